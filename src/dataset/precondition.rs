//! What a client expects of a dataset or a feature, so that it overwrites nobody's change.

use super::error::DatasetError;
use crate::storage::Row;

/// The versions that a condition names.
#[derive(Clone, Debug, PartialEq)]
pub enum Versions {
    /// Any version, so long as the target exists.
    Any,
    OneOf(Vec<i64>),
}

/// What must hold for a change or an edit to be made. The default always holds.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Precondition {
    /// The target must be at one of these.
    pub if_match: Option<Versions>,
    /// The target must be at none of these, or else be missing.
    pub if_none_match: Option<Versions>,
}

impl Precondition {
    pub fn is_empty(&self) -> bool {
        self.if_match.is_none() && self.if_none_match.is_none()
    }

    /// Fails unless it holds of the dataset `name`, which has this `row` if it exists.
    pub fn check(&self, name: &str, row: Option<&Row>) -> Result<(), DatasetError> {
        match row {
            Some(row) => self.check_present(name, row.version),
            None if self.if_match.is_some() => Err(DatasetError::Missing(name.into())),
            None => Ok(()),
        }
    }

    /// Fails unless it holds of a dataset or a feature that exists. `If-Match` comes first, as in
    /// section 13.2.2 of RFC 9110.
    pub(super) fn check_present(&self, name: &str, version: i64) -> Result<(), DatasetError> {
        self.check_version(version)?;
        match &self.if_none_match {
            Some(Versions::Any) => Err(DatasetError::Exists(name.into())),
            Some(Versions::OneOf(versions)) if versions.contains(&version) => {
                Err(DatasetError::ExcludedVersion(version))
            }
            _ => Ok(()),
        }
    }

    /// Fails unless it holds of a feature that a dataset at `version` lacks. A version is the
    /// whole dataset's, so naming it guards the adding of a feature too.
    pub(super) fn check_missing_feature(&self, id: &str, version: i64) -> Result<(), DatasetError> {
        if self.if_match == Some(Versions::Any) {
            return Err(DatasetError::Missing(id.into()));
        }
        self.check_version(version)
    }

    fn check_version(&self, version: i64) -> Result<(), DatasetError> {
        match &self.if_match {
            Some(Versions::OneOf(versions)) if !versions.contains(&version) => {
                Err(DatasetError::OtherVersion(version))
            }
            _ => Ok(()),
        }
    }
}
