//! Turns the failures of the crates that decode Parquet and Arrow into errors for the user.

use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::formats::error::{ParseError, invalid};

/// Their messages can quote the file at any length, so they are cut here.
const MAX_MESSAGE_CHARS: usize = 200;

/// Calls into such a crate, which panics on some damaged files.
pub fn guarded<T, E: Display>(call: impl FnOnce() -> Result<T, E>) -> Result<T, ParseError> {
    match catch_unwind(AssertUnwindSafe(call)) {
        Ok(Ok(value)) => Ok(value),
        Ok(Err(error)) => {
            let message = error.to_string();
            let reason = message.trim_start_matches("Parquet error: ");
            invalid(reason.chars().take(MAX_MESSAGE_CHARS).collect::<String>())
        }
        Err(_) => invalid("the data cannot be decoded"),
    }
}
