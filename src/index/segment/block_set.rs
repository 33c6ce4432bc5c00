//! Immutable blocks, with an index by area and an index by key.
//!
//! Each block and page is checked against its checksum when it is first used, so opening is quick
//! and damage is never served.

use std::cmp::Ordering;
use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Mutex, OnceLock};

use bytes::Bytes;
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

use super::block::{Block, RowRef, row_ref, run_length, split_ref};
use super::census::Census;
use super::error::SegmentError;
use super::feature::Feature;
use super::footer::{BlockEntry, Contents};
use super::run::{RUN_BYTES, Run};
use crate::model::{Cell, GridBox};
use crate::thinning::ThinningLimits;
use crate::thinning::report::PointCounts;

/// What the R-trees hold: the box of a run, with the address of its first row.
type Leaf = GeomWithData<Rectangle<[f64; 2]>, RowRef>;

/// The blocks of a segment file, or those of a layer of edits, which has the same form in memory.
pub struct BlockSet {
    /// What the extents in `contents` point into.
    bytes: Bytes,
    contents: Contents,
    levels: Vec<Level>,
    /// The stored runs of all blocks.
    runs: Bytes,
    /// One for each block.
    block_runs: Vec<BlockRuns>,
    /// Each is filled on first use, with nothing if the block is damaged.
    blocks: Vec<OnceLock<Option<Block>>>,
    /// Each is filled on first use, with nothing if the page is damaged.
    id_pages: Vec<OnceLock<Option<Bytes>>>,
    pub census: Option<Census>,
    /// For each block, the sum of its rows' importances, once a report has needed it.
    pub importances: Vec<OnceLock<f64>>,
    /// What reports have counted in the cells that no edit had touched.
    pub cell_counts: Mutex<HashMap<(Cell, ThinningLimits), PointCounts>>,
}

/// The blocks of one min-zoom. They have an R-tree of their own, so that a tile's search never
/// meets the features that only show at deeper zooms.
pub struct Level {
    pub min_zoom: u8,
    /// The indexes of the blocks.
    pub blocks: Range<usize>,
    tree: OnceLock<RTree<Leaf>>,
}

/// The runs of one block.
struct BlockRuns {
    /// The index of the first among the runs of all blocks.
    first: usize,
    /// All of them joined into one.
    joined: Run,
}

impl BlockSet {
    /// Views the blocks that `contents` list in `bytes`. Only the runs are checked here.
    pub fn open(bytes: Bytes, mut contents: Contents) -> Result<Self, SegmentError> {
        let damaged = || SegmentError::Damaged("spatial index");
        let runs = contents.runs.checked_slice(&bytes).ok_or_else(damaged)?;
        let (all_runs, _) = runs.as_chunks::<RUN_BYTES>();
        let mut block_runs = Vec::new();
        let mut first = 0;
        for entry in &contents.blocks {
            let own_runs = all_runs[first..].get(..entry.run_count()).ok_or_else(damaged)?;
            let joined = own_runs.iter().map(Run::read).fold(Run::EMPTY, Run::join);
            block_runs.push(BlockRuns { first, joined });
            first += own_runs.len();
        }
        Ok(Self {
            levels: levels_of(&contents.blocks),
            blocks: contents.blocks.iter().map(|_| OnceLock::new()).collect(),
            importances: contents.blocks.iter().map(|_| OnceLock::new()).collect(),
            cell_counts: Mutex::default(),
            id_pages: contents.id_pages.iter().map(|_| OnceLock::new()).collect(),
            census: Census::open(&bytes, std::mem::take(&mut contents.census)),
            bytes,
            contents,
            runs,
            block_runs,
        })
    }

    pub fn byte_size(&self) -> usize {
        self.bytes.len()
    }

    /// How many blocks there are.
    pub fn count(&self) -> usize {
        self.blocks.len()
    }

    /// What is known of each block without reading it.
    pub fn entries(&self) -> &[BlockEntry] {
        &self.contents.blocks
    }

    /// The levels, in order of min-zoom.
    pub fn levels(&self) -> &[Level] {
        &self.levels
    }

    /// For each block, all its runs joined into one.
    pub fn joined_runs(&self) -> impl Iterator<Item = Run> {
        self.block_runs.iter().map(|runs| runs.joined)
    }

    /// A block's runs, each with its first row.
    pub fn runs(&self, block: usize) -> impl Iterator<Item = (usize, Run)> {
        let entry = &self.contents.blocks[block];
        let (all_runs, _) = self.runs.as_chunks::<RUN_BYTES>();
        let runs = all_runs[self.block_runs[block].first..].iter().map(Run::read);
        (0..entry.rows).step_by(run_length(entry.has_shapes)).zip(runs)
    }

