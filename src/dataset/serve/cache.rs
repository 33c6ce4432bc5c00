//! Finished tiles, compressed, within a budget of bytes. Requests that meet share one rendering.

use std::io::{self, Write};

use bytes::Bytes;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::registry::Registry;
use quick_cache::sync::{Cache, DefaultLifecycle};
use quick_cache::{OptionsBuilder, Weighter};
use xxhash_rust::xxh3::xxh3_64;

use crate::dataset::error::DatasetError;
use crate::dataset::metrics::gauge;
use crate::index::Selection;
use crate::model::filter::Filter;
use crate::tile::{TileQuery, gzip, zstd};

/// What an entry costs beside its body, so that empty tiles count too.
const ENTRY_BYTES: usize = 256;
const TYPICAL_TILE_BYTES: u64 = 4096;
/// A tile is cached only if it fits a shard, so small caches have few.
const MIN_SHARD_BYTES: u64 = 16 << 20;
/// Sixteen hexadecimal digits, and two quotes.
const ETAG_BYTES: usize = 18;

/// How a tile's body is compressed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Encoding {
    Identity,
    Gzip,
    Zstd,
}

/// Everything in a request that a tile's bytes depend on.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct TileRequest {
    pub query: TileQuery,
    pub selection: Selection,
    pub encoding: Encoding,
}

/// A tile as it is sent.
#[derive(Clone)]
pub struct Rendered {
    pub body: Bytes,
    /// A hash of the body, in quotes.
    pub etag: Bytes,
}

impl Rendered {
    /// An empty tile stays empty in every encoding, as it is sent with no body.
    pub fn new(tile: Vec<u8>, encoding: Encoding) -> io::Result<Self> {
        let mut body = match encoding {
            Encoding::Gzip if !tile.is_empty() => gzip(&tile)?,
            Encoding::Zstd if !tile.is_empty() => zstd(&tile)?,
            _ => tile,
        };
        body.shrink_to_fit();
        let mut etag = Vec::with_capacity(ETAG_BYTES);
        write!(etag, "\"{:016x}\"", xxh3_64(&body))?;
        Ok(Self { body: body.into(), etag: etag.into() })
    }
}

/// What a tile is cached under.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Key {
    Single(LayerKey),
    Joined { layers: Vec<LayerKey>, encoding: Encoding },
}

/// Stands for the tile of one dataset.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct LayerKey {
    /// The serial of the snapshot's stamps, which stands for the dataset and its import.
    pub serial: u64,
    /// A version since which no edit has changed the tile.
    pub stamp: i64,
    pub request: TileRequest,
}

impl Key {
    pub fn layers(&self) -> &[LayerKey] {
        match self {
            Self::Single(layer) => std::slice::from_ref(layer),
            Self::Joined { layers, .. } => layers,
        }
    }
}

/// About the memory that a parsed filter holds.
pub(super) fn filter_bytes(filter: Option<&Filter>) -> usize {
    filter.map_or(0, Filter::heap_bytes)
}

#[derive(Clone)]
struct BySize;

impl Weighter<Key, Rendered> for BySize {
    fn weight(&self, key: &Key, tile: &Rendered) -> u64 {
        let key_bytes = |layer: &LayerKey| {
            let TileRequest { query, selection, .. } = &layer.request;
            ENTRY_BYTES + query.fields.heap_bytes() + filter_bytes(selection.filter.as_deref())
        };
        (key.layers().iter().map(key_bytes).sum::<usize>() + tile.body.len()) as u64
    }
}

pub struct TileCache {
    tiles: Cache<Key, Rendered, BySize, foldhash::quality::RandomState>,
    hits: Counter,
    misses: Counter,
}

impl TileCache {
    pub fn new(bytes: u64) -> Self {
        let items = (bytes / TYPICAL_TILE_BYTES).clamp(1, 1 << 20) as usize;
        let options = OptionsBuilder::new()
            .weight_capacity(bytes)
            .estimated_items_capacity(items)
            .shards((bytes / MIN_SHARD_BYTES).clamp(1, 64) as usize)
            .build();
        let hasher = foldhash::quality::RandomState::default();
        let lifecycle = DefaultLifecycle::default();
        let tiles = match options {
            Ok(options) => Cache::with_options(options, BySize, hasher, lifecycle),
            Err(_) => Cache::with(items, bytes, BySize, hasher, lifecycle),
        };
        Self { tiles, hits: Counter::default(), misses: Counter::default() }
    }

    #[inline]
    pub fn get(&self, key: &Key) -> Option<Rendered> {
        self.tiles.get(key).inspect(|_| _ = self.hits.inc())
    }

    /// Waits for another request that is rendering the tile, or else runs `render`.
    pub async fn get_or_render(
        &self,
        key: &Key,
        render: impl Future<Output = Result<Rendered, DatasetError>>,
    ) -> Result<Rendered, DatasetError> {
        self.tiles.get_or_insert_async(key, render).await
    }

    /// Counts a tile that is really rendered: not one that is shared, or refused for the load.
    pub fn count_miss(&self) {
        self.misses.inc();
    }

    /// Drops every tile whose key has this serial.
    pub fn forget(&self, serial: u64) {
        self.tiles.retain(|key, _| key.layers().iter().all(|layer| layer.serial != serial));
    }

    pub fn register_metrics(&self, registry: &mut Registry) {
        registry.register("tile_cache_hits", "Tiles found in the cache", self.hits.clone());
        registry.register("tile_cache_misses", "Tiles rendered", self.misses.clone());
        let bytes = gauge(self.tiles.weight());
        registry.register("tile_cache_bytes", "The size of the cached tiles", bytes);
    }
}
