//! Whether a shape touches a box, in exact integer arithmetic.

use std::ops::ControlFlow::{Break, Continue};

use super::path::{Outline, Role};
use crate::model::{Rect, World};

/// How much of a box a shape takes up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    /// They have no point in common.
    Apart,
    /// A point or an edge of the shape is in the box.
    Meets,
    /// The box is inside the shape, and so is every box within it.
    Covers,
}

impl Outline<'_> {
    /// Whether the shape misses `rect`, meets it or covers it.
    ///
    /// If no edge meets the box, it is wholly inside the shape or wholly outside. The winding
    /// number of its centre tells which.
    pub fn relation(self, rect: Rect) -> Relation {
        let centre = rect.centre();
        let mut winding = 0;
        for path in self.paths() {
            if path.role == Role::Points && path.points().any(|point| rect.contains(point)) {
                return Relation::Meets;
            }
            let walk = path.edges(rect, 0, &mut |from, to| {
                if edge_meets(from, to, rect) {
                    return Break(());
                }
                if path.role.is_ring() && (from.y <= centre.y) != (to.y <= centre.y) {
                    let rising = to.y > from.y;
                    if (side(from, to, centre) > 0) == rising {
                        winding += if rising { 1 } else { -1 };
                    }
                }
                Continue(())
            });
            if walk.is_break() {
                return Relation::Meets;
            }
        }
        if winding == 0 { Relation::Apart } else { Relation::Covers }
    }
}

/// Whether any part of an edge is in a box.
fn edge_meets(from: World, to: World, rect: Rect) -> bool {
    if !Rect::around(&[from, to]).overlaps(rect) {
        return false;
    }
    // The two corners that lie farthest to either side of the edge's line decide.
    let Rect { min, max } = rect;
    let corners = if (to.x > from.x) == (to.y > from.y) {
        [World { x: min.x, y: max.y }, World { x: max.x, y: min.y }]
    } else {
        [min, max]
    };
    side(from, to, corners[0]).signum() * side(from, to, corners[1]).signum() <= 0
}

/// A cross product, whose sign tells which side of the edge's line `point` is on. It is 0 on the
/// line.
fn side(from: World, to: World, point: World) -> i128 {
    i128::from(to.x - from.x) * i128::from(point.y - from.y)
        - i128::from(to.y - from.y) * i128::from(point.x - from.x)
}
