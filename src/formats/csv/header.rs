//! Finds a table's delimiter and its header row.

use super::exact;
use super::records::{Ending, Records, open_quote_error};
use crate::formats::error::{Limit, ReadError};
use crate::formats::read::job::Job;
use crate::formats::read::location::Locator;
use crate::formats::read::report::utf8;
use crate::formats::tabular::{self, FoundPlacement, SAMPLE_ROWS};
use crate::model::Format;

/// The delimiters that are tried where nothing says which one a file has.
pub const USUAL_DELIMITERS: &[u8] = b",;\t|";
/// How much of the file is searched for the header.
const HEAD_BYTES: usize = 4 << 20;
/// How many rows of titles and notes may precede it.
const MAX_PREAMBLE: usize = 50;

/// The row that names the columns, and what it shows about the file.
pub struct Header {
    pub delimiter: u8,
    /// As they are written, so they may be empty or repeat.
    pub names: Vec<String>,
    /// The columns of the geometry.
    pub found: FoundPlacement,
    /// Whether the file is one of our exports, which [`exact`] describes.
    pub is_export: bool,
    /// The offset of the header row.
    pub start: usize,
    /// The offset of the first row below it.
    pub end: usize,
}

/// Finds the first row that, with some delimiter, names the columns of a geometry. A file
/// whose first row is data gets a header of numbered names.
pub fn find(job: &Job<'_>, text: &[u8], locator: Locator<'_>) -> Result<Header, ReadError> {
    let head = head_of(text)?;
    let declared = declared_delimiter(job, head, locator);
    if declared.is_none()
        && let Some(header) = export_header(job, head)?
    {
        return Ok(header);
    }
    let delimiters = declared.as_ref().map_or(USUAL_DELIMITERS, std::slice::from_ref);
    // A row with empty cells would pass for a header that has such columns.
    if tabular::is_asked_for_by_number(job.reading)
        && let Some(header) = made_up_header(job, head, delimiters)
    {
        return Ok(header);
    }
    match search(job, head, delimiters, locator) {
        Err(error) if error.is_lack_of_features() => {
            made_up_header(job, head, delimiters).ok_or(error)
        }
        outcome => outcome,
    }
}

/// The first [`HEAD_BYTES`] of `text`, and the rest of a character that they would cut.
fn head_of(text: &[u8]) -> Result<&str, ReadError> {
    let starts_character =
        |&offset: &usize| text.get(offset).is_none_or(|byte| byte & 0xc0 != 0x80);
    let end = (HEAD_BYTES.min(text.len())..=text.len()).find(starts_character).unwrap_or_default();
    utf8(text, 0..end)
}

/// The delimiter, if it follows from the format or from a first line such as Excel's `sep=;`.
fn declared_delimiter(job: &Job<'_>, head: &str, locator: Locator<'_>) -> Option<u8> {
    if matches!(locator, Locator::Sheet(_)) {
        return Some(b',');
    }
    if job.reading.format == Some(Format::Tsv) {
        return Some(b'\t');
    }
    let delimiter = head.trim_start_matches('"').strip_prefix("sep=")?.bytes().next()?;
    (matches!(delimiter, 1..=127) && delimiter != b'"').then_some(delimiter)
}

/// The first row as a header, if the file is one of our exports.
fn export_header(job: &Job<'_>, head: &str) -> Result<Option<Header>, ReadError> {
    // Besides the attributes, an export has an id, up to two columns of geometry, and `min_zoom`.
    let mut records = Records::new(head, b',', job.limits.max_columns.saturating_add(4));
    records.keeps_opening_quote = true;
    let mut cells = Vec::new();
    records.next_into(&mut cells);
    let Some(names) = exact::column_names(&cells) else { return Ok(None) };
    let Some(placement) = exact::placement(&names) else { return Ok(None) };
    let reading = job.reading;
    let found = if reading.lon.is_some() || reading.lat.is_some() || reading.geometry.is_some() {
        tabular::find(job, &names, &[], &|| "the header on line 1".into())?
    } else {
        placement.into()
    };
    let names = names.into_iter().map(String::from).collect();
    let end = records.offset;
    Ok(Some(Header { delimiter: b',', names, found, is_export: true, start: 0, end }))
}

