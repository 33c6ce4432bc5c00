//! A dataset's features at one moment: a segment, and the layers of edits over it.
//!
//! Nothing in a view changes. An edit makes a new view that shares nearly all of the old one.

use std::collections::BTreeSet;
use std::fs::File;
use std::sync::Arc;

use super::layer::Layer;
use super::lease::Lease;
use super::matcher::set_bits;
use super::quantiles::Quantiles;
use crate::index::segment::block::{RowRef, row_ref, split_ref};
use crate::index::segment::block_set::BlockSet;
use crate::index::segment::error::SegmentError;
use crate::index::segment::feature::Feature;
use crate::index::segment::file;
use crate::index::segment::keys::{integer_key, text_key};
use crate::index::segment::ranking::Ranking;
use crate::index::segment::summary::Summary;
use crate::index::shards::manifest::Leaf;
use crate::model::{FieldId, GridBox, MAX_SAFE_INTEGER, Mode, Value, next_serial};

/// The most values in a field's sample.
const SAMPLE_VALUES: usize = 20;
/// The most rows that are read to find them.
const SAMPLE_ROWS: usize = 200;

/// A dataset's features, ready for queries. It is cheap to clone.
#[derive(Clone)]
pub struct View {
    /// The segment's summary, brought up to date with the edits.
    pub(super) summary: Arc<Summary>,
    pub(in crate::index) ranking: Ranking,
    /// The segment, and then ever smaller layers of edits. No key is live in two of them.
    pub(in crate::index) layers: Vec<Layer>,
    /// The shards, if the segment is the top of a sharded dataset.
    pub(in crate::index) lease: Option<Arc<Lease>>,
    pub(super) edits: usize,
    pub(super) edit_bytes: usize,
    pub(super) serial: u64,
    pub(super) has_min_zooms: bool,
    pub(super) quantiles: Quantiles,
}

/// Where a row is in a view.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RowAddress {
    layer: u32,
    row_ref: RowRef,
}

impl RowAddress {
    #[inline]
    pub(super) fn new(layer: usize, block: usize, row: usize) -> Self {
        Self { layer: layer as u32, row_ref: row_ref(block, row) }
    }

    /// The indexes of its layer, of its block there, and of the row in that.
    #[inline]
    pub(super) fn indexes(self) -> [usize; 3] {
        let (block, row) = split_ref(self.row_ref);
        [self.layer as usize, block, row]
    }
}

/// A live feature, with its address.
pub(super) struct LiveRow<'a> {
    pub address: RowAddress,
    pub feature: Feature<'a>,
}

impl View {
    /// Opens a segment file, as a view with no edits.
    pub fn open(segment: &File) -> Result<Self, SegmentError> {
        let (summary, blocks) = file::open(segment)?;
        Ok(Self::of_layer(summary, Layer::new(blocks)))
    }

    pub(super) fn of_layer(summary: Summary, layer: Layer) -> Self {
        let ranking = Ranking::new(&summary.settings, summary.importance_field());
        Self {
            serial: next_serial(),
            has_min_zooms: summary.settings.mode == Mode::Precomputed,
            quantiles: Quantiles::default(),
            summary: Arc::new(summary),
            ranking,
            layers: vec![layer],
            lease: None,
            edits: 0,
            edit_bytes: 0,
        }
    }

    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// How many edits lie over the segment.
    pub fn edit_count(&self) -> usize {
        self.edits
    }

    /// The size in bytes of the features that those edits brought.
    pub fn edit_bytes(&self) -> usize {
        self.edit_bytes
    }

    /// Tells it from every view in this process but its clones.
    pub fn serial(&self) -> u64 {
        self.serial
    }

    /// Whether the stored min-zooms tell where its features show. They do not in lazy mode, nor
    /// after an edit until they are [repaired](Self::repaired).
    pub fn has_min_zooms(&self) -> bool {
        self.has_min_zooms
    }

    /// Whether it is one segment with true min-zooms, and no edit lies over that.
    pub fn is_thinned(&self) -> bool {
        self.edits == 0 && self.has_min_zooms && !self.is_sharded()
    }

    /// Whether any block is of points. They may all have been deleted since.
    pub(super) fn has_point_blocks(&self) -> bool {
        self.layers.iter().flat_map(|layer| layer.blocks.entries()).any(|block| !block.has_shapes)
            || self.leaves().iter().any(|leaf| leaf.has_points)
    }

    /// The min-zooms that rows are stored with, in order.
    pub(super) fn stored_zooms(&self) -> BTreeSet<u8> {
        let levels = self.layers.iter().flat_map(|layer| layer.blocks.levels());
        let in_shards = self.leaves().iter().fold(0, |zooms, leaf| zooms | leaf.min_zooms);
        let in_shards = set_bits(in_shards.into()).map(|zoom| zoom as u8);
        levels.map(|level| level.min_zoom).chain(in_shards).collect()
    }

    /// See [`Settings::is_per_tile`](crate::model::Settings::is_per_tile).
    pub fn is_per_tile(&self) -> bool {
        self.summary.settings.is_per_tile(self.summary.has_shapes)
    }

