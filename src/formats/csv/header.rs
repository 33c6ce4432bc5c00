//! Finds a table's delimiter and its header row.

use super::exact;
use super::records::{Ending, Records};
use crate::formats::ReadError;
use crate::formats::read::job::Job;
use crate::formats::read::limits::Limit;
use crate::formats::read::report::{Locator, utf8};
use crate::formats::tabular::{self, Found, SAMPLE_ROWS};
use crate::model::Format;

/// How much of the file is searched for the header.
const HEAD_BYTES: usize = 4 << 20;
/// How many rows of titles and notes may precede it.
const MAX_PREAMBLE: usize = 50;

pub struct Header {
    pub delimiter: u8,
    pub names: Vec<String>,
    pub found: Found,
    /// Whether the file is one of our exports.
    pub is_exact: bool,
    pub start: usize,
    /// Where the rows start.
    pub end: usize,
}

/// The first row that, with some delimiter, names the columns of a geometry.
pub fn find(job: &Job<'_>, text: &[u8], source: Locator<'_>) -> Result<Header, ReadError> {
    let is_boundary = |&at: &usize| text.get(at).is_none_or(|byte| byte & 0xc0 != 0x80);
    let head_end = (HEAD_BYTES.min(text.len())..=text.len()).find(is_boundary).unwrap_or_default();
    let head = utf8(text, 0..head_end)?;
    let delimiters: &[u8] = match (head.trim_start_matches('"').as_bytes(), job.reading.format) {
        _ if matches!(source, Locator::Sheet(_)) => b",",
        (_, Some(Format::Tsv)) => b"\t",
        ([b's', b'e', b'p', b'=', delimiter @ 1..=127, ..], _) if *delimiter != b'"' => {
            std::slice::from_ref(delimiter)
        }
        _ => match exact::header(job, head)? {
            Some(header) => return Ok(header),
            None => b",;\t|",
        },
    };
    let cursor = |&delimiter| (delimiter, Records::new(head, delimiter, job.limits.max_columns));
    let mut cursors: Vec<_> = delimiters.iter().map(cursor).collect();
    let mut cells = Vec::new();
    // Failing all, the error is about the row that looks most like a header: the first widest.
    let mut failure = (0, ReadError::Empty);
    for _ in 0..MAX_PREAMBLE {
        let mut best: Option<Header> = None;
        for (delimiter, records) in &mut cursors {
            records.offset +=
                head[records.offset..].bytes().take_while(|b| b"\r\n".contains(b)).count();
            let start = records.offset;
            let Some(ending) = records.next_into(&mut cells) else { continue };
            let width = cells.len();
            Limit::Columns.check_file(width, job.limits)?;
            let names: Vec<&str> = cells.iter().map(|cell| cell.trim()).collect();
            let within = || format!("the header on {}", source.place(start));
            let found = match ending {
                Ending::OpenQuote => Err(super::open_quote(source.place(start))),
                _ => tabular::find(job, &names, &records.ahead(SAMPLE_ROWS), &within),
            };
            match found {
                Ok(found) if best.as_ref().is_none_or(|best| width > best.names.len()) => {
                    let names = names.into_iter().map(String::from).collect();
                    let (delimiter, end) = (*delimiter, records.offset);
                    best = Some(Header { delimiter, names, found, is_exact: false, start, end });
                }
                Err(error) if width > failure.0 => failure = (width, error),
                _ => {}
            }
        }
        if let Some(header) = best {
            return Ok(header);
        }
    }
    Err(failure.1)
}
