//! A source that may be read, and the first look at it.

use std::fs::File;
use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::SourceError;
use super::files::{FetchError, Fetcher, FileLocation, Listing, Prefixes};
use super::postgis::{Database, Following, TableSnapshot};
use crate::model::{Progress, ReadSettings};

/// How a dataset names its source in the catalog, for later and for other replicas.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct LinkText {
    /// Where the source is, with no password and no query string.
    pub shown: String,
    /// The parameter `source` as it came. An argument of the command has none, so that its secrets
    /// are never stored: it is known again by `shown`.
    pub(super) requested: Option<String>,
}

#[derive(Clone)]
pub(super) enum Target {
    Files {
        location: FileLocation,
        /// What every part and every redirect must lie under. An argument has no such bounds.
        guard: Option<Prefixes>,
    },
    Table {
        database: Arc<Database>,
        /// As the user wrote it.
        table: String,
    },
}

/// A source that has passed the guards. Only [`Sources`](super::Sources) makes one.
#[derive(Clone)]
pub struct Link {
    pub text: LinkText,
    pub(super) target: Target,
}

/// A source as it is at one moment, of which nothing has been fetched yet.
pub enum Opened {
    Files(Box<Listing>),
    Table(Box<TableSnapshot>, Following),
}

impl Link {
    pub fn is_table(&self) -> bool {
        matches!(self.target, Target::Table { .. })
    }

    /// A path whose stem names the source.
    pub fn name_path(&self) -> PathBuf {
        match &self.target {
            Target::Files { location, .. } => location.name_path(),
            Target::Table { table, .. } => {
                table.rsplit('.').next().unwrap_or_default().replace('/', "-").into()
            }
        }
    }

    /// Whether the command names it, as opposed to a request.
    pub fn is_argument(&self) -> bool {
        self.text.requested.is_none()
    }

    /// Whether it is reached over the network.
    pub fn is_remote(&self) -> bool {
        match &self.target {
            Target::Files { location, .. } => location.is_remote(),
            Target::Table { .. } => true,
        }
    }

    /// It is false for standard input and for pipes.
    pub fn can_be_read_again(&self) -> bool {
        match &self.target {
            Target::Files { location, .. } => location.can_be_read_again(),
            Target::Table { .. } => true,
        }
    }

    /// Fills `copy` with the file at `path`, which is [beside](FileLocation::beside) the source's one
    /// file `known`.
    pub async fn fetch_beside(
        &self,
        fetcher: &Fetcher,
        known: &str,
        path: &str,
        copy: &File,
        progress: &Arc<Progress>,
    ) -> Result<(), SourceError> {
        let no_folder = || {
            FetchError::Malformed(format!(
                "Name the folder that {known} is in, with no glob or pipe."
            ))
        };
        let Target::Files { location, guard } = &self.target else {
            return Err(no_folder().into());
        };
        let location = location.beside(known, path).ok_or_else(no_folder)?;
        let listing = fetcher.list(&location, guard.as_ref()).await?;
        fetcher.fetch(&listing, &ReadSettings::default(), copy, progress).await?;
        Ok(())
    }

    /// Lists the files, or opens the table. With `follows`, a table's changes are subscribed to.
    pub async fn open(
        &self,
        fetcher: &Fetcher,
        reading: &ReadSettings,
        follows: bool,
    ) -> Result<Opened, SourceError> {
        Ok(match &self.target {
            Target::Files { location, guard } => {
                Opened::Files(Box::new(fetcher.list(location, guard.as_ref()).await?))
            }
            Target::Table { database, table } => {
                let table = database.find_table(table).await?;
                let (snapshot, following) = database.open(&table, reading, follows).await?;
                Opened::Table(Box::new(snapshot), following)
            }
        })
    }
}

impl Opened {
    /// A text that changes whenever the content may have, if there is a way to tell.
    ///
    /// A table that can be followed has none. Its subscription fits only this very snapshot.
    pub async fn stamp(&mut self) -> Result<Option<String>, SourceError> {
        Ok(match self {
            Self::Files(listing) => listing.stamp(),
            Self::Table(_, Following::Replication(_)) => None,
            Self::Table(snapshot, Following::Refresh(_)) => Some(snapshot.stamp().await?),
        })
    }

    /// Why a table cannot be followed by replication, if that is so.
    pub fn obstacle(&self) -> Option<String> {
        match self {
            Self::Table(_, Following::Refresh(reason)) => Some(reason.clone()),
            _ => None,
        }
    }
}
