//! What the datasets may use, and how much may be asked of them at once.

use std::time::Duration;

use super::error::DatasetError;
use crate::model::InputLimits;
use crate::storage::StorageConfig;

/// The highest that `max_nesting` can be set. Parsers recurse, so this guards their stacks.
pub const HIGHEST_MAX_NESTING: usize = 256;

/// The server's options that concern datasets.
pub struct Resources {
    pub storage: StorageConfig,
    /// Memory for finished tiles.
    pub cache_bytes: u64,
    /// Disk for derived segments.
    pub filter_cache_bytes: u64,
    /// Disk for the files of sharded datasets.
    pub shard_cache_bytes: u64,
    /// How much of those one request may read.
    pub max_shard_read: u64,
    /// Memory for all builds together, beyond which they work on disk.
    pub memory_budget: usize,
    /// Threads for each build. Zero is one for each core.
    pub threads: usize,
    /// How long an unused file stays in a shared store.
    pub collect_after: Duration,
    pub limits: Limits,
}

/// The limits on requests. Each is named for the option that sets it.
#[derive(Clone, Copy)]
pub struct Limits {
    pub input: InputLimits,
    pub max_k: u32,
    pub max_filter_length: usize,
    pub max_imports: usize,
    pub max_filters: usize,
    pub max_exports: usize,
    pub max_renders: usize,
    pub compact_after: usize,
}

impl Limits {
    pub fn check_k(&self, k: u32) -> Result<(), DatasetError> {
        if k <= self.max_k { Ok(()) } else { Err(DatasetError::OverK(self.max_k)) }
    }
}
