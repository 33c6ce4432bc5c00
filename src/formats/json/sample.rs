//! The first values of a JSON text or array, from which its format and its columns are told.

use std::ops::Range;

use super::cursor::value_end;
use super::sequence::line_end;
use super::split::skip_separators;

/// How many items, and about how many bytes of them, are looked at.
pub const SAMPLE_ITEMS: usize = 1000;
pub const SAMPLE_BYTES: usize = 1 << 20;
/// How many broken lines a sample may step over.
const MAX_BROKEN_LINES: usize = 5;
/// So many values are looked at however large they are.
const MIN_ITEMS: usize = 5;

/// The first values from `offset` on, up to the end of their array or of the text.
pub fn values(text: &[u8], mut offset: usize) -> impl Iterator<Item = Range<usize>> {
    let first = offset;
    let mut broken_lines = 0;
    let next = move || {
        while broken_lines <= MAX_BROKEN_LINES {
            let start = skip_separators(text, offset);
            if matches!(text.get(start), None | Some(b']')) {
                break;
            }
            match value_end(text, start).filter(|&end| end > start) {
                Some(end) => {
                    offset = end;
                    return Some(start..end);
                }
                None => offset = line_end(text, start),
            }
            broken_lines += 1;
        }
        None
    };
    let is_early = move |(index, value): &(usize, Range<usize>)| {
        *index < MIN_ITEMS || (*index < SAMPLE_ITEMS && value.start - first < SAMPLE_BYTES)
    };
    std::iter::from_fn(next).enumerate().take_while(is_early).map(|(_, value)| value)
}

/// Those of the first [`values`] that are objects.
pub fn objects(text: &[u8], offset: usize) -> impl Iterator<Item = Range<usize>> {
    values(text, offset).filter(|value| text[value.start] == b'{')
}
