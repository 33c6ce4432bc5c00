//! Cuts a sequence of JSON objects at its line ends, which is quicker than following its brackets,
//! and lets reading go on after a broken line.
//!
//! Where valid JSON breaks its lines must not matter. No value has a `}` and then a `{` with only
//! white space between them, and no string has a line end. So a line end between those two is always
//! between objects, and only such a line end is cut at.

use std::ops::Range;

use memchr::memchr2;

use super::cursor::value_end;
use super::split::{RECORD_SEPARATOR, Splitter, skip_separators};
use crate::formats::error::ReadError;
use crate::formats::read::job::PART_BYTES;

/// How the objects of a sequence are parted.
#[derive(Clone, Copy)]
pub struct Sequence {
    /// Whether each line ends in a comma, as in the lines that were cut out of a collection. That is
    /// not JSON, and is taken to have an object on each line.
    has_commas: bool,
}

impl Sequence {
    /// How the text is parted, if it has several objects on lines of their own.
    pub fn of(bytes: &[u8], has_collections: bool) -> Option<Self> {
        let start = skip_separators(bytes, 0);
        let is_collection = || has_collections && Splitter::first_feature(bytes, start).is_some();
        match bytes.get(start) {
            Some(b'[') => return None,
            Some(b'{') if is_collection() => return None,
            Some(b'{') => {}
            // Whatever is neither an object nor an array may be a broken first line.
            _ => return Some(Self { has_commas: false }),
        }
        let line = bytes[..line_end(bytes, start)].trim_ascii_end();
        let has_commas = value_end(line, start).is_some_and(|end| &line[end..] == b",");
        let sequence = Self { has_commas };
        (sequence.record_end(bytes, start) < bytes.len()).then_some(sequence)
    }

    /// The first line end from `from` on that is surely between two objects, or the text's end.
    pub fn record_end(self, bytes: &[u8], mut from: usize) -> usize {
        loop {
            let end = line_end(bytes, from);
            let rest = bytes[end..].trim_ascii_start();
            let closes = || match bytes[..end].trim_ascii_end() {
                [.., b'}', b','] => self.has_commas,
                before => before.ends_with(b"}"),
            };
            match rest {
                [] => return bytes.len(),
                [b'{' | RECORD_SEPARATOR, ..] if closes() => return end,
                _ => from = bytes.len() - rest.len(),
            }
        }
    }

    /// Cuts the text into parts of whole objects.
    pub fn parts(self, bytes: &[u8]) -> impl Iterator<Item = Result<Range<usize>, ReadError>> {
        let mut start = 0;
        std::iter::from_fn(move || {
            let range = start..self.record_end(bytes, start + PART_BYTES);
            start = range.end;
            (!range.is_empty()).then_some(Ok(range))
        })
    }
}

/// The start of the line after the one that holds `offset`.
pub fn line_end(bytes: &[u8], offset: usize) -> usize {
    let length = bytes.get(offset..).and_then(|rest| memchr2(b'\n', b'\r', rest));
    length.map_or(bytes.len(), |length| offset + length + 1)
}
