//! Projects a source geometry and ranks its vertices.

use super::{Role, pack, reach, wrap};
use crate::model::{Geometry, GridBox, Kind, LonLat, Rect, WORLD, World};

/// Below this depth stretches are halved, which bounds the work on spirals and zigzags.
const MAX_FREE_DEPTH: u32 = 48;

/// What building an outline finds out about a shape.
#[derive(Clone, Copy, Debug)]
pub struct Measures {
    pub bounds: GridBox,
    /// The square root of its area plus the length of its lines, on the plane.
    pub size: f32,
    /// Whether an edge was taken across the antimeridian.
    pub crosses_antimeridian: bool,
}

/// Writes outlines, reusing its buffers.
#[derive(Default)]
pub struct OutlineBuilder {
    points: Vec<World>,
    copy: Vec<World>,
}

impl OutlineBuilder {
    /// Appends the outline of `geometry` to `out`.
    pub fn build(&mut self, geometry: &Geometry, out: &mut Vec<u8>) -> Measures {
        let (mut area, mut length) = (0.0, 0.0);
        let mut bounds = GridBox::EMPTY;
        let mut crosses_antimeridian = false;
        for (kind, positions) in geometry.paths() {
            let points = &mut self.points;
            points.clear();
            if matches!(kind, Kind::Point | Kind::MultiPoint) {
                points.extend(positions.iter().copied().map(LonLat::place));
                bounds = bounds.union(write_path(Role::Points, points, out));
                continue;
            }
            crosses_antimeridian |= wrap::project_path(positions, kind.is_ring(), points);
            if kind.is_ring() {
                let (role, sign) =
                    if kind == Kind::Shell { (Role::Shell, 1.0) } else { (Role::Hole, -1.0) };
                let signed = signed_area(points);
                if signed * sign < 0.0 {
                    points.reverse();
                }
                area += signed.abs() * sign;
                bounds = bounds.union(write_copies(role, points, &mut self.copy, out));
            } else {
                length += points.windows(2).map(|edge| distance(edge[0], edge[1])).sum::<f64>();
                for piece in wrap::laps(points) {
                    bounds = bounds.union(write_copies(Role::Line, piece, &mut self.copy, out));
                }
            }
        }
        let size = (area.max(0.0).sqrt() + length) as f32;
        Measures { bounds, size, crosses_antimeridian }
    }
}

/// Writes a path once for each turn of the globe that brings part of it onto the plane.
fn write_copies(role: Role, points: &[World], copy: &mut Vec<World>, out: &mut Vec<u8>) -> GridBox {
    let Rect { min, max } = Rect::around(points);
    // A path that ends on a border stays on its own side of it.
    let last = |min: i64, max: i64| if max > min || max == WORLD { max - 1 } else { max };
    let (east, south) = (last(min.x, max.x), last(min.y, max.y));
    let mut bounds = GridBox::EMPTY;
    for turn in min.x.min(east).div_euclid(WORLD)..=east.div_euclid(WORLD) {
        copy.clear();
        copy.extend(points.iter().map(|point| World {
            x: (point.x.min(east) - turn * WORLD) | 1,
            y: point.y.min(south) | 1,
        }));
        copy.dedup();
        if copy.len() == 1 {
            copy.push(copy[0]);
        }
        bounds = bounds.union(write_path(role, copy, out));
    }
    bounds
}

fn write_path(role: Role, points: &[World], out: &mut Vec<u8>) -> GridBox {
    let stored = points.len() - usize::from(role.is_ring());
    out.extend(((stored as u32) << 2 | role as u32).to_le_bytes());
    let plain = match role {
        Role::Points => points,
        Role::Line => &[points[0], points[points.len() - 1]],
        Role::Shell | Role::Hole => &points[..1],
    };
    out.extend(plain.iter().flat_map(|point| pack(*point, 0, 0)));
    if role != Role::Points {
        write_tree(points, 0, out);
    }
    Rect::around(points).grid()
}

/// Writes the vertices between the ends of `stretch` in preorder.
fn write_tree(stretch: &[World], depth: u32, out: &mut Vec<u8>) {
    let &[from, ref between @ .., to] = stretch else { return };
    if between.is_empty() {
        return;
    }
    let (dx, dy) = offset(from, to);
    let inverse = if from == to { 0.0 } else { 1.0 / (dx * dx + dy * dy) };
    let (mut farthest, mut squared) = (between.len() / 2, 0.0);
    for (index, &point) in between.iter().enumerate() {
        let (x, y) = offset(from, point);
        let along = ((x * dx + y * dy) * inverse).clamp(0.0, 1.0);
        let (x, y) = (x - along * dx, y - along * dy);
        if x * x + y * y > squared {
            (farthest, squared) = (index, x * x + y * y);
        }
    }
    let split = if depth < MAX_FREE_DEPTH { farthest } else { between.len() / 2 };
    out.extend(pack(between[split], reach_code(squared.sqrt() as i64 + 2), split));
    write_tree(&stretch[..=split + 1], depth + 1, out);
    write_tree(&stretch[split + 1..], depth + 1, out);
}

/// The smallest code whose reach is at least `distance`.
fn reach_code(distance: i64) -> u8 {
    let distance = distance.max(4);
    let exponent = distance.ilog2() - 2;
    let code = (exponent << 2) as u8 | (distance >> exponent & 3) as u8;
    code + u8::from(reach(code) < distance)
}

fn offset(from: World, to: World) -> (f64, f64) {
    ((to.x - from.x) as f64, (to.y - from.y) as f64)
}

fn distance(from: World, to: World) -> f64 {
    let (dx, dy) = offset(from, to);
    (dx * dx + dy * dy).sqrt()
}

fn signed_area(ring: &[World]) -> f64 {
    let cross = |edge: &[World]| {
        let (a, b) = (offset(ring[0], edge[0]), offset(ring[0], edge[1]));
        a.0 * b.1 - a.1 * b.0
    };
    ring.windows(2).map(cross).sum::<f64>() / 2.0
}
