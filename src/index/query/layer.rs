//! One layer of a view: immutable blocks, and a record of which of their rows are gone.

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
}

impl Layer {
    pub(super) fn new(blocks: BlockSet) -> Self {
        let live_rows = blocks.entries().iter().map(|entry| entry.rows).sum();
        Self { blocks: Arc::new(blocks), serial: next_serial(), dead: Arc::default(), live_rows }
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

    /// Marks a row as replaced or deleted. It must be live.
    pub(super) fn mark_dead(&mut self, block: usize, row: usize) {
        let blocks = Arc::make_mut(&mut self.dead);
        blocks.resize(blocks.len().max(block + 1), Arc::default());
        let bits = Arc::make_mut(&mut blocks[block]);
        bits.resize(bits.len().max(row / 64 + 1), 0);
        bits[row / 64] |= 1 << (row % 64);
        self.live_rows -= 1;
    }
}
