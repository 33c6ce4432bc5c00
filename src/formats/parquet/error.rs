//! The errors of a Parquet file.

use crate::formats::codec::guard;
use crate::formats::error::ParseError;

/// What messages call the file.
pub const FORMAT: &str = "Parquet file";

/// Calls into the `parquet` crate, and makes its errors and its panics into one of ours.
pub fn guarded<T>(call: impl FnOnce() -> parquet::errors::Result<T>) -> Result<T, ParseError> {
    guard::guarded(call)
}
