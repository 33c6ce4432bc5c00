//! Finds the pixels that a shape touches.
//!
//! Those are the pixels that its edges pass through, and those whose centres are inside it. Two
//! neighbours in a coverage thus both take the pixels of their border, and leave no hole there even
//! though each is simplified on its own.

use std::ops::ControlFlow::Continue;
use std::ops::Range;

use super::{DEPTH, PICTURE_SIDE, PIXELS};
use crate::model::outline::{Outline, Role};
use crate::model::{Cell, Rect, World};

/// Shapes are simplified to within one part in this many of a pixel.
const PRECISION: i64 = 8;
const SIDE: i64 = PICTURE_SIDE as i64;

/// Where a shape touches the tile.
pub(super) enum Contact {
    /// A pixel that has one of its points or edges.
    Edge(usize),
    /// Some pixels of a row, whose centres are inside it.
    Inside(Range<usize>),
}

/// Where an edge of a ring passes the centres of a row of pixels.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Crossing {
    /// The first pixel whose centre is east of it. East of the tile, that is the next row's first.
    pixel: u32,
    /// By how much the winding number changes there.
    turn: i8,
}

/// Draws one shape after another on a tile's pixels, which are numbered row by row.
pub(super) struct Raster {
    tile: Rect,
    /// A pixel's side on the plane is 2 to this power.
    pixel_bits: u32,
    /// The number of the shape that is being drawn, from 1.
    shape: u32,
    /// For each pixel, the number of the last shape that had an edge in it.
    last_shapes: Vec<u32>,
    crossings: Vec<Crossing>,
}

impl Raster {
    pub fn new(tile: Cell) -> Self {
        Self {
            tile: tile.rect(),
            pixel_bits: tile.side().ilog2() - u32::from(DEPTH),
            shape: 0,
            last_shapes: vec![0; PIXELS],
            crossings: Vec::new(),
        }
    }

    /// Visits where a shape touches the tile. A pixel comes at most once for its edges, and once
    /// for its inside.
    pub fn draw(&mut self, outline: Outline<'_>, visit: &mut impl FnMut(Contact)) {
        self.shape += 1;
        self.crossings.clear();
        let tolerance = (1 << self.pixel_bits) / PRECISION;
        for path in outline.paths() {
            if path.role == Role::Points {
                path.points().for_each(|point| self.trace(point, point, visit));
            }
            let _ = path.edges(self.tile, tolerance, &mut |from, to| {
                self.trace(from, to, visit);
                if path.role.is_ring() {
                    self.add_crossings(from, to);
                }
                Continue(())
            });
        }
        self.fill(visit);
    }

    /// A position in pixels from the tile's north-west corner. It is exact.
    #[inline]
    fn in_pixels(&self, point: World) -> [f64; 2] {
        let scale = 1.0 / (1_i64 << self.pixel_bits) as f64;
        [(point.x - self.tile.min.x) as f64 * scale, (point.y - self.tile.min.y) as f64 * scale]
    }

    /// The row of pixels that a position is in, which may be outside the tile.
    #[inline]
    fn row_of(&self, y: i64) -> i64 {
        (y - self.tile.min.y) >> self.pixel_bits
    }

    /// Visits the pixels that an edge passes through, a row at a time.
    #[inline]
    fn trace(&mut self, from: World, to: World, visit: &mut impl FnMut(Contact)) {
        let (north, south) = if from.y <= to.y { (from, to) } else { (to, from) };
        let first_row = self.row_of(north.y);
        let last_row = self.row_of(south.y);
        let north = self.in_pixels(north);
        let south = self.in_pixels(south);
        for row in first_row.max(0)..=last_row.min(SIDE - 1) {
            let entry = if row == first_row { north[0] } else { x_at(north, south, row as f64) };
            let exit =
                if row == last_row { south[0] } else { x_at(north, south, row as f64 + 1.0) };
            let columns = column_at(entry.min(exit))..column_at(entry.max(exit) + 1.0);
            for pixel in columns.map(|column| row as usize * PICTURE_SIDE + column) {
                if std::mem::replace(&mut self.last_shapes[pixel], self.shape) != self.shape {
                    visit(Contact::Edge(pixel));
                }
            }
        }
    }

    #[inline]
    fn add_crossings(&mut self, from: World, to: World) {
        let half_pixel = 1 << (self.pixel_bits - 1);
        let first_row = self.row_of(from.y.min(to.y) + half_pixel).max(0);
        let end_row = self.row_of(from.y.max(to.y) + half_pixel).min(SIDE);
        for row in first_row..end_row {
            let x = x_at(self.in_pixels(from), self.in_pixels(to), row as f64 + 0.5);
            let turn = if to.y > from.y { 1 } else { -1 };
            let pixel = row as usize * PICTURE_SIDE + column_at(x + 0.5);
            self.crossings.push(Crossing { pixel: pixel as u32, turn });
        }
    }

    /// Visits the pixels around whose centres the rings' windings do not cancel.
    fn fill(&mut self, visit: &mut impl FnMut(Contact)) {
        self.crossings.sort_unstable();
        // Rings are closed, so the winding number is back at 0 after the last crossing of a row.
        let mut winding = 0;
        for pair in self.crossings.windows(2) {
            winding += i32::from(pair[0].turn);
            if winding != 0 && pair[0].pixel < pair[1].pixel {
                visit(Contact::Inside(pair[0].pixel as usize..pair[1].pixel as usize));
            }
        }
    }
}

/// Where an edge that is not level passes a `y`.
#[inline]
fn x_at([from_x, from_y]: [f64; 2], [to_x, to_y]: [f64; 2], y: f64) -> f64 {
    from_x + (to_x - from_x) * ((y - from_y) / (to_y - from_y))
}

/// The column that has an `x`. West of the tile it is the first, and east of it one past the last.
#[inline]
fn column_at(x: f64) -> usize {
    (x as usize).min(PICTURE_SIDE)
}
