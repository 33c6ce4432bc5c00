//! Cuts delimited text into records and cells. Lines end in LF, CRLF or CR.
//!
//! A quote opens a quoted cell only at the cell's start, so `5" pipe` needs no escaping.

use std::borrow::Cow;
use std::ops::Range;

use memchr::{memchr, memchr2, memrchr_iter};

use crate::formats::error::ReadError;
use crate::formats::read::location::Location;

/// How a record ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// At a line end, as most do.
    Line,
    /// At the end of the text, with no line end.
    Text,
    /// Inside a quote that is never closed.
    OpenQuote,
    /// A quote ran over a line end and closed in mid-cell: it has probably swallowed other rows.
    StrayQuote,
}

/// The error for a record that ends in [`Ending::OpenQuote`].
pub fn open_quote_error(location: Location) -> ReadError {
    ReadError::CutShort { location, what: "a quote opens there and is never closed".into() }
}

/// A cursor over records. Cells borrow from the text, unless they have doubled quotes.
#[derive(Clone)]
pub struct Records<'a> {
    text: &'a str,
    delimiter: u8,
    /// Where the next record starts.
    pub offset: usize,
    /// Whether a quoted cell keeps its opening quote, to tell it from the others.
    pub keeps_opening_quote: bool,
    /// Of the cells past this many, only one is kept: the first that is not empty, if any. That
    /// bounds the memory, and still shows that the record is too wide.
    max_cells: usize,
}

impl<'a> Records<'a> {
    pub fn new(text: &'a str, delimiter: u8, max_cells: usize) -> Self {
        Self { text, delimiter, offset: 0, keeps_opening_quote: false, max_cells }
    }

    /// Reads the next record into `cells`, or returns `None` at the end of the text. Unquoted cells
    /// are trimmed.
    pub fn next_into(&mut self, cells: &mut Vec<Cow<'a, str>>) -> Option<Ending> {
        let bytes = self.text.as_bytes();
        if self.offset >= bytes.len() {
            return None;
        }
        cells.clear();
        let mut ending = Ending::Line;
        loop {
            while bytes.get(self.offset) == Some(&b' ') {
                self.offset += 1;
            }
            let cell = match bytes.get(self.offset) {
                Some(b'"') => self.quoted(&mut ending),
                _ => Cow::Borrowed(self.unquoted()),
            };
            if cells.len() <= self.max_cells {
                cells.push(cell);
            } else if let Some(last) = cells.last_mut().filter(|last| last.is_empty()) {
                *last = cell;
            }
            let Some(&separator) = bytes.get(self.offset) else {
                return Some(if ending == Ending::Line { Ending::Text } else { ending });
            };
            self.offset += 1;
            if separator != self.delimiter {
                self.offset +=
                    usize::from(separator == b'\r' && bytes.get(self.offset) == Some(&b'\n'));
                return Some(ending);
            }
        }
    }

    /// The cells of up to `count` more records, without moving on.
    pub fn look_ahead(&self, count: usize) -> Vec<Vec<Cow<'a, str>>> {
        let mut records = self.clone();
        let mut cells = Vec::new();
        let next = || records.next_into(&mut cells).map(|_| cells.clone());
        std::iter::from_fn(next).take(count).collect()
    }

    /// Reads up to the next delimiter or line end.
    fn unquoted(&mut self) -> &'a str {
        let rest = &self.text[self.offset..];
        let is_end = |byte: u8| byte == self.delimiter || byte == b'\n' || byte == b'\r';
        let length = rest.bytes().position(is_end).unwrap_or(rest.len());
        self.offset += length;
        rest[..length].trim_ascii()
    }

    /// Reads the cell whose opening quote is at the cursor. Sets `ending` if its quotes are wrong.
    fn quoted(&mut self, ending: &mut Ending) -> Cow<'a, str> {
        let start = self.offset + 1;
        let Some(ClosingQuote { offset: end, has_escapes }) =
            closing_quote(self.text.as_bytes(), start)
        else {
            self.offset = self.text.len();
            *ending = Ending::OpenQuote;
            return Cow::Borrowed("");
        };
        let inside = &self.text[start..end];
        self.offset = end + 1;
        if !self.unquoted().is_empty() {
            if inside.contains(['\n', '\r']) {
                *ending = Ending::StrayQuote;
            }
            // The quotes were part of the text, as in `"Old" Mill`.
            return Cow::Borrowed(self.text[start - 1..self.offset].trim_ascii());
        }
        let kept_start = start - usize::from(self.keeps_opening_quote);
        if has_escapes {
            Cow::Owned(self.text[kept_start..start].to_owned() + &inside.replace("\"\"", "\""))
        } else {
            Cow::Borrowed(&self.text[kept_start..end])
        }
    }
}

