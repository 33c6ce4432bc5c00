//! Which datasets there are, and which changes to each are under way.

use std::collections::HashSet;
use std::sync::Arc;

use dashmap::DashMap;
use dashmap::mapref::one::Ref;

use super::description::{Description, Status};
use super::snapshot::Snapshot;
use crate::dataset::error::DatasetError;
use crate::model::{Progress, Settings, Stage};
use crate::storage::Row;

/// A change that has been accepted, and has not ended.
pub struct Pending {
    pub progress: Arc<Progress>,
    /// Whether it is a look at the source. That is told of only once it finds something to import.
    pub is_refresh: bool,
}

impl Pending {
    fn is_visible(&self) -> bool {
        !self.is_refresh || self.progress.stage() != Stage::Waiting
    }
}

/// One name. It is listed while it has a row, a pending change, or a failure to tell of.
#[derive(Default)]
struct Entry {
    /// The catalog's row. It has no snapshot if its segment cannot be opened.
    row: Option<Row>,
    snapshot: Option<Arc<Snapshot>>,
    /// Whether the row has no snapshot only because its files have yet to come from shared storage.
    is_fetching: bool,
    /// The oldest first.
    pending: Vec<Pending>,
    /// What the latest upload asked for, to describe a dataset that has no version yet.
    wanted: Settings,
    /// Why the latest change failed, if nobody was waiting to be told.
    failure: Option<String>,
}

impl Entry {
    fn snapshot(&self, name: &str) -> Result<Arc<Snapshot>, DatasetError> {
        if let Some(snapshot) = &self.snapshot {
            return Ok(Arc::clone(snapshot));
        }
        let name = name.to_owned();
        let reason = self.failure.clone().unwrap_or_default();
        Err(if !self.pending.is_empty() {
            DatasetError::Importing(name)
        } else if self.is_fetching {
            DatasetError::Fetching { name, reason }
        } else if self.row.is_some() {
            DatasetError::Broken { name, reason }
        } else {
            DatasetError::Failed { name, reason }
        })
    }

    /// The settings in force, or else those that an upload asked for.
    fn settings(&self) -> &Settings {
        self.row.as_ref().map_or(&self.wanted, |row| &row.settings)
    }

    fn is_taken(&self) -> bool {
        self.row.is_some() || !self.pending.is_empty()
    }

    fn is_empty(&self) -> bool {
        !self.is_taken() && self.failure.is_none()
    }

    fn cancel_changes(&self) {
        self.pending.iter().for_each(|change| change.progress.cancel());
    }

    /// A dataset with no version yet counts as newer than all others.
    fn created_at(&self) -> i64 {
        self.row.as_ref().map_or(i64::MAX, |row| row.created_at)
    }

    fn describe(&self, name: &str) -> Description {
        let mut description = match &self.snapshot {
            Some(snapshot) => Description::of(snapshot),
            None => Description::blank(name, self.settings().clone()),
        };
        if let Some(change) = self.pending.iter().find(|change| change.is_visible()) {
            description.status = Status::Importing;
            description.progress = Some(change.progress.as_ref().into());
            description.error = None;
        } else if self.is_fetching {
            description.status = Status::Importing;
            description.progress = Some((&Progress::default()).into());
        } else if self.failure.is_some() {
            description.status = Status::Failed;
            description.error.clone_from(&self.failure);
            description.is_error_private = self.wanted.private;
        }
        description
    }
}

/// What a change needs of the dataset before it is accepted.
#[derive(Clone, Copy, PartialEq)]
pub enum Needs {
    Nothing,
    Absent,
    Present,
}

/// The datasets by name. Reading it never waits for the catalog or for a change.
#[derive(Default)]
pub struct Registry(DashMap<String, Entry, foldhash::fast::RandomState>);

