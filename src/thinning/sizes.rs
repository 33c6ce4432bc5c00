//! How many cells each feature touches at each zoom, crowded or not.

use rayon::prelude::*;

use super::Shapes;
use super::spans::each_child;
use crate::model::Cell;

/// The cells along the features' edges that are followed in all, and the least for one feature.
/// Past its share, a feature's edge is taken to double at each zoom.
const EDGE_CELLS: [usize; 2] = [4_000_000, 32];

pub struct Sizes {
    deepest: u8,
    /// By feature: its sizes from the first zoom at which it is in several cells.
    tails: Vec<Box<[f64]>>,
}

impl Sizes {
    pub fn measure(shapes: &impl Shapes, deepest: u8) -> Self {
        let count = shapes.bounds().len();
        let share = (EDGE_CELLS[0] / count.max(1)).max(EDGE_CELLS[1]);
        let features = (0..count as u32).into_par_iter();
        Self { deepest, tails: features.map(|f| tail(shapes, f, deepest, share)).collect() }
    }

    pub fn deepest(&self) -> u8 {
        self.deepest
    }

    pub fn at(&self, feature: u32, zoom: u8) -> f64 {
        let tail = &self.tails[feature as usize];
        tail.len().checked_sub(usize::from(self.deepest - zoom) + 1).map_or(1.0, |at| tail[at])
    }

    /// The cells that show a feature whose min-zoom is `zoom`.
    pub fn from(&self, feature: u32, zoom: u8) -> f64 {
        (zoom..=self.deepest).map(|zoom| self.at(feature, zoom)).sum()
    }
}

fn tail(shapes: &impl Shapes, feature: u32, deepest: u8, share: usize) -> Box<[f64]> {
    let start = Cell::around(shapes.bounds()[feature as usize], deepest);
    if start.z == deepest {
        return Box::default();
    }
    let (mut edge, mut inside, mut growth) = (vec![start], 0.0, 1.0);
    let size = |_| {
        inside *= 4.0;
        if edge.len() > share {
            growth *= 2.0;
        } else {
            for cell in std::mem::take(&mut edge) {
                each_child(shapes, feature, cell, false, |quadrant, is_covered| match is_covered {
                    true => inside += 1.0,
                    false => edge.push(cell.child(quadrant)),
                });
            }
        }
        inside + edge.len() as f64 * growth
    };
    (start.z..deepest).map(size).collect()
}
