//! A tile with one square for each cell that has features, hidden ones included.

use std::io;

use super::computed::ComputedValues;
use super::frame::{EXTENT, Frame, TilePoint};
use super::geojson::{collection, layer_member};
use super::mvt::Encoder;
use super::query::TileQuery;
use crate::formats::json::write_feature;
use crate::index::{Cells, SegmentError, View};
use crate::model::filter::Filter;
use crate::model::{Cell, Geometry, Kind, MAX_SAFE_INTEGER, Value};

/// The occupied cells of a tile, row by row.
pub(super) struct Squares<'a> {
    tile: Cell,
    /// How many zooms below the tile the cells are.
    depth: u8,
    /// Each one's number among all the tile's cells.
    numbers: Vec<usize>,
    values: ComputedValues<'a>,
}

impl<'a> Squares<'a> {
    pub fn new(
        view: &View,
        filter: Option<&Filter>,
        query: &'a TileQuery,
        depth: u8,
    ) -> Result<Self, SegmentError> {
        let mut values = ComputedValues::new(&query.fields);
        let tallies = view.tally(&Cells::new(query.cell, depth), filter, &values.totalled)?;
        let numbers;
        (numbers, values.tallies) =
            tallies.into_iter().enumerate().filter(|(_, tally)| tally.count > 0).unzip();
        Ok(Self { tile: query.cell, depth, numbers, values })
    }

    /// A square's column and row in the tile.
    fn position(&self, index: usize) -> [usize; 2] {
        let number = self.numbers[index];
        [number % (1 << self.depth), number >> self.depth]
    }

    /// A square's number among the cells of the whole zoom, row by row. It is cut to the bits that
    /// JavaScript's numbers hold exactly.
    fn id(&self, index: usize) -> u64 {
        let [column, row] = self.position(index);
        let x = (u64::from(self.tile.x) << self.depth) + column as u64;
        let y = (u64::from(self.tile.y) << self.depth) + row as u64;
        (y << (self.tile.z + self.depth) | x) & MAX_SAFE_INTEGER as u64
    }

    /// A square's corners, clockwise from the north-west.
    fn ring(&self, index: usize) -> [TilePoint; 4] {
        let side = EXTENT >> self.depth;
        let [x, y] = self.position(index).map(|at| at as i32 * side);
        [[x, y], [x + side, y], [x + side, y + side], [x, y + side]]
            .map(|[x, y]| TilePoint { x, y })
    }

    pub fn to_mvt(&self, layer: &str, encoder: &mut Encoder) -> Vec<u8> {
        encoder.collect_computed_tags(&self.values, self.numbers.len());
        encoder.encode_squares(layer, |index| (self.id(index), self.ring(index)))
    }

    pub fn to_geojson(&self, layer: &str, query: &TileQuery) -> io::Result<Vec<u8>> {
        let frame = Frame::new(self.tile, 0);
        let member = layer_member(query, layer);
        let mut geometry = Geometry::default();
        collection(self.numbers.len(), |out, index| {
            geometry.clear();
            geometry.push_parent(Kind::Polygon, 1);
            // RFC 7946 wants a shell to run counter-clockwise.
            geometry.push_path(
                Kind::Shell,
                self.ring(index).map(|at| frame.degrees(at)).into_iter().rev(),
            );
            let id = Value::Int(self.id(index) as i64);
            write_feature(out, &id, member.as_slice(), &geometry, self.values.row(index))
        })
    }
}
