//! A little room on the disk, held back for when it is full.
//!
//! SQLite needs some even to open the catalog or to delete a row. Without this, a server on a full
//! disk could neither start nor be told to make room.

use std::fs;
use std::path::{Path, PathBuf};

const BYTES: usize = 512 << 10;

/// A file whose only job is to take up space.
pub struct Reserve(PathBuf);

impl Reserve {
    pub fn in_folder(dir: &Path) -> Self {
        Self(dir.join("reserve"))
    }

    /// Frees the room for `work`, and then takes back what there is.
    pub async fn lend<T>(&self, work: impl Future<Output = T>) -> T {
        let _ = fs::remove_file(&self.0);
        let outcome = work.await;
        // The filling is noise, as some file systems do not store zeros.
        let word = |at: u64| xxhash_rust::xxh3::xxh3_64(&at.to_le_bytes()).to_le_bytes();
        let filling: Vec<u8> = (0..).flat_map(word).take(BYTES).collect();
        let _ = tokio::fs::write(&self.0, filling).await;
        outcome
    }
}