    /// A block's runs, with every `count` consecutive ones joined into one. Each comes with its rows.
    #[inline]
    pub fn runs_joined_by(
        &self,
        block: usize,
        count: usize,
    ) -> impl Iterator<Item = (Range<usize>, Run)> {
        let entry = &self.contents.blocks[block];
        let (all_runs, _) = self.runs.as_chunks::<RUN_BYTES>();
        let runs = &all_runs[self.block_runs[block].first..][..entry.run_count()];
        let length = count * run_length(entry.has_shapes);
        let rows =
            (0..entry.rows).step_by(length).map(move |start| start..entry.rows.min(start + length));
        rows.zip(
            runs.chunks(count).map(|runs| runs.iter().map(Run::read).fold(Run::EMPTY, Run::join)),
        )
    }

    /// A block. The first call for it reads all its bytes, to check them.
    pub fn get(&self, index: usize) -> Result<&Block, SegmentError> {
        let read = || {
            let entry = &self.contents.blocks[index];
            let block = Block::read(entry.extent.checked_slice(&self.bytes)?)?;
            (block.rows == entry.rows).then_some(block)
        };
        let block = self.blocks.get(index).and_then(|block| block.get_or_init(read).as_ref());
        block.ok_or(SegmentError::Damaged("features"))
    }

    /// Visits the features of the levels up to `zoom` whose boxes overlap `area`, each with the
    /// index of its block.
    pub fn search<'a>(
        &'a self,
        zoom: u8,
        area: GridBox,
        mut visit: impl FnMut(usize, Feature<'a>),
    ) -> Result<(), SegmentError> {
        let envelope = AABB::from_corners(area.min.map(f64::from), area.max.map(f64::from));
        for level in self.levels.iter().take_while(|level| level.min_zoom <= zoom) {
            for leaf in self.tree(level).locate_in_envelope_intersecting(envelope) {
                let (index, start) = split_ref(leaf.data);
                let block = self.get(index)?;
                for row in block.near(block.run(start), area) {
                    if area.overlaps(block.bounds(row)) {
                        visit(index, Feature::new(block, row, level.min_zoom));
                    }
                }
            }
        }
        Ok(())
    }

    /// The level's R-tree, bulk-loaded on first use.
    fn tree<'a>(&self, level: &'a Level) -> &'a RTree<Leaf> {
        level.tree.get_or_init(|| {
            let leaves = level.blocks.clone().flat_map(|block| {
                self.runs(block).map(move |(row, Run { bounds, .. })| {
                    let min = bounds.min.map(f64::from);
                    let max = bounds.max.map(f64::from);
                    Leaf::new(Rectangle::from_corners(min, max), row_ref(block, row))
                })
            });
            RTree::bulk_load(leaves.collect())
        })
    }

    /// The feature with a key, together with the index of its block.
    pub fn find(&self, key: u64) -> Result<Option<(usize, Feature<'_>)>, SegmentError> {
        // The first page's floor is 0. Should it not be, the index wraps and is reported as damage.
        let pages_up_to_key = self.contents.id_pages.partition_point(|page| page.floor <= key);
        let mut addresses = self.id_page(pages_up_to_key.wrapping_sub(1))?;
        // This is a binary search in which each comparison reads a block, and so can fail.
        while let (before, [middle, after @ ..]) = addresses.split_at(addresses.len() / 2) {
            let (block, feature) = self.feature_at(*middle)?;
            addresses = match feature.key().cmp(&key) {
                Ordering::Less => after,
                Ordering::Greater => before,
                Ordering::Equal => return Ok(Some((block, feature))),
            };
        }
        Ok(None)
    }

    /// Visits every feature, in order of key.
    pub fn each_by_key<'a, E: From<SegmentError>>(
        &'a self,
        mut visit: impl FnMut(Feature<'a>) -> Result<(), E>,
    ) -> Result<(), E> {
        for page in 0..self.id_pages.len() {
            for &address in self.id_page(page)? {
                let (_, feature) = self.feature_at(address)?;
                visit(feature)?;
            }
        }
        Ok(())
    }

    /// The row addresses on a page of the id index.
    fn id_page(&self, index: usize) -> Result<&[[u8; 4]], SegmentError> {
        let read = || self.contents.id_pages[index].extent.checked_slice(&self.bytes);
        let page = self.id_pages.get(index).and_then(|page| page.get_or_init(read).as_ref());
        page.map(|page| page.as_chunks().0).ok_or(SegmentError::Damaged("id index"))
    }

    /// The feature at an address from the id index, together with the index of its block.
    fn feature_at(&self, address: [u8; 4]) -> Result<(usize, Feature<'_>), SegmentError> {
        let (index, row) = split_ref(RowRef::from_le_bytes(address));
        let block = self.get(index)?;
        if row >= block.rows {
            return Err(SegmentError::Damaged("id index"));
        }
        Ok((index, Feature::new(block, row, self.contents.blocks[index].min_zoom)))
    }
}

/// Groups consecutive blocks of one min-zoom.
fn levels_of(entries: &[BlockEntry]) -> Vec<Level> {
    let mut levels = Vec::new();
    let mut start = 0;
    for group in entries.chunk_by(|a, b| a.min_zoom == b.min_zoom) {
        levels.push(Level {
            min_zoom: group[0].min_zoom,
            blocks: start..start + group.len(),
            tree: OnceLock::new(),
        });
        start += group.len();
    }
    levels
}
