//! Draws one feature in tile units: simplified, clipped and rounded.
//!
//! A feature that belongs in a tile must show there, so what would round to nothing is drawn as
//! the smallest valid line or polygon.

use std::ops::ControlFlow::Continue;

use super::clip::{clip_edge, clip_ring};
use super::features::TileFeature;
use super::frame::{EXTENT, ExactPoint, Frame, TilePoint, round};
use super::paths::{Paths, doubled_area, turn};
use super::polygons::Polygons;
use crate::index::Feature;
use crate::model::outline::{Path, Role};
use crate::model::{LonLat, World};

/// Down to this zoom the index's grid is at least 16 times finer than a tile unit, so a point's
/// grid square can stand for it, and its exact position need not be projected.
const GRID_ZOOM: u8 = 16;

/// One feature's geometry in a tile. The buffers are reused from feature to feature.
#[derive(Default)]
pub(super) struct Drawing {
    pub points: Vec<TilePoint>,
    pub lines: Paths,
    pub polygons: Polygons,
    /// All the feature's rings, clipped and rounded, in case they turn out to enclose nothing.
    fallback_rings: Paths,
    /// The ring that is being clipped, and a second buffer for that.
    ring: Vec<ExactPoint>,
    spare: Vec<ExactPoint>,
    /// The line or ring that is being rounded.
    rounded: Vec<TilePoint>,
}

/// Where a feature that is a single point lies in the tile.
#[inline]
pub(super) fn point_in_tile(feature: Feature<'_>, frame: Frame) -> TilePoint {
    let exact =
        if frame.cell.z > GRID_ZOOM { feature.position().map(LonLat::to_world) } else { None };
    frame.snap(exact.unwrap_or_else(|| World::from_grid(feature.bounds().min)))
}

impl Drawing {
    /// Draws a feature in one copy of a tile's frame. That may give points, lines and polygons side
    /// by side.
    pub fn draw(&mut self, feature: Feature<'_>, frame: Frame) {
        self.start(feature, [frame].into_iter());
        self.finish(frame);
    }

    /// Draws a feature as only points, only lines or only polygons, which a vector tile demands.
    /// Parts of a lower dimension become the smallest shapes of the highest.
    pub fn draw_as_one_type(&mut self, entry: &TileFeature<'_>, frame: Frame) {
        self.start(entry.feature, entry.frames(frame));
        if self.polygons.has_input() {
            for part in self.points.chunks(1).chain(self.lines.iter()) {
                self.polygons.add_stroke(part);
            }
            self.points.clear();
            self.lines.clear();
        } else if !self.lines.is_empty() {
            for point in self.points.drain(..) {
                self.lines.push([point, point.neighbour_in_x()]);
            }
        }
        self.finish(frame);
    }

    /// Replaces the drawing with a feature's points and lines, and the rings for its polygons.
    fn start(&mut self, feature: Feature<'_>, frames: impl Iterator<Item = Frame>) {
        self.points.clear();
        self.lines.clear();
        self.polygons.clear();
        self.fallback_rings.clear();
        let Some(outline) = feature.outline() else {
            self.points.extend(frames.map(|frame| point_in_tile(feature, frame)));
            return;
        };
        for frame in frames {
            for path in outline.paths() {
                match path.role {
                    Role::Points => {
                        let rect = frame.buffered_rect();
                        let inside = path.points().filter(|&point| rect.contains(point));
                        self.points.extend(inside.map(|point| frame.snap(point)));
                    }
                    Role::Line => self.add_line(path, frame),
                    Role::Shell | Role::Hole => self.add_ring(path, frame),
                }
            }
        }
    }

    /// Makes polygons of the rings, and sees to it that something is drawn.
    fn finish(&mut self, frame: Frame) {
        self.polygons.resolve();
        if self.points.is_empty() && self.lines.is_empty() && self.polygons.rings.is_empty() {
            self.draw_fallback(frame);
        }
    }

