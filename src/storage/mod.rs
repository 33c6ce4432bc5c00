//! What outlives the process: the SQL catalog, and the segment and source files that it names.
//!
//! A version's files are whole in the store before its catalog row is written, and are removed
//! only after no row names them. In a data folder, whatever a crash leaves between is swept at
//! the start. In a shared store it is listed in the catalog, and collected later.

mod catalog;
mod claims;
mod collect;
mod commit;
mod database;
mod direct;
mod edits;
mod error;
mod files;
mod flusher;
mod lease;
mod loose;
mod notifications;
mod remote;
mod reserve;

use std::collections::HashSet;
use std::fs::{self, File, TryLockError};
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use prometheus_client::registry::Registry;

pub use catalog::{Catalog, Row, Swap};
pub use edits::LoggedEdit;
pub use error::{StorageError, is_disk_full};
pub use files::{Draft, Files, is_data_folder, is_key};
pub use flusher::Flusher;
pub use remote::{Remote, Retries, bucket_builder, install_crypto};
use reserve::Reserve;

/// Where everything is kept.
pub struct StorageConfig {
    pub data_dir: PathBuf,
    /// PostgreSQL, in place of SQLite in the data folder.
    pub catalog_url: Option<String>,
    /// A store that replicas share. The data folder then holds only copies of its files.
    pub store_url: Option<String>,
    /// How long PostgreSQL gets for each answer.
    pub catalog_timeout: Duration,
    /// How long a shared store may be silent.
    pub store_timeout: Duration,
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
        let StorageConfig { data_dir: dir, catalog_url, store_url, .. } = config;
        if catalog_url.is_some() && store_url.is_none() {
            let why = "A shared catalog needs a shared store. Set THINTILES_STORE_URL too.";
            return Err(StorageError::Config(why));
        }
        let in_folder = |error| StorageError::Folder(dir.into(), error);
        fs::create_dir_all(dir).map_err(in_folder)?;
        let lock = File::options()
            .create(true)
            .append(true)
            .open(dir.join(files::LOCK))
            .map_err(in_folder)?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => StorageError::Locked(dir.into()),
            TryLockError::Error(error) => in_folder(error),
        })?;
        let remote = store_url.as_deref().map(|url| Remote::open(url, config.store_timeout));
        let files = Files::open(dir, remote.transpose()?)?;
        let local = files.list_local().await?;
        let embedded = dir.join("catalog.sqlite");
        let has_catalog = embedded.metadata().is_ok_and(|catalog| catalog.len() > 0);
        // With a new, empty catalog, the sweep below would delete every file.
        if !local.is_empty() && !files.is_remote() && !has_catalog {
            return Err(StorageError::NoCatalog(dir.into()));
        }
        let reserve = Reserve::in_folder(dir);
        let catalog = reserve.lend(Catalog::open(config, &embedded)).await?;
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

    /// Adds the counts of what has gone wrong to `registry`.
    pub fn register_metrics(&self, registry: &mut Registry) {
        let help = "Deadlines that the catalog missed";
        registry.register("catalog_timeouts", help, self.catalog.database.timeouts.clone());
        let help = "Attempts to delete an unused file that failed";
        registry.register("store_deletion_failures", help, self.files.deletion_failures.clone());
    }
}
