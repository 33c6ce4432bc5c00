//! One bin, for all that touches a box in degrees.

use std::ops::Range;

use super::Bins;
use super::rows::{OpenBlock, Placement};
use crate::index::segment::feature::Feature;
use crate::model::{GridBox, LonLatBox, Rect};

/// Two squares of the grid, on the plane. Rounding cannot move a feature so far.
const MARGIN: i64 = 2048;

/// The same features as a page of that box lists.
pub struct Area {
    /// A box that crosses the antimeridian has two sides. With none, the bin takes everything.
    sides: Option<Vec<Side>>,
}

struct Side {
    degrees: LonLatBox,
    rect: Rect,
    /// Whatever touches the side overlaps this.
    outer: GridBox,
    /// Whatever is within this is within the side.
    inner: GridBox,
}

impl Area {
    pub fn new(bounds: Option<LonLatBox>) -> Self {
        let side = |degrees: LonLatBox| {
            let rect = degrees.rect();
            Side { degrees, rect, outer: rect.grid(), inner: rect.grown(-MARGIN).grid() }
        };
        Self { sides: bounds.map(|bounds| bounds.sides().into_iter().map(side).collect()) }
    }
}

impl Bins for Area {
    fn count(&self) -> usize {
        1
    }

    fn area(&self) -> GridBox {
        let Some(sides) = &self.sides else { return LonLatBox::GLOBE.rect().grid() };
        sides.iter().map(|side| side.outer).fold(GridBox::EMPTY, GridBox::union)
    }

    fn split(&self, block: &OpenBlock<'_>, visit: &mut impl FnMut(usize, Range<usize>)) {
        let Some(sides) = &self.sides else { return visit(0, 0..block.block.rows) };
        let place = |bounds: GridBox| {
            if sides.iter().any(|side| side.inner.contains(bounds)) {
                Placement::Bin(0)
            } else if sides.iter().any(|side| side.outer.overlaps(bounds)) {
                Placement::Unsure
            } else {
                Placement::Outside
            }
        };
        let bin_of = |feature: Feature<'_>| {
            sides.iter().any(|side| feature.touches(side.degrees, side.rect)).then_some(0)
        };
        block.split_by_boxes(place, bin_of, visit);
    }
}
