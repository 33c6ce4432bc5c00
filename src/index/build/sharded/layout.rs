//! The leaves of a build, and the shard that each belongs to.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::index::segment::block::Block;
use crate::index::segment::packed::gallop;
use crate::model::outline::{Outline, Relation};
use crate::model::{CURVE_ZOOM, Cell};
use crate::thinning::divided::Duty;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct PlannedLeaf {
    pub cell: Cell,
    pub shard: usize,
}

/// Leaves that cover the plane, in order along the curve. Their shards are numbered from 0 in that
/// order. Any layout gives the same tiles, so a sample that misleads costs only time.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Layout(Vec<PlannedLeaf>);

impl Layout {
    /// Cuts the plane into about `shard_count` shards, which hold equal parts of some sorted curve
    /// positions. No leaf holds over half a part, unless it is too small to be split.
    pub fn by_density(curves: &[u64], shard_count: u64) -> Self {
        let part = (curves.len() as u64).div_ceil(shard_count.max(1)).max(1) as usize;
        let mut leaves: Vec<PlannedLeaf> = Vec::new();
        let mut waiting = vec![Cell::ROOT];
        let mut start = 0;
        let mut last_part = 0;
        while let Some(cell) = waiting.pop() {
            let last = *cell.curves().end();
            let count = curves[start..].partition_point(|&curve| curve <= last);
            if count > part.div_ceil(2) && cell.z < CURVE_ZOOM {
                waiting.extend((0..4).rev().map(|quadrant| cell.child(quadrant)));
                continue;
            }
            // A leaf goes with the part that its middle is in, and an empty one with the leaf before.
            let own_part = if count == 0 { last_part } else { (start + count / 2) / part };
            let is_first_of_shard = start > 0 && own_part > last_part;
            let shard = leaves.last().map_or(0, |leaf| leaf.shard + usize::from(is_first_of_shard));
            leaves.push(PlannedLeaf { cell, shard });
            last_part = own_part;
            start += count;
        }
        Self(leaves)
    }

    pub fn shard_count(&self) -> usize {
        self.0.last().map_or(0, |leaf| leaf.shard + 1)
    }

    /// The leaf that holds a position along the curve.
    pub fn leaf_at(&self, curve: u64) -> PlannedLeaf {
        self.0[self.0.partition_point(|leaf| *leaf.cell.curves().end() < curve)]
    }

    /// Cuts `count` rows, which are in order along the curve, into those of each leaf that has any.
    pub fn cut(
        &self,
        count: usize,
        curve_of: impl Fn(usize) -> u64,
    ) -> Vec<(PlannedLeaf, Range<usize>)> {
        let mut parts = Vec::new();
        let mut start = 0;
        while start < count {
            let leaf = self.leaf_at(curve_of(start));
            let last = *leaf.cell.curves().end();
            let end = gallop(start..count, |row| curve_of(row) <= last);
            parts.push((leaf, start..end));
            start = end;
        }
        parts
    }

    /// The top decides the leaves, and the cells above them.
    pub fn duty_of_top(&self, cell: Cell) -> Duty {
        if cell.z <= self.first_leaf(cell).cell.z { Duty::Itself } else { Duty::Nothing }
    }

    /// A shard decides the cells within its leaves.
    pub fn duty_of_shard(&self, shard: usize, cell: Cell) -> Duty {
        let first = self.first_leaf(cell);
        let last = self.leaf_at(*cell.curves().end());
        match (first.shard..=last.shard).contains(&shard) {
            false => Duty::Nothing,
            true if cell.z > first.cell.z => Duty::All,
            true => Duty::Within,
        }
    }

    /// The shards whose leaves a row of a block touches, in order.
    pub fn shards_touched(&self, block: &Block, row: usize) -> Vec<usize> {
        let bounds = block.bounds(row);
        let touches = |cell: Cell| {
            let is_apart = |outline: Outline<'_>| outline.relation(cell.rect()) == Relation::Apart;
            cell.rect().grid().overlaps(bounds) && !block.outline(row).is_some_and(is_apart)
        };
        let mut shards = Vec::new();
        let mut waiting = vec![Cell::around(bounds, CURVE_ZOOM)];
        while let Some(cell) = waiting.pop() {
            let first = self.first_leaf(cell).shard;
            if first == self.leaf_at(*cell.curves().end()).shard {
                shards.push(first);
            } else {
                let children = (0..4).rev().map(|quadrant| cell.child(quadrant));
                waiting.extend(children.filter(|&child| touches(child)));
            }
        }
        shards.dedup();
        shards
    }

    /// The leaf that holds a cell, or else the first within it.
    fn first_leaf(&self, cell: Cell) -> PlannedLeaf {
        self.leaf_at(*cell.curves().start())
    }
}
