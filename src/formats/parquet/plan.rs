//! Which bytes of a remote Parquet file an import needs.
//!
//! The plan starts to read the file from what is held, and asks for whatever that runs into.

use std::ops::Range;

use bytes::Bytes;

use super::scan::Scan;
use super::{footer, in_footer};
use crate::formats::error::ReadError;
use crate::formats::file_names::{has_ending, is_data};
use crate::formats::held::{HeldFile, Piece};
use crate::formats::read::job::Job;
use crate::model::ranges::join_near;
use crate::model::{Format, InputLimits, ReadSettings};

/// A smaller file is not worth more than one request.
const MIN_FILE_BYTES: u64 = if cfg!(test) { footer::TRAILER_BYTES } else { 16 << 10 };
/// The first look takes this part of a file's end, in the hope that the footer is in it.
const TAIL_DIVISOR: u64 = 512;
const MAX_TAIL_BYTES: u64 = 64 << 10;
/// Ranges that are no farther apart than this are fetched as one.
const MAX_GAP_BYTES: u64 = if cfg!(test) { 0 } else { 1 << 10 };

/// What to fetch of a file. Ranges are sorted and disjoint, and overlap nothing that is held.
#[derive(Debug, PartialEq)]
pub enum ParquetPlan {
    /// Fetch these, add them to what is held, and ask again.
    Look(Vec<Range<u64>>),
    /// The final answer, which may be empty. The bundle needs these and all that is held.
    Fetch(Vec<Range<u64>>),
    /// Fetch all of it: it is not Parquet, or there is nothing to gain.
    Whole,
}

/// The next step in fetching the file `path` of `size` bytes. `held` has the offset and the bytes
/// of all that earlier steps asked for, in any order, and so is empty at first.
pub fn plan_parquet(
    path: &str,
    size: u64,
    held: &[(u64, Bytes)],
    reading: &ReadSettings,
    limits: &InputLimits,
) -> ParquetPlan {
    let is_other_format = reading.format.is_some_and(|format| format != Format::Parquet)
        || (is_data(path) && !has_ending(path, &["parquet", "geoparquet"]));
    if !reading.selects() || is_other_format || size < MIN_FILE_BYTES {
        return ParquetPlan::Whole;
    }
    let pieces = held.iter().map(|(offset, bytes)| Piece { offset: *offset, bytes: bytes.clone() });
    let file = HeldFile::new(size, pieces.collect());
    let Some(trailer) = file.get(&(size - footer::TRAILER_BYTES..size)) else {
        let length = (size / TAIL_DIVISOR).clamp(footer::TRAILER_BYTES, MAX_TAIL_BYTES);
        return ParquetPlan::Look(file.gaps(&(size - length..size)));
    };
    if !trailer.ends_with(footer::MAGIC) {
        return ParquetPlan::Whole;
    }
    match Job::inspect_part(path, reading, limits, |job| needed_ranges(job, &file)) {
        Ok(needed) => {
            let ranges = missing(&file, needed);
            let bytes: u64 = ranges.iter().map(|range| range.end - range.start).sum();
            // A whole file also serves other settings later, which is worth a twentieth more.
            let is_nearly_all = bytes.saturating_add(file.held_bytes()) >= size - size / 20;
            if is_nearly_all { ParquetPlan::Whole } else { ParquetPlan::Fetch(ranges) }
        }
        Err(ReadError::NotFetched(ranges)) => ParquetPlan::Look(missing(&file, ranges)),
        // Reading what is held gives the same error, and the rest of the file would not help.
        Err(_) => ParquetPlan::Fetch(Vec::new()),
    }
}

fn needed_ranges(job: &Job<'_>, file: &HeldFile) -> Result<Vec<Range<u64>>, ReadError> {
    let metadata = footer::read(file, job.limits).map_err(|error| in_footer(job, error))?;
    Scan::new(job, file, &metadata)?.ranges(file.size).map_err(|error| in_footer(job, error))
}

/// What `file` lacks of `ranges`, in order and with near neighbours joined.
fn missing(file: &HeldFile, ranges: Vec<Range<u64>>) -> Vec<Range<u64>> {
    join_near(ranges, MAX_GAP_BYTES).iter().flat_map(|range| file.gaps(range)).collect()
}
