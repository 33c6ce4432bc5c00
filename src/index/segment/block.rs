//! Up to 65,536 features in columns, either all points or all shapes, sorted along the curve.

use std::ops::Range;

use bytes::Bytes;

use super::attributes::Attributes;
use super::footer::run_length;
use super::packed::{Coordinates, Packed, Reader, partition_point};
use super::shape_bytes;
use crate::model::outline::Outline;
use crate::model::{CURVE_ZOOM, Geometry, GridBox, LonLat, curve_of, grid_of};

/// The most rows in a block, and the most blocks in a dataset.
pub const MAX_ROWS: usize = 1 << 16;
/// Rows are sorted by their curve position without these low bits.
pub const UNSORTED_BITS: u32 = 64 - 2 * CURVE_ZOOM as u32;

/// A row's address: its block's index, then its index in the block, in 16 bits each.
pub fn row_ref(block: usize, row: usize) -> u32 {
    (block << 16 | row) as u32
}

pub fn split_ref(row_ref: u32) -> (usize, usize) {
    (row_ref as usize >> 16, row_ref as usize & 0xffff)
}

#[derive(Clone)]
pub struct Block {
    pub rows: usize,
    pub byte_size: usize,
    /// A point's grid square, or the centre of a shape's box, along the curve.
    pub curves: Packed,
    /// In a segment the features' keys. In a staged block their rows within their chunk.
    pub keys: Packed,
    pub places: Places,
    pub attributes: Attributes,
}

#[derive(Clone)]
pub enum Places {
    Points { lons: Coordinates, lats: Coordinates },
    Shapes(Box<ShapeColumns>),
}

#[derive(Clone)]
pub struct ShapeColumns {
    /// West, north, east and south on the grid.
    pub edges: [Packed; 4],
    /// The bits of an `f32`.
    pub sizes: Packed,
    /// For each row, where its source geometry and its outline start in `bytes`. Then the end.
    offsets: Packed,
    bytes: Bytes,
}

impl ShapeColumns {
    /// A row's source geometry and its outline.
    pub fn parts(&self, row: usize) -> (&[u8], &[u8]) {
        let [start, middle, end] = [0, 1, 2].map(|i| self.offsets.get(2 * row + i) as usize);
        (&self.bytes[start..middle], &self.bytes[middle..end])
    }
}

impl Block {
    /// Views what a [`BlockBuilder`](super::block_builder::BlockBuilder) wrote.
    pub fn read(bytes: Bytes) -> Option<Self> {
        let byte_size = bytes.len();
        let reader = &mut Reader(bytes);
        let rows = reader.u32().filter(|&rows| rows as usize <= MAX_ROWS)? as usize;
        let (curves, keys) = (reader.packed(rows)?, reader.packed(rows)?);
        let places = if reader.u8()? == 0 {
            Places::Points {
                lons: Coordinates::read(reader, rows)?,
                lats: Coordinates::read(reader, rows)?,
            }
        } else {
            let mut column = || reader.packed(rows);
            let (edges, sizes) = ([column()?, column()?, column()?, column()?], column()?);
            let offsets = reader.packed(2 * rows + 1)?;
            let bytes = reader.bytes(offsets.get(2 * rows) as usize)?;
            Places::Shapes(Box::new(ShapeColumns { edges, sizes, offsets, bytes }))
        };
        let attributes = Attributes::read(reader, rows)?;
        Some(Self { rows, byte_size, curves, keys, places, attributes })
    }

    #[inline]
    pub fn shapes(&self) -> Option<&ShapeColumns> {
        match &self.places {
            Places::Points { .. } => None,
            Places::Shapes(shapes) => Some(shapes),
        }
    }

    #[inline]
    pub fn bounds(&self, row: usize) -> GridBox {
        match self.shapes() {
            None => GridBox::at(grid_of(self.curves.get(row))),
            Some(shapes) => GridBox::from_array(shapes.edges.each_ref().map(|e| e.get(row) as u32)),
        }
    }

    /// The rows of the run that begins at `start`.
    #[inline]
    pub fn run(&self, start: usize) -> Range<usize> {
        start..self.rows.min(start + run_length(self.shapes().is_some()))
    }

    /// Rows of that run, among which are all that overlap `area`.
    #[inline]
    pub fn run_near(&self, start: usize, area: GridBox) -> Range<usize> {
        let mut rows = self.run(start);
        if self.shapes().is_none() {
            // The curve passes all of a box between its north-west and south-east corners.
            let [first, last] = [area.min, area.max].map(|at| curve_of(at) >> UNSORTED_BITS);
            let curve = |row| self.curves.get(row) >> UNSORTED_BITS;
            rows.start = partition_point(rows.clone(), |row| curve(row) < first);
            rows.end = partition_point(rows.clone(), |row| curve(row) <= last);
        }
        rows
    }

    /// The measure that the order `largest` goes by. A point has none.
    #[inline]
    pub fn size(&self, row: usize) -> f32 {
        self.shapes().map_or(0.0, |shapes| f32::from_bits(shapes.sizes.get(row) as u32))
    }

    pub fn outline(&self, row: usize) -> Option<Outline<'_>> {
        self.shapes().map(|shapes| Outline(shapes.parts(row).1))
    }

    /// The position of a point.
    pub fn position(&self, row: usize) -> Option<LonLat> {
        let Places::Points { lons, lats } = &self.places else { return None };
        Some(LonLat { lon: lons.get(row), lat: lats.get(row) })
    }

    /// Makes `geometry` the row's source geometry.
    pub fn source(&self, row: usize, geometry: &mut Geometry) {
        if let Some(position) = self.position(row) {
            geometry.set_point(position);
        } else if let Some(shapes) = self.shapes() {
            shape_bytes::read(shapes.parts(row).0, geometry);
        }
    }
}
