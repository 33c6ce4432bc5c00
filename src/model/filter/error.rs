//! The errors of a filter, worded for the user who wrote it.

use crate::model::excerpt;

/// Why a filter was refused.
#[derive(Debug, thiserror::Error)]
pub enum FilterError {
    /// Its syntax, a name or a type is wrong. `character` counts from 1, and `location` quotes the
    /// text from there on.
    #[error("The filter is wrong at character {character}, {location}: {reason}")]
    Invalid { character: usize, location: String, reason: String },
    #[error("The filter is over the limit of {0} bytes. Shorten it, or raise max_filter_length.")]
    TooLong(usize),
}

impl FilterError {
    /// An error at the byte `offset` of `text`.
    pub(super) fn at(text: &str, offset: usize, reason: String) -> Self {
        let location = match &text[offset..] {
            "" => "its end".into(),
            rest => format!("where it reads {}", excerpt(rest)),
        };
        Self::Invalid { character: text[..offset].chars().count() + 1, location, reason }
    }
}
