//! Opens sharded datasets where they lie, and fetches their files from there.

use std::fs::File;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::registry::Registry;
use tokio::runtime::Runtime;

use super::metrics::gauge;
use super::resources::Resources;
use crate::formats::map_file;
use crate::index::{FileEntry, MANIFEST_NAME, Manifest, SegmentError, ShardCache, View};
use crate::sources::{Fetcher, LinkText, Sources};

/// The threads that wait for shards may be all the server's blocking ones, which a fetch needs too.
/// So fetches have a runtime of their own. It starts with the first, and is never dropped.
static RUNTIME: OnceLock<std::io::Result<Runtime>> = OnceLock::new();

pub struct ShardReader {
    cache: Arc<ShardCache>,
    sources: Arc<Sources>,
    /// Its connections belong to [`RUNTIME`].
    fetcher: Fetcher,
}

impl ShardReader {
    /// A reader whose copies go to `dir`.
    pub fn new(resources: &Resources, sources: &Arc<Sources>, dir: PathBuf) -> Arc<Self> {
        Arc::new(Self {
            cache: ShardCache::new(dir, resources.shard_cache_bytes, resources.max_shard_read),
            sources: Arc::clone(sources),
            fetcher: sources.fetcher.with_own_connections(),
        })
    }

    /// The view of a dataset, from the server's copies of its top and its manifest.
    pub fn open(
        self: &Arc<Self>,
        top: &File,
        manifest: &File,
        link: LinkText,
    ) -> Result<View, SegmentError> {
        let manifest = Manifest::parse(&map_file(manifest)?)?;
        let reader = Arc::clone(self);
        let fetch = move |file: &FileEntry, copy: &File| reader.fetch(&link, file, copy);
        View::open_sharded(top, manifest, &self.cache, Box::new(fetch))
    }

    /// The reason goes to any client that asks for a tile, so only the log names the source.
    fn fetch(&self, link: &LinkText, file: &FileEntry, copy: &File) -> Result<(), String> {
        let path = file.path.as_str();
        let fetch = || -> Result<(), Box<dyn std::error::Error>> {
            let link = self.sources.stored(link)?;
            let runtime = RUNTIME.get_or_init(|| {
                tokio::runtime::Builder::new_multi_thread()
                    .thread_name("shards")
                    .enable_all()
                    .build()
            });
            let runtime = runtime.as_ref().map_err(ToString::to_string)?;
            // No more is taken than the cache has made room for.
            let fetcher = self.fetcher.limited_to(file.bytes);
            let progress = Arc::default();
            Ok(runtime.block_on(link.fetch_beside(
                &fetcher,
                MANIFEST_NAME,
                path,
                copy,
                &progress,
            ))?)
        };
        fetch().map_err(|error| {
            tracing::warn!(path, %error, "cannot fetch a file of a sharded dataset");
            format!("Fetching {path} failed, and the server's log says why.")
        })
    }

    pub fn register_metrics(&self, registry: &mut Registry) {
        let help = "The size of the copies of shards";
        registry.register("shard_cache_bytes", help, gauge(self.cache.bytes()));
        let fetched = ConstCounter::new(self.cache.fetched_bytes());
        registry.register(
            "shard_fetched_bytes",
            "The size of all the shards that were fetched",
            fetched,
        );
    }
}