impl Registry {
    fn entry(&self, name: &str) -> Result<Ref<'_, String, Entry>, DatasetError> {
        self.0.get(name).ok_or_else(|| DatasetError::Unknown(name.into()))
    }

    pub(super) fn snapshot(&self, name: &str) -> Result<Arc<Snapshot>, DatasetError> {
        self.entry(name)?.snapshot(name)
    }

    /// The name of the dataset that was created first, among the public ones and those that `may_read`.
    pub fn oldest(&self, may_read: impl Fn(&str) -> bool) -> Result<String, DatasetError> {
        let entries =
            self.0.iter().filter(|entry| !entry.settings().private || may_read(entry.key()));
        let oldest = entries.map(|entry| (entry.created_at(), entry.key().clone())).min();
        oldest.map(|(_, name)| name).ok_or(DatasetError::NoneYet)
    }

    pub fn row(&self, name: &str) -> Option<Row> {
        self.0.get(name)?.row.clone()
    }

    /// The settings in force, or else those that an upload asked for.
    pub fn settings(&self, name: &str) -> Result<Settings, DatasetError> {
        Ok(self.entry(name)?.settings().clone())
    }

    pub fn is_private(&self, name: &str) -> bool {
        self.0.get(name).is_some_and(|entry| entry.settings().private)
    }

    /// Whether a dataset has this name, or is being imported under it.
    pub fn is_taken(&self, name: &str) -> bool {
        self.0.get(name).is_some_and(|entry| entry.is_taken())
    }

    /// The latest time of creation among the datasets.
    pub fn latest_creation(&self) -> i64 {
        self.0.iter().filter_map(|entry| Some(entry.row.as_ref()?.created_at)).max().unwrap_or(0)
    }

    /// The datasets that are not served as the catalog's `rows` have them.
    pub(super) fn out_of_step(&self, rows: &[Row]) -> Vec<String> {
        let is_served = |row: &Row| self.snapshot(&row.name).is_ok_and(|ours| ours.row == *row);
        let changed = rows.iter().filter(|row| !is_served(row));
        let mut names: Vec<String> = changed.map(|row| row.name.clone()).collect();
        let listed: HashSet<&String> = rows.iter().map(|row| &row.name).collect();
        let deleted =
            self.0.iter().filter(|entry| entry.row.is_some() && !listed.contains(entry.key()));
        names.extend(deleted.map(|entry| entry.key().clone()));
        names
    }

    pub(in crate::dataset) fn describe(&self, name: &str) -> Result<Description, DatasetError> {
        let entry = self.entry(name)?;
        // A client that waits for another replica's dataset must not take it for an empty one.
        if entry.is_fetching && entry.pending.is_empty() {
            entry.snapshot(name)?;
        }
        Ok(entry.describe(name))
    }

    /// Every dataset, the oldest first.
    pub(in crate::dataset) fn list(&self) -> Vec<Description> {
        let dated = self.0.iter().map(|entry| (entry.created_at(), entry.describe(entry.key())));
        let mut dated: Vec<_> = dated.collect();
        dated.sort_by_cached_key(|(created_at, dataset)| (*created_at, dataset.name.clone()));
        dated.into_iter().map(|(_, description)| description).collect()
    }

    /// Makes `snapshot` current, and returns the one that it replaces.
    pub(super) fn install(&self, snapshot: Arc<Snapshot>) -> Option<Arc<Snapshot>> {
        let row = &snapshot.row;
        let mut entry = self.0.entry(row.name.clone()).or_default();
        // An edit or a compaction leaves a failed upload's error for its sender to find.
        let is_same_import = (entry.snapshot.as_ref())
            .is_some_and(|old| old.row.source == row.source && old.row.settings == row.settings);
        if !is_same_import {
            entry.failure = None;
        }
        entry.row = Some(row.clone());
        entry.is_fetching = false;
        entry.snapshot.replace(snapshot)
    }

    /// Lists a dataset whose files are about to be fetched, unless an earlier version of it is
    /// being served. One that has been found broken stays so while it is tried again.
    pub(super) fn install_fetching(&self, row: &Row) {
        let mut entry = self.0.entry(row.name.clone()).or_default();
        if entry.snapshot.is_none() && entry.row.as_ref() != Some(row) {
            entry.row = Some(row.clone());
            entry.is_fetching = true;
            entry.failure = None;
        }
    }

    /// Lists a dataset that cannot be opened, unless an earlier version of it is being served. It
    /// counts as broken unless the failure `is_passing`.
    pub(super) fn install_unopened(&self, row: Row, reason: String, is_passing: bool) {
        let mut entry = self.0.entry(row.name.clone()).or_default();
        if entry.snapshot.is_none() {
            entry.row = Some(row);
            entry.is_fetching = is_passing;
            entry.failure = Some(reason);
        }
    }

    /// Forgets a dataset's version, and returns its snapshot.
    pub(super) fn uninstall(&self, name: &str) -> Option<Arc<Snapshot>> {
        let mut snapshot = None;
        self.0.remove_if_mut(name, |_, entry| {
            // An entry that is not taken holds the failure of a first upload. That stays until a
            // client deletes it, which is a pending change.
            if entry.is_taken() {
                entry.row = None;
                entry.is_fetching = false;
                entry.failure = None;
                snapshot = entry.snapshot.take();
            }
            entry.is_empty()
        });
        snapshot
    }

    /// Registers a change, which must be ended with [`end_change`](Self::end_change). An upload
    /// gives the settings that it asks for as `wanted`.
    pub(in crate::dataset) fn begin_change(
        &self,
        name: &str,
        needs: Needs,
        wanted: Option<Settings>,
        change: Pending,
    ) -> Result<(), DatasetError> {
        let mut entry = match needs {
            Needs::Present => {
                self.0.get_mut(name).ok_or_else(|| DatasetError::Unknown(name.into()))?
            }
            Needs::Nothing | Needs::Absent => self.0.entry(name.into()).or_default(),
        };
        if needs == Needs::Absent && entry.is_taken() {
            return Err(DatasetError::Taken(name.into()));
        }
        if let Some(wanted) = wanted {
            entry.wanted = wanted;
        }
        entry.pending.push(change);
        Ok(())
    }

    /// Ends the change that has this `progress`. A `failure` is kept for the description.
    pub(in crate::dataset) fn end_change(
        &self,
        name: &str,
        progress: &Arc<Progress>,
        failure: Option<String>,
    ) {
        self.0.remove_if_mut(name, |_, entry| {
            entry.pending.retain(|pending| !Arc::ptr_eq(&pending.progress, progress));
            if failure.is_some() {
                entry.failure = failure;
            }
            entry.is_empty()
        });
    }

    /// Cancels the changes to one dataset that have been accepted so far.
    pub(in crate::dataset) fn cancel_changes(&self, name: &str) {
        self.0.view(name, |_, entry| entry.cancel_changes());
    }

    pub(in crate::dataset) fn cancel_refreshes(&self) {
        for entry in &self.0 {
            let refreshes = entry.pending.iter().filter(|change| change.is_refresh);
            refreshes.for_each(|change| change.progress.cancel());
        }
    }

    pub(in crate::dataset) fn cancel_all_changes(&self) {
        self.0.iter().for_each(|entry| entry.cancel_changes());
    }
}
