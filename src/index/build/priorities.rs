//! The priorities of staged rows.

use std::ops::Range;

use super::identity::Keys;
use super::staging::Staged;
use crate::index::segment::block::row_ref;
use crate::index::segment::ranking::Ranking;
use crate::thinning::Priority;

/// Computes priorities when they are asked for, since an array of them would take 16 bytes a row.
#[derive(Clone, Copy)]
pub(super) struct Priorities<'a> {
    pub staged: &'a Staged,
    /// One for each staged block.
    pub keys: &'a [Keys<'a>],
    pub ranking: Ranking,
    /// Under the order `spread`, each row's tier at its [index](Staged::index_of). A row goes
    /// before all those of higher tiers.
    pub tiers: Option<&'a [u8]>,
}

impl Priorities<'_> {
    /// The priorities of some rows of the staged block at `index`.
    pub fn of_rows(&self, index: usize, rows: Range<usize>) -> impl Iterator<Item = Priority> {
        let keys = self.keys[index];
        let block = &self.staged.blocks[index];
        let tiers = self.tiers.map(|tiers| &tiers[self.staged.index_of(row_ref(index, 0))..]);
        rows.map(move |row| {
            let priority = self.ranking.priority(block, row, keys.get(row));
            tiers.map_or(priority, |tiers| priority.in_tier(tiers[row]))
        })
    }
}
