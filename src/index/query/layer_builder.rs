//! Writes a layer of edits in memory, in the same form as a segment's blocks and indexes.
//!
//! The rows of each min-zoom are sorted by priority and cut into tiers, each with blocks of its own,
//! so that a best-first search finds the best rows in few small blocks. A block's tier is not
//! recorded, since that search goes by the priorities in the runs.

use std::collections::BTreeMap;

use super::layer::Layer;
use crate::index::segment::block::{Block, MAX_ROWS, RowRef, UNSORTED_BITS, row_ref, split_ref};
use crate::index::segment::block_builder::{gather, same_field_ids};
use crate::index::segment::block_set::BlockSet;
use crate::index::segment::error::SegmentError;
use crate::index::segment::footer::{BlockEntry, Contents, Extent, IdPage};
use crate::index::segment::ranking::Ranking;
use crate::index::segment::run::encode_runs;
use crate::model::FieldId;

/// How many rows are in the first tier.
const FIRST_TIER_ROWS: usize = if cfg!(test) { 4 } else { 512 };
/// Each tier ends this many times as far down the order as the one before.
const TIER_GROWTH: usize = 4;

/// The rows that a new layer is to have.
#[derive(Default)]
pub(super) struct LayerRows {
    /// The blocks that they are in now.
    blocks: Vec<Block>,
    by_min_zoom: BTreeMap<u8, Vec<RowRef>>,
    count: usize,
}

impl LayerRows {
    /// Adds some rows of a block, to be stored with a min-zoom.
    pub fn add(&mut self, block: &Block, rows: impl Iterator<Item = usize>, min_zoom: u8) {
        let members = self.by_min_zoom.entry(min_zoom).or_default();
        let before = members.len();
        members.extend(rows.map(|row| row_ref(self.blocks.len(), row)));
        self.count += members.len() - before;
        self.blocks.push(block.clone());
    }

    pub fn count(&self) -> usize {
        self.count
    }
}

/// A new layer of some rows, whose fields have ids below `field_count`.
pub(super) fn build_layer(
    LayerRows { blocks, by_min_zoom, .. }: LayerRows,
    ranking: Ranking,
    field_count: usize,
) -> Result<Layer, SegmentError> {
    let mut builder = LayerBuilder {
        blocks: &blocks,
        ranking,
        field_ids: same_field_ids(field_count),
        bytes: Vec::new(),
        entries: Vec::new(),
        runs: Vec::new(),
        ids: Vec::new(),
    };
    for (min_zoom, members) in by_min_zoom {
        builder.add_level(members, min_zoom)?;
    }
    builder.finish()
}

/// The block that a row is in, and its index there.
fn resolve(blocks: &[Block], member: RowRef) -> (&Block, usize) {
    let (block, row) = split_ref(member);
    (&blocks[block], row)
}

/// A layer that is being written.
struct LayerBuilder<'a> {
    /// The blocks that rows are copied from.
    blocks: &'a [Block],
    ranking: Ranking,
    field_ids: Vec<Option<FieldId>>,
    bytes: Vec<u8>,
    entries: Vec<BlockEntry>,
    runs: Vec<u8>,
    ids: Vec<IdEntry>,
}

/// A row's key, and its address in the new layer.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct IdEntry {
    key: u64,
    address: RowRef,
}

impl LayerBuilder<'_> {
    /// Writes the rows of one min-zoom, tier by tier.
    fn add_level(&mut self, mut members: Vec<RowRef>, min_zoom: u8) -> Result<(), SegmentError> {
        members.sort_by_cached_key(|&member| {
            let (block, row) = resolve(self.blocks, member);
            self.ranking.priority(block, row, block.keys.get(row))
        });
        let count = members.len();
        let mut start = 0;
        let mut end = FIRST_TIER_ROWS;
        while start < count {
            self.add_tier(&mut members[start..end.min(count)], min_zoom)?;
            start = end;
            end *= TIER_GROWTH;
        }
        Ok(())
    }

    /// Writes the points of a tier and then its shapes, each along the curve.
    fn add_tier(&mut self, members: &mut [RowRef], min_zoom: u8) -> Result<(), SegmentError> {
        let blocks = self.blocks;
        members.sort_by_cached_key(|&member| {
            let (block, row) = resolve(blocks, member);
            (block.has_shapes(), block.curves.get(row) >> UNSORTED_BITS)
        });
        let is_shape = |member: RowRef| {
            let (block, _) = resolve(blocks, member);
            block.has_shapes()
        };
        for alike in members.chunk_by(|&a, &b| is_shape(a) == is_shape(b)) {
            for members in alike.chunks(MAX_ROWS) {
                self.add_block(members, min_zoom)?;
            }
        }
        Ok(())
    }

    fn add_block(&mut self, members: &[RowRef], min_zoom: u8) -> Result<(), SegmentError> {
        let key_of = |block: usize, row| self.blocks[block].keys.get(row);
        let bytes = gather(self.blocks, members, key_of, &self.field_ids);
        let extent = append(&mut self.bytes, &bytes);
        let block = Block::from_built(bytes.into())?;
        let index = self.entries.len();
        let id_entry = |row| IdEntry { key: block.keys.get(row), address: row_ref(index, row) };
        self.ids.extend((0..block.rows).map(id_entry));
        self.runs.extend(encode_runs(&block, self.ranking));
        let has_shapes = block.has_shapes();
        self.entries.push(BlockEntry { extent, rows: block.rows, min_zoom, has_shapes });
        Ok(())
    }

    /// Adds the id index, which is a single page, and the runs.
    fn finish(mut self) -> Result<Layer, SegmentError> {
        self.ids.sort_unstable();
        let page: Vec<u8> = self.ids.iter().flat_map(|id| id.address.to_le_bytes()).collect();
        let id_pages = vec![IdPage { extent: append(&mut self.bytes, &page), floor: 0 }];
        let runs = append(&mut self.bytes, &self.runs);
        let contents = Contents { blocks: self.entries, runs, id_pages, census: Vec::new() };
        Ok(Layer::new(BlockSet::open(self.bytes.into(), contents)?))
    }
}

fn append(out: &mut Vec<u8>, bytes: &[u8]) -> Extent {
    let offset = out.len();
    out.extend_from_slice(bytes);
    Extent { offset, length: bytes.len(), crc: crc32fast::hash(bytes) }
}
