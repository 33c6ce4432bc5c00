//! The one point that stands for a shape wherever it must count once.

use std::ops::ControlFlow::Continue;

use super::path::{Outline, Path, Role};
use crate::model::{Rect, WORLD, World};

impl Outline<'_> {
    /// A point on the shape, which depends on nothing but the shape.
    ///
    /// It is on the part that has the most vertices, among those of the highest dimension. For a
    /// polygon it is the middle of the widest stretch of a parallel that is inside.
    pub fn anchor(self) -> World {
        let parts = self.paths().filter(|path| path.role != Role::Hole);
        let main = parts.max_by_key(|path| (path.role as u8, path.vertex_count()));
        let Some(main) = main else { return World::default() };
        let World { x, y } = self.point_on(main);
        // A path over the antimeridian runs off the plane, where its copy comes back on.
        World { x: x.rem_euclid(WORLD) | 1, y: y | 1 }
    }

    pub(super) fn point_on(self, path: Path<'_>) -> World {
        // A ring stores first its start, and then the vertex that is farthest from that. A line
        // stores its two ends, and then the vertex that is farthest from their chord.
        let mut points = path.points();
        let first = points.next().unwrap_or_default();
        let middle = Rect::around(&[first, points.next().unwrap_or(first)]).centre();
        match path.role {
            Role::Points => first,
            Role::Line => points.next().unwrap_or(middle),
            Role::Shell | Role::Hole => self.inside_at(middle.y & !1).unwrap_or(first),
        }
    }

    /// The middle of the widest stretch inside the shape along the line at `y`, which must be even
    /// so that no vertex is on it.
    fn inside_at(self, y: i64) -> Option<World> {
        let line = Rect { min: World { x: -WORLD, y }, max: World { x: 2 * WORLD, y } };
        let mut crossings = Vec::new();
        for ring in self.paths().filter(|path| path.role.is_ring()) {
            let _ = ring.edges(line, 0, &mut |from, to| {
                if (from.y < y) != (to.y < y) {
                    let run = i128::from(to.x - from.x) * i128::from(y - from.y);
                    let x = from.x + (run / i128::from(to.y - from.y)) as i64;
                    crossings.push((x.clamp(0, WORLD - 1), (to.y - from.y).signum()));
                }
                Continue(())
            });
        }
        crossings.sort_unstable();
        let mut winding = 0;
        let mut widest = None;
        for pair in crossings.windows(2) {
            let (west, turn) = pair[0];
            let (east, _) = pair[1];
            winding += turn;
            if winding != 0 && east > west {
                widest = widest.max(Some((east - west, west.midpoint(east))));
            }
        }
        widest.map(|(_, x)| World { x, y })
    }
}
