//! The loop over the items of a JSON text, which all its formats share. It skips an item that cannot
//! be read, and finds where the next one starts.

use std::ops::Range;

use super::cursor::Cursor;
use super::sequence::{Sequence, line_end};
use super::split::{Splitter, skip_separators};
use crate::formats::error::{Limit, ParseError, ReadError};
use crate::formats::read::job::{Job, Parsed, Pass};
use crate::formats::read::rows::{Draft, Rows};
use crate::model::InputLimits;

/// Whether an item that was read without error is a feature.
#[derive(PartialEq)]
pub enum Item {
    Feature,
    /// It is no row of the data, as the nodes of a way are not.
    Other,
}

/// Reads the items of one part of the text `'a`.
pub trait ItemReader<'a> {
    /// Reads the item at the cursor into the empty `draft`.
    fn read(&mut self, cursor: &mut Cursor<'a>, draft: &mut Draft<'a>) -> Result<Item, ParseError>;
}

/// Where the items of a text are.
#[derive(Clone)]
pub struct Items<'a> {
    pub text: &'a [u8],
    /// The whole text, or an array or a collection within it.
    pub scope: Range<usize>,
    /// See [`Splitter::list_key`].
    pub list_key: Option<&'a [u8]>,
    /// Set if the text can be cut at its lines.
    pub sequence: Option<Sequence>,
}

impl<'a> Items<'a> {
    /// The items of the array or the collection at `scope`, or of whatever the whole text is.
    pub fn new(text: &'a [u8], scope: Range<usize>, list_key: Option<&'a [u8]>) -> Self {
        let sequence =
            if scope.len() == text.len() { Sequence::of(text, list_key.is_some()) } else { None };
        Self { text, scope, list_key, sequence }
    }

    pub fn splitter(&self) -> Splitter<'a> {
        let mut splitter = Splitter::starting_at(&self.text[..self.scope.end], self.scope.start);
        splitter.list_key = self.list_key;
        splitter
    }

    /// One pass over the items, with a reader for each part.
    pub fn run<R: ItemReader<'a>>(
        &self,
        job: &Job<'a>,
        pass: Pass<'_>,
        new_reader: impl Fn() -> R + Sync,
    ) -> Result<Parsed, ReadError> {
        self.run_with(job, pass, &mut self.splitter(), new_reader)
    }

    /// Like [`run`](Self::run), for a caller that wants to know what the splitter has met.
    pub fn run_with<R: ItemReader<'a>>(
        &self,
        job: &Job<'a>,
        pass: Pass<'_>,
        splitter: &mut Splitter<'_>,
        new_reader: impl Fn() -> R + Sync,
    ) -> Result<Parsed, ReadError> {
        let parse = |range, rows: &mut Rows<'_>| {
            parse(new_reader(), rows.enter(self.text, range)?, self.sequence, job.limits, rows)
        };
        match self.sequence {
            Some(sequence) => job.run(pass, sequence.parts(self.text), parse),
            None => job.run(pass, splitter, parse),
        }
    }
}

/// Reads the items in `text`, which has only separators between them.
///
/// After a bad item, reading goes on where its brackets close. If they do not, in a `sequence`, it
/// goes on at the next line, and takes each line alone up to the next sure start of an object.
fn parse<'a>(
    mut reader: impl ItemReader<'a>,
    text: &'a str,
    sequence: Option<Sequence>,
    limits: &'a InputLimits,
    rows: &mut Rows<'_>,
) -> Result<(), ReadError> {
    let bytes = text.as_bytes();
    let mut draft = Draft::default();
    let mut offset = 0;
    // How far the next item may reach.
    let mut end = 0;
    // The end of the lines that are taken alone.
    let mut broken_end = 0;
    loop {
        offset = skip_separators(bytes, offset);
        if offset == text.len() {
            return Ok(());
        }
        if offset >= end {
            end = match sequence {
                None => text.len(),
                Some(_) if offset < broken_end => line_end(bytes, offset),
                Some(sequence) => sequence.record_end(bytes, offset),
            };
        }
        let start = Cursor { text: &text[..end], offset, limits };
        let mut cursor = start;
        draft.clear();
        let outcome = reader.read(&mut cursor, &mut draft);
        let error = match Limit::FeatureSize.check(cursor.offset - offset, limits).and(outcome) {
            Ok(item) => {
                if item == Item::Feature {
                    rows.feature(offset, &mut draft)?;
                }
                offset = cursor.offset;
                continue;
            }
            Err(ParseError::Truncated) if sequence.is_some() && is_cut(text, offset..end, rows) => {
                let what = "the last feature ends before it closes".into();
                return Err(ReadError::CutShort { location: rows.location(offset), what });
            }
            Err(ParseError::Truncated) => "its JSON ends too early".into(),
            Err(error) => error,
        };
        rows.count_skipped_bytes(16 * draft.geometry.positions.len());
        rows.skip(offset, error)?;
        offset = match end_of_bad_item(start, sequence.is_some()) {
            Some(item_end) => item_end,
            None if sequence.is_none() => end,
            None => {
                broken_end = broken_end.max(end);
                end = line_end(bytes, offset);
                end
            }
        };
    }
}

/// Whether an item that is open at the end of `record` was cut off with the file. If another object
/// starts on the last line, it is only a broken line before that.
fn is_cut(text: &str, record: Range<usize>, rows: &Rows<'_>) -> bool {
    let last_line = text[record.clone()].trim_end().rsplit_once(['\n', '\r']);
    text[record.end..].trim().is_empty()
        && rows.is_last()
        && last_line.is_none_or(|(_, line)| !(line.starts_with('{') && line.ends_with('}')))
}

/// Where the brackets of the item at the cursor close. In a sequence, that is believed only if an
/// object or nothing follows, since a missing quote makes brackets of the text in strings.
fn end_of_bad_item(mut cursor: Cursor<'_>, is_sequence: bool) -> Option<usize> {
    cursor.skip().ok()?;
    let bytes = cursor.text.as_bytes();
    let next = bytes.get(skip_separators(bytes, cursor.offset));
    (!is_sequence || matches!(next, None | Some(b'{'))).then_some(cursor.offset)
}
