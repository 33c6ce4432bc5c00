//! Up to 65,536 features in columns, either all points or all shapes, sorted along the curve.
//!
//! A block is stored as its number of rows, the curve positions, the keys, a byte that tells
//! whether it has shapes, the columns of the geometries, the attributes, and the padding.

use std::io;
use std::ops::Range;

use bytes::Bytes;

use super::attributes::Attributes;
use super::coordinates::Coordinates;
use super::curves::SortedCurves;
use super::packed::Packed;
use super::reader::BlockReader;
use super::shape_bytes;
use crate::model::outline::Outline;
use crate::model::{CURVE_ZOOM, Geometry, GridBox, LonLat, curve_of, grid_of};

/// The most rows in a block that a [`RowRef`] can address.
pub const MAX_ROWS: usize = 1 << 16;
/// The most blocks in a dataset that a [`RowRef`] can address.
pub const MAX_BLOCKS: usize = 1 << 16;
/// Rows are sorted by their curve position without these low bits: that is, by their cell at
/// [`CURVE_ZOOM`].
pub const UNSORTED_BITS: u32 = 64 - 2 * CURVE_ZOOM as u32;

/// A row's address: its block's index, then its index in the block, in 16 bits each.
pub type RowRef = u32;

pub fn row_ref(block: usize, row: usize) -> RowRef {
    (block << 16 | row) as RowRef
}

/// The indexes of the block and of the row in it.
pub fn split_ref(row_ref: RowRef) -> (usize, usize) {
    (row_ref as usize >> 16, row_ref as usize & 0xffff)
}

/// How many consecutive rows of a block make one [`Run`](super::run::Run). Runs of points can be
/// longer, since points are found within one by binary search, while shapes are tried one by one.
pub(super) fn run_length(has_shapes: bool) -> usize {
    if has_shapes { 32 } else { 512 }
}

/// A view of a block's bytes. A clone shares them.
#[derive(Clone)]
pub struct Block {
    pub rows: usize,
    pub byte_size: usize,
    /// For each row, the curve position of a point's grid square or of the centre of a shape's box.
    pub curves: Packed,
    /// The features' keys. An import learns what identifies the features only at the end of the
    /// source, so the blocks that it stages are keyed by each row's number within its chunk.
    pub keys: Packed,
    pub(super) geometries: GeometryColumns,
    pub attributes: Attributes,
}

/// The geometries of a block's rows.
#[derive(Clone)]
pub(super) enum GeometryColumns {
    Points { lons: Coordinates, lats: Coordinates },
    Shapes(Box<ShapeColumns>),
}

/// The geometries of rows that are anything but a single point.
#[derive(Clone)]
pub(super) struct ShapeColumns {
    /// The west, north, east and south edges of each row's box, on the grid.
    pub edges: [Packed; 4],
    /// Each row's [size](Block::size), as the bits of an `f32`.
    pub sizes: Packed,
    /// For each row, where its geometry and its outline start in `bytes`. Then comes the end.
    offsets: Packed,
    bytes: Bytes,
}

/// The two forms in which a shape is stored.
pub(super) struct StoredShape<'a> {
    /// As the source gave it, for exports and queries. See [`shape_bytes`].
    pub geometry: &'a [u8],
    /// Projected and ready to be simplified, for tiles and thinning. See [`Outline`].
    pub outline: &'a [u8],
}

impl ShapeColumns {
    fn read(reader: &mut BlockReader, rows: usize) -> Option<Self> {
        let mut column = || Packed::read(reader, rows);
        let edges = [column()?, column()?, column()?, column()?];
        let sizes = column()?;
        let offsets = Packed::read(reader, 2 * rows + 1)?;
        let bytes = reader.bytes(offsets.get(2 * rows) as usize)?;
        Some(Self { edges, sizes, offsets, bytes })
    }

    pub fn get(&self, row: usize) -> StoredShape<'_> {
        let [start, middle, end] = [0, 1, 2].map(|i| self.offsets.get(2 * row + i) as usize);
        StoredShape { geometry: &self.bytes[start..middle], outline: &self.bytes[middle..end] }
    }
}

