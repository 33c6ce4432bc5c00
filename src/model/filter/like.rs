//! The patterns of LIKE: `%` is any text, `_` is any one character, and `\` escapes either.

use std::str::Chars;

/// What one character of a pattern matches.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Piece {
    AnyText,
    AnyCharacter,
    Literal(char),
}

/// A parsed pattern.
#[derive(Clone, Debug)]
pub struct Pattern(Vec<Piece>);

/// Where to resume after a mismatch: just behind the latest `%`.
struct Retry<'a> {
    pieces: &'a [Piece],
    /// The text after what that `%` has matched so far.
    text: Chars<'a>,
}

impl Pattern {
    pub fn new(pattern: &str) -> Self {
        let mut pieces = Vec::new();
        let mut characters = pattern.chars();
        while let Some(character) = characters.next() {
            pieces.push(match character {
                '%' => Piece::AnyText,
                '_' => Piece::AnyCharacter,
                '\\' => Piece::Literal(characters.next().unwrap_or(character)),
                _ => Piece::Literal(character),
            });
        }
        pieces.dedup_by(|a, b| *a == Piece::AnyText && *b == Piece::AnyText);
        Self(pieces)
    }

    /// Whether the whole of `text` matches.
    ///
    /// After a mismatch the latest `%` takes one more character. No earlier one is ever tried
    /// again, so the work is at most the text's length times the pattern's.
    pub fn matches(&self, text: &str) -> bool {
        let mut pieces = &self.0[..];
        let mut text = text.chars();
        let mut retry: Option<Retry<'_>> = None;
        loop {
            match pieces {
                [Piece::AnyText] => return true,
                [Piece::AnyText, rest @ ..] => {
                    pieces = rest;
                    retry = Some(Retry { pieces, text: text.clone() });
                }
                _ => match (pieces.split_off_first(), text.next()) {
                    (None, None) => return true,
                    (Some(Piece::AnyCharacter), Some(_)) => {}
                    (Some(&Piece::Literal(wanted)), Some(found)) if wanted == found => {}
                    _ => {
                        let Some(retry) = &mut retry else { return false };
                        if retry.text.next().is_none() {
                            return false;
                        }
                        pieces = retry.pieces;
                        text = retry.text.clone();
                    }
                },
            }
        }
    }
}
