//! Collects rows in any order, and writes them as a block in another.

use super::attributes::AttributesBuilder;
use super::block::{Block, GeometryColumns, RowRef, StoredShape, UNSORTED_BITS, split_ref};
use super::coordinates::CoordinatesBuilder;
use super::reader::PADDING;
use super::{packed, shape_bytes};
use crate::model::outline::{OutlineBuilder, ShapeMeasures};
use crate::model::{FieldId, Geometry, LonLat, Value, curve_of};

/// A guess at a row's size without its shape, for the first allocation of a block.
const TYPICAL_ROW_BYTES: usize = 40;
/// How many points are projected in one go. Each takes a long chain of arithmetic, and only in a
/// loop of its own can the processor work on several at once.
const PROJECTED_TOGETHER: usize = 256;

/// The rows of one block. The caller must give it either points or shapes, never both, and at
/// most [`MAX_ROWS`](super::block::MAX_ROWS) of them.
#[derive(Default)]
pub struct BlockBuilder {
    curves: Vec<u64>,
    keys: Vec<u64>,
    attributes: AttributesBuilder,
    // These are for points.
    lons: CoordinatesBuilder,
    lats: CoordinatesBuilder,
    /// The last points, which are not yet in `curves`, `lons` and `lats`.
    unprojected: Vec<LonLat>,
    // These are for shapes.
    edges: [Vec<u64>; 4],
    sizes: Vec<u64>,
    shape_offsets: Vec<ShapeOffsets>,
    shape_bytes: Vec<u8>,
}

/// Where a shape's geometry and its outline start in the builder's bytes, and where it ends.
#[derive(Clone, Copy)]
struct ShapeOffsets {
    start: usize,
    outline: usize,
    end: usize,
}

impl BlockBuilder {
    pub fn rows(&self) -> usize {
        self.keys.len()
    }

    /// Gives an attribute to the row that will be pushed next.
    #[inline]
    pub fn set_attribute(&mut self, field: FieldId, value: &Value<'_>) {
        let row = self.keys.len() as u32;
        self.attributes.column(field).push(row, value);
    }

    #[inline]
    pub fn push_point(&mut self, key: u64, position: LonLat) {
        self.keys.push(key);
        self.unprojected.push(position);
        if self.unprojected.len() == PROJECTED_TOGETHER {
            self.project_points();
        }
    }

    fn project_points(&mut self) {
        let points = self.unprojected.iter();
        self.curves.extend(points.clone().map(|point| curve_of(point.to_world().grid())));
        self.lons.extend(points.clone().map(|point| point.lon));
        self.lats.extend(points.map(|point| point.lat));
        self.unprojected.clear();
    }

    /// Adds a shape, and returns what building its outline found out about it.
    pub fn push_shape(
        &mut self,
        key: u64,
        shape: &Geometry,
        outlines: &mut OutlineBuilder,
    ) -> ShapeMeasures {
        let start = self.shape_bytes.len();
        shape_bytes::write(shape, &mut self.shape_bytes);
        let outline = self.shape_bytes.len();
        let measures = outlines.build(shape, &mut self.shape_bytes);
        self.shape_offsets.push(ShapeOffsets { start, outline, end: self.shape_bytes.len() });
        self.keys.push(key);
        self.curves.push(curve_of(measures.bounds.centre()));
        self.sizes.push(measures.size.to_bits().into());
        for (column, edge) in self.edges.iter_mut().zip(measures.bounds.to_array()) {
            column.push(edge.into());
        }
        measures
    }

    /// Copies `rows` of `block` under the keys that `key_of` gives them. `new_field_ids` has the
    /// new id of each field that is to be kept.
    pub fn extend_from(
        &mut self,
        block: &Block,
        rows: &[u16],
        key_of: impl Fn(usize) -> u64,
        new_field_ids: &[Option<FieldId>],
    ) {
        self.project_points();
        self.attributes.extend_from(self.rows() as u32, &block.attributes, rows, new_field_ids);
        self.keys.extend(rows.iter().map(|&row| key_of(row.into())));
        block.curves.copy_rows(rows, &mut self.curves);
        match &block.geometries {
            GeometryColumns::Points { lons, lats } => {
                self.lons.extend_from(lons, rows);
                self.lats.extend_from(lats, rows);
            }
            GeometryColumns::Shapes(shapes) => {
                for (ours, theirs) in self.edges.iter_mut().zip(&shapes.edges) {
                    theirs.copy_rows(rows, ours);
                }
                shapes.sizes.copy_rows(rows, &mut self.sizes);
                for &row in rows {
                    let StoredShape { geometry, outline } = shapes.get(row.into());
                    let start = self.shape_bytes.len();
                    self.shape_bytes.extend_from_slice(geometry);
                    self.shape_bytes.extend_from_slice(outline);
                    self.shape_offsets.push(ShapeOffsets {
                        start,
                        outline: start + geometry.len(),
                        end: self.shape_bytes.len(),
                    });
                }
            }
        }
    }

