//! Projects a source geometry, and writes the Douglas-Peucker tree of each of its paths.

use super::path::Role;
use super::vertex::{encode_reach, pack};
use super::wrap;
use crate::model::{Geometry, GridBox, Kind, LonLat, Rect, WORLD, World};

/// From this depth on, a stretch is split at its middle vertex instead of its farthest. That bounds
/// the work on spirals and zigzags.
const MAX_UNBALANCED_DEPTH: u32 = 48;

/// What building an outline finds out about a shape.
#[derive(Clone, Copy, Debug)]
pub struct ShapeMeasures {
    pub bounds: GridBox,
    /// The square root of its area plus the length of its lines, on the plane.
    pub size: f32,
    /// Whether an edge was taken across the antimeridian.
    pub crosses_antimeridian: bool,
}

/// Writes outlines, reusing its buffers.
#[derive(Default)]
pub struct OutlineBuilder {
    /// The current path, projected.
    points: Vec<World>,
    /// The same path, moved by whole turns of the globe.
    copy: Vec<World>,
}

impl OutlineBuilder {
    /// Appends the outline of `geometry` to `out`.
    pub fn build(&mut self, geometry: &Geometry, out: &mut Vec<u8>) -> ShapeMeasures {
        let mut area = 0.0;
        let mut length = 0.0;
        let mut bounds = GridBox::EMPTY;
        let mut crosses_antimeridian = false;
        for (kind, positions) in geometry.paths() {
            let points = &mut self.points;
            points.clear();
            if matches!(kind, Kind::Point | Kind::MultiPoint) {
                points.extend(positions.iter().copied().map(LonLat::to_world));
                bounds = bounds.union(write_path(Role::Points, points, out));
                continue;
            }
            crosses_antimeridian |= wrap::project_path(positions, kind.is_ring(), points);
            if kind.is_ring() {
                let role = if kind == Kind::Shell { Role::Shell } else { Role::Hole };
                // Whichever way the source winds them, shells are stored with positive area and
                // holes with negative.
                let sign = if role == Role::Shell { 1.0 } else { -1.0 };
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
        ShapeMeasures { bounds, size, crosses_antimeridian }
    }
}

/// Writes a path once for each turn of the globe that brings part of it onto the plane, and
/// returns the box around the copies.
fn write_copies(role: Role, points: &[World], copy: &mut Vec<World>, out: &mut Vec<u8>) -> GridBox {
    let Rect { min, max } = Rect::around(points);
    // A path that ends on a border stays on its own side of it.
    let last = |min: i64, max: i64| if max > min || max == WORLD { max - 1 } else { max };
    let east = last(min.x, max.x);
    let south = last(min.y, max.y);
    let mut bounds = GridBox::EMPTY;
    for turn in min.x.min(east).div_euclid(WORLD)..=east.div_euclid(WORLD) {
        copy.clear();
        copy.extend(points.iter().map(|point| World {
            x: (point.x.min(east) - turn * WORLD) | 1,
            y: point.y.min(south) | 1,
        }));
        copy.dedup();
        // A path that has shrunk to one point still needs two ends.
        if copy.len() == 1 {
            copy.push(copy[0]);
        }
        bounds = bounds.union(write_path(role, copy, out));
    }
    bounds
}

/// Writes one path, and returns its box. A ring's last point repeats its first, and is not stored.
fn write_path(role: Role, points: &[World], out: &mut Vec<u8>) -> GridBox {
    let stored = points.len() - usize::from(role.is_ring());
    out.extend(((stored as u32) << 2 | role as u32).to_le_bytes());
    let before_tree = match role {
        Role::Points => points,
        Role::Line => &[points[0], points[points.len() - 1]],
        Role::Shell | Role::Hole => &points[..1],
    };
    out.extend(before_tree.iter().flat_map(|point| pack(*point, 0, 0)));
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
    let inverse_squared_length = if from == to { 0.0 } else { 1.0 / (dx * dx + dy * dy) };
    let mut farthest = between.len() / 2;
    let mut max_squared_distance = 0.0;
    for (index, &point) in between.iter().enumerate() {
        let (x, y) = offset(from, point);
        // Where the chord comes nearest to the point, from 0 at its start to 1 at its end.
        let along = ((x * dx + y * dy) * inverse_squared_length).clamp(0.0, 1.0);
        let away_x = x - along * dx;
        let away_y = y - along * dy;
        let squared_distance = away_x * away_x + away_y * away_y;
        if squared_distance > max_squared_distance {
            farthest = index;
            max_squared_distance = squared_distance;
        }
    }
    // The margin keeps rounding from making the reach too short.
    let reach = max_squared_distance.sqrt() as i64 + 2;
    let split = if depth < MAX_UNBALANCED_DEPTH { farthest } else { between.len() / 2 };
    out.extend(pack(between[split], encode_reach(reach), split));
    write_tree(&stretch[..=split + 1], depth + 1, out);
    write_tree(&stretch[split + 1..], depth + 1, out);
}

/// The x and y of the vector between two points.
fn offset(from: World, to: World) -> (f64, f64) {
    ((to.x - from.x) as f64, (to.y - from.y) as f64)
}

fn distance(from: World, to: World) -> f64 {
    let (dx, dy) = offset(from, to);
    (dx * dx + dy * dy).sqrt()
}

/// The area of a closed ring, by the shoelace formula. Its sign tells which way the ring winds.
fn signed_area(ring: &[World]) -> f64 {
    let cross = |edge: &[World]| {
        let (x0, y0) = offset(ring[0], edge[0]);
        let (x1, y1) = offset(ring[0], edge[1]);
        x0 * y1 - y0 * x1
    };
    ring.windows(2).map(cross).sum::<f64>() / 2.0
}
