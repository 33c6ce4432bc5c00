//! One feature, read straight from its block's columns.

use super::block::Block;
use super::ranking::Ranking;
use super::stored_value::StoredValue;
use crate::model::outline::{Outline, Relation};
use crate::model::{FieldId, Geometry, GridBox, LonLat, LonLatBox, Rect, Value};
use crate::thinning::Priority;

/// A reference to a row of a block. It is cheap to copy, and decodes only what is asked of it.
#[derive(Clone, Copy)]
pub struct Feature<'a> {
    block: &'a Block,
    row: u16,
    /// The min-zoom that it is stored with. That is the zoom from which it shows only in a view
    /// that is thinned, and has no edits.
    pub min_zoom: u8,
}

impl<'a> Feature<'a> {
    #[inline]
    pub(in crate::index) fn new(block: &'a Block, row: usize, min_zoom: u8) -> Self {
        Self { block, row: row as u16, min_zoom }
    }

    pub(in crate::index) fn block(self) -> &'a Block {
        self.block
    }

    /// Its index in its block.
    pub(in crate::index) fn row(self) -> usize {
        self.row.into()
    }

    #[inline]
    pub(in crate::index) fn priority(self, ranking: Ranking) -> Priority {
        ranking.priority(self.block, self.row.into(), self.key())
    }

    /// The feature's integer id, or the hash of its text id.
    #[inline]
    pub fn key(self) -> u64 {
        self.block.keys.get(self.row.into())
    }

    /// The position along the curve of a point, or of the centre of a shape's box.
    #[inline]
    pub fn curve(self) -> u64 {
        self.block.curves.get(self.row.into())
    }

    /// A shape's box, or the one grid square of a point.
    #[inline]
    pub fn bounds(self) -> GridBox {
        self.block.bounds(self.row.into())
    }

    /// The measure that the order `largest` goes by. It is 0 for a point.
    #[inline]
    pub fn size(self) -> f32 {
        self.block.size(self.row.into())
    }

    /// Its outline, unless it is a single point.
    #[inline]
    pub fn outline(self) -> Option<Outline<'a>> {
        self.block.outline(self.row.into())
    }

    /// Its position, if it is a single point.
    pub fn position(self) -> Option<LonLat> {
        self.block.position(self.row.into())
    }

    /// Whether it touches a box that does not cross the antimeridian. `rect` is the same box on the
    /// plane, which is costly to work out for each feature.
    pub(in crate::index) fn touches(self, degrees: LonLatBox, rect: Rect) -> bool {
        match self.position() {
            Some(position) => degrees.contains(position),
            None => self.meets(rect),
        }
    }

    /// Whether it is a shape that touches a box on the plane.
    pub(in crate::index) fn meets(self, rect: Rect) -> bool {
        self.outline().is_some_and(|shape| shape.relation(rect) != Relation::Apart)
    }

    /// Replaces `geometry` with the feature's, exactly as the source gave it.
    pub fn read_geometry(self, geometry: &mut Geometry) {
        self.block.read_geometry(self.row.into(), geometry);
    }

    /// Its value in a field, if it has one.
    pub(in crate::index) fn attribute(self, field: FieldId) -> Option<Value<'a>> {
        self.block.attributes.get(field, self.row.into())
    }

    /// Visits its attributes in order of field, without checking texts to be UTF-8.
    #[inline]
    pub fn each_stored(self, visit: impl FnMut(FieldId, StoredValue<'a>)) {
        self.block.attributes.each(self.row.into(), visit);
    }

    /// Visits its attributes in order of field.
    pub fn each_attribute(self, mut visit: impl FnMut(FieldId, Value<'a>)) {
        self.each_stored(|field, stored| visit(field, stored.into()));
    }

    /// Its attributes in order of field.
    pub fn attributes(self) -> Vec<(FieldId, Value<'a>)> {
        let mut attributes = Vec::new();
        self.each_attribute(|field, value| attributes.push((field, value)));
        attributes
    }
}
