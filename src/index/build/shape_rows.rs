//! Presents rows of blocks to the thinning algorithms for shapes, which know nothing of blocks.

use rayon::prelude::*;

use super::priorities::Priorities;
use crate::index::segment::block::{Block, RowRef, row_ref, split_ref};
use crate::index::segment::ranking::Ranking;
use crate::model::outline::Relation;
use crate::model::{Cell, GridBox};
use crate::thinning::Shapes;

/// A list of rows, which may be points too. The algorithms know each by its index in the list.
pub(super) struct ShapeRows<'a> {
    blocks: &'a [Block],
    ranking: Ranking,
    pub row_refs: Vec<RowRef>,
    /// The box of each of `row_refs`.
    bounds: Vec<GridBox>,
}

impl<'a> ShapeRows<'a> {
    pub fn new(blocks: &'a [Block], ranking: Ranking, row_refs: Vec<RowRef>) -> Self {
        let bounds_of = |&row_ref: &RowRef| {
            let (block, row) = split_ref(row_ref);
            blocks[block].bounds(row)
        };
        let bounds = row_refs.par_iter().map(bounds_of).collect();
        Self { blocks, ranking, row_refs, bounds }
    }

    /// All staged rows, the best first.
    pub fn by_priority(priorities: Priorities<'a>) -> Self {
        let staged = priorities.staged;
        let mut ranked = Vec::with_capacity(staged.row_count);
        for (index, block) in staged.blocks.iter().enumerate() {
            let row_refs = (0..block.rows).map(|row| row_ref(index, row));
            ranked.extend(priorities.of_rows(index, 0..block.rows).zip(row_refs));
        }
        ranked.par_sort_unstable_by_key(|&(priority, _)| priority);
        let row_refs = ranked.into_par_iter().map(|(_, row_ref)| row_ref).collect();
        Self::new(&staged.blocks, priorities.ranking, row_refs)
    }

    /// The block that a feature is in, and its row there.
    fn row(&self, feature: u32) -> (&Block, usize) {
        let (block, row) = split_ref(self.row_refs[feature as usize]);
        (&self.blocks[block], row)
    }
}

impl Shapes for ShapeRows<'_> {
    fn bounds(&self) -> &[GridBox] {
        &self.bounds
    }

    fn relation(&self, feature: u32, cell: Cell) -> Relation {
        let (block, row) = self.row(feature);
        let bounds = self.bounds[feature as usize];
        let rect = cell.rect();
        let area = rect.grid();
        match block.outline(row) {
            // A shape whose edges run along a cell's borders still covers it, so the first test is
            // of a slightly smaller box.
            Some(outline) if bounds.contains(area) => match outline.relation(rect.grown(-2)) {
                Relation::Apart => outline.relation(rect),
                relation => relation,
            },
            Some(outline) => outline.relation(rect),
            None if area.overlaps(bounds) => Relation::Meets,
            None => Relation::Apart,
        }
    }

    fn importance(&self, feature: u32) -> f64 {
        let (block, row) = self.row(feature);
        self.ranking.importance(block, row)
    }
}
