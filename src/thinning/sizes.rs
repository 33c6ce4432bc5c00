//! How many cells each feature touches at each zoom, crowded or not.
//!
//! The objectives count a feature once for every cell that shows it, so they need these numbers.
//! Cells inside a shape are only counted, since each has four children inside it. Cells along its
//! edge are followed one by one up to a work limit, and estimated beyond it.

use rayon::prelude::*;

use super::problem::Shapes;
use super::spans::each_child;
use crate::model::Cell;

/// How many edge cells are followed at one zoom, shared equally among the features. Past its
/// share, a feature's edge is taken to double at each zoom.
const MAX_EDGE_CELLS: usize = 4_000_000;
/// The smallest share of [`MAX_EDGE_CELLS`], however many features there are.
const MIN_EDGE_CELLS_PER_FEATURE: usize = 32;

/// The size, in cells, of every feature's span at each zoom down to a deepest one.
pub struct SpanSizes {
    deepest: u8,
    /// For each feature, its sizes from the first zoom at which it is in several cells down to
    /// `deepest`. At the zooms before that its size is 1, so a point needs no entries.
    tails: Vec<Box<[f64]>>,
}

impl SpanSizes {
    pub fn measure(shapes: &impl Shapes, deepest: u8) -> Self {
        let count = shapes.bounds().len();
        let share = (MAX_EDGE_CELLS / count.max(1)).max(MIN_EDGE_CELLS_PER_FEATURE);
        let features = (0..count as u32).into_par_iter();
        let tails = features.map(|feature| measure_tail(shapes, feature, deepest, share)).collect();
        Self { deepest, tails }
    }

    /// The deepest zoom that was measured.
    pub fn deepest(&self) -> u8 {
        self.deepest
    }

    /// How many cells a feature touches at `zoom`, which must not be past the deepest.
    pub fn at(&self, feature: u32, zoom: u8) -> f64 {
        let tail = &self.tails[feature as usize];
        let from_end = usize::from(self.deepest - zoom) + 1;
        tail.len().checked_sub(from_end).map_or(1.0, |index| tail[index])
    }

    /// How many cells show a feature that has this min-zoom, down to the deepest zoom.
    pub fn total_from(&self, feature: u32, min_zoom: u8) -> f64 {
        (min_zoom..=self.deepest).map(|zoom| self.at(feature, zoom)).sum()
    }
}

/// One feature's entry in [`SpanSizes::tails`], following at most about `share` edge cells.
fn measure_tail(shapes: &impl Shapes, feature: u32, deepest: u8, share: usize) -> Box<[f64]> {
    let start = Cell::around(shapes.bounds()[feature as usize], deepest);
    if start.z == deepest {
        return Box::default();
    }
    let mut edge = vec![start];
    let mut inside = 0.0;
    // How many cells each one in `edge` stands for, once they are no longer followed.
    let mut growth = 1.0;
    let next_size = |_| {
        inside *= 4.0;
        if edge.len() > share {
            growth *= 2.0;
        } else {
            for cell in std::mem::take(&mut edge) {
                each_child(shapes, feature, cell, false, |quadrant, is_covered| {
                    if is_covered {
                        inside += 1.0;
                    } else {
                        edge.push(cell.child(quadrant));
                    }
                });
            }
        }
        inside + edge.len() as f64 * growth
    };
    (start.z..deepest).map(next_size).collect()
}
