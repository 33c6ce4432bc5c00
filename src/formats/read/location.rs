//! Where in a file something is, as a message tells it.
//!
//! Readers keep only offsets. Lines are counted when a message needs one, so that a good file never
//! pays for them.

use std::fmt;

/// Where in a file something is, counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Location {
    Line(u64),
    Row(u64),
}

impl fmt::Display for Location {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Line(line) => write!(out, "line {line}"),
            Self::Row(row) => write!(out, "row {row}"),
        }
    }
}

/// Says what a reader's offsets count, and turns them into lines or rows.
#[derive(Clone, Copy)]
pub enum Locator<'a> {
    /// Offsets are bytes of this text, and messages name lines.
    Text(&'a [u8]),
    /// Offsets are bytes of a worksheet that was written out as CSV, with a record for each row.
    /// Messages name rows.
    Sheet(&'a [u8]),
    /// Offsets are rows, counted from 0, as in the binary formats.
    Rows,
}

impl<'a> Locator<'a> {
    /// The line or row that holds `offset`. In text, this scans everything before it.
    pub fn location(self, offset: usize) -> Location {
        self.counter().advance_to(offset)
    }

    /// A counter at the start of the file.
    pub fn counter(self) -> LineCounter<'a> {
        LineCounter { locator: self, offset: 0, line_ends: 0 }
    }
}

/// Locates several offsets, in ascending order, with one scan of the text.
pub struct LineCounter<'a> {
    locator: Locator<'a>,
    /// How far the text has been scanned.
    offset: usize,
    /// How many lines or rows end before `offset`.
    line_ends: u64,
}

impl LineCounter<'_> {
    /// The line or row that holds `offset`, which must not be before that of the previous call.
    pub fn advance_to(&mut self, offset: usize) -> Location {
        let start = std::mem::replace(&mut self.offset, offset);
        match self.locator {
            Locator::Text(text) => {
                self.line_ends += line_at(&text[start..], offset - start) - 1;
                Location::Line(self.line_ends + 1)
            }
            Locator::Sheet(text) => {
                // A line end within quotes is part of a cell, and ends no row.
                let unquoted = text[start..offset].split(|&byte| byte == b'"').step_by(2);
                self.line_ends += unquoted.flatten().filter(|&&byte| byte == b'\n').count() as u64;
                Location::Row(self.line_ends + 1)
            }
            Locator::Rows => Location::Row(offset as u64 + 1),
        }
    }
}

/// The line, from 1, that holds the byte at `offset`. Lines end in LF, CRLF or CR.
pub fn line_at(text: &[u8], offset: usize) -> u64 {
    let before = &text[..offset.min(text.len())];
    let lone_returns =
        memchr::memchr_iter(b'\r', before).filter(|at| text.get(at + 1) != Some(&b'\n'));
    (1 + memchr::memchr_iter(b'\n', before).count() + lone_returns.count()) as u64
}
