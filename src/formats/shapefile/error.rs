//! The error for a Shapefile whose parts are damaged or do not fit together.

use crate::formats::error::ReadError;

/// `what` reads on from "The Shapefile is damaged or cut short:".
pub fn damaged(what: impl Into<String>) -> ReadError {
    ReadError::Damaged { format: "Shapefile", what: what.into() }
}