    /// A box around every feature as it is drawn, unless there never was one. It may also hold
    /// features that edits have removed. No block is read for it.
    pub fn extent(&self) -> Option<GridBox> {
        let blocks = self.layers.iter().flat_map(|layer| layer.blocks.joined_runs());
        let runs = blocks.chain(self.leaves().iter().map(Leaf::run));
        runs.map(|run| run.bounds).reduce(GridBox::union)
    }

    /// The size of the segment file.
    pub fn byte_size(&self) -> usize {
        self.segment().byte_size()
    }

    /// The segment's blocks, with the rows that edits have since replaced or deleted.
    pub(in crate::index) fn segment(&self) -> &BlockSet {
        &self.layers[0].blocks
    }

    /// The key of an id, given as it is written in a URL, if a feature could have that id.
    pub fn key_of(&self, id: &str) -> Option<u64> {
        if self.summary.has_text_ids { Some(text_key(id)) } else { integer_key(id) }
    }

    /// The live row with a key.
    pub(super) fn locate(&self, key: u64) -> Result<Option<LiveRow<'_>>, SegmentError> {
        for index in (0..self.layers.len()).rev() {
            if let Some(row) = self.locate_in(index, key)? {
                return Ok(Some(row));
            }
        }
        let Some(lease) = &self.lease else { return Ok(None) };
        let Some(shard) = lease.shard_of_key(key)? else { return Ok(None) };
        self.locate_in(self.layers.len() + shard, key)
    }

    /// The same within the layer at an index.
    fn locate_in(&self, index: usize, key: u64) -> Result<Option<LiveRow<'_>>, SegmentError> {
        let layer = self.layer(index)?;
        let found = layer.blocks.find(key)?;
        let live = found.filter(|&(block, feature)| layer.is_live(block, feature.row()));
        Ok(live.map(|(block, feature)| LiveRow {
            address: RowAddress::new(index, block, feature.row()),
            feature,
        }))
    }

    #[inline]
    pub(super) fn feature_at(&self, address: RowAddress) -> Result<Feature<'_>, SegmentError> {
        let [layer, block, row] = address.indexes();
        let blocks = &self.layer(layer)?.blocks;
        Ok(Feature::new(blocks.get(block)?, row, blocks.entries()[block].min_zoom))
    }

    /// The feature with an id, given as it is written in a URL.
    pub fn find(&self, id: &str) -> Result<Option<Feature<'_>>, SegmentError> {
        let Some(key) = self.key_of(id) else { return Ok(None) };
        let found = self.locate(key)?.map(|row| row.feature);
        // Another text may have the same hash.
        Ok(found.filter(|&feature| self.id_of(feature).to_text() == id))
    }

    /// The same, or else the feature that has this integer as its id in vector tiles.
    pub fn find_as_in_tiles(&self, id: &str) -> Result<Option<Feature<'_>>, SegmentError> {
        let found = self.find(id)?;
        let low_bits = integer_key(id).filter(|_| found.is_none() && self.summary.has_text_ids);
        let Some(low_bits) = low_bits else { return Ok(found) };
        // A tile has only the low bits of a text's hash, so all the others are tried.
        for key in (low_bits..=u64::MAX).step_by(MAX_SAFE_INTEGER as usize + 1) {
            if let Some(row) = self.locate(key)? {
                return Ok(Some(row.feature));
            }
        }
        Ok(None)
    }

    /// A feature's id: its text where the ids are texts, and otherwise its key.
    pub fn id_of<'a>(&self, feature: Feature<'a>) -> Value<'a> {
        let text = self.summary.text_id_field().and_then(|field| feature.attribute(field));
        text.unwrap_or(Value::Int(feature.key() as i64))
    }

    /// Visits the features stored with a min-zoom up to `zoom` whose boxes overlap `area`, in no
    /// order. Until a repair, those that edits brought are stored as never shown.
    pub fn search<'a>(
        &'a self,
        zoom: u8,
        area: GridBox,
        mut visit: impl FnMut(Feature<'a>),
    ) -> Result<(), SegmentError> {
        self.layers_over(area, |leaf| leaf.min_zooms.trailing_zeros() <= zoom.into())?.try_for_each(
            |layer| {
                layer.blocks.search(zoom, area, |block, feature| {
                    if layer.is_live(block, feature.row()) {
                        visit(feature);
                    }
                })
            },
        )
    }

    /// Visits every feature of a view that [is thinned](Self::is_thinned), in order of key.
    pub fn each_by_key<'a, E: From<SegmentError>>(
        &'a self,
        visit: impl FnMut(Feature<'a>) -> Result<(), E>,
    ) -> Result<(), E> {
        self.segment().each_by_key(visit)
    }

    /// A few of a field's values other than null, from the first block.
    pub fn sample(&self, field: FieldId) -> Vec<Value<'static>> {
        let Ok(block) = self.segment().get(0) else { return Vec::new() };
        (0..block.rows.min(SAMPLE_ROWS))
            .filter_map(|row| block.attributes.get(field, row))
            .filter(|value| *value != Value::Null)
            .take(SAMPLE_VALUES)
            .map(|value| value.to_static())
            .collect()
    }
}
