//! Gives an edited view true min-zooms again, without thinning it anew.
//!
//! A row whose min-zoom changes is handled like one that is replaced: it is marked dead, and a copy
//! goes into a layer under the new min-zoom. So the result is searched like any other view.

use std::ops::Range;
use std::sync::Arc;

use super::greedy::repair::{Move, repair};
use super::layer::Layer;
use super::layer_builder::LayerRows;
use super::view::View;
use crate::index::segment::error::SegmentError;
use crate::index::segment::feature::Feature;
use crate::model::{GridBox, NEVER};

/// Tiles that an edit may have changed: those over a box, at some zooms.
pub struct TileChange {
    pub bounds: GridBox,
    pub zooms: Range<u8>,
}

/// The outcome of [`View::repaired`].
pub struct Repaired {
    pub view: View,
    /// No other full tile of the dataset's own thinning has changed.
    pub changes: Vec<TileChange>,
}

impl View {
    /// This view with true min-zooms. It must have come from `before` by edits of `keys`, each of
    /// which is listed once. Gives nothing if only thinning the whole can tell the min-zooms.
    pub fn repaired(&self, before: &Self, keys: &[u64]) -> Result<Option<Repaired>, SegmentError> {
        // Without its last shape, a dataset is thinned and served as one of points.
        let has_lost_shapes =
            self.summary.has_shapes && !self.layers.iter().any(Layer::has_live_shapes);
        let is_greedy = self.is_per_tile() || self.summary.settings.is_plain_greedy();
        if !before.has_exact_min_zooms() || !is_greedy || has_lost_shapes {
            return Ok(None);
        }
        let moves = match repair(before, self, keys) {
            Err(SegmentError::NeedsWhole) => return Ok(None),
            moves => moves?,
        };
        let mut view = Self { has_min_zooms: true, ..self.successor() };
        let mut changes = Vec::new();
        // An edit's old row is taken to move to `NEVER`, and its new row is stored there.
        let mut shown = before.summary.features - before.summary.hidden.unwrap_or_default();
        let mut record = |feature: Feature<'_>, min_zoom: u8| {
            let stored = feature.min_zoom;
            shown = shown + u64::from(min_zoom != NEVER) - u64::from(stored != NEVER);
            view.quantiles.forget(stored);
            view.quantiles.forget(min_zoom);
            let zooms = stored.min(min_zoom)..stored.max(min_zoom);
            changes.push(TileChange { bounds: feature.bounds(), zooms });
        };
        for &key in keys {
            before.locate(key)?.into_iter().for_each(|old| record(old.feature, NEVER));
        }
        for &Move { address, min_zoom } in &moves {
            record(self.feature_at(address)?, min_zoom);
        }
        for &Move { address, .. } in &moves {
            view.mark_dead(address);
            // A copy of a large shape takes memory, and so brings the next compaction nearer.
            view.edit_bytes +=
                self.feature_at(address)?.outline().map_or(0, |outline| outline.0.len());
        }
        view.copy_rows(self, moves)?;
        Arc::make_mut(&mut view.summary).hidden = Some(self.summary.features - shown);
        Ok(Some(Repaired { view, changes }))
    }

    /// Whether it has min-zooms, and no work limit has put covers in the place of its shapes.
    fn has_exact_min_zooms(&self) -> bool {
        self.has_min_zooms && self.summary.thinning_warnings.is_empty()
    }

    /// Whether its min-zooms can be repaired after an edit of a shape, within the work limit.
    pub fn takes_repairs(&self) -> bool {
        self.has_exact_min_zooms() && self.summary.settings.is_plain_greedy()
    }

    /// Like [`repaired`](Self::repaired), for an `earlier` view that this one did not come from,
    /// but that has the same features except for those with `keys`.
    pub fn repaired_from(
        &self,
        earlier: &Self,
        keys: &[u64],
    ) -> Result<Option<Self>, SegmentError> {
        let mut view =
            Self { summary: Arc::clone(&self.summary), edits: self.edits, ..earlier.successor() };
        let mut new_rows = Vec::new();
        for &key in keys {
            earlier.locate(key)?.into_iter().for_each(|old| view.mark_dead(old.address));
            new_rows.extend(
                self.locate(key)?.map(|new| Move { address: new.address, min_zoom: NEVER }),
            );
        }
        view.copy_rows(self, new_rows)?;
        Ok(view.repaired(earlier, keys)?.map(|repaired| repaired.view))
    }

    /// Adds a layer with copies of some rows of `source`.
    fn copy_rows(&mut self, source: &Self, mut moves: Vec<Move>) -> Result<(), SegmentError> {
        let place = |moved: &Move| {
            let [layer, block, _] = moved.address.indexes();
            (layer, block, moved.min_zoom)
        };
        moves.sort_by_key(place);
        let mut rows = LayerRows::default();
        for alike in moves.chunk_by(|a, b| place(a) == place(b)) {
            let block = source.feature_at(alike[0].address)?.block();
            let indexes = alike.iter().map(|moved| moved.address.indexes()[2]);
            rows.add(block, indexes, alike[0].min_zoom);
        }
        self.add_layer(rows)
    }
}
