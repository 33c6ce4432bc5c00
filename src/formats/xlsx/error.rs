//! The errors for a workbook that is damaged.

use crate::formats::error::ReadError;

/// More sheets, parts or styles than any spreadsheet program writes.
const MAX_LISTED: usize = 1 << 20;

/// `what` reads on from "The workbook is damaged or cut short:".
pub fn damaged(what: impl Into<String>) -> ReadError {
    ReadError::Damaged { format: "workbook", what: what.into() }
}

/// Limits the length of a list of sheets, parts or styles, as those are kept in memory.
pub fn check_count(count: usize) -> Result<(), ReadError> {
    if count > MAX_LISTED {
        return Err(damaged("it lists more sheets or styles than a workbook can have"));
    }
    Ok(())
}
