//! Casts a ray eastwards from each of many points, in one pass along a path.

use super::steps::Steps;
use crate::tile::frame::TilePoint;
use crate::tile::paths::turn;

/// The start of a ray: the middle of the first edge of a path. Probes sort from north to south.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Probe {
    /// The coordinates are doubled, which makes them whole.
    y: i32,
    x: i32,
    /// What the caller knows the path by.
    pub owner: usize,
}

impl Probe {
    pub fn on(path: &[TilePoint], owner: usize) -> Self {
        Self { y: path[0].y + path[1].y, x: path[0].x + path[1].x, owner }
    }

    pub fn point(&self) -> TilePoint {
        TilePoint { x: self.x, y: self.y }
    }
}

/// Visits a probe's owner for each edge that crosses its ray, with what that adds to its winding
/// number. The path goes from `start` through `rest`, and the probes must be sorted.
///
/// A ray starts a little east of its probe and less than that south, so it meets no vertex and does
/// not start on an edge.
#[inline]
pub(super) fn cast_rays(
    probes: &[Probe],
    start: TilePoint,
    rest: &[TilePoint],
    steps: &mut Steps,
    mut visit: impl FnMut(usize, i64),
) -> Option<()> {
    let doubled = |point: &TilePoint| TilePoint { x: 2 * point.x, y: 2 * point.y };
    let mut from = doubled(&start);
    // Each edge goes on in the list of probes from where the one before it ended.
    let mut next = probes.partition_point(|probe| probe.y < from.y);
    for to in rest.iter().map(doubled) {
        while let Some(probe) = probes.get(next).filter(|probe| probe.y < to.y) {
            steps.take(1)?;
            if turn(from, to, probe.point()) > 0 {
                visit(probe.owner, 1);
            }
            next += 1;
        }
        while let Some(probe) = probes[..next].last().filter(|probe| probe.y >= to.y) {
            steps.take(1)?;
            if turn(from, to, probe.point()) < 0 {
                visit(probe.owner, -1);
            }
            next -= 1;
        }
        from = to;
    }
    Some(())
}
