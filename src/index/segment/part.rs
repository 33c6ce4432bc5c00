//! Immutable blocks with their indexes by place and by key: a segment's, or a layer of edits'.
//!
//! Each block and page is checked against its checksum when it is first used, so opening is quick
//! and damage is never served.

use std::ops::Range;
use std::sync::OnceLock;

use bytes::Bytes;
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

use super::block::{Block, row_ref, split_ref};
use super::footer::{BlockEntry, Contents, Extent, RUN_BYTES, Run, run_length};
use crate::index::{Feature, SegmentError};
use crate::model::GridBox;
use crate::thinning::Priority;

/// The box of a run of rows, with the address of its first row.
type Leaf = GeomWithData<Rectangle<[f64; 2]>, u32>;

/// The features of one min-zoom.
pub struct Level {
    pub min_zoom: u8,
    pub blocks: Range<usize>,
    tree: OnceLock<RTree<Leaf>>,
    /// The priorities that cut the level into equal parts.
    pub quantiles: OnceLock<Vec<Priority>>,
}

pub struct Part {
    bytes: Bytes,
    contents: Contents,
    pub levels: Vec<Level>,
    runs: Bytes,
    /// By block: the index of its first run, and all its runs as one.
    overview: Vec<(usize, Run)>,
    blocks: Vec<OnceLock<Option<Block>>>,
    id_pages: Vec<OnceLock<Option<Bytes>>>,
}

pub fn checked(bytes: &Bytes, Extent { offset, length, crc }: Extent) -> Option<Bytes> {
    let part = bytes.get(offset..offset.checked_add(length)?)?;
    (crc32fast::hash(part) == crc).then(|| bytes.slice_ref(part))
}

impl Part {
    pub fn open(bytes: Bytes, contents: Contents) -> Result<Self, SegmentError> {
        let damaged = || SegmentError::Damaged("spatial index");
        let runs = checked(&bytes, contents.runs).ok_or_else(damaged)?;
        let (mut levels, mut overview, mut first_run) = (Vec::<Level>::new(), Vec::new(), 0);
        for (index, entry) in contents.blocks.iter().enumerate() {
            match levels.last_mut().filter(|level| level.min_zoom == entry.min_zoom) {
                Some(level) => level.blocks.end += 1,
                None => levels.push(Level {
                    min_zoom: entry.min_zoom,
                    blocks: index..index + 1,
                    tree: OnceLock::new(),
                    quantiles: OnceLock::new(),
                }),
            }
            let ours = runs.as_chunks().0[first_run..].get(..entry.runs()).ok_or_else(damaged)?;
            overview.push((first_run, ours.iter().map(Run::read).fold(Run::EMPTY, Run::join)));
            first_run += ours.len();
        }
        Ok(Self {
            blocks: contents.blocks.iter().map(|_| OnceLock::new()).collect(),
            id_pages: contents.id_pages.iter().map(|_| OnceLock::new()).collect(),
            bytes,
            contents,
            levels,
            runs,
            overview,
        })
    }

    pub fn byte_size(&self) -> usize {
        self.bytes.len()
    }

    pub fn block_count(&self) -> usize {
        self.blocks.len()
    }

    pub fn entries(&self) -> &[BlockEntry] {
        &self.contents.blocks
    }

    /// Each block's runs as one.
    pub fn overview(&self) -> impl Iterator<Item = Run> {
        self.overview.iter().map(|entry| entry.1)
    }

    /// A block's runs, each with its first row.
    pub fn runs(&self, block: usize) -> impl Iterator<Item = (usize, Run)> {
        let entry = &self.contents.blocks[block];
        let runs = &self.runs.as_chunks::<RUN_BYTES>().0[self.overview[block].0..];
        (0..entry.rows).step_by(run_length(entry.shapes)).zip(runs.iter().map(Run::read))
    }

    pub fn block(&self, index: usize) -> Result<&Block, SegmentError> {
        let read = || {
            let entry = &self.contents.blocks[index];
            Block::read(checked(&self.bytes, entry.extent)?)
                .filter(|block| block.rows == entry.rows)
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
                let block = self.block(index)?;
                for row in block.run_near(start, area) {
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
                    let [min, max] = [bounds.min, bounds.max].map(|corner| corner.map(f64::from));
                    Leaf::new(Rectangle::from_corners(min, max), row_ref(block, row))
                })
            });
            RTree::bulk_load(leaves.collect())
        })
    }

    /// The feature with a key, and the index of its block.
    pub fn find(&self, key: u64) -> Result<Option<(usize, Feature<'_>)>, SegmentError> {
        let pages = &self.contents.id_pages;
        let mut page = self.id_page(pages.partition_point(|p| p.floor <= key).wrapping_sub(1))?;
        while let (before, [address, after @ ..]) = page.split_at(page.len() / 2) {
            let (block, feature) = self.feature_at(*address)?;
            page = match feature.key().cmp(&key) {
                std::cmp::Ordering::Less => after,
                std::cmp::Ordering::Greater => before,
                std::cmp::Ordering::Equal => return Ok(Some((block, feature))),
            };
        }
        Ok(None)
    }

    /// Visits every feature, in order of key.
    pub fn each_by_key<'a, E: From<SegmentError>>(
        &'a self,
        mut visit: impl FnMut(Feature<'a>) -> Result<(), E>,
    ) -> Result<(), E> {
        (0..self.id_pages.len()).try_for_each(|page| {
            self.id_page(page)?.iter().try_for_each(|&address| visit(self.feature_at(address)?.1))
        })
    }

    fn id_page(&self, index: usize) -> Result<&[[u8; 4]], SegmentError> {
        let read = || checked(&self.bytes, self.contents.id_pages[index].extent);
        let page = self.id_pages.get(index).and_then(|page| page.get_or_init(read).as_ref());
        page.map(|page| page.as_chunks().0).ok_or(SegmentError::Damaged("id index"))
    }

    fn feature_at(&self, address: [u8; 4]) -> Result<(usize, Feature<'_>), SegmentError> {
        let (index, row) = split_ref(u32::from_le_bytes(address));
        let block = Some(self.block(index)?).filter(|block| row < block.rows);
        let block = block.ok_or(SegmentError::Damaged("id index"))?;
        Ok((index, Feature::new(block, row, self.contents.blocks[index].min_zoom)))
    }
}
