//! One version of a dataset. A request holds on to one, whatever changes meanwhile.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use tokio::sync::OnceCell;

use super::stamps::{Stamps, serial};
use super::{DatasetError, batch};
use crate::index::{Edited, Summary, View};
use crate::model::{GridBox, Report};
use crate::storage::{LoggedEdit, Row};

/// The features that tiles show, and what is worked out from them on first use.
pub(super) struct Served {
    pub serial: u64,
    pub view: View,
    /// The view with true min-zooms, if it is lazy or edited.
    pub thinned: OnceCell<View>,
    pub report: OnceCell<Report>,
    /// Whether the latest plain tile of points took no time to speak of.
    pub are_tiles_quick: AtomicBool,
}

impl Served {
    fn new(view: View) -> Arc<Self> {
        let (thinned, report, are_tiles_quick) = Default::default();
        Arc::new(Self { serial: serial(), view, thinned, report, are_tiles_quick })
    }
}

#[derive(Clone)]
pub struct Snapshot {
    pub row: Row,
    /// With every edit.
    pub(super) latest: View,
    pub(super) served: Arc<Served>,
    /// The version of the first edit that tiles will show only once thinning has run again.
    pub(super) waiting_since: Option<i64>,
    pub(super) stamps: Arc<Stamps>,
}

impl Snapshot {
    /// The segment of `row`, before any edit.
    pub(super) fn new(row: Row, view: View) -> Self {
        let stamps = Arc::new(Stamps::new(view.summary().settings.max_zoom));
        Self { row, served: Served::new(view.clone()), latest: view, waiting_since: None, stamps }
    }

    pub fn summary(&self) -> &Summary {
        self.latest.summary()
    }

    /// How many edits the tiles do not show yet.
    pub fn pending_edits(&self) -> usize {
        self.latest.edits() - self.served.view.edits()
    }

    /// Takes the edits that made `version`. Returns the places where tiles change at once.
    pub(super) fn advance(&mut self, edited: Edited, version: i64) -> Vec<GridBox> {
        self.latest = edited.view;
        if !self.latest.is_per_tile() {
            self.waiting_since.get_or_insert(version);
            return Vec::new();
        }
        self.served = Served::new(self.latest.clone());
        edited.places
    }

    /// Takes edits from the log. Returns the places where tiles change at once.
    pub(super) fn replay(&mut self, log: &[LoggedEdit]) -> Result<Vec<GridBox>, DatasetError> {
        let edits = batch::from_log(&self.latest, log)?;
        // Tiles of points go on up to the batch that brings the first shape.
        let mut contents = edits.iter().map(|edit| edit.content.as_ref());
        let shape = contents.position(|c| c.is_some_and(|c| c.geometry.as_point().is_none()));
        let cut = shape.map_or(0, |at| log.partition_point(|edit| edit.version < log[at].version));
        let mut places = Vec::new();
        for range in [0..cut, cut..log.len()].into_iter().filter(|range| !range.is_empty()) {
            let version = log[range.start].version;
            places.extend(self.advance(self.latest.edited(&edits[range])?, version));
        }
        Ok(places)
    }
}
