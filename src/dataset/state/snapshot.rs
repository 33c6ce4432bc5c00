//! One version of a dataset. A request holds on to one, whatever changes meanwhile.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use tokio::sync::OnceCell;

use super::log;
use super::stamps::Stamps;
use super::trail::Trail;
use crate::dataset::error::DatasetError;
use crate::index::{Edit, Edited, Repaired, SegmentError, Summary, TileChange, View};
use crate::model::{Format, NEVER, Report};
use crate::storage::{LoggedEdit, Row};

/// The features that tiles show, and what is worked out from them on first use.
pub struct Visible {
    /// The version of the dataset that had just these features.
    pub version: i64,
    pub view: View,
    /// The view thinned into one segment, once that is needed: for lazy shapes, or for an export
    /// after edits.
    pub thinned: OnceCell<View>,
    pub report: OnceCell<Report>,
    /// Whether the latest simple tile of points was quick enough for an async thread.
    pub are_tiles_quick: AtomicBool,
}

impl Visible {
    fn new(view: View, version: i64) -> Arc<Self> {
        Arc::new(Self {
            version,
            view,
            thinned: OnceCell::new(),
            report: OnceCell::new(),
            are_tiles_quick: AtomicBool::new(false),
        })
    }
}

/// A batch of edits, laid over a snapshot's features.
pub struct Step {
    pub edited: Edited,
    /// The tiles that change, if they can show the edits at once.
    changes: Option<Vec<TileChange>>,
}

/// A dataset's catalog row, with its features.
///
/// Edits are visible at once where each tile is the top K of its points, or where the min-zooms can
/// be repaired. Other edits are in `latest` at once, but become visible only when a compaction has
/// thinned the dataset again.
#[derive(Clone)]
pub struct Snapshot {
    pub row: Row,
    /// The features with every edit.
    pub(in crate::dataset) latest: View,
    pub(in crate::dataset) visible: Arc<Visible>,
    /// The version of the first edit that is not visible yet.
    pub(in crate::dataset) pending_since: Option<i64>,
    pub(in crate::dataset) stamps: Arc<Stamps>,
    pub(in crate::dataset) trail: Arc<Trail>,
}

impl Snapshot {
    /// The segment of `row`, before any edit.
    pub(super) fn new(row: Row, view: View) -> Self {
        Self {
            stamps: Arc::new(Stamps::new(view.summary().settings.max_zoom)),
            trail: Arc::new(Trail::new(&view, row.applied)),
            visible: Visible::new(view.clone(), row.applied),
            latest: view,
            pending_since: None,
            row,
        }
    }

    pub fn summary(&self) -> &Summary {
        self.latest.summary()
    }

    /// Whether its source is a table or a view in PostGIS.
    pub fn is_table(&self) -> bool {
        self.summary().format == Format::Postgis
    }

    /// Whether it is kept in step with its source, and so takes no edits from clients.
    pub fn follows_source(&self) -> bool {
        self.is_table() || self.row.settings.refresh.is_some()
    }

    /// How many edits the tiles do not show yet.
    pub fn pending_edits(&self) -> usize {
        self.latest.edit_count() - self.visible.view.edit_count()
    }

    /// Whether it [shows edits](Self::show_pending) that have yet to be thinned.
    pub fn awaits_thinning(&self) -> bool {
        let view = &self.visible.view;
        view.edit_count() > 0 && !view.is_per_tile() && !view.has_min_zooms()
    }

    /// Lays edits over its features, and repairs the min-zooms if tiles need them.
    pub(in crate::dataset) fn step(&self, edits: &[Edit]) -> Result<Step, SegmentError> {
        let before = &self.latest;
        let mut edited = before.edited(edits)?;
        let changes = if self.pending_since.is_some() {
            None
        } else if edited.view.is_per_tile() {
            Some(
                edited.boxes.iter().map(|&bounds| TileChange { bounds, zooms: 0..NEVER }).collect(),
            )
        } else if let Some(Repaired { view, changes }) =
            edited.view.repaired(before, &edited.keys)?
        {
            edited.view = view;
            Some(changes)
        } else {
            None
        };
        Ok(Step { edited, changes })
    }

    /// Takes the edits that made `versions`, and stamps the tiles that change at once.
    pub(in crate::dataset) fn advance(&mut self, step: Step, versions: RangeInclusive<i64>) {
        self.latest = step.edited.view;
        self.trail.record(*versions.end(), step.edited.keys);
        let Some(changes) = step.changes else {
            self.pending_since.get_or_insert(*versions.start());
            return;
        };
        self.stamps.mark(&changes, *versions.end());
        self.visible = Visible::new(self.latest.clone(), *versions.end());
    }

    /// Takes edits from the log.
    pub(super) fn replay(&mut self, log: &[LoggedEdit]) -> Result<(), DatasetError> {
        let edits = log::to_edits(&self.latest, log)?;
        // Among points, the batches before the one that brings the first shape were visible at once
        // when they were made, so they are replayed on their own.
        let first_shape = edits.iter().position(brings_shape).filter(|_| self.latest.is_per_tile());
        let split = first_shape
            .map_or(0, |shape| log.partition_point(|edit| edit.version < log[shape].version));
        for range in [0..split, split..log.len()] {
            if let [first, ..] = &log[range.clone()] {
                let versions = first.version..=log[range.end - 1].version;
                self.advance(self.step(&edits[range])?, versions);
            }
        }
        Ok(())
    }

    /// Shows the pending edits, though they have no min-zooms until the next compaction. Meanwhile
    /// tiles are decided on demand, or thinned as a whole.
    pub(super) fn show_pending(&mut self) {
        if self.pending_since.take().is_some() {
            self.stamps = Arc::new(Stamps::new(self.row.settings.max_zoom));
            self.visible = Visible::new(self.latest.clone(), self.row.version);
        }
    }
}

fn brings_shape(edit: &Edit) -> bool {
    edit.content.as_ref().is_some_and(|content| content.geometry.as_point().is_none())
}
