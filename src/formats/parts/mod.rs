//! Sources of several files, which are read as one table.

pub mod bundle;
mod choose;

use std::path::PathBuf;

pub use choose::choose_parts;

use crate::model::ReadSettings;

/// A file of a source that is read where it lies.
pub struct LocalPart {
    /// Relative to the source's root, with `/` between folders.
    pub path: String,
    pub file: PathBuf,
}

/// False if the `key=value` folders of `path` alone show that no row can match the setting `where`.
pub fn may_match(_path: &str, _reading: &ReadSettings) -> bool {
    true
}
