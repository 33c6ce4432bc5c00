//! The version that a client expects a dataset to be at, so that it overwrites nobody's change.

use super::error::DatasetError;
use crate::storage::Row;

/// What must hold of a dataset for a change or an edit to be made.
#[derive(Clone, Debug, PartialEq)]
pub enum Precondition {
    None,
    /// The dataset exists, at any version.
    AnyVersion,
    /// The dataset is at one of these versions.
    OneOf(Vec<i64>),
}

impl Precondition {
    /// Fails unless it holds of `row`, the dataset's row if it has one.
    pub(super) fn check(&self, row: Option<&Row>) -> Result<(), DatasetError> {
        let version = row.map(|row| row.version);
        let holds = match self {
            Self::None => true,
            Self::AnyVersion => version.is_some(),
            Self::OneOf(versions) => version.is_some_and(|version| versions.contains(&version)),
        };
        if holds { Ok(()) } else { Err(DatasetError::OtherVersion(version.unwrap_or(0))) }
    }
}
