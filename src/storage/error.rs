//! Why the catalog or the store cannot be used.

use std::error::Error;
use std::io::{self, ErrorKind};
use std::path::PathBuf;

/// SQLite's result code `SQLITE_FULL`, as sqlx gives it.
const SQLITE_FULL: &str = "13";

#[derive(Debug, thiserror::Error)]
pub enum StorageError {
    #[error(
        "Another thintiles is using the data folder {0}. Stop it, or choose another --data-dir."
    )]
    Locked(PathBuf),
    #[error("The data folder {0} has files but no catalog. Restore catalog.sqlite, or empty it.")]
    NoCatalog(PathBuf),
    #[error("Cannot use the data folder {0}: {1}")]
    Folder(PathBuf, io::Error),
    #[error("{0}")]
    Config(&'static str),
    #[error("The catalog failed: {0}")]
    Catalog(#[from] sqlx::Error),
    #[error("The catalog did not answer in time. Try again, or raise catalog_timeout.")]
    Timeout,
    #[error(
        "The catalog was lost during the commit, so the change may or may not have been made. \
         Read the dataset before sending it again."
    )]
    UnknownOutcome,
    #[error("The catalog cannot be migrated, and may be from a newer release: {0}")]
    Migration(#[from] sqlx::migrate::MigrateError),
    #[error("The catalog holds settings that this release cannot read: {0}")]
    Settings(#[from] serde_json::Error),
    #[error("The file store failed: {0}")]
    Store(#[from] object_store::Error),
    #[error("Storing the files took so long that they were collected. Raise collect_after.")]
    Collected,
    #[error("Reading or writing a file failed: {0}")]
    Io(#[from] io::Error),
}

impl StorageError {
    /// Whether the catalog or the store failed, and may well work when it is tried again.
    pub fn is_outage(&self) -> bool {
        match self {
            // A stored file that is missing will not come back by itself.
            Self::Store(object_store::Error::NotFound { .. }) => false,
            Self::Catalog(_) | Self::Timeout | Self::UnknownOutcome | Self::Store(_) => true,
            _ => false,
        }
    }

    /// Whether the cause is a full disk.
    pub fn is_disk_full(&self) -> bool {
        match self {
            Self::Io(error) => is_disk_full(error),
            Self::Store(error) => is_disk_full(error),
            Self::Catalog(sqlx::Error::Database(error)) => {
                error.code().is_some_and(|code| code == SQLITE_FULL)
            }
            _ => false,
        }
    }
}

/// Whether an error, or one of its causes, is that of a disk or a quota that is full.
pub fn is_disk_full(error: &(dyn Error + 'static)) -> bool {
    let causes = std::iter::successors(Some(error), |&error| error.source());
    let mut kinds = causes.filter_map(|error| error.downcast_ref().map(io::Error::kind));
    kinds.any(|kind| {
        matches!(kind, ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge)
    })
}
