//! Bounded covers (section 4.1.2 of the paper): each shape stands in as a few whole cells.
//!
//! A cover holds its shape, so tiles keep their bound. A shape also takes a place in the cells
//! that only its cover touches, so some features show later than they could.

use std::collections::VecDeque;

use rayon::prelude::*;

use super::Shapes;
use super::spans::each_child;
use crate::model::outline::Relation;
use crate::model::{Cell, GridBox};

/// The size of the covers that stand in for exact spans past a work limit.
pub const FALLBACK_CELLS: u16 = 8;

pub fn warning(zoom: u8) -> String {
    format!(
        "Too many large shapes overlap to follow their exact spans past zoom {zoom}, so they were \
         replaced by covers of whole tiles. Every tile keeps its bound, but some features show \
         later than they could, or never. A lower max_zoom or a higher k avoids this."
    )
}

pub struct Covers<'a> {
    shapes: &'a dyn Shapes,
    bounds: Vec<GridBox>,
    covers: Vec<Box<[Cell]>>,
}

impl<'a> Covers<'a> {
    pub fn new(shapes: &'a dyn Shapes, most: u16, max_zoom: u8) -> Self {
        let features = (0..shapes.bounds().len() as u32).into_par_iter();
        let covers: Vec<_> = features.map(|f| cover(shapes, f, most.into(), max_zoom)).collect();
        let around = |cells: &[Cell]| {
            cells.iter().map(|cell| cell.rect().grid()).fold(GridBox::EMPTY, GridBox::union)
        };
        Self { shapes, bounds: covers.par_iter().map(|cells| around(cells)).collect(), covers }
    }
}

/// Splits the coarsest cell, again and again, wherever that leaves at most `most` cells.
fn cover(shapes: &dyn Shapes, feature: u32, most: usize, max_zoom: u8) -> Box<[Cell]> {
    let start = Cell::around(shapes.bounds()[feature as usize], max_zoom);
    let (mut open, mut done) = (VecDeque::from([(start, false)]), Vec::new());
    while let Some((cell, is_covered)) = open.pop_front() {
        let before = open.len();
        if !is_covered && cell.z < max_zoom {
            each_child(shapes, feature, cell, false, |quadrant, is_covered| {
                open.push_back((cell.child(quadrant), is_covered));
            });
        }
        if open.len() == before || open.len() + done.len() > most {
            open.truncate(before);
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
