//! Finished tiles, compressed, within a budget of bytes. Requests that meet share one rendering.

use std::io::{self, Write};

use bytes::Bytes;
use quick_cache::sync::{Cache, DefaultLifecycle};
use quick_cache::{OptionsBuilder, Weighter};
use xxhash_rust::xxh3::xxh3_64;

use super::{DatasetError, TileRequest};
use crate::tile::gzip;

/// What an entry costs beside its body, so that empty tiles count too.
const ENTRY_BYTES: usize = 256;
/// How many times larger than its text a parsed filter can be.
const FILTER_GROWTH: usize = 24;
const TYPICAL_TILE_BYTES: u64 = 4096;
/// A tile is cached only if it fits a shard, so small caches have few.
const MIN_SHARD_BYTES: u64 = 16 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Encoding {
    Identity,
    Gzip,
}

/// A tile as it is sent.
#[derive(Clone)]
pub struct Rendered {
    pub body: Bytes,
    /// A hash of the body, in quotes.
    pub etag: Bytes,
}

impl Rendered {
    pub fn new(plain: Vec<u8>, encoding: Encoding) -> io::Result<Self> {
        let mut body = match encoding {
            Encoding::Gzip if !plain.is_empty() => gzip(&plain)?,
            _ => plain,
        };
        body.shrink_to_fit();
        let mut etag = Vec::with_capacity(18);
        write!(etag, "\"{:016x}\"", xxh3_64(&body))?;
        Ok(Self { body: body.into(), etag: etag.into() })
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Key {
    /// The serial of the snapshot's stamps.
    pub lineage: u64,
    /// A version since which no edit has changed the tile.
    pub stamp: i64,
    pub request: TileRequest,
}

#[derive(Clone)]
struct BySize;

impl Weighter<Key, Rendered> for BySize {
    fn weight(&self, key: &Key, tile: &Rendered) -> u64 {
        let TileRequest { query, choice, .. } = &key.request;
        let filter = choice.filter.as_ref().map_or(0, |f| FILTER_GROWTH * f.text().len());
        (ENTRY_BYTES + query.fields.heap_bytes() + filter + tile.body.len()) as u64
    }
}

pub struct TileCache(Cache<Key, Rendered, BySize, foldhash::quality::RandomState>);

impl TileCache {
    pub fn new(bytes: u64) -> Self {
        let items = (bytes / TYPICAL_TILE_BYTES).clamp(1, 1 << 20) as usize;
        let options = OptionsBuilder::new()
            .weight_capacity(bytes)
            .estimated_items_capacity(items)
            .shards((bytes / MIN_SHARD_BYTES).clamp(1, 64) as usize)
            .build();
        let (hasher, lifecycle) = (Default::default(), DefaultLifecycle::default());
        Self(match options {
            Ok(options) => Cache::with_options(options, BySize, hasher, lifecycle),
            Err(_) => Cache::with(items, bytes, BySize, hasher, lifecycle),
        })
    }

    #[inline]
    pub fn get(&self, key: &Key) -> Option<Rendered> {
        self.0.get(key)
    }

    pub async fn get_or_render(
        &self,
        key: &Key,
        render: impl Future<Output = Result<Rendered, DatasetError>>,
    ) -> Result<Rendered, DatasetError> {
        self.0.get_or_insert_async(key, render).await
    }

    pub fn forget(&self, lineage: u64) {
        self.0.retain(|key, _| key.lineage != lineage);
    }

    pub fn bytes(&self) -> u64 {
        self.0.weight()
    }
}
