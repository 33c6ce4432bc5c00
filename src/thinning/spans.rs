//! Exact spans, worked out one zoom at a time.
//!
//! A large shape touches billions of cells at a deep zoom, so whole spans are never stored. An
//! algorithm keeps a list of the cells of one zoom that still matter to it, and a [`Link`] for each
//! feature in each of them. [`refine`] turns those into the links of the next zoom.

use rayon::prelude::*;

use super::cover::FALLBACK_CELLS;
use super::problem::Shapes;
use crate::model::Cell;
use crate::model::outline::Relation;

/// How many links one thread refines at a time.
const LINKS_PER_TASK: usize = 4096;

/// The most links that one zoom may hold before exact spans are given up.
pub fn work_limit(features: usize) -> usize {
    let base = if cfg!(test) { 40_000 } else { 4_000_000 };
    base + usize::from(FALLBACK_CELLS) * features
}

/// For `chunk_by`. Links are kept in order of feature, so each chunk is one feature's span.
pub fn same_feature(a: &Link, b: &Link) -> bool {
    a.feature == b.feature
}

/// Records that a feature touches a cell, and whether it covers all of that cell.
#[derive(Clone, Copy, Debug)]
pub struct Link {
    pub feature: u32,
    /// The cell's index, doubled, plus one if the feature covers it. Packing the two keeps a link
    /// to 8 bytes.
    cell_and_covers: u32,
}

impl Link {
    pub fn new(feature: u32, cell: usize, covers: bool) -> Self {
        Self { feature, cell_and_covers: (cell as u32) << 1 | u32::from(covers) }
    }

    /// The cell's index in the caller's list of the cells of this zoom.
    pub fn cell(self) -> usize {
        (self.cell_and_covers >> 1) as usize
    }

    pub fn covers(self) -> bool {
        self.cell_and_covers & 1 == 1
    }
}

/// Turns links to `cells` into links to their children, where child `q` of cell `i` has the index
/// `4i + q`. Features keep their order.
pub fn refine(shapes: &impl Shapes, cells: &[Cell], links: &[Link]) -> Vec<Link> {
    let refine_all = |links: &[Link]| {
        let mut finer = Vec::with_capacity(links.len() + links.len() / 8);
        for &link in links {
            each_child(shapes, link.feature, cells[link.cell()], link.covers(), |child, covers| {
                finer.push(Link::new(link.feature, link.cell() * 4 + child as usize, covers));
            });
        }
        finer
    };
    links.par_chunks(LINKS_PER_TASK).map(refine_all).collect::<Vec<_>>().concat()
}

/// Calls `visit` with the quadrant of each child of `cell` that a feature touches, and with whether
/// the feature covers that child.
///
/// The feature must touch `cell`. If it is known to cover it, `covers` saves testing its geometry.
#[inline]
pub fn each_child(
    shapes: &(impl Shapes + ?Sized),
    feature: u32,
    cell: Cell,
    covers: bool,
    mut visit: impl FnMut(u32, bool),
) {
    let bounds = shapes.bounds()[feature as usize];
    let middle = cell.rect().centre().grid();
    // The halves of the cell, 0 or 1 or both, that the feature's box reaches along an axis.
    let halves = |axis: usize| {
        u32::from(bounds.min[axis] >= middle[axis])..=u32::from(bounds.max[axis] >= middle[axis])
    };
    let columns = halves(0);
    let rows = halves(1);
    if columns.start() == columns.end() && rows.start() == rows.end() {
        // The feature touches the cell, and its box leaves it only this child.
        return visit(rows.start() * 2 + columns.start(), false);
    }
    for quadrant in rows.flat_map(|row| columns.clone().map(move |column| row * 2 + column)) {
        let relation =
            if covers { Relation::Covers } else { shapes.relation(feature, cell.child(quadrant)) };
        if relation != Relation::Apart {
            visit(quadrant, relation == Relation::Covers);
        }
    }
}
