//! Named, versioned datasets: their import, edits and export, the registry of current snapshots,
//! and the tile cache.

mod archive;
mod batch;
mod cache;
mod change;
mod compact;
mod derived;
mod description;
mod download;
mod edit;
mod error;
mod export;
mod features;
mod follow;
mod local;
mod locks;
mod metrics;
mod name;
mod patch;
mod queue;
mod registry;
mod resources;
mod snapshot;
mod stamps;
mod sync;
mod tiles;
mod tileset;
mod upload;
mod workers;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use tokio::sync::{Semaphore, watch};

pub use batch::EditRequest;
pub use cache::{Encoding, Rendered};
pub use change::{Change, Job};
pub use description::Description;
pub use edit::Receipt;
pub use error::DatasetError;
pub use export::Export;
pub use features::PageQuery;
pub use name::Name;
pub use resources::{Limits, MOST_NESTING, Resources};
pub use snapshot::Snapshot;
pub use tiles::TileRequest;
pub use tileset::{Error, Tileset};
pub use upload::Upload;

use crate::storage::Storage;

/// All the datasets of one catalog.
pub struct Datasets {
    pub limits: Limits,
    pub metrics: metrics::Metrics,
    storage: Storage,
    registry: registry::Registry,
    /// Held while a dataset's snapshot is brought in step with a change to the catalog.
    locks: locks::Locks,
    cache: cache::TileCache,
    derived: derived::Derived,
    workers: workers::Workers,
    places: resources::Places,
    /// Places for the builds that run at once. More wait their turn.
    builds: Semaphore,
    /// Marked whenever a snapshot is installed or a compaction ends.
    changes: watch::Sender<()>,
    reaches_catalog: AtomicBool,
}

impl Datasets {
    /// Opens the storage. A dataset that cannot be opened is listed as failed.
    pub async fn open(resources: Resources) -> Result<Arc<Self>, DatasetError> {
        let Resources { storage, cache_bytes, filter_cache_bytes, limits, .. } = &resources;
        let (storage, rows) = Storage::open(storage).await?;
        let datasets = Arc::new(Self {
            limits: *limits,
            metrics: metrics::Metrics::default(),
            registry: registry::Registry::default(),
            locks: locks::Locks::default(),
            cache: cache::TileCache::new(*cache_bytes),
            derived: derived::Derived::new(*filter_cache_bytes),
            workers: workers::Workers::new(&resources, storage.files.work_dir()),
            places: resources::Places::new(limits),
            builds: Semaphore::new(resources::CONCURRENT_BUILDS),
            changes: watch::Sender::default(),
            reaches_catalog: AtomicBool::new(true),
            storage,
        });
        for row in rows {
            if let Err(error) = datasets.refresh(&row.name).await {
                tracing::error!(dataset = row.name, %error, "cannot open a dataset");
            }
        }
        datasets.follow(resources.collect_after);
        Ok(datasets)
    }

    /// The current version of a dataset.
    pub fn snapshot(&self, name: &str) -> Result<Arc<Snapshot>, DatasetError> {
        self.registry.snapshot(name)
    }

    /// The current version of the dataset that was created first, among the public ones or all.
    pub fn oldest(&self, with_private: bool) -> Result<Arc<Snapshot>, DatasetError> {
        self.registry.oldest(with_private)
    }

    pub fn is_private(&self, name: &str) -> bool {
        self.registry.is_private(name)
    }

    pub fn describe(&self, name: &str) -> Result<Description, DatasetError> {
        self.registry.describe(name)
    }

    /// Every dataset, the oldest first.
    pub fn list(&self) -> Vec<Description> {
        self.registry.list()
    }

    /// Whether the latest look at a shared catalog succeeded.
    pub fn reaches_catalog(&self) -> bool {
        self.reaches_catalog.load(Relaxed)
    }

    /// Waits until every accepted upload and change of settings has ended.
    pub async fn settle(&self) {
        for mut queue in self.registry.queues() {
            queue.drained().await;
        }
    }

    /// Cancels the work that is under way, and closes the catalog.
    pub async fn close(&self) {
        self.builds.close();
        self.registry.cancel_all();
        let _ = tokio::time::timeout(std::time::Duration::from_secs(1), self.settle()).await;
        self.storage.catalog.close().await;
    }
}