impl Block {
    /// Views what a [`BlockBuilder`](super::block_builder::BlockBuilder) wrote. It gives nothing
    /// if the columns do not fit in `bytes`, but does not check what is in them.
    pub fn read(bytes: Bytes) -> Option<Self> {
        let byte_size = bytes.len();
        let reader = &mut BlockReader::new(bytes);
        let rows = reader.u32().filter(|&rows| rows as usize <= MAX_ROWS)? as usize;
        let curves = Packed::read(reader, rows)?;
        let keys = Packed::read(reader, rows)?;
        let has_shapes = reader.u8()? != 0;
        let geometries = if has_shapes {
            GeometryColumns::Shapes(Box::new(ShapeColumns::read(reader, rows)?))
        } else {
            let lons = Coordinates::read(reader, rows)?;
            let lats = Coordinates::read(reader, rows)?;
            GeometryColumns::Points { lons, lats }
        };
        let attributes = Attributes::read(reader, rows)?;
        Some(Self { rows, byte_size, curves, keys, geometries, attributes })
    }

    /// Views a block that was just built in memory, which only a bug could make unreadable.
    pub fn from_built(bytes: Bytes) -> io::Result<Self> {
        Self::read(bytes).ok_or_else(|| io::Error::other("an unreadable block"))
    }

    /// Whether its rows are shapes rather than points.
    #[inline]
    pub fn has_shapes(&self) -> bool {
        self.shapes().is_some()
    }

    #[inline]
    fn shapes(&self) -> Option<&ShapeColumns> {
        match &self.geometries {
            GeometryColumns::Points { .. } => None,
            GeometryColumns::Shapes(shapes) => Some(shapes),
        }
    }

    /// A shape's box, or the one grid square of a point.
    #[inline(always)]
    pub fn bounds(&self, row: usize) -> GridBox {
        match self.shapes() {
            None => GridBox::at(grid_of(self.curves.get(row))),
            Some(shapes) => {
                let [west, north, east, south] = &shapes.edges;
                let edge = |column: &Packed| column.get(row) as u32;
                GridBox::from_array([edge(west), edge(north), edge(east), edge(south)])
            }
        }
    }

    /// The box around some rows, of which there must be at least one.
    pub(super) fn bounds_of(&self, rows: Range<usize>) -> GridBox {
        if self.has_shapes() {
            return rows.map(|row| self.bounds(row)).fold(GridBox::EMPTY, GridBox::union);
        }
        // The bits of one axis in a curve position compare as that coordinate does, so only the
        // corners need decoding.
        let axes = [[u32::MAX, 0], [0, u32::MAX]].map(curve_of);
        let mut min = axes;
        let mut max = [0; 2];
        for curve in rows.map(|row| self.curves.get(row)) {
            min = [0, 1].map(|axis| min[axis].min(curve & axes[axis]));
            max = [0, 1].map(|axis| max[axis].max(curve & axes[axis]));
        }
        GridBox { min: grid_of(min[0] | min[1]), max: grid_of(max[0] | max[1]) }
    }

    /// The rows of the run that begins at `start`.
    #[inline]
    pub fn run(&self, start: usize) -> Range<usize> {
        start..self.rows.min(start + run_length(self.has_shapes()))
    }

    /// Some rows, less some that cannot overlap `area`. Those that are left may still lie outside it.
    #[inline]
    pub fn near(&self, rows: Range<usize>, area: GridBox) -> Range<usize> {
        if self.has_shapes() {
            return rows;
        }
        // The curve passes all of a box between its north-west and south-east corners.
        self.narrow(rows, curve_of(area.min)..=curve_of(area.max))
    }

    /// The measure that the order `largest` goes by. It is 0 for a point.
    #[inline]
    pub fn size(&self, row: usize) -> f32 {
        self.shapes().map_or(0.0, |shapes| f32::from_bits(shapes.sizes.get(row) as u32))
    }

    /// The row's outline, if it is a shape.
    #[inline]
    pub fn outline(&self, row: usize) -> Option<Outline<'_>> {
        self.shapes().map(|shapes| Outline(shapes.get(row).outline))
    }

    /// The row's position, if it is a point.
    pub(super) fn position(&self, row: usize) -> Option<LonLat> {
        let GeometryColumns::Points { lons, lats } = &self.geometries else { return None };
        Some(LonLat { lon: lons.get(row), lat: lats.get(row) })
    }

    /// Replaces `geometry` with the row's, exactly as the source gave it.
    pub fn read_geometry(&self, row: usize, geometry: &mut Geometry) {
        if let Some(position) = self.position(row) {
            geometry.set_point(position);
        } else if let Some(shapes) = self.shapes() {
            shape_bytes::read(shapes.get(row).geometry, geometry);
        }
    }
}

impl SortedCurves for Block {
    #[inline]
    fn count(&self) -> usize {
        self.rows
    }

    #[inline]
    fn curve(&self, row: usize) -> u64 {
        self.curves.get(row)
    }
}
