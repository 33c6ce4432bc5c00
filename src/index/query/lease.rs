//! One request's hold on the files of a sharded dataset.
//!
//! Features borrow from their view, so a shard must last as long as the view that opened it. Each
//! request therefore reads through a view [of its own](super::view::View::leased), which keeps the
//! files that it has used in the cache until it is dropped.

use std::io;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use bytes::Bytes;

use super::layer::Layer;
use crate::index::segment::error::SegmentError;
use crate::index::segment::file;
use crate::index::shards::cache::{Fetch, FileCache, Key, Slot};
use crate::index::shards::ids;
use crate::index::shards::manifest::{FileEntry, Leaf, Manifest};
use crate::index::shards::totals::LeafTotals;
use crate::model::{GridBox, curve_of, next_serial};

/// A lease's places for files are made this many at a time, as most requests need just one.
const GROUP_FILES: usize = 32;

/// An area is vast if its leaves have more features than this, and are more than those that meet at a
/// corner. The smallest box can touch all of those.
const VAST_FEATURES: u64 = 4_000_000;
const CORNER_LEAVES: usize = 4;

/// The cache that all sharded datasets of a process share.
pub type ShardCache = FileCache<Content>;

/// A fetched file.
pub enum Content {
    Segment(Layer),
    Plain(Bytes),
}

/// Which of a manifest's files is meant.
#[derive(Clone, Copy)]
enum Wanted {
    Shard(usize),
    Totals,
    Sample,
    Ids(usize),
}

/// An opened sharded dataset.
struct Shards {
    manifest: Manifest,
    /// Tells its files in the cache from those of all others.
    serial: u64,
    cache: Arc<ShardCache>,
    fetch: Fetch,
}

impl Drop for Shards {
    fn drop(&mut self) {
        self.cache.forget(self.serial);
    }
}

type Group = [OnceLock<Arc<Slot<Content>>>; GROUP_FILES];

pub struct Lease {
    shards: Arc<Shards>,
    /// The files that are held, by their numbers. The lease of a view that serves many requests has
    /// no places, since it would never let go.
    groups: Vec<OnceLock<Box<Group>>>,
    held_bytes: AtomicU64,
}

impl Lease {
    /// A lease that can hold nothing, and only be [renewed](Self::renewed).
    pub(super) fn idle(manifest: Manifest, cache: &Arc<ShardCache>, fetch: Fetch) -> Self {
        let shards = Shards { manifest, serial: next_serial(), cache: Arc::clone(cache), fetch };
        Self { shards: Arc::new(shards), groups: Vec::new(), held_bytes: AtomicU64::new(0) }
    }

    /// A lease on the same dataset that holds nothing yet.
    pub(super) fn renewed(&self) -> Self {
        let file_count = self.number_of(Wanted::Ids(self.manifest().ids.len()));
        Self {
            shards: Arc::clone(&self.shards),
            groups: (0..file_count.div_ceil(GROUP_FILES)).map(|_| OnceLock::new()).collect(),
            held_bytes: AtomicU64::new(0),
        }
    }

    pub fn manifest(&self) -> &Manifest {
        &self.shards.manifest
    }

    /// The leaves whose features may overlap an area, in order along the curve.
    pub fn leaves(&self, area: GridBox) -> impl Iterator<Item = &Leaf> {
        // The curve passes all of a box between its north-west and south-east corners.
        let first = curve_of(area.min);
        let last = curve_of(area.max);
        let leaves = &self.manifest().leaves;
        let start = leaves.partition_point(|leaf| *leaf.cell.curves().end() < first);
        let near =
            leaves[start..].iter().take_while(move |leaf| *leaf.cell.curves().start() <= last);
        near.filter(move |leaf| area.overlaps(leaf.run().bounds))
    }

    /// Whether an area has so many features that an estimate must do, where there is one.
    pub fn is_vast(&self, area: GridBox) -> bool {
        let features: u64 = self.leaves(area).map(|leaf| leaf.features).sum();
        features > VAST_FEATURES && self.leaves(area).count() > CORNER_LEAVES
    }

    /// Fails if some shards are more than this lease may still take. Nothing is fetched.
    pub fn check(&self, shards: impl IntoIterator<Item = usize>) -> Result<(), SegmentError> {
        let unheld = shards.into_iter().filter(|&shard| self.held(shard).is_none());
        let files = unheld.filter_map(|shard| self.entry_of(Wanted::Shard(shard)));
        let held_bytes = self.held_bytes.load(Relaxed);
        self.shards
            .cache
            .check_read(files.map(|file| file.bytes).fold(held_bytes, u64::saturating_add))
    }

