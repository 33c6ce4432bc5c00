//! The current snapshot of each dataset, kept in step with the catalog.
//!
//! The other parts of `dataset` change a dataset only through here, and [listen](Listener) here
//! for its new versions, whichever replica made them.

mod description;
mod follow;
mod lag;
mod locks;
pub mod log;
mod origin;
mod registry;
mod snapshot;
mod stamps;
mod sync;
mod trail;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, PoisonError, RwLock, Weak};
use std::time::{Duration, Instant};

pub use description::Description;
pub use origin::Origin;
pub use registry::{Needs, Pending};
pub use snapshot::{Snapshot, Step, Visible};

use super::error::DatasetError;
use super::metrics::gauge;
use super::shards::ShardReader;
use crate::storage::{Storage, StorageError};
use lag::Lag;
use locks::{Guard, Locks};
use registry::Registry;

/// One snapshot of a dataset has taken the place of another.
pub struct Replacement<'a> {
    pub name: &'a str,
    /// None if no version was being served.
    pub old: Option<Arc<Snapshot>>,
    /// None if the dataset was deleted.
    pub new: Option<&'a Snapshot>,
    /// Whether the new snapshot may hold edits that another replica took.
    pub is_from_other_replica: bool,
}

/// A part that must react when a dataset's snapshot changes.
pub trait Listener: Send + Sync {
    /// Is called with the dataset's lock held, so it must be quick.
    fn replaced(self: Arc<Self>, replacement: &Replacement<'_>);
}

/// The storage, and this process's picture of what it holds.
pub struct DatasetState {
    pub registry: Registry,
    pub(super) storage: Storage,
    shards: Arc<ShardReader>,
    locks: Locks,
    /// The listeners own this state, so it holds them only weakly.
    listeners: RwLock<Vec<Weak<dyn Listener>>>,
    reaches_catalog: AtomicBool,
    lag: Lag,
}

impl DatasetState {
    /// A state with no datasets. Each is loaded by [`refresh`](Self::refresh).
    pub(super) fn new(storage: Storage, shards: Arc<ShardReader>) -> Arc<Self> {
        Arc::new(Self {
            registry: Registry::default(),
            storage,
            shards,
            locks: Locks::default(),
            listeners: RwLock::default(),
            reaches_catalog: AtomicBool::new(true),
            lag: Lag::new(),
        })
    }

    /// The current version of a dataset.
    pub fn snapshot(&self, name: &str) -> Result<Arc<Snapshot>, DatasetError> {
        self.registry.snapshot(name)
    }

    /// Whether the latest look at a shared catalog succeeded.
    pub fn reaches_catalog(&self) -> bool {
        self.reaches_catalog.load(Relaxed)
    }

    /// The longest that a change can have waited to be served here, if the catalog is shared.
    pub fn lag(&self) -> Option<Duration> {
        self.storage.catalog.is_shared().then(|| self.lag.current())
    }

    /// Takes the lock that is held from a write to the catalog until its snapshot is installed.
    pub(super) async fn lock(&self, name: &str) -> Guard {
        self.locks.lock(name).await
    }

    /// Like [`lock`](Self::lock), but fails after a long wait in an outage of the catalog. Else
    /// each request in the queue would wait out the deadlines of all those before it.
    pub(super) async fn lock_or_give_up(&self, name: &str) -> Result<Guard, StorageError> {
        let started = Instant::now();
        let guard = self.lock(name).await;
        let is_late = self.storage.catalog.timeout().is_some_and(|limit| started.elapsed() > limit);
        if is_late && !self.reaches_catalog() { Err(StorageError::Timeout) } else { Ok(guard) }
    }

    pub(super) fn add_listener(&self, listener: &Arc<impl Listener + 'static>) {
        let listener = Arc::downgrade(listener);
        self.listeners.write().unwrap_or_else(PoisonError::into_inner).push(listener);
    }

    /// Makes current a snapshot whose latest edits this replica took.
    pub(super) fn install_edited(&self, snapshot: Snapshot) {
        self.install(snapshot, false);
    }

    fn install(&self, snapshot: Snapshot, is_from_other_replica: bool) {
        let new = Arc::new(snapshot);
        let old = self.registry.install(Arc::clone(&new));
        let name = &new.row.name;
        self.notify(&Replacement { name, old, new: Some(&new), is_from_other_replica });
    }

    fn uninstall(&self, name: &str) {
        let old = self.registry.uninstall(name);
        self.notify(&Replacement { name, old, new: None, is_from_other_replica: false });
    }

    fn notify(&self, replacement: &Replacement<'_>) {
        let listeners = self.listeners.read().unwrap_or_else(PoisonError::into_inner);
        for listener in listeners.iter().filter_map(Weak::upgrade) {
            listener.replaced(replacement);
        }
    }

    pub(super) fn register_metrics(&self, registry: &mut prometheus_client::registry::Registry) {
        let is_up = gauge(self.reaches_catalog().into());
        registry.register("catalog_up", "Whether the catalog answers", is_up);
        let help = "The longest that a change can have waited to be served by this replica";
        registry.register(
            "replica_lag_seconds",
            help,
            gauge(self.lag().unwrap_or_default().as_secs()),
        );
        let help = "Datasets that this replica does not serve as the catalog has them";
        registry.register(
            "replica_datasets_behind",
            help,
            gauge(self.lag.datasets_behind() as u64),
        );
        self.storage.register_metrics(registry);
        self.shards.register_metrics(registry);
    }
}
