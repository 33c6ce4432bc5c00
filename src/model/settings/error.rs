//! The errors of settings, worded for the user who gave them.

use super::names::all_settings;
use crate::model::filter::FilterError;
use crate::model::{excerpt, suggestion};

/// Why settings were refused.
#[derive(Debug, thiserror::Error)]
pub enum SettingsError {
    #[error(
        "There is no setting {}. {}",
        excerpt(.0),
        suggestion(.0, all_settings().map(|(name, _)| name))
    )]
    Unknown(String),
    /// A value is wrong. `choices` holds the right ones, if the setting has a list of them.
    #[error("The setting {name} must be {expected}, not {}.", excerpt(.given))]
    Invalid { name: String, expected: String, given: String, choices: Vec<&'static str> },
    #[error("The setting where cannot be used. {0}")]
    Where(#[from] FilterError),
    /// Values that are each valid do not go together.
    #[error("{0}")]
    Conflict(&'static str),
}
