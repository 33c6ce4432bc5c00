//! Bounded covers (section 4.1.2 of the paper): each shape is replaced by a few whole cells.
//!
//! That bounds the work on a shape, however long its outline is. A cover contains its shape, so no
//! tile shows more than K. But the shape also counts against the cells that only its cover touches,
//! so some features show later than they could.

use std::collections::VecDeque;

use rayon::prelude::*;

use super::problem::Shapes;
use super::spans::each_child;
use crate::model::outline::Relation;
use crate::model::{Cell, GridBox};

/// The size of the covers that stand in for exact spans past a work limit.
pub const FALLBACK_CELLS: u16 = 8;

/// Tells the user that exact spans were given up after `zoom`.
pub fn fallback_warning(zoom: u8) -> String {
    format!(
        "Too many large shapes overlap to follow their exact spans past zoom {zoom}, so they were \
         replaced by covers of whole tiles. Every tile keeps its bound, but some features show \
         later than they could, or never. A lower max_zoom or a higher k avoids this."
    )
}

/// The covers of some shapes, which any algorithm can thin instead of the shapes themselves.
pub struct Covers<'a> {
    shapes: &'a dyn Shapes,
    /// The box around each cover, which can be larger than the box around its shape.
    bounds: Vec<GridBox>,
    covers: Vec<Box<[Cell]>>,
}

impl<'a> Covers<'a> {
    /// Covers each shape with at most `max_cells` cells, none deeper than `max_zoom`.
    pub fn new(shapes: &'a dyn Shapes, max_cells: u16, max_zoom: u8) -> Self {
        let features = (0..shapes.bounds().len() as u32).into_par_iter();
        let covers: Vec<_> =
            features.map(|feature| cover(shapes, feature, max_cells.into(), max_zoom)).collect();
        let around = |cells: &[Cell]| {
            cells.iter().map(|cell| cell.rect().grid()).fold(GridBox::EMPTY, GridBox::union)
        };
        Self { shapes, bounds: covers.par_iter().map(|cells| around(cells)).collect(), covers }
    }
}

/// Starts from the smallest cell around a shape. Then, coarsest first, it replaces each cell by the
/// children that the shape touches, wherever that leaves at most `max_cells` cells.
fn cover(shapes: &dyn Shapes, feature: u32, max_cells: usize, max_zoom: u8) -> Box<[Cell]> {
    let start = Cell::around(shapes.bounds()[feature as usize], max_zoom);
    let mut queue = VecDeque::from([(start, false)]);
    let mut done = Vec::new();
    while let Some((cell, is_covered)) = queue.pop_front() {
        let before = queue.len();
        if !is_covered && cell.z < max_zoom {
            each_child(shapes, feature, cell, false, |quadrant, is_covered| {
                queue.push_back((cell.child(quadrant), is_covered));
            });
        }
        // The cell stays whole if it was not split, or if its children are too many.
        if queue.len() == before || queue.len() + done.len() > max_cells {
            queue.truncate(before);
            done.push(cell);
        }
    }
    done.into()
}

impl Shapes for Covers<'_> {
    fn bounds(&self) -> &[GridBox] {
        &self.bounds
    }

    fn relation(&self, feature: u32, cell: Cell) -> Relation {
        let cover = &self.covers[feature as usize];
        if cover.iter().any(|part| part.contains(cell)) {
            Relation::Covers
        } else if cover.iter().any(|&part| cell.contains(part)) {
            Relation::Meets
        } else {
            Relation::Apart
        }
    }

    fn importance(&self, feature: u32) -> f64 {
        self.shapes.importance(feature)
    }
}
