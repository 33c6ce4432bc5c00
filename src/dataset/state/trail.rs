//! The way from the last true min-zooms of a dataset of points to its present features.
//!
//! Tiles of points need no min-zooms, so an edit spends no time on them. The report does need them.
//! It has them repaired for just the keys that were edited since they were last known.

use std::collections::BTreeMap;
use std::sync::Mutex;

use super::snapshot::Visible;
use crate::index::{SegmentError, View};
use crate::model::lock;

/// All the snapshots of one segment share a trail.
pub struct Trail(Mutex<State>);

struct State {
    /// The features with true min-zooms, unless those were never known.
    start: Option<View>,
    start_version: i64,
    /// The keys that were edited since, by the version that they made. A compaction is due long
    /// before they take much memory.
    keys: BTreeMap<i64, Vec<u64>>,
}

impl Trail {
    /// A trail that starts at a segment, which has the edits up to `version`.
    pub(super) fn new(segment: &View, version: i64) -> Self {
        let start = segment.has_min_zooms().then(|| segment.clone());
        Self(Mutex::new(State { start, start_version: version, keys: BTreeMap::new() }))
    }

    pub(super) fn record(&self, version: i64, keys: Vec<u64>) {
        lock(&self.0).keys.entry(version).or_default().extend(keys);
    }

    /// The visible features with true min-zooms, unless only thinning the whole can tell those.
    pub fn follow(&self, visible: &Visible) -> Result<Option<View>, SegmentError> {
        let state = lock(&self.0);
        let start = state.start.clone().filter(|_| state.start_version <= visible.version);
        let Some(start) = start else { return Ok(None) };
        let batches = state.keys.range(..=visible.version);
        let mut keys: Vec<u64> = batches.flat_map(|(_, keys)| keys).copied().collect();
        drop(state);
        keys.sort_unstable();
        keys.dedup();
        visible.view.repaired_from(&start, &keys)
    }

    /// Starts the trail anew, at a view with true min-zooms.
    pub fn keep(&self, version: i64, view: &View) {
        let mut state = lock(&self.0);
        if version >= state.start_version {
            state.keys = state.keys.split_off(&(version + 1));
            state.start = Some(view.clone());
            state.start_version = version;
        }
    }
}
