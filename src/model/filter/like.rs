//! The patterns of LIKE: `%` is any text, `_` any one character, and `\` makes either plain.

#[derive(Clone, Copy, Debug, PartialEq)]
enum Piece {
    AnyText,
    AnyCharacter,
    Plain(char),
}

#[derive(Debug)]
pub struct Pattern(Vec<Piece>);

impl Pattern {
    pub fn new(pattern: &str) -> Self {
        let (mut pieces, mut characters) = (Vec::new(), pattern.chars());
        while let Some(character) = characters.next() {
            pieces.push(match character {
                '%' => Piece::AnyText,
                '_' => Piece::AnyCharacter,
                '\\' => Piece::Plain(characters.next().unwrap_or(character)),
                _ => Piece::Plain(character),
            });
        }
        pieces.dedup_by(|a, b| *a == Piece::AnyText && *b == Piece::AnyText);
        Self(pieces)
    }

    /// Only the latest `%` is ever tried again, so the work is at most text times pattern.
    pub fn matches(&self, text: &str) -> bool {
        let (mut pieces, mut text) = (&self.0[..], text.chars());
        let mut retry: Option<(&[Piece], std::str::Chars<'_>)> = None;
        loop {
            match pieces {
                [Piece::AnyText] => return true,
                [Piece::AnyText, rest @ ..] => (pieces, retry) = (rest, Some((rest, text.clone()))),
                _ => match (pieces.split_off_first(), text.next()) {
                    (None, None) => return true,
                    (Some(Piece::AnyCharacter), Some(_)) => {}
                    (Some(&Piece::Plain(wanted)), Some(found)) if wanted == found => {}
                    _ => {
                        let Some((rest, from)) = &mut retry else { return false };
                        if from.next().is_none() {
                            return false;
                        }
                        (pieces, text) = (rest, from.clone());
                    }
                },
            }
        }
    }
}
