//! Where a dataset came from, if it was not uploaded, and what is known of that source.

use std::io;

use serde::{Deserialize, Serialize};

use crate::model::Settings;
use crate::sources::LinkText;
use crate::storage::Row;

/// It is kept as JSON in the dataset's row, so every replica knows it.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Origin {
    /// Changes whenever the source's content may have. It is that of the version in use.
    pub stamp: Option<String>,
    /// The flags, if the source is an argument of the command.
    ///
    /// A client's change of settings does not touch them. So after a restart with the same command
    /// line nothing seems new, and that change stays.
    #[serde(rename = "settings")]
    pub flags: Option<Settings>,
    /// Rows of the storage formats 1 and 2 have none.
    pub link: Option<LinkText>,
    /// Whether the source is a table, whose rows are not stored.
    pub is_table: bool,
    /// Whether the source is a sharded dataset. Only its manifest and its top are stored.
    pub is_sharded: bool,
    /// Whether `columns`, `bbox` or `where` left a part of the files unfetched.
    pub is_partial: bool,
    /// Why a table is not followed by replication.
    pub obstacle: Option<String>,
    /// Why the latest look at the source failed.
    pub error: Option<String>,
    /// The stamp of content that could not be imported, and so is not fetched again.
    pub failed_stamp: Option<String>,
}

impl Origin {
    pub fn of(row: &Row) -> Option<Self> {
        serde_json::from_str(row.origin.as_deref()?).ok()
    }

    /// Where the shards of `row` lie, if it has any.
    pub fn of_shards(row: &Row) -> Option<LinkText> {
        Self::of(row).filter(|origin| origin.is_sharded)?.link
    }

    pub fn to_text(&self) -> io::Result<String> {
        serde_json::to_string(self).map_err(io::Error::other)
    }

    /// Whether the source must be fetched again to be read, under the same settings or others.
    pub fn lacks_content(&self, reads_alike: bool) -> bool {
        self.is_table || self.is_sharded || (self.is_partial && !reads_alike)
    }

    /// Where the source of `row` is, for a message.
    pub fn shown(row: &Row) -> String {
        Self::of(row).and_then(|origin| origin.link).map(|link| link.shown).unwrap_or_default()
    }
}
