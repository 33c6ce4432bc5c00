//! Algorithm 3 of the paper (section 6): a cell shows its K points of best priority.
//!
//! A cell's top K is the top K of its children's top K, so the work goes bottom-up, and cells
//! thinned apart from each other merge with [`keep_top`]. A point that drops out of a cell at zoom
//! z first shows at z + 1. One that never drops out keeps the min-zoom 0 that it starts with.

use super::{Priority, ThinningLimits};
use crate::model::{CURVE_ZOOM, NEVER};

/// A point that is still among the top K, by its index in the min-zoom array.
#[derive(Clone, Copy, Debug)]
pub struct Contender {
    pub priority: Priority,
    pub index: u32,
}

/// Thins the points of one cell at `zoom`, and returns the cell's top K in no particular order.
///
/// The three slices have an entry for each point, in order of `curves`, the points' positions along
/// the Z-order curve. `min_zooms` must start as zeros.
pub fn thin_points(
    limits: ThinningLimits,
    zoom: u8,
    curves: &[u64],
    priorities: &[Priority],
    min_zooms: &mut [u8],
) -> Vec<Contender> {
    let mut walk = Walk { limits, priorities, min_zooms, stack: Vec::new() };
    walk.visit(zoom, curves, 0);
    walk.stack
}

/// Cuts `contenders[from..]`, all in one cell at `zoom`, down to the top K, and records the
/// min-zooms of those that drop out.
pub fn keep_top(
    limits: ThinningLimits,
    zoom: u8,
    contenders: &mut Vec<Contender>,
    from: usize,
    min_zooms: &mut [u8],
) {
    let cell = &mut contenders[from..];
    if cell.len() <= limits.k {
        return;
    }
    cell.select_nth_unstable_by_key(limits.k, |contender| contender.priority);
    let min_zoom = if zoom < limits.max_zoom { zoom + 1 } else { NEVER };
    for loser in contenders.drain(from + limits.k..) {
        min_zooms[loser.index as usize] = min_zoom;
    }
}

/// A depth-first walk of the cells that hold more than K points.
struct Walk<'a> {
    limits: ThinningLimits,
    priorities: &'a [Priority],
    min_zooms: &'a mut [u8],
    /// The top K of each visited cell whose parent is not finished yet.
    stack: Vec<Contender>,
}

impl Walk<'_> {
    /// Pushes the top K of the cell whose points are `curves`, the first of them at `start`.
    fn visit(&mut self, zoom: u8, mut curves: &[u64], mut start: usize) {
        let from = self.stack.len();
        if curves.len() <= self.limits.k || zoom >= self.limits.max_zoom.min(CURVE_ZOOM) {
            let points = self.priorities[start..][..curves.len()].iter().zip(start as u32..);
            self.stack.extend(points.map(|(&priority, index)| Contender { priority, index }));
        } else {
            // The two bits at this shift say which child of the cell holds a point.
            let shift = 62 - 2 * u32::from(zoom);
            for quadrant in 0..4 {
                let count = curves.partition_point(|curve| curve >> shift & 3 <= quadrant);
                self.visit(zoom + 1, &curves[..count], start);
                curves = &curves[count..];
                start += count;
            }
        }
        keep_top(self.limits, zoom, &mut self.stack, from, self.min_zooms);
    }
}
