//! The spatial index: a box and a best priority for every so many consecutive rows of a block.
//!
//! Rows are sorted along the curve, so consecutive ones lie close together and their box is small.

use super::block::{Block, run_length};
use super::ranking::Ranking;
use crate::model::GridBox;
use crate::thinning::Priority;

/// A run is stored as four 32-bit edges and a 128-bit priority.
pub(super) const RUN_BYTES: usize = 32;

/// What a search can know of some consecutive rows without reading them.
#[derive(Clone, Copy)]
pub struct Run {
    /// A box around all the rows.
    pub bounds: GridBox,
    /// The best priority among them.
    pub best: Priority,
}

impl Run {
    /// The run of no rows, which changes nothing when it is joined to another.
    pub(super) const EMPTY: Self = Self { bounds: GridBox::EMPTY, best: Priority::LAST };

    #[inline]
    pub(super) fn read(bytes: &[u8; RUN_BYTES]) -> Self {
        let words = bytes.as_chunks::<4>().0;
        let halves = bytes.as_chunks::<16>().0;
        let edges = [0, 1, 2, 3].map(|edge| u32::from_le_bytes(words[edge]));
        Self { bounds: GridBox::from_array(edges), best: Priority::from_bytes(halves[1]) }
    }

    /// The run of the rows of both.
    #[inline]
    pub(super) fn join(self, other: Self) -> Self {
        Self { bounds: self.bounds.union(other.bounds), best: self.best.min(other.best) }
    }
}

/// The runs of a finished block, as they are stored.
pub fn encode_runs(block: &Block, ranking: Ranking) -> Vec<u8> {
    let priority = |row| ranking.priority(block, row, block.keys.get(row));
    let runs = (0..block.rows).step_by(run_length(block.has_shapes())).flat_map(|start| {
        let bounds = block.bounds_of(block.run(start));
        let best = block.run(start).map(priority).fold(Priority::LAST, Priority::min);
        bounds.to_array().into_iter().flat_map(u32::to_le_bytes).chain(best.to_bytes())
    });
    runs.collect()
}