    /// Adds a line for each stretch of a path that is inside the clipping window.
    fn add_line(&mut self, path: Path<'_>, frame: Frame) {
        let Self { lines, rounded: stretch, .. } = self;
        let mut end_stretch = |stretch: &mut Vec<TilePoint>| {
            stretch.dedup();
            if let [only] = stretch[..] {
                stretch.push(only.neighbour_in_x());
            }
            lines.push(stretch.drain(..));
        };
        stretch.clear();
        let _ = path.edges(frame.clip_rect(), frame.unit, &mut |from, to| {
            let unclipped_to = frame.exact(to);
            match clip_edge(frame.exact(from), unclipped_to, frame.clip_window()) {
                Some((from, to)) => {
                    if stretch.is_empty() {
                        stretch.push(round(from));
                    }
                    stretch.push(round(to));
                    if to != unclipped_to {
                        end_stretch(stretch);
                    }
                }
                None => end_stretch(stretch),
            }
            Continue(())
        });
        end_stretch(stretch);
    }

    /// Clips and rounds a ring, and hands it to the polygons.
    fn add_ring(&mut self, path: Path<'_>, frame: Frame) {
        let Self { ring, spare, rounded, .. } = self;
        ring.clear();
        let _ = path.edges(frame.clip_rect(), frame.unit, &mut |_, to| {
            ring.push(frame.exact(to));
            Continue(())
        });
        clip_ring(ring, spare, frame.clip_window());
        rounded.clear();
        rounded.extend(ring.iter().copied().map(round));
        rounded.dedup();
        if rounded.len() > 1 && rounded.first() == rounded.last() {
            rounded.pop();
        }
        self.fallback_rings.push(rounded.iter().copied());
        let has_collapsed = doubled_area(rounded) == 0;
        if has_collapsed && path.role == Role::Shell {
            stroke_ring(rounded, frame, &mut self.polygons);
        }
        // With four corners or more it may be a bow tie, which has lobes though their areas cancel.
        if !has_collapsed || rounded.len() > 3 {
            self.polygons.add_ring(rounded);
        }
    }

    /// Draws a polygon that rounding has left no area: as a hairline along its rings, or if none
    /// of them reaches the tile, as a dot at the nearest position that is in the tile.
    fn draw_fallback(&mut self, frame: Frame) {
        self.polygons.clear();
        for ring in self.fallback_rings.iter() {
            stroke_ring(ring, frame, &mut self.polygons);
        }
        if !self.polygons.has_input() {
            let overshoot = |coordinate: i32| (coordinate - coordinate.clamp(0, EXTENT)).abs();
            let points = self.fallback_rings.points().iter();
            let nearest = points.min_by_key(|point| overshoot(point.x) + overshoot(point.y));
            let TilePoint { x, y } = nearest.copied().unwrap_or_default();
            self.polygons.add_stroke(&[TilePoint { x: x.clamp(0, EXTENT), y: y.clamp(0, EXTENT) }]);
        }
        self.polygons.resolve();
    }
}

/// Strokes the edges of a ring that reach the tile, and not those that clipping left around it.
fn stroke_ring(ring: &[TilePoint], frame: Frame, polygons: &mut Polygons) {
    let exact = |point: TilePoint| [point.x, point.y].map(f64::from);
    let mut stroke = |from: TilePoint, to: TilePoint| {
        if clip_edge(exact(from), exact(to), frame.buffered_window()).is_some() {
            polygons.add_stroke(&[from, to]);
        }
    };
    let (Some(&least), Some(&greatest)) = (ring.iter().min(), ring.iter().max()) else { return };
    // The edges of a flat ring lie on top of each other, and one stroke covers them all.
    if ring.iter().all(|&point| turn(least, greatest, point) == 0) {
        stroke(least, greatest);
        return;
    }
    for (&from, &to) in ring.iter().zip(ring.iter().cycle().skip(1)) {
        stroke(from, to);
    }
}