/// A header for a file that has none, if its first row after any comments is a feature.
fn made_up_header(job: &Job<'_>, head: &str, delimiters: &[u8]) -> Option<Header> {
    let is_note =
        |line: &&str| line.trim().is_empty() || line.starts_with('#') || line.starts_with("sep=");
    let start = head.split_inclusive(['\n', '\r']).take_while(is_note).map(str::len).sum();
    let header_with = |&delimiter: &u8| {
        let mut records = Records::new(head, delimiter, job.limits.max_columns);
        records.offset = start;
        let rows = records.look_ahead(SAMPLE_ROWS);
        let names = tabular::numbered_names(rows.iter().map(Vec::len).max()?);
        let borrowed: Vec<&str> = names.iter().map(String::as_str).collect();
        let found = tabular::find_unnamed(job, &borrowed, &rows)?;
        Some(Header { delimiter, names, found, is_export: false, start, end: start })
    };
    delimiters.iter().rev().filter_map(header_with).max_by_key(|header| header.names.len())
}

/// Tries each row with each of `delimiters`. If several make a header of the same row, the one that
/// gives the most columns wins.
fn search(
    job: &Job<'_>,
    head: &str,
    delimiters: &[u8],
    locator: Locator<'_>,
) -> Result<Header, ReadError> {
    // Each delimiter needs its own cursor, since it decides which quotes open a cell.
    let cursor = |&delimiter| Records::new(head, delimiter, job.limits.max_columns);
    let mut cursors: Vec<_> = delimiters.iter().map(cursor).collect();
    let mut cells = Vec::new();
    // If no row serves, the error is about the one that looks most like a header: the widest, and
    // of those the first.
    let mut widest_error = ReadError::Empty;
    let mut widest = 0;
    for _ in 0..MAX_PREAMBLE {
        let mut best: Option<Header> = None;
        for (&delimiter, records) in delimiters.iter().zip(&mut cursors) {
            let start = head.len() - head[records.offset..].trim_start_matches(['\r', '\n']).len();
            records.offset = start;
            let Some(ending) = records.next_into(&mut cells) else { continue };
            let width = cells.len();
            Limit::Columns.check_file(width, job.limits)?;
            let names: Vec<&str> = cells.iter().map(|cell| cell.trim()).collect();
            let within = || format!("the header on {}", locator.location(start));
            let found = match ending {
                Ending::OpenQuote => Err(open_quote_error(locator.location(start))),
                _ => tabular::find(job, &names, &records.look_ahead(SAMPLE_ROWS), &within),
            };
            match found {
                Ok(found) if best.as_ref().is_none_or(|best| width > best.names.len()) => {
                    let names = names.into_iter().map(String::from).collect();
                    let end = records.offset;
                    best = Some(Header { delimiter, names, found, is_export: false, start, end });
                }
                Err(error) if width > widest => {
                    widest = width;
                    widest_error = error;
                }
                _ => {}
            }
        }
        if let Some(mut header) = best {
            if header.names.len() == 1 && delimiters.len() > 1 {
                header.delimiter = delimiter_of_one_column(&head[header.end..]);
            }
            return Ok(header);
        }
    }
    Err(widest_error)
}

/// The delimiter for a table of one column. Its cells need no quotes around their commas, so that
/// is one which geometries do not have, unless the rows end in another.
fn delimiter_of_one_column(rows: &str) -> u8 {
    let ends_row = |delimiter: &&u8| {
        rows.lines().take(SAMPLE_ROWS).any(|row| row.as_bytes().ends_with(&[**delimiter]))
    };
    *USUAL_DELIMITERS.iter().find(ends_row).unwrap_or(&b'|')
}
