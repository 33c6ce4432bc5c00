//! FlatGeobuf: a header, an index that is stepped over, and features that each give their size.

mod feature;
mod geometry;
mod header;
mod table;

use std::ops::Range;

use header::Header;

use super::codec::binary::Input;
use super::error::ReadError;
use super::read::fields::{declare, id_column};
use super::read::job::{Job, PART_BYTES, Pass, ReadResult};
use super::read::location::Locator;
use super::read::rows::{Draft, Rows};
use crate::model::{Format, InputLimits};

const FORMAT: &str = "FlatGeobuf file";

/// Features that follow one another, and are read by one thread.
struct Part<'a> {
    /// Their rows in the file, from 0.
    rows: Range<usize>,
    input: Input<'a>,
}

/// Reads a whole FlatGeobuf file.
pub fn read(job: &Job<'_>, bytes: &[u8]) -> ReadResult {
    let Header { schema, column_names, crs, count, features } = Header::read(bytes, job.limits)
        .map_err(|error| error.in_file(FORMAT, "its header", job.limits))?;
    let fields = declare(job, column_names.iter().copied())?;
    let id = id_column(job, &fields)?;
    // The nulls that the file leaves out can be far more than its bytes.
    let pass =
        Pass { locator: Locator::Rows, crs: &*job.crs(crs)?, work: features.len(), expands: true };
    let mut parts = Parts { rest: Input(features), row_count: 0, limits: job.limits };
    let parsed = job.run(pass, &mut parts, |mut part, rows: &mut Rows<'_>| {
        let mut draft = Draft::default();
        rows.advance(part.input.0.len())?;
        for row in part.rows {
            draft.clear();
            let outcome =
                part.input.length_prefixed().and_then(|buffer| schema.read(buffer, &mut draft));
            rows.take(row, outcome, &mut draft)?;
        }
        Ok(())
    })?;
    if count != 0 && count != parts.row_count {
        let what = format!("it has {} features where its header says {count}", parts.row_count);
        return Err(ReadError::Damaged { format: FORMAT, what });
    }
    parsed.into_table(Locator::Rows, Format::FlatGeobuf, fields, id)
}

/// Cuts the features into parts of about [`PART_BYTES`], by following their sizes.
struct Parts<'a> {
    rest: Input<'a>,
    /// How many features have been stepped over.
    row_count: usize,
    limits: &'a InputLimits,
}

impl<'a> Iterator for Parts<'a> {
    type Item = Result<Part<'a>, ReadError>;

    fn next(&mut self) -> Option<Self::Item> {
        let Input(bytes) = self.rest;
        if bytes.is_empty() {
            return None;
        }
        let first_row = self.row_count;
        let mut length = 0;
        while length < bytes.len().min(PART_BYTES) {
            self.row_count += 1;
            if let Err(error) = self.rest.length_prefixed() {
                self.rest = Input(&[]);
                let location = format!("row {}", self.row_count);
                return Some(Err(error.in_file(FORMAT, &location, self.limits)));
            }
            length = bytes.len() - self.rest.0.len();
        }
        Some(Ok(Part { rows: first_row..self.row_count, input: Input(&bytes[..length]) }))
    }
}
