//! What went wrong in a file's rows: counted as they are read, judged at the end.

use std::fmt;
use std::ops::Range;

use crate::formats::ReadError;

/// How many skipped rows are reported one by one.
const EXAMPLES: usize = 20;

/// Where in a file something is, counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    Line(u64),
    Row(u64),
}

impl fmt::Display for Place {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Line(line) => write!(out, "line {line}"),
            Self::Row(row) => write!(out, "row {row}"),
        }
    }
}

/// What a reader's offsets count in.
#[derive(Clone, Copy)]
pub enum Locator<'a> {
    /// Bytes of a text.
    Text(&'a [u8]),
    /// Bytes of a worksheet that was written out as CSV, with a record for each row.
    Sheet(&'a [u8]),
    Rows,
}

impl Locator<'_> {
    pub fn place(self, offset: usize) -> Place {
        self.place_after(0, 0, offset).0
    }

    /// The place of `offset`, and the lines or rows before it, given those before `known`.
    fn place_after(self, known: usize, before: u64, offset: usize) -> (Place, u64) {
        match self {
            Self::Text(text) => {
                let line = before + line_at(&text[known..], offset - known);
                (Place::Line(line), line - 1)
            }
            Self::Sheet(text) => {
                let unquoted = text[known..offset].split(|&byte| byte == b'"').step_by(2);
                let ends = unquoted.flatten().filter(|&&byte| byte == b'\n').count() as u64;
                (Place::Row(before + ends + 1), before + ends)
            }
            Self::Rows => (Place::Row(offset as u64 + 1), 0),
        }
    }
}

/// Why a row was skipped.
#[derive(Clone, Copy)]
pub enum Fault {
    Unreadable,
    /// Its position is far outside the range of degrees.
    Projected,
    /// Its position would be in range with the axes swapped.
    Swapped,
}

/// Rows that have something in common, and the first of them.
#[derive(Clone)]
struct Group {
    count: u64,
    offset: usize,
    text: String,
}

/// The rows of a chunk, or of several chunks in order.
#[derive(Default)]
pub struct Tally {
    pub rows: u64,
    pub skipped: u64,
    pub has_wide_longitude: bool,
    examples: Vec<(usize, String)>,
    faults: [Option<Group>; 3],
    remarks: Vec<Group>,
}

impl Tally {
    pub fn skip(&mut self, offset: usize, fault: Fault, reason: String) {
        self.rows += 1;
        self.skipped += 1;
        let first = || Group { count: 0, offset, text: reason.clone() };
        self.faults[fault as usize].get_or_insert_with(first).count += 1;
        if self.examples.len() < EXAMPLES {
            self.examples.push((offset, reason));
        }
    }

    pub fn remark(&mut self, offset: usize, text: &str) {
        self.add_remarks(Group { count: 1, offset, text: text.into() });
    }

    fn add_remarks(&mut self, later: Group) {
        match self.remarks.iter_mut().find(|group| group.text == later.text) {
            Some(group) => group.count += later.count,
            None => self.remarks.push(later),
        }
    }

    pub fn append(&mut self, later: Self) {
        self.rows += later.rows;
        self.skipped += later.skipped;
        self.has_wide_longitude |= later.has_wide_longitude;
        self.examples.extend(later.examples);
        self.examples.truncate(EXAMPLES);
        for (ours, theirs) in self.faults.iter_mut().zip(later.faults) {
            match (ours.as_mut(), theirs) {
                (Some(ours), Some(theirs)) => ours.count += theirs.count,
                (None, theirs) => *ours = theirs,
                (Some(_), None) => {}
            }
        }
        later.remarks.into_iter().for_each(|group| self.add_remarks(group));
    }

    /// The warnings, or an error where the skipped rows show that the rest are misread too.
    pub fn judge(&self, source: Locator<'_>) -> Result<Vec<String>, ReadError> {
        let read = self.rows - self.skipped;
        let [_, projected, swapped] = &self.faults;
        if let Some(group) = projected.as_ref().filter(|group| group.count > read) {
            let place = source.place(group.offset);
            return Err(ReadError::Projected { place, reason: group.text.clone() });
        }
        // One such row among others is a slip of the pen. Many, and no counterexample, are proof.
        let proves = |group: &&Group| read == 0 || (group.count > 1 && group.count * 20 > read);
        if let Some(group) = swapped.as_ref().filter(proves).filter(|_| !self.has_wide_longitude) {
            return Err(ReadError::Swapped {
                rows: group.count,
                place: source.place(group.offset),
            });
        }
        if let (0, Some((offset, reason))) = (read, self.examples.first()) {
            let (rows, place) = (self.rows, source.place(*offset));
            return Err(ReadError::NothingReadable { rows, place, reason: reason.clone() });
        }
        let (mut warnings, mut place) = (Vec::new(), source.place(0));
        let (mut counted, mut before) = (0, 0);
        for (offset, reason) in &self.examples {
            (place, before) = source.place_after(counted, before, *offset);
            counted = *offset;
            warnings.push(format!("{place}: skipped, as {reason}."));
        }
        if let more @ 1.. = self.skipped - self.examples.len() as u64 {
            warnings.push(format!("{more} more rows after {place} were skipped."));
        }
        for Group { count, offset, text: remark } in &self.remarks {
            let others = if *count > 1 { format!(" ({count} in all)") } else { String::new() };
            warnings.push(format!("{}: {remark}{others}.", source.place(*offset)));
        }
        Ok(warnings)
    }
}

/// The line, from 1, that holds the byte at `offset`. Lines end in LF, CRLF or CR.
pub fn line_at(text: &[u8], offset: usize) -> u64 {
    let before = &text[..offset.min(text.len())];
    let lone_returns =
        memchr::memchr_iter(b'\r', before).filter(|at| text.get(at + 1) != Some(&b'\n'));
    (1 + memchr::memchr_iter(b'\n', before).count() + lone_returns.count()) as u64
}

/// A part of `text` as a string.
pub fn utf8(text: &[u8], range: Range<usize>) -> Result<&str, ReadError> {
    simdutf8::compat::from_utf8(&text[range.clone()]).map_err(|error| ReadError::BadText {
        place: Locator::Text(text).place(range.start + error.valid_up_to()),
        encoding: "UTF-8",
    })
}
