//! One version of a dataset. A request holds on to one, whatever changes meanwhile.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use tokio::sync::OnceCell;

use super::log;
use super::stamps::Stamps;
use crate::dataset::error::DatasetError;
use crate::index::{Edit, Edited, Summary, View};
use crate::model::{Format, GridBox, Report, next_serial};
use crate::storage::{LoggedEdit, Row};

/// The features that tiles show, and what is worked out from them on first use.
pub struct Visible {
    /// Tells it from every other one in this process, in the cache of derived segments.
    pub serial: u64,
    pub view: View,
    /// The view with true min-zooms, if it is lazy or edited.
    pub thinned: OnceCell<View>,
    pub report: OnceCell<Report>,
    /// Whether the latest simple tile of points was quick enough for an async thread.
    pub are_tiles_quick: AtomicBool,
}

impl Visible {
    fn new(view: View) -> Arc<Self> {
        Arc::new(Self {
            serial: next_serial(),
            view,
            thinned: OnceCell::new(),
            report: OnceCell::new(),
            are_tiles_quick: AtomicBool::new(false),
        })
    }
}

/// A dataset's catalog row, with its features.
///
/// Edits of points that are thinned per tile are visible at once. Other edits are in `latest` at
/// once, but become visible only when a compaction has thinned the dataset again.
#[derive(Clone)]
pub struct Snapshot {
    pub row: Row,
    /// The features with every edit.
    pub(in crate::dataset) latest: View,
    pub(in crate::dataset) visible: Arc<Visible>,
    /// The version of the first edit that is not visible yet.
    pub(in crate::dataset) pending_since: Option<i64>,
    pub(in crate::dataset) stamps: Arc<Stamps>,
}

impl Snapshot {
    /// The segment of `row`, before any edit.
    pub(super) fn new(row: Row, view: View) -> Self {
        let stamps = Arc::new(Stamps::new(view.summary().settings.max_zoom));
        Self { row, visible: Visible::new(view.clone()), latest: view, pending_since: None, stamps }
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

    /// Takes the edits that made `version`. Returns the boxes in which tiles change at once.
    pub(in crate::dataset) fn advance(&mut self, edited: Edited, version: i64) -> Vec<GridBox> {
        self.latest = edited.view;
        if !self.latest.is_per_tile() {
            self.pending_since.get_or_insert(version);
            return Vec::new();
        }
        self.visible = Visible::new(self.latest.clone());
        edited.boxes
    }

    /// Takes edits from the log. Returns the boxes in which tiles change at once.
    pub(super) fn replay(&mut self, log: &[LoggedEdit]) -> Result<Vec<GridBox>, DatasetError> {
        let edits = log::to_edits(&self.latest, log)?;
        // The batches before the one that brings the first shape were visible at once when they
        // were made, so they are replayed on their own.
        let first_pending = match edits.iter().position(brings_shape) {
            Some(shape) => log.partition_point(|edit| edit.version < log[shape].version),
            None => 0,
        };
        let mut boxes = Vec::new();
        for range in [0..first_pending, first_pending..log.len()] {
            if !range.is_empty() {
                let version = log[range.start].version;
                let edited = self.latest.edited(&edits[range])?;
                boxes.extend(self.advance(edited, version));
            }
        }
        Ok(boxes)
    }
}

fn brings_shape(edit: &Edit) -> bool {
    edit.content.as_ref().is_some_and(|content| content.geometry.as_point().is_none())
}
