//! One feature, read straight from its block's columns.

use super::block::Block;
use super::column::Stored;
use super::ranking::Ranking;
use crate::model::outline::Outline;
use crate::model::{FieldId, Geometry, GridBox, LonLat, Value};
use crate::thinning::Priority;

#[derive(Clone, Copy)]
pub struct Feature<'a> {
    block: &'a Block,
    row: u16,
    /// As stored. It means something only in a view that is thinned.
    pub min_zoom: u8,
}

impl<'a> Feature<'a> {
    #[inline]
    pub(in crate::index) fn new(block: &'a Block, row: usize, min_zoom: u8) -> Self {
        Self { block, row: row as u16, min_zoom }
    }

    pub(in crate::index) fn row(self) -> usize {
        self.row.into()
    }

    #[inline]
    pub(in crate::index) fn priority(self, ranking: Ranking) -> Priority {
        ranking.of(self.block, self.row.into(), self.key())
    }

    /// The feature's integer id, or the hash of its text id.
    #[inline]
    pub fn key(self) -> u64 {
        self.block.keys.get(self.row.into())
    }

    #[inline]
    pub fn curve(self) -> u64 {
        self.block.curves.get(self.row.into())
    }

    #[inline]
    pub fn bounds(self) -> GridBox {
        self.block.bounds(self.row.into())
    }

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

    /// Makes `geometry` its geometry as uploaded.
    pub fn source(self, geometry: &mut Geometry) {
        self.block.source(self.row.into(), geometry);
    }

    pub fn attribute(self, field: FieldId) -> Option<Value<'a>> {
        self.block.attributes.get(field, self.row.into())
    }

    /// Visits its attributes in order of field.
    #[inline]
    pub fn each_stored(self, visit: impl FnMut(FieldId, Stored<'a>)) {
        self.block.attributes.each(self.row.into(), visit);
    }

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
