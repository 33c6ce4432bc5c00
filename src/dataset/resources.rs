//! What the datasets may use, and how much may be asked of them at once.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::DatasetError;
use crate::model::InputLimits;
use crate::storage;

/// How many imports and compactions run at once.
pub const CONCURRENT_BUILDS: usize = 4;

/// The highest that `max_nesting` can be set. Parsers recurse, so this guards their stacks.
pub const MOST_NESTING: usize = 256;

pub struct Resources {
    pub storage: storage::Places,
    pub cache_bytes: u64,
    pub filter_cache_bytes: u64,
    pub memory_budget: usize,
    /// Threads for each build. Zero is one for each core.
    pub threads: usize,
    /// How long an unused file stays in a shared store.
    pub collect_after: Duration,
    pub limits: Limits,
}

/// Each is named for its option.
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

/// Room for some number of one kind of work. More is refused, not queued.
pub struct Room {
    places: Arc<Semaphore>,
    size: usize,
    what: &'static str,
    option: &'static str,
}

impl Room {
    fn new(size: usize, what: &'static str, option: &'static str) -> Self {
        let size = size.min(Semaphore::MAX_PERMITS);
        Self { places: Arc::new(Semaphore::new(size)), size, what, option }
    }

    pub fn enter(&self) -> Result<OwnedSemaphorePermit, DatasetError> {
        let Self { size, what, option, .. } = *self;
        let place = Arc::clone(&self.places).try_acquire_owned();
        place.map_err(|_| DatasetError::Busy { size, what, option })
    }

    pub fn taken(&self) -> usize {
        self.size - self.places.available_permits()
    }
}

pub struct Places {
    pub imports: Room,
    pub filters: Room,
    pub exports: Room,
    pub renders: Room,
}

impl Places {
    pub fn new(limits: &Limits) -> Self {
        Self {
            imports: Room::new(limits.max_imports, "imports", "max_imports"),
            filters: Room::new(
                limits.max_filters,
                "views that are being thinned as a whole",
                "max_filters",
            ),
            exports: Room::new(limits.max_exports, "exports", "max_exports"),
            renders: Room::new(limits.max_renders, "tiles and queries", "max_renders"),
        }
    }
}
