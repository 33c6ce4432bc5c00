//! Draws one feature in tile units: simplified, clipped and rounded, and never to nothing.

use std::ops::ControlFlow::Continue;

use super::clip::{clip_edge, clip_ring};
use super::frame::{EXTENT, Exact, Frame, TilePoint, round};
use super::polygons::{Paths, Polygons, doubled_area, step_aside};
use super::select::Selected;
use crate::index::Feature;
use crate::model::outline::{Path, Role};
use crate::model::{LonLat, World};

/// Down to this zoom the index's grid is 16 times finer than a tile unit, and places points well.
const GRID_ZOOM: u8 = 16;

/// One feature's geometry. The buffers are reused from feature to feature.
#[derive(Default)]
pub struct Drawing {
    pub points: Vec<TilePoint>,
    pub lines: Paths,
    pub polygons: Polygons,
    /// The feature's clipped rings before rounding spoils them, in case nothing else is left.
    traces: Paths,
    ring: Vec<Exact>,
    spare: Vec<Exact>,
    rounded: Vec<TilePoint>,
}

/// Where a feature that is a single point lies in the tile.
#[inline]
pub fn place_point(feature: Feature<'_>, frame: Frame) -> TilePoint {
    let exact = if frame.cell.z > GRID_ZOOM { feature.position().map(LonLat::place) } else { None };
    frame.snap(exact.unwrap_or_else(|| World::from_grid(feature.bounds().min)))
}

impl Drawing {
    /// Draws a feature. With `one_type`, only the highest dimension is used: points and lines
    /// beside it become the smallest shapes of that dimension.
    pub fn draw(&mut self, selected: &Selected<'_>, frame: Frame, one_type: bool) {
        self.points.clear();
        let Some(outline) = selected.feature.outline() else {
            self.lines.clear();
            self.polygons.clear();
            return self
                .points
                .extend(selected.frames(frame).map(|f| place_point(selected.feature, f)));
        };
        self.lines.clear();
        self.polygons.clear();
        self.traces.clear();
        for frame in selected.frames(frame) {
            for path in outline.paths() {
                match path.role {
                    Role::Points => {
                        let near = path.points().filter(|&point| frame.reach().contains(point));
                        self.points.extend(near.map(|point| frame.snap(point)));
                    }
                    Role::Line => self.line(path, frame),
                    Role::Shell | Role::Hole => self.ring(path, frame),
                }
            }
        }
        if one_type && self.polygons.has_input() {
            let parts = self.points.chunks(1).chain(self.lines.iter());
            parts.for_each(|part| self.polygons.add_stroke(part));
            self.points.clear();
            self.lines.clear();
        } else if one_type && !self.lines.is_empty() {
            self.points.drain(..).for_each(|at| self.lines.push([at, step_aside(at, true)]));
        }
        self.polygons.resolve();
        if self.points.is_empty() && self.lines.is_empty() && self.polygons.rings.is_empty() {
            self.last_resort(frame);
        }
    }

    fn line(&mut self, path: Path<'_>, frame: Frame) {
        let (lines, part) = (&mut self.lines, &mut self.rounded);
        let mut flush = |part: &mut Vec<TilePoint>| {
            part.dedup();
            if let [only] = part[..] {
                part.push(step_aside(only, true));
            }
            lines.push(part.drain(..));
        };
        part.clear();
        let _ = path.edges(frame.window(), frame.unit, &mut |from, to| {
            let end = frame.exact(to);
            if let Some((from, to)) = clip_edge(frame.exact(from), end, frame.window_limits()) {
                if part.is_empty() {
                    part.push(round(from));
                }
                part.push(round(to));
                if to == end {
                    return Continue(());
                }
            }
            flush(part);
            Continue(())
        });
        flush(part);
    }

    fn ring(&mut self, path: Path<'_>, frame: Frame) {
        let Self { ring, spare, rounded, .. } = self;
        ring.clear();
        let _ = path.edges(frame.window(), frame.unit, &mut |_, to| {
            ring.push(frame.exact(to));
            Continue(())
        });
        clip_ring(ring, spare, frame.window_limits());
        rounded.clear();
        rounded.extend(ring.iter().copied().map(round));
        rounded.dedup();
        if rounded.len() > 1 && rounded.first() == rounded.last() {
            rounded.pop();
        }
        self.traces.push(rounded.iter().copied());
        let has_collapsed = doubled_area(rounded) == 0;
        if has_collapsed && path.role == Role::Shell {
            stroke_within(rounded, frame, &mut self.polygons);
        }
        // A bow tie has lobes even where their areas cancel.
        if !has_collapsed || rounded.len() > 3 {
            self.polygons.add_ring(rounded);
        }
    }

    /// Draws a polygon that rounding has left no area: as a hairline, or else as a dot.
    fn last_resort(&mut self, frame: Frame) {
        self.polygons.clear();
        self.traces.iter().for_each(|ring| stroke_within(ring, frame, &mut self.polygons));
        if !self.polygons.has_input() {
            let points = self.traces.iter().flatten();
            let outside = |v: i32| (v - v.clamp(0, EXTENT)).abs();
            let nearest = points.min_by_key(|at| outside(at.x) + outside(at.y));
            let TilePoint { x, y } = nearest.copied().unwrap_or_default();
            self.polygons.add_stroke(&[TilePoint { x: x.clamp(0, EXTENT), y: y.clamp(0, EXTENT) }]);
        }
        self.polygons.resolve();
    }
}

/// Strokes the edges of a ring that reach the tile, and not those that clipping left around it.
fn stroke_within(ring: &[TilePoint], frame: Frame, polygons: &mut Polygons) {
    let exact = |point: TilePoint| [point.x, point.y].map(f64::from);
    let edges = ring.iter().zip(ring.iter().cycle().skip(1));
    for (&from, &to) in edges.take(if ring.len() == 2 { 1 } else { ring.len() }) {
        if clip_edge(exact(from), exact(to), frame.reach_limits()).is_some() {
            polygons.add_stroke(&[from, to]);
        }
    }
}
