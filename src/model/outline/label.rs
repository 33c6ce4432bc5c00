//! Where a polygon's label goes: well inside its largest part, and the same at every zoom.
//!
//! The point is sought among simplified edges, so the work does not grow with the polygon's detail.
//! A point that is farther from them than they stray from the true edges is truly inside.

use std::f64::consts::{PI, TAU};
use std::ops::ControlFlow::Continue;

use super::path::{Outline, Path, Role};
use super::pole::{Edge, doubled_area, find_pole};
use crate::model::{Rect, WORLD, World};

/// How far the simplified edges may stray, as fractions of the part's span. Each is for parts that are
/// too thin for the one before.
const TOLERANCES: [i64; 3] = [32, 256, 4096];
/// The same for comparing the parts' areas.
const AREA_TOLERANCE: i64 = 128;
/// A point must be this many tolerances inside, or the search goes on with finer edges.
const LEAST_CLEARANCE: f64 = 4.0;
/// It holds every path, even one that runs off the plane.
const EVERYWHERE: Rect =
    Rect { min: World { x: -4 * WORLD, y: 0 }, max: World { x: 5 * WORLD, y: WORLD } };

/// A shell, with its holes.
struct Part<'a> {
    shell: Path<'a>,
    holes: Vec<Path<'a>>,
    /// The shell's first vertex, from which edges are measured.
    origin: World,
    /// The vertex that is farthest from it.
    farthest: World,
}

impl Outline<'_> {
    /// The place for the shape's label, if it has a polygon. It depends on nothing but the shape.
    pub fn label_point(self) -> Option<World> {
        let part = self.largest_part()?;
        let inside = TOLERANCES.into_iter().find_map(|fraction| part.pole(part.span() / fraction));
        let World { x, y } = inside.unwrap_or_else(|| self.point_on(part.shell));
        Some(World { x: x.rem_euclid(WORLD) | 1, y: y | 1 })
    }

    /// Whether any of its parts is a polygon.
    pub fn has_area(self) -> bool {
        self.paths().any(|path| path.role.is_ring())
    }
}

impl<'a> Outline<'a> {
    fn largest_part(self) -> Option<Part<'a>> {
        let mut parts = self.parts();
        if parts.len() < 2 {
            return parts.pop();
        }
        let mut largest = 0;
        let mut largest_area = 0.0;
        for (index, part) in parts.iter().enumerate() {
            // Most islands are ruled out by the circle around them.
            let span = part.span() as f64;
            let scale = part.ground_scale();
            if PI * span * span * scale > largest_area {
                let area = doubled_area(&part.edges(part.span() / AREA_TOLERANCE)) / 2.0 * scale;
                if area > largest_area {
                    largest = index;
                    largest_area = area;
                }
            }
        }
        Some(parts.swap_remove(largest))
    }

    /// Its polygons. A ring over the antimeridian is stored once for each side, and taken once here.
    fn parts(self) -> Vec<Part<'a>> {
        let mut parts: Vec<Part<'a>> = Vec::new();
        let mut previous_start: Option<World> = None;
        for ring in self.paths().filter(|path| path.role.is_ring()) {
            let mut points = ring.points();
            let Some(origin) = points.next() else { continue };
            let is_copy = previous_start == Some(World { x: origin.x + WORLD, ..origin });
            previous_start = Some(origin);
            match (ring.role, parts.last_mut()) {
                _ if is_copy => {}
                (Role::Hole, Some(part)) => part.holes.push(ring),
                _ => {
                    let farthest = points.next().unwrap_or(origin);
                    parts.push(Part { shell: ring, holes: Vec::new(), origin, farthest });
                }
            }
        }
        parts
    }
}

impl Part<'_> {
    /// How far the shell reaches from its first vertex. That is at least half its diameter.
    fn span(&self) -> i64 {
        let [x, y] = self.offset(self.farthest);
        (x * x + y * y).sqrt() as i64
    }

    fn offset(&self, point: World) -> [f64; 2] {
        [(point.x - self.origin.x) as f64, (point.y - self.origin.y) as f64]
    }

    /// The ground that a unit of the plane's area covers here, beside one at the equator. Without
    /// it an Arctic island could outweigh its mainland.
    fn ground_scale(&self) -> f64 {
        let from_equator = self.origin.y.midpoint(self.farthest.y) as f64 / WORLD as f64 - 0.5;
        let stretch = libm::cosh(TAU * from_equator);
        1.0 / (stretch * stretch)
    }

    /// The edges of all its rings, simplified to within `tolerance`.
    fn edges(&self, tolerance: i64) -> Vec<Edge> {
        let mut edges = Vec::new();
        let add = |edges: &mut Vec<Edge>, ring: Path<'_>, shift: i64| {
            let place = |point: World| self.offset(World { x: point.x + shift, ..point });
            let _ = ring.edges(EVERYWHERE, tolerance, &mut |from, to| {
                edges.push(Edge { from: place(from), to: place(to) });
                Continue(())
            });
        };
        add(&mut edges, self.shell, 0);
        let west = edges.iter().fold(0.0, |west, edge| edge.to[0].min(west));
        let west = self.origin.x + west as i64 - tolerance;
        for &hole in &self.holes {
            // A hole may be stored a turn of the globe away from this copy of its shell.
            let start = hole.points().next().unwrap_or_default();
            add(&mut edges, hole, -(start.x - west).div_euclid(WORLD) * WORLD);
        }
        edges
    }

    /// A point that is surely inside, if edges of this tolerance show one.
    fn pole(&self, tolerance: i64) -> Option<World> {
        let pole = find_pole(&self.edges(tolerance));
        let [x, y] = pole.point;
        let is_sure = pole.clearance > LEAST_CLEARANCE * tolerance.max(1) as f64;
        is_sure.then(|| World { x: self.origin.x + x as i64, y: self.origin.y + y as i64 })
    }
}