    /// The bytes of the block, with its rows sorted along the curve.
    pub fn finish_along_curve(mut self) -> Vec<u8> {
        self.project_points();
        let order = self.curve_order();
        self.finish(&order)
    }

    fn curve_order(&self) -> Vec<u16> {
        // A row's index fits below its curve position, so the sort is of single words.
        let sort_key = |(curve, row): (&u64, u64)| curve >> UNSORTED_BITS << 16 | row;
        let mut sort_keys: Vec<u64> = self.curves.iter().zip(0..).map(sort_key).collect();
        sort_keys.sort_unstable();
        sort_keys.into_iter().map(|key| key as u16).collect()
    }

    /// The bytes of the block whose row `i` is the builder's row `order[i]`. The order must list
    /// every row once, along the curve.
    pub fn finish(mut self, order: &[u16]) -> Vec<u8> {
        self.project_points();
        let mut out = Vec::with_capacity(self.shape_bytes.len() + order.len() * TYPICAL_ROW_BYTES);
        out.extend((order.len() as u32).to_le_bytes());
        packed::write_ordered(&mut out, &self.curves, order);
        packed::write_ordered(&mut out, &self.keys, order);
        let has_shapes = !self.shape_offsets.is_empty();
        out.push(u8::from(has_shapes));
        if has_shapes {
            self.write_shapes(&mut out, order);
        } else {
            self.lons.write(&mut out, order);
            self.lats.write(&mut out, order);
        }
        self.attributes.write(&mut out, order);
        out.extend(PADDING);
        out
    }

    fn write_shapes(&self, out: &mut Vec<u8>, order: &[u16]) {
        for column in self.edges.iter().chain([&self.sizes]) {
            packed::write_ordered(out, column, order);
        }
        let shapes = order.iter().map(|&row| self.shape_offsets[usize::from(row)]);
        let mut offsets = vec![0];
        let mut length = 0;
        for ShapeOffsets { start, outline, end } in shapes.clone() {
            offsets.extend([outline, end].map(|offset| (length + offset - start) as u64));
            length += end - start;
        }
        packed::write(out, &offsets);
        for shape in shapes {
            out.extend_from_slice(&self.shape_bytes[shape.start..shape.end]);
        }
    }
}

/// The `new_field_ids` under which each of `count` fields is kept with the id that it has.
pub fn same_field_ids(count: usize) -> Vec<Option<FieldId>> {
    (0..count as FieldId).map(Some).collect()
}

/// The bytes of a new block whose rows are `members` of `blocks`, in that order.
///
/// `key_of` takes the indexes of a block and a row. `new_field_ids` has the new id of each field
/// that is to be kept.
pub fn gather(
    blocks: &[Block],
    members: &[RowRef],
    key_of: impl Fn(usize, usize) -> u64,
    new_field_ids: &[Option<FieldId>],
) -> Vec<u8> {
    // Copying a block at a time keeps each column's loop tight, so a counting sort first groups
    // the members by block. Each cursor moves from the start of its block's group to the end.
    let mut cursors = vec![0; blocks.len() + 1];
    for &member in members {
        let (block, _) = split_ref(member);
        cursors[block + 1] += 1;
    }
    for block in 1..cursors.len() {
        cursors[block] += cursors[block - 1];
    }
    let mut grouped_rows = vec![0; members.len()];
    let mut order = vec![0; members.len()];
    for (new_row, &member) in members.iter().enumerate() {
        let (block, row) = split_ref(member);
        grouped_rows[cursors[block]] = row as u16;
        order[new_row] = cursors[block] as u16;
        cursors[block] += 1;
    }

    let mut builder = BlockBuilder::default();
    for (index, (block, end)) in blocks.iter().zip(cursors).enumerate() {
        let rows = &grouped_rows[builder.rows()..end];
        if !rows.is_empty() {
            builder.extend_from(block, rows, |row| key_of(index, row), new_field_ids);
        }
    }
    builder.finish(&order)
}