    /// Opens the shards of some leaves, which are in order, unless they are too many.
    pub fn open<'a>(
        &'a self,
        leaves: impl Iterator<Item = &'a Leaf>,
    ) -> Result<Vec<&'a Layer>, SegmentError> {
        let shards = shards_of(leaves);
        self.check(shards.iter().copied())?;
        shards.into_iter().map(|shard| self.shard(shard)).collect()
    }

    pub fn shard(&self, shard: usize) -> Result<&Layer, SegmentError> {
        self.segment(Wanted::Shard(shard))
    }

    pub fn sample(&self) -> Result<&Layer, SegmentError> {
        self.segment(Wanted::Sample)
    }

    pub fn totals(&self, leaf: &Leaf) -> Result<LeafTotals, SegmentError> {
        let page = self.plain(Wanted::Totals)?.get(leaf.totals.clone());
        LeafTotals::from_page(page.ok_or(SegmentError::Damaged("totals"))?)
    }

    /// The shard that has a key, if any does.
    pub fn shard_of_key(&self, key: u64) -> Result<Option<usize>, SegmentError> {
        let file_count = self.manifest().ids.len().max(1);
        ids::find(self.plain(Wanted::Ids(ids::file_of(key, file_count)))?, key)
    }

    fn segment(&self, wanted: Wanted) -> Result<&Layer, SegmentError> {
        let open = |bytes| {
            let (_, blocks) = file::from_bytes(bytes)?;
            Ok(Content::Segment(Layer::new(blocks)))
        };
        match self.hold(wanted, open)? {
            Some(Content::Segment(layer)) => Ok(layer),
            _ => Err(SegmentError::Damaged("list of shards")),
        }
    }

    fn plain(&self, wanted: Wanted) -> Result<&Bytes, SegmentError> {
        match self.hold(wanted, |bytes| Ok(Content::Plain(bytes)))? {
            Some(Content::Plain(bytes)) => Ok(bytes),
            _ => Err(SegmentError::Damaged("list of files")),
        }
    }

    /// A file's content, if the manifest has such a file.
    fn hold(
        &self,
        wanted: Wanted,
        open: impl FnOnce(Bytes) -> Result<Content, SegmentError>,
    ) -> Result<Option<&Content>, SegmentError> {
        let Some(file) = self.entry_of(wanted) else { return Ok(None) };
        let number = self.number_of(wanted);
        if let Some(slot) = self.held(number) {
            return Ok(slot.content());
        }
        let group = self.groups.get(number / GROUP_FILES);
        let group = group.ok_or_else(|| io::Error::other("a shard was read with no lease"))?;
        let Shards { serial, cache, fetch, .. } = &*self.shards;
        cache.check_read(self.held_bytes.load(Relaxed).saturating_add(file.bytes))?;
        let slot = cache.get(Key { dataset: *serial, file: number }, file, fetch, open)?;
        let slot = group.get_or_init(Box::default)[number % GROUP_FILES].get_or_init(|| {
            self.held_bytes.fetch_add(file.bytes, Relaxed);
            slot
        });
        Ok(slot.content())
    }

    fn held(&self, number: usize) -> Option<&Arc<Slot<Content>>> {
        self.groups.get(number / GROUP_FILES)?.get()?[number % GROUP_FILES].get()
    }

    /// Each file has a number. That of a shard is its own.
    fn number_of(&self, wanted: Wanted) -> usize {
        let shard_count = self.manifest().shards.len();
        match wanted {
            Wanted::Shard(shard) => shard,
            Wanted::Totals => shard_count,
            Wanted::Sample => shard_count + 1,
            Wanted::Ids(file) => shard_count + 2 + file,
        }
    }

    fn entry_of(&self, wanted: Wanted) -> Option<&FileEntry> {
        let manifest = self.manifest();
        match wanted {
            Wanted::Shard(shard) => manifest.shards.get(shard)?.as_ref(),
            Wanted::Totals => Some(&manifest.totals),
            Wanted::Sample => Some(&manifest.sample),
            Wanted::Ids(file) => manifest.ids.get(file),
        }
    }
}

/// The shards of some leaves that are in order, each once.
pub fn shards_of<'a>(leaves: impl Iterator<Item = &'a Leaf>) -> Vec<usize> {
    let mut shards: Vec<usize> = leaves.map(|leaf| leaf.shard).collect();
    shards.dedup();
    shards
}
