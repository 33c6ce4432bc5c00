//! Lays edits over a view.
//!
//! A batch marks the rows that it replaces as dead, and adds its own as a small layer in memory.
//! Layers of similar size merge, so a view has few, and an edit costs the same however large the
//! segment is.

use std::sync::Arc;

use foldhash::HashMap;
use rayon::prelude::*;

use super::layer_builder::{LayerRows, build_layer};
use super::new_features::NewFeatures;
use super::view::{RowAddress, View};
use crate::index::segment::error::SegmentError;
use crate::model::{Cell, Geometry, GridBox, NEVER, Value, next_serial};

/// A layer is merged into a new one unless it is more than this many times as large.
const MERGE_RATIO: usize = 4;
/// Fewer cells than this are counted on one thread.
const CELLS_PER_TASK: usize = 256;

/// Puts a feature under a key, or deletes the one that has it.
pub struct Edit {
    pub key: u64,
    /// The feature to put. With none, the edit is a deletion.
    pub content: Option<FeatureContent>,
}

/// All of a feature but its key.
pub struct FeatureContent {
    pub geometry: Geometry,
    /// Each attribute's name and value. A name that the dataset lacks becomes a new field.
    pub properties: Vec<(String, Value<'static>)>,
}

/// The outcome of [`View::edited`].
pub struct Edited {
    pub view: View,
    /// The keys that were edited, each once.
    pub keys: Vec<u64>,
    /// The boxes of the features that were removed, and then of those that were added.
    pub boxes: Vec<GridBox>,
    /// How many features were replaced or deleted.
    pub removed: usize,
}

impl View {
    /// This view after `edits`. Of several with one key, the last counts.
    pub fn edited(&self, edits: &[Edit]) -> Result<Edited, SegmentError> {
        let mut view = Self { edits: self.edits + edits.len(), ..self.successor() };
        let last_of_key: HashMap<u64, usize> = edits.iter().map(|edit| edit.key).zip(0..).collect();
        let mut boxes = Vec::new();
        let mut summary = self.summary().clone();
        let mut new_features = NewFeatures::new(&mut summary);
        for (index, Edit { key, content }) in edits.iter().enumerate() {
            let is_superseded = last_of_key.get(key) != Some(&index);
            if !is_superseded && let Some(old) = self.locate(*key)? {
                view.mark_dead(old.address);
                boxes.push(old.feature.bounds());
            }
            if let Some(FeatureContent { geometry, properties }) = content {
                new_features.add(*key, geometry, properties, is_superseded)?;
            }
        }
        let removed = boxes.len();

        let mut rows = LayerRows::default();
        for block in new_features.finish()? {
            boxes.extend((0..block.rows).map(|row| block.bounds(row)));
            view.edit_bytes += block.byte_size;
            rows.add(&block, 0..block.rows, NEVER);
        }
        view.summary = Arc::new(summary);
        view.add_layer(rows)?;

        // Where tiles depend on each other, only a repair or the next thinning can tell what is hidden.
        let hidden = if view.is_per_tile() {
            self.hidden_after(&boxes[..removed], &boxes[removed..])?
        } else {
            None
        };
        let summary = Arc::make_mut(&mut view.summary);
        summary.features = view.layers.iter().map(|layer| layer.live_rows() as u64).sum();
        summary.hidden = hidden;
        for edit in edits {
            summary.next_id = summary.next_id.max(edit.key.saturating_add(1));
        }
        if let Some(spans) = &mut summary.wide_spans {
            boxes[..removed].iter().for_each(|&old| spans.remove(old));
            boxes[removed..].iter().for_each(|&added| spans.add(added, summary.settings.max_zoom));
        }
        Ok(Edited { view, keys: last_of_key.into_keys().collect(), boxes, removed })
    }

    /// A copy that is about to be edited.
    pub(super) fn successor(&self) -> Self {
        Self { serial: next_serial(), has_min_zooms: false, ..self.clone() }
    }

    pub(super) fn mark_dead(&mut self, address: RowAddress) {
        let [layer, block, row] = address.indexes();
        self.layers[layer].mark_dead(block, row);
    }

    /// How many points never show once some are removed from this view and others are added.
    ///
    /// A cell of the deepest zoom hides all but K of its points, so only the cells whose number of
    /// points changes need to be counted.
    fn hidden_after(
        &self,
        removed: &[GridBox],
        added: &[GridBox],
    ) -> Result<Option<u64>, SegmentError> {
        let k = i64::from(self.summary.settings.k);
        let cell_of = |point: &GridBox| Cell::at(self.summary.settings.max_zoom, point.min);
        let mut changes: HashMap<Cell, i64> = HashMap::default();
        for point in removed {
            *changes.entry(cell_of(point)).or_default() -= 1;
        }
        for point in added {
            *changes.entry(cell_of(point)).or_default() += 1;
        }
        let changes: Vec<_> = changes.into_iter().filter(|&(_, change)| change != 0).collect();
        let growth = changes.par_iter().with_min_len(CELLS_PER_TASK).map(|&(cell, change)| {
            let mut before = 0;
            self.search(NEVER, cell.rect().grid(), |_| before += 1)?;
            Ok((before + change - k).max(0) - (before - k).max(0))
        });
        let growth = growth.sum::<Result<i64, SegmentError>>()?;
        Ok(self.summary.hidden.map(|hidden| hidden.saturating_add_signed(growth)))
    }

    /// Adds a layer of some rows. It takes in the live rows of the newest layers of edits, as long
    /// as those are not much larger than what it has so far.
    pub(super) fn add_layer(&mut self, mut rows: LayerRows) -> Result<(), SegmentError> {
        // The first layer is the segment, which stays.
        while self.layers.len() > 1
            && let Some(layer) =
                self.layers.pop_if(|layer| layer.live_rows() <= MERGE_RATIO * rows.count())
        {
            for (index, entry) in layer.blocks.entries().iter().enumerate() {
                rows.add(layer.blocks.get(index)?, layer.live_rows_of(index), entry.min_zoom);
            }
        }
        if rows.count() > 0 {
            self.layers.push(build_layer(rows, self.ranking, self.summary.fields.len())?);
        }
        Ok(())
    }
}
