//! Texts and names in quotes, and their escapes.
//!
//! A backslash is read once. CQL2 escapes with it both in texts and in the patterns of LIKE, so
//! `\\` is one backslash in either, and a pattern needs no more of them than any other text.

/// The control characters that CQL2 writes as a backslash and a letter.
const CONTROLS: [(char, char); 7] = [
    ('a', '\x07'),
    ('b', '\x08'),
    ('t', '\t'),
    ('n', '\n'),
    ('v', '\x0b'),
    ('f', '\x0c'),
    ('r', '\r'),
];

/// What stands between a pair of quotes. Escaped quotes and control characters are resolved. The
/// other backslashes are still there, as their meaning depends on whether this is a pattern.
#[derive(Clone, Debug, PartialEq)]
pub struct Quoted(String);

impl Quoted {
    /// Reads the quotes that `rest` starts with, and gives the bytes that they take up as well.
    ///
    /// A quote inside is doubled or follows a `\`. Control characters have escapes only in texts,
    /// as CQL2 gives names none.
    pub fn read(rest: &str, quote: char) -> Result<(Self, usize), &'static str> {
        let controls = if quote == '\'' { &CONTROLS[..] } else { &[] };
        let mut text = String::new();
        let mut characters = rest.char_indices().skip(1).peekable();
        while let Some((offset, character)) = characters.next() {
            let mut take = |wanted| characters.next_if(|&(_, next)| next == wanted).is_some();
            match character {
                '\\' if take('\\') => text.push_str(r"\\"),
                _ if (character == '\\' || character == quote) && take(quote) => text.push(quote),
                _ if character == quote => return Ok((Self(text), offset + 1)),
                '\\' => {
                    let escape = controls.iter().find(|&&(letter, _)| take(letter));
                    text.push(escape.map_or(character, |&(_, control)| control));
                }
                _ => text.push(character),
            }
        }
        Err("this quote is never closed.")
    }

    /// The text with its backslashes, as a [`Pattern`](super::like::Pattern) takes it.
    pub fn with_backslashes(&self) -> &str {
        &self.0
    }

    /// The text itself. A backslash that escapes nothing stands for itself, as in `C:\data`.
    pub fn plain(&self) -> String {
        self.0.replace(r"\\", r"\")
    }
}
