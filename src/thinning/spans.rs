//! Exact spans, refined zoom by zoom through the cells that still matter.

use rayon::prelude::*;

use crate::model::outline::Relation;
use crate::model::{Cell, GridBox};

const LINKS_PER_TASK: usize = 4096;

/// The features to thin, numbered in priority order.
pub trait Shapes: Sync {
    /// Each feature's bounding box.
    fn bounds(&self) -> &[GridBox];

    /// How a feature lies to a cell.
    fn relation(&self, feature: u32, cell: Cell) -> Relation;

    /// What a feature counts for in the objective `importance`: finite, and not negative.
    fn importance(&self, feature: u32) -> f64;
}

/// The most links that one zoom may hold before exact spans are given up.
pub fn work_limit(features: usize) -> usize {
    4_000_000 + 8 * features
}

pub fn same_feature(a: &Link, b: &Link) -> bool {
    a.feature == b.feature
}

/// A feature touches a cell, or covers it.
#[derive(Clone, Copy, Debug)]
pub struct Link {
    pub feature: u32,
    /// The cell's index in its level, doubled, plus one if the feature covers it.
    slot: u32,
}

impl Link {
    pub fn new(feature: u32, cell: usize, covers: bool) -> Self {
        Self { feature, slot: (cell as u32) << 1 | u32::from(covers) }
    }

    pub fn cell(self) -> usize {
        (self.slot >> 1) as usize
    }

    pub fn covers(self) -> bool {
        self.slot & 1 == 1
    }
}

/// The links to the children of `cells`, where child `q` of cell `i` has the index `4i + q`.
/// Features keep their order.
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

/// Tells `push` each child that a feature touches, of a cell that it touches or `covers`, and
/// whether it covers that child.
#[inline]
pub fn each_child(
    shapes: &(impl Shapes + ?Sized),
    feature: u32,
    cell: Cell,
    covers: bool,
    mut push: impl FnMut(u32, bool),
) {
    let bounds = shapes.bounds()[feature as usize];
    let middle = cell.rect().centre().grid();
    let halves = |axis: usize| {
        u32::from(bounds.min[axis] >= middle[axis])..=u32::from(bounds.max[axis] >= middle[axis])
    };
    let (columns, rows) = (halves(0), halves(1));
    if columns.start() == columns.end() && rows.start() == rows.end() {
        // The feature touches the cell, and its box leaves it only this child.
        return push(rows.start() * 2 + columns.start(), false);
    }
    for quadrant in rows.flat_map(|row| columns.clone().map(move |column| row * 2 + column)) {
        let relation = match covers {
            true => Relation::Covers,
            false => shapes.relation(feature, cell.child(quadrant)),
        };
        if relation != Relation::Apart {
            push(quadrant, relation == Relation::Covers);
        }
    }
}
