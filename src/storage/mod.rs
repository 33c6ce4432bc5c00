//! What outlives the process: the SQL catalog, and the segment and source files that it names.
//!
//! A version's files are whole in the store before its catalog row is written, and are removed
//! only after no row names them. In a data folder, whatever a crash leaves between is swept at
//! the start. In a shared store it is listed in the catalog, and collected later.

mod catalog;
mod database;
mod direct;
mod edits;
mod files;
mod loose;
mod remote;
mod reserve;

use std::collections::HashSet;
use std::fs::{self, File, TryLockError};
use std::io;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

pub use catalog::{Catalog, Row, Swap};
pub use edits::LoggedEdit;
pub use files::{Draft, Files};
use reserve::Reserve;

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
    #[error("The catalog did not answer in time.")]
    Silent,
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

/// Where everything is kept.
pub struct Places {
    pub data_dir: PathBuf,
    pub catalog_url: Option<String>,
    pub store_url: Option<String>,
}

/// The catalog, the store, and a data folder that no other process can open meanwhile.
pub struct Storage {
    pub catalog: Catalog,
    pub files: Files,
    pub reserve: Reserve,
    _lock: File,
}

/// Microseconds since 1970.
pub fn now() -> i64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_micros() as i64)
}

impl Storage {
    /// Opens or creates the storage, and returns its datasets too.
    pub async fn open(places: &Places) -> Result<(Self, Vec<Row>), StorageError> {
        let Places { data_dir: dir, catalog_url, store_url } = places;
        if catalog_url.is_some() && store_url.is_none() {
            let why = "A shared catalog needs a shared store. Set THINTILES_STORE_URL too.";
            return Err(StorageError::Config(why));
        }
        let in_folder = |error| StorageError::Folder(dir.into(), error);
        fs::create_dir_all(dir).map_err(in_folder)?;
        let lock =
            File::options().create(true).append(true).open(dir.join("lock")).map_err(in_folder)?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => StorageError::Locked(dir.into()),
            TryLockError::Error(error) => in_folder(error),
        })?;
        let files = Files::open(dir, store_url.as_deref().map(remote::open).transpose()?)?;
        let (local, embedded) = (files.list_local().await?, dir.join("catalog.sqlite"));
        let has_catalog = embedded.metadata().is_ok_and(|catalog| catalog.len() > 0);
        if !local.is_empty() && !files.is_remote() && !has_catalog {
            return Err(StorageError::NoCatalog(dir.into()));
        }
        let reserve = Reserve::in_folder(dir);
        let catalog = Catalog::open(catalog_url.as_deref(), &embedded, files.is_remote());
        let catalog = reserve.lend(catalog).await?;
        let rows = catalog.rows().await?;
        let used: HashSet<&String> = rows.iter().flat_map(Row::files).collect();
        for key in local.iter().filter(|key| !used.contains(key)) {
            files.remove_local(key).await;
        }
        Ok((Self { catalog, files, reserve, _lock: lock }, rows))
    }

    /// Moves a synced draft into the store, and returns its key.
    pub async fn publish(&self, draft: Draft) -> Result<String, StorageError> {
        if self.files.is_remote() {
            self.catalog.announce(&draft.key()).await?;
        }
        self.files.publish(draft).await
    }

    /// Deletes the files of a shared store that have been unused for `age`.
    pub async fn collect(&self, age: Duration) -> Result<(), StorageError> {
        let before = now().saturating_sub(age.as_micros().try_into().unwrap_or(i64::MAX));
        for key in self.catalog.doom(before).await? {
            self.files.remove_remote(&key).await?;
            self.files.remove_local(&key).await;
            self.catalog.forget(&key).await?;
        }
        Ok(())
    }
}