/// The end of a quoted cell.
struct ClosingQuote {
    offset: usize,
    /// Whether the cell has doubled quotes, each of which stands for one.
    has_escapes: bool,
}

/// Finds the end of the quoted cell whose text begins at `from`.
fn closing_quote(bytes: &[u8], mut from: usize) -> Option<ClosingQuote> {
    let mut has_escapes = false;
    loop {
        let offset = from + memchr(b'"', &bytes[from..])?;
        if bytes.get(offset + 1) != Some(&b'"') {
            return Some(ClosingQuote { offset, has_escapes });
        }
        from = offset + 2;
        has_escapes = true;
    }
}

/// Ranges of whole records, each of at least `size` bytes but for the last, from `start` on.
pub fn split(
    bytes: &[u8],
    mut start: usize,
    delimiter: u8,
    size: usize,
) -> impl Iterator<Item = Range<usize>> {
    std::iter::from_fn(move || {
        let rest = bytes.get(start..).filter(|rest| !rest.is_empty())?;
        let range = start..start + record_end_after(rest, size, delimiter);
        start = range.end;
        Some(range)
    })
}

/// The first record boundary beyond `size`, in text that starts at one.
///
/// A line end is a boundary unless it is within quotes. So only the quotes before it are looked at,
/// which is far quicker than parsing the cells.
fn record_end_after(bytes: &[u8], size: usize, delimiter: u8) -> usize {
    let line_end = |from: usize| {
        let found = bytes.get(from..).and_then(|rest| memchr2(b'\n', b'\r', rest));
        found.map_or(bytes.len(), |at| from + at + 1)
    };
    let mut end = line_end(size);
    let mut from = last_offset_outside_quotes(&bytes[..end], delimiter);
    while let Some(at) = memchr(b'"', &bytes[from..end]) {
        let quote = from + at;
        from = quote + 1;
        if is_cell_start(bytes, quote, delimiter) {
            let Some(closing) = closing_quote(bytes, from) else { return bytes.len() };
            from = closing.offset + 1;
            if from >= end {
                end = line_end(from);
            }
        }
    }
    end
}

/// A late offset that is surely not within quotes, found without reading from the start.
///
/// A quote that is neither doubled nor at a cell's start either closes a cell, or is plain text in
/// an unquoted one. What follows it is outside quotes in both cases.
fn last_offset_outside_quotes(bytes: &[u8], delimiter: u8) -> usize {
    let cannot_open = |&quote: &usize| {
        !is_cell_start(bytes, quote, delimiter)
            && bytes[quote - 1] != b'"'
            && bytes.get(quote + 1) != Some(&b'"')
    };
    memrchr_iter(b'"', bytes).find(cannot_open).map_or(0, |quote| quote + 1)
}

/// Whether only spaces part `offset` from a delimiter, a line end or the start of the text.
fn is_cell_start(bytes: &[u8], offset: usize, delimiter: u8) -> bool {
    let before = bytes[..offset].iter().rev().find(|&&byte| byte != b' ');
    before.is_none_or(|&byte| byte == delimiter || byte == b'\n' || byte == b'\r')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_end_where_records_do_however_the_quotes_fall() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..5_000 {
            let letter = |_| ['"', '"', ',', '\n', ' ', 'a'][rng.usize(..6)];
            let text: String = (0..40).map(letter).collect();
            let size = rng.usize(..text.len());
            let mut records = Records::new(&text, b',', 9);
            while records.offset <= size {
                records.next_into(&mut Vec::new());
            }
            assert_eq!(record_end_after(text.as_bytes(), size, b','), records.offset, "{text:?}");
        }
    }
}
