//! Collects rows in any order, and writes them as a block in another.

use super::attributes::AttributesBuilder;
use super::block::{Block, Places, UNSORTED_BITS, split_ref};
use super::{packed, shape_bytes};
use crate::model::outline::{Measures, OutlineBuilder};
use crate::model::{FieldId, Geometry, LonLat, curve_of};

/// Takes either points or shapes, never both.
#[derive(Default)]
pub struct BlockBuilder {
    curves: Vec<u64>,
    keys: Vec<u64>,
    lons: Vec<f64>,
    lats: Vec<f64>,
    edges: [Vec<u64>; 4],
    sizes: Vec<u64>,
    /// For each shape, where its source starts, its outline starts and it ends in `bytes`.
    cuts: Vec<[usize; 3]>,
    bytes: Vec<u8>,
    pub attributes: AttributesBuilder,
}

impl BlockBuilder {
    pub fn rows(&self) -> usize {
        self.keys.len()
    }

    #[inline]
    pub fn push_point(&mut self, key: u64, position: LonLat) {
        self.keys.push(key);
        self.curves.push(curve_of(position.place().grid()));
        self.lons.push(position.lon);
        self.lats.push(position.lat);
    }

    pub fn push_shape(
        &mut self,
        key: u64,
        shape: &Geometry,
        with: &mut OutlineBuilder,
    ) -> Measures {
        let start = self.bytes.len();
        shape_bytes::write(shape, &mut self.bytes);
        let middle = self.bytes.len();
        let measures = with.build(shape, &mut self.bytes);
        self.cuts.push([start, middle, self.bytes.len()]);
        self.keys.push(key);
        self.curves.push(curve_of(measures.bounds.centre()));
        self.sizes.push(measures.size.to_bits().into());
        for (column, edge) in self.edges.iter_mut().zip(measures.bounds.to_array()) {
            column.push(edge.into());
        }
        measures
    }

    /// Copies `rows` of `block` under new keys, with their fields renumbered or dropped.
    pub fn extend_from(
        &mut self,
        block: &Block,
        rows: &[u16],
        key_of: impl Fn(usize) -> u64,
        renumbered: &[Option<FieldId>],
    ) {
        self.attributes.extend_from(self.rows() as u32, &block.attributes, rows, renumbered);
        let rows = rows.iter().map(|&row| usize::from(row));
        self.keys.extend(rows.clone().map(key_of));
        self.curves.extend(rows.clone().map(|row| block.curves.get(row)));
        match &block.places {
            Places::Points { lons, lats } => {
                self.lons.extend(rows.clone().map(|row| lons.get(row)));
                self.lats.extend(rows.map(|row| lats.get(row)));
            }
            Places::Shapes(shapes) => {
                for (ours, theirs) in self.edges.iter_mut().zip(&shapes.edges) {
                    ours.extend(rows.clone().map(|row| theirs.get(row)));
                }
                self.sizes.extend(rows.clone().map(|row| shapes.sizes.get(row)));
                for (source, outline) in rows.map(|row| shapes.parts(row)) {
                    let start = self.bytes.len();
                    self.bytes.extend_from_slice(source);
                    self.bytes.extend_from_slice(outline);
                    self.cuts.push([start, start + source.len(), self.bytes.len()]);
                }
            }
        }
    }

    /// The rows in their order along the curve.
    pub fn curve_order(&self) -> Vec<u16> {
        let keyed =
            self.curves.iter().zip(0..).map(|(curve, row)| curve >> UNSORTED_BITS << 16 | row);
        let mut keyed: Vec<u64> = keyed.collect();
        keyed.sort_unstable();
        keyed.into_iter().map(|key| key as u16).collect()
    }

    /// The block whose `i`th row is the one that was added `order[i]`th.
    pub fn finish(&self, order: &[u16]) -> Vec<u8> {
        let mut out = Vec::with_capacity(self.bytes.len() + order.len() * 40);
        out.extend((order.len() as u32).to_le_bytes());
        packed::write_ordered(&mut out, &self.curves, order);
        packed::write_ordered(&mut out, &self.keys, order);
        out.push(u8::from(!self.cuts.is_empty()));
        if self.cuts.is_empty() {
            packed::write_degrees(&mut out, &self.lons, order);
            packed::write_degrees(&mut out, &self.lats, order);
        } else {
            self.write_shapes(&mut out, order);
        }
        let mut places = vec![0; order.len()];
        order.iter().enumerate().for_each(|(place, &row)| places[usize::from(row)] = place as u16);
        self.attributes.write(&mut out, &places);
        out.extend(packed::PADDING);
        out
    }

    fn write_shapes(&self, out: &mut Vec<u8>, order: &[u16]) {
        for column in self.edges.iter().chain([&self.sizes]) {
            packed::write_ordered(out, column, order);
        }
        let cuts = order.iter().map(|&row| self.cuts[usize::from(row)]);
        let (mut offsets, mut at) = (vec![0], 0);
        for [start, middle, end] in cuts.clone() {
            offsets.extend([at + middle - start, at + end - start].map(|offset| offset as u64));
            at += end - start;
        }
        packed::write(out, &offsets);
        cuts.for_each(|[start, _, end]| out.extend_from_slice(&self.bytes[start..end]));
    }
}

/// The block whose rows are `members` of `blocks`, with their fields renumbered or dropped.
/// `key_of` takes the indexes of a block and a row.
///
/// They are copied a block at a time, which keeps each column's loop tight.
pub fn gather(
    blocks: &[Block],
    members: &[u32],
    key_of: impl Fn(usize, usize) -> u64,
    renumbered: &[Option<FieldId>],
) -> Vec<u8> {
    let mut ends = vec![0; blocks.len() + 1];
    members.iter().for_each(|&member| ends[split_ref(member).0 + 1] += 1);
    (1..ends.len()).for_each(|block| ends[block] += ends[block - 1]);
    let (mut rows, mut order) = (vec![0; members.len()], vec![0; members.len()]);
    for (place, &member) in members.iter().enumerate() {
        let (block, row) = split_ref(member);
        (rows[ends[block]], order[place]) = (row as u16, ends[block] as u16);
        ends[block] += 1;
    }
    let mut builder = BlockBuilder::default();
    for (index, (block, end)) in blocks.iter().zip(ends).enumerate() {
        let rows = &rows[builder.rows()..end];
        if !rows.is_empty() {
            builder.extend_from(block, rows, |row| key_of(index, row), renumbered);
        }
    }
    builder.finish(&order)
}
