//! Cuts edges and rings to a window.

use super::frame::{ExactPoint, Window};

/// One of the four lines that bound a window.
#[derive(Clone, Copy)]
struct Side {
    /// Which coordinate is constant along it: 0 for x, and 1 for y.
    axis: usize,
    /// The value of that coordinate.
    limit: f64,
    /// The sign of the direction that leads out of the window.
    outward: f64,
}

impl Side {
    #[inline]
    fn all_of(window: Window) -> [Self; 4] {
        [
            Self { axis: 0, limit: window.min[0], outward: -1.0 },
            Self { axis: 0, limit: window.max[0], outward: 1.0 },
            Self { axis: 1, limit: window.min[1], outward: -1.0 },
            Self { axis: 1, limit: window.max[1], outward: 1.0 },
        ]
    }

    /// Whether a point is beyond the side. One that lies on it is not.
    #[inline]
    fn excludes(self, point: ExactPoint) -> bool {
        (point[self.axis] - self.limit) * self.outward > 0.0
    }

    /// Where an edge crosses the side. Exactly one of its ends must be beyond it.
    fn crossing(self, from: ExactPoint, to: ExactPoint) -> ExactPoint {
        let Self { axis, limit, .. } = self;
        let other = 1 - axis;
        let share = (limit - from[axis]) / (to[axis] - from[axis]);
        let mut point = [limit; 2];
        point[other] = from[other] + (to[other] - from[other]) * share;
        point
    }
}

/// The ends of the part of an edge that is inside, if any is.
pub(super) fn clip_edge(
    mut from: ExactPoint,
    mut to: ExactPoint,
    window: Window,
) -> Option<(ExactPoint, ExactPoint)> {
    for side in Side::all_of(window) {
        match (side.excludes(from), side.excludes(to)) {
            (true, true) => return None,
            (true, false) => from = side.crossing(from, to),
            (false, true) => to = side.crossing(from, to),
            (false, false) => {}
        }
    }
    Some((from, to))
}

/// Clips a ring that has no closing vertex, by the Sutherland-Hodgman algorithm. `spare` is only a
/// buffer.
///
/// Where the ring leaves and comes back, the result runs along the window's side. That can make it
/// invalid, which [`Polygons`](super::polygons::Polygons) fixes later.
pub(super) fn clip_ring(ring: &mut Vec<ExactPoint>, spare: &mut Vec<ExactPoint>, window: Window) {
    for side in Side::all_of(window) {
        let Some(mut from) = ring.last().copied() else { return };
        if !ring.iter().any(|&point| side.excludes(point)) {
            continue;
        }
        spare.clear();
        for &to in ring.iter() {
            if side.excludes(from) != side.excludes(to) {
                spare.push(side.crossing(from, to));
            }
            if !side.excludes(to) {
                spare.push(to);
            }
            from = to;
        }
        std::mem::swap(ring, spare);
    }
}
