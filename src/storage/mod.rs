//! What outlives the process: the SQL catalog, and the segment and source files that it names.
//!
//! A version's files are whole in the store before its catalog row is written, and are removed
//! only after no row names them. In a data folder, whatever a crash leaves between is swept at
//! the start. In a shared store it is listed in the catalog, and collected later.

mod catalog;
mod database;
mod direct;
mod edits;
mod error;
mod files;
mod flusher;
mod loose;
mod remote;
mod reserve;

use std::collections::HashSet;
use std::fs::{self, File, TryLockError};
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

pub use catalog::{Catalog, Row, Swap};
pub use edits::LoggedEdit;
pub use error::{StorageError, is_disk_full};
pub use files::{Draft, Files};
pub use flusher::Flusher;
use reserve::Reserve;

/// Where everything is kept.
pub struct StorageConfig {
    pub data_dir: PathBuf,
    /// PostgreSQL, in place of SQLite in the data folder.
    pub catalog_url: Option<String>,
    /// A store that replicas share. The data folder then holds only copies of its files.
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
    pub async fn open(config: &StorageConfig) -> Result<(Self, Vec<Row>), StorageError> {
        let StorageConfig { data_dir: dir, catalog_url, store_url } = config;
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
        let local = files.list_local().await?;
        let embedded = dir.join("catalog.sqlite");
        let has_catalog = embedded.metadata().is_ok_and(|catalog| catalog.len() > 0);
        // With a new, empty catalog, the sweep below would delete every file.
        if !local.is_empty() && !files.is_remote() && !has_catalog {
            return Err(StorageError::NoCatalog(dir.into()));
        }
        let reserve = Reserve::in_folder(dir);
        let catalog = Catalog::open(catalog_url.as_deref(), &embedded, files.is_remote());
        let catalog = reserve.lend(catalog).await?;
        let rows = catalog.rows().await?;
        // Files that no row names are what a crash left between storing and committing.
        let used: HashSet<&String> = rows.iter().flat_map(Row::files).collect();
        for key in local.iter().filter(|key| !used.contains(key)) {
            files.remove_local(key).await;
        }
        Ok((Self { catalog, files, reserve, _lock: lock }, rows))
    }

    /// Moves a synced draft into the store, and returns its key.
    pub async fn publish(&self, draft: Draft) -> Result<String, StorageError> {
        if self.files.is_remote() {
            self.catalog.list_loose(&draft.key()).await?;
        }
        self.files.publish(draft).await
    }

    /// Deletes the files of a shared store that have been unused for `age`.
    pub async fn collect(&self, age: Duration) -> Result<(), StorageError> {
        let before = now().saturating_sub(age.as_micros().try_into().unwrap_or(i64::MAX));
        for key in self.catalog.mark_for_deletion(before).await? {
            self.files.remove_remote(&key).await?;
            self.files.remove_local(&key).await;
            self.catalog.unlist_loose(&key).await?;
        }
        Ok(())
    }
}
