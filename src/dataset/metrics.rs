//! Figures about caches and imports. None names a dataset, as some are private.

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

use super::Datasets;

pub struct Metrics {
    pub(super) cache_hits: Counter,
    pub(super) cache_misses: Counter,
    pub(super) imports: Histogram,
    pub(super) failed_imports: Counter,
    pub(super) imported_features: Counter,
    pub(super) edits: Counter,
    pub(super) compactions: Counter,
    pub(super) thinned_filters: Counter,
}

impl Default for Metrics {
    fn default() -> Self {
        Self {
            cache_hits: Counter::default(),
            cache_misses: Counter::default(),
            imports: Histogram::new(exponential_buckets(0.01, 4.0, 9)),
            failed_imports: Counter::default(),
            imported_features: Counter::default(),
            edits: Counter::default(),
            compactions: Counter::default(),
            thinned_filters: Counter::default(),
        }
    }
}

impl Datasets {
    /// Adds the present figures to `registry`.
    pub fn register_metrics(&self, registry: &mut Registry) {
        let metrics = &self.metrics;
        for (name, help, counter) in [
            ("tile_cache_hits", "Tiles found in the cache", &metrics.cache_hits),
            ("tile_cache_misses", "Tiles rendered", &metrics.cache_misses),
            (
                "import_failures",
                "Uploads and changes of settings that failed",
                &metrics.failed_imports,
            ),
            (
                "imported_features",
                "Features of the imports that succeeded",
                &metrics.imported_features,
            ),
            ("edits", "Features added, replaced and deleted", &metrics.edits),
            ("compactions", "Segments written again with their edits", &metrics.compactions),
            ("thinned_filters", "Filters thinned as a whole", &metrics.thinned_filters),
        ] {
            registry.register(name, help, counter.clone());
        }
        let help = "Uploads and changes of settings that succeeded";
        registry.register("import_duration_seconds", help, metrics.imports.clone());
        for (name, help, value) in [
            ("tile_cache_bytes", "The size of the cached tiles", self.cache.bytes()),
            ("filter_cache_bytes", "The size of the thinned filters", self.derived.bytes()),
            (
                "imports_in_progress",
                "Arriving, waiting or running",
                self.places.imports.taken() as u64,
            ),
            ("renders_in_progress", "Waiting or running", self.places.renders.taken() as u64),
            ("catalog_up", "Whether the catalog answers", self.reaches_catalog().into()),
        ] {
            let gauge = Gauge::<i64>::default();
            gauge.set(value as i64);
            registry.register(name, help, gauge);
        }
    }
}
