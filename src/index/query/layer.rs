//! One layer of a view: immutable blocks, and a record of which of their rows are gone.

use std::ops::Range;
use std::sync::Arc;

use crate::index::segment::block_set::BlockSet;
use crate::model::next_serial;

/// The segment's blocks or those of some edits, less the rows that later edits replaced or deleted.
/// A clone shares everything until it is changed.
#[derive(Clone)]
pub struct Layer {
    pub blocks: Arc<BlockSet>,
    /// Tells those blocks from all others in this process.
    pub serial: u64,
    /// For each block, a bit for each row that is dead. Both arrays end after their last dead row.
    /// Each block's bits are shared separately, so an edit copies only those that it changes.
    dead: Arc<Vec<Arc<Vec<u64>>>>,
    live_rows: usize,
    live_shapes: usize,
}

impl Layer {
    pub(super) fn new(blocks: BlockSet) -> Self {
        let live_rows = blocks.entries().iter().map(|entry| entry.rows).sum();
        let shape_blocks = blocks.entries().iter().filter(|entry| entry.has_shapes);
        let live_shapes = shape_blocks.map(|entry| entry.rows).sum();
        let blocks = Arc::new(blocks);
        Self { blocks, serial: next_serial(), dead: Arc::default(), live_rows, live_shapes }
    }

    pub fn has_live_shapes(&self) -> bool {
        self.live_shapes > 0
    }

    pub fn live_rows(&self) -> usize {
        self.live_rows
    }

    /// Whether no edit has replaced or deleted a row.
    #[inline]
    pub fn is_live(&self, block: usize, row: usize) -> bool {
        let word = self.dead_rows(block).get(row / 64);
        word.is_none_or(|word| word >> (row % 64) & 1 == 0)
    }

    /// A bit for each row of a block that is not live. The bits end after the last such row.
    #[inline]
    pub fn dead_rows(&self, block: usize) -> &[u64] {
        self.dead.get(block).map_or(&[], |bits| bits)
    }

    /// The live rows of a block.
    pub fn live_rows_of(&self, block: usize) -> impl Iterator<Item = usize> {
        (0..self.blocks.entries()[block].rows).filter(move |&row| self.is_live(block, row))
    }

    /// How many of some rows of a block are live.
    #[inline]
    pub fn count_live(&self, block: usize, rows: Range<usize>) -> usize {
        let words = self.dead_rows(block).iter().enumerate().take(rows.end.div_ceil(64));
        let dead_in = |(index, word): (usize, &u64)| {
            let from_start = u64::MAX << rows.start.saturating_sub(64 * index);
            let before_end = u64::MAX >> (64 * index + 64).saturating_sub(rows.end);
            (word & from_start & before_end).count_ones() as usize
        };
        rows.len() - words.skip(rows.start / 64).map(dead_in).sum::<usize>()
    }

    /// Marks a row as replaced or deleted. It must be live.
    pub(super) fn mark_dead(&mut self, block: usize, row: usize) {
        let blocks = Arc::make_mut(&mut self.dead);
        blocks.resize(blocks.len().max(block + 1), Arc::default());
        let bits = Arc::make_mut(&mut blocks[block]);
        bits.resize(bits.len().max(row / 64 + 1), 0);
        bits[row / 64] |= 1 << (row % 64);
        self.live_rows -= 1;
        self.live_shapes -= usize::from(self.blocks.entries()[block].has_shapes);
    }
}
