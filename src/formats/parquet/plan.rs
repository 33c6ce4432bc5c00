//! Which bytes of a remote Parquet file an import needs.

use std::ops::Range;

use bytes::Bytes;

use crate::model::{InputLimits, ReadSettings};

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
    _path: &str,
    _size: u64,
    _held: &[(u64, Bytes)],
    _reading: &ReadSettings,
    _limits: &InputLimits,
) -> ParquetPlan {
    ParquetPlan::Whole
}
