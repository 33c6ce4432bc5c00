//! Answers reads of a snapshot's [`Slice`]: tiles, features, statistics and the report. Keeps their caches.

mod cache;
mod derived;
mod features;
mod joined;
mod measures;
mod segment_cache;
mod slice;
mod subsets;
mod tiles;

use std::sync::Arc;

use prometheus_client::registry::Registry;
use tokio::sync::Semaphore;

pub use cache::{Encoding, TileRequest};
pub use features::{Behind, PageQuery};
pub use measures::StatsQuery;
pub use slice::Slice;

use super::error::DatasetError;
use super::metrics::gauge;
use super::parameters::ParameterReader;
use super::permits::{Permit, Permits};
use super::resources::{Limits, Resources};
use super::state::{DatasetState, Listener, Replacement, Snapshot};
use super::workers::Workers;
use cache::TileCache;
use derived::Deriver;
use measures::Measures;
use subsets::Subsets;

/// More than one, so that a few long ones do not hold up all the rest.
const FOLDS_PER_CORE: usize = 4;

/// Reads snapshots. It needs neither the catalog nor the store, so it goes on when those fail.
pub struct Queries {
    pub deriver: Arc<Deriver>,
    cache: TileCache,
    measures: Arc<Measures>,
    subsets: Arc<Subsets>,
    /// One for each uncached tile or query of features that is waiting or running.
    renders: Permits,
    /// One for each tile with counts, grid, picture or set of statistics that is being worked out.
    /// Each can take megabytes, so the others wait their turn.
    folds: Arc<Semaphore>,
    limits: Limits,
}

impl Queries {
    pub(super) fn new(state: &DatasetState, workers: &Workers, resources: &Resources) -> Arc<Self> {
        let limits = resources.limits;
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let queries = Arc::new(Self {
            deriver: Deriver::new(workers, resources),
            cache: TileCache::new(resources.cache_bytes),
            measures: Arc::new(Measures::new()),
            subsets: Arc::new(Subsets::new()),
            renders: Permits::new(limits.max_renders, "tiles and queries", "max_renders"),
            folds: Arc::new(Semaphore::new(FOLDS_PER_CORE * cores)),
            limits,
        });
        state.add_listener(&queries);
        queries
    }

    /// What reads a request's parameters for a dataset.
    pub fn reader<'a>(&'a self, slice: &'a Slice) -> ParameterReader<'a> {
        ParameterReader { subset: slice.subset.as_deref(), ..self.whole_reader(&slice.snapshot) }
    }

    /// The same for a client that may see every row.
    pub fn whole_reader<'a>(&'a self, snapshot: &'a Snapshot) -> ParameterReader<'a> {
        ParameterReader { view: &snapshot.latest, subset: None, limits: &self.limits }
    }

    /// Runs work that takes in all the features of an area on a blocking thread, when its turn
    /// comes.
    async fn fold<T: Send + 'static>(
        &self,
        permit: impl Into<Arc<Permit>>,
        work: impl FnOnce(&Measures) -> Result<T, DatasetError> + Send + 'static,
    ) -> Result<T, DatasetError> {
        let turn = Arc::clone(&self.folds).acquire_owned().await;
        let measures = Arc::clone(&self.measures);
        let run = move || {
            let _turn = turn;
            work(&measures)
        };
        blocking(permit.into(), run).await
    }

    pub(super) fn register_metrics(&self, registry: &mut Registry) {
        self.cache.register_metrics(registry);
        self.deriver.register_metrics(registry);
        registry.register("renders_in_progress", "Waiting or running", gauge(self.renders.taken()));
    }
}

/// Runs work on a blocking thread. It holds a permit until it ends, even if its client leaves.
async fn blocking<T: Send + 'static>(
    permit: Arc<Permit>,
    work: impl FnOnce() -> Result<T, DatasetError> + Send + 'static,
) -> Result<T, DatasetError> {
    let run = move || {
        let _permit = permit;
        work()
    };
    tokio::task::spawn_blocking(run).await?
}

impl Listener for Queries {
    /// Drops what was cached for features that are no longer served.
    fn replaced(self: Arc<Self>, Replacement { old, new, .. }: &Replacement<'_>) {
        let Some(old) = old else { return };
        let is_still_visible = new.is_some_and(|new| Arc::ptr_eq(&new.visible, &old.visible));
        let has_same_segment = new.is_some_and(|new| new.row.segment == old.row.segment);
        if has_same_segment && (is_still_visible || !self.deriver.has_segments_of(&old.visible)) {
            return;
        }
        let has_same_tiles = new.is_some_and(|new| new.stamps.serial == old.stamps.serial);
        let old = Arc::clone(old);
        // Going through the cache and unmapping a large, unlinked file take a while.
        tokio::task::spawn_blocking(move || {
            if !has_same_tiles {
                self.cache.forget(old.stamps.serial);
            }
            self.deriver.forget(&old.visible);
        });
    }
}
