//! Which datasets there are, and what is happening to each.

use std::collections::HashSet;
use std::sync::Arc;

use dashmap::DashMap;

use super::description::{Description, Status};
use super::queue::{Queue, Turn};
use super::{DatasetError, Snapshot};
use crate::model::{Progress, Settings};
use crate::storage::Row;

#[derive(Default)]
struct Entry {
    /// The catalog's row. It has no snapshot if its segment cannot be opened.
    row: Option<Row>,
    snapshot: Option<Arc<Snapshot>>,
    /// The accepted changes that have not ended, oldest first.
    pending: Vec<Arc<Progress>>,
    /// What the latest upload asked for, to describe a dataset that has no version yet.
    wanted: Settings,
    /// Why the latest change failed, if nobody was waiting to be told.
    failure: Option<String>,
    queue: Queue,
    compaction: Option<Arc<Progress>>,
    compaction_failure: Option<String>,
}

impl Entry {
    fn snapshot(&self, name: &str) -> Result<Arc<Snapshot>, DatasetError> {
        self.snapshot.clone().ok_or_else(|| {
            let (name, reason) = (name.into(), self.failure.clone().unwrap_or_default());
            match (self.pending.is_empty(), &self.row) {
                (false, _) => DatasetError::Importing(name),
                (true, Some(_)) => DatasetError::Broken { name, reason },
                (true, None) => DatasetError::Failed { name, reason },
            }
        })
    }

    fn is_private(&self) -> bool {
        self.row.as_ref().map_or(&self.wanted, |row| &row.settings).private
    }

    fn cancel(&self) {
        self.pending.iter().chain(&self.compaction).for_each(|work| work.cancel());
    }

    fn age(&self) -> i64 {
        self.row.as_ref().map_or(i64::MAX, |row| row.created_at)
    }

    fn describe(&self, name: &str) -> Description {
        let mut description = match (&self.snapshot, &self.row) {
            (Some(snapshot), _) => Description::of(snapshot),
            (None, Some(row)) => Description::blank(name, row.settings.clone()),
            (None, None) => Description::blank(name, self.wanted.clone()),
        };
        if let Some(progress) = self.pending.first() {
            description.status = Status::Importing;
            description.progress = Some(progress.as_ref().into());
        } else if self.failure.is_some() {
            description.status = Status::Failed;
            description.error.clone_from(&self.failure);
            description.is_error_private = self.wanted.private;
        }
        if let Some(reason) = self.compaction_failure.clone() {
            description.warnings.push(format!("The edits are kept, but not compacted. {reason}"));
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

#[derive(Default)]
pub struct Registry(DashMap<String, Entry, foldhash::fast::RandomState>);

impl Registry {
    pub fn snapshot(&self, name: &str) -> Result<Arc<Snapshot>, DatasetError> {
        self.0.get(name).ok_or_else(|| DatasetError::Unknown(name.into()))?.snapshot(name)
    }

    pub fn oldest(&self, with_private: bool) -> Result<Arc<Snapshot>, DatasetError> {
        let entries = self.0.iter().filter(|entry| with_private || !entry.is_private());
        let ages = entries.map(|entry| (entry.age(), entry.snapshot(entry.key())));
        ages.min_by_key(|(age, _)| *age).ok_or(DatasetError::NoneYet)?.1
    }

    pub fn row(&self, name: &str) -> Option<Row> {
        self.0.get(name)?.row.clone()
    }

    /// The settings in force, or else those that an upload asked for.
    pub fn settings(&self, name: &str) -> Result<Settings, DatasetError> {
        let entry = self.0.get(name).ok_or_else(|| DatasetError::Unknown(name.into()))?;
        Ok(entry.row.as_ref().map_or(&entry.wanted, |row| &row.settings).clone())
    }

    pub fn is_private(&self, name: &str) -> bool {
        self.0.get(name).is_some_and(|entry| entry.is_private())
    }

    /// The datasets that are not served as the catalog's `rows` have them.
    pub fn out_of_step(&self, rows: &[Row]) -> Vec<String> {
        let is_served = |row: &&Row| self.snapshot(&row.name).is_ok_and(|ours| ours.row == **row);
        let changed = rows.iter().filter(|row| !is_served(row)).map(|row| row.name.clone());
        let (mut names, listed): (Vec<_>, HashSet<_>) =
            (changed.collect(), rows.iter().map(|row| &row.name).collect());
        let gone = self.0.iter().filter(|e| e.row.is_some() && !listed.contains(e.key()));
        names.extend(gone.map(|entry| entry.key().clone()));
        names
    }

    pub fn is_taken(&self, name: &str) -> bool {
        self.0.get(name).is_some_and(|entry| entry.row.is_some() || !entry.pending.is_empty())
    }

    /// The latest time of creation among the datasets.
    pub fn newest_age(&self) -> i64 {
        self.0.iter().filter_map(|entry| Some(entry.row.as_ref()?.created_at)).max().unwrap_or(0)
    }

    pub fn describe(&self, name: &str) -> Result<Description, DatasetError> {
        Ok(self.0.get(name).ok_or_else(|| DatasetError::Unknown(name.into()))?.describe(name))
    }

    pub fn list(&self) -> Vec<Description> {
        let mut all: Vec<_> = self.0.iter().map(|e| (e.age(), e.describe(e.key()))).collect();
        all.sort_by(|a, b| (a.0, &a.1.name).cmp(&(b.0, &b.1.name)));
        all.into_iter().map(|(_, description)| description).collect()
    }

    /// Makes `snapshot` current, and returns the one that it replaces.
    pub fn install(&self, snapshot: Arc<Snapshot>) -> Option<Arc<Snapshot>> {
        let mut entry = self.0.entry(snapshot.row.name.clone()).or_default();
        let old = entry.snapshot.as_ref().map(|old| &old.row);
        // Edits and compactions leave the news of a failed upload for its sender to find.
        if old.is_none_or(|old| {
            old.source != snapshot.row.source || old.settings != snapshot.row.settings
        }) {
            entry.failure = None;
        }
        if entry.row.as_ref().is_some_and(|old| old.segment != snapshot.row.segment) {
            entry.compaction_failure = None;
        }
        entry.row = Some(snapshot.row.clone());
        entry.snapshot.replace(snapshot)
    }

    /// Lists a dataset that cannot be opened, unless an earlier version of it is being served.
    pub fn install_broken(&self, row: Row, reason: String) {
        let mut entry = self.0.entry(row.name.clone()).or_default();
        if entry.snapshot.is_none() {
            (entry.row, entry.failure) = (Some(row), Some(reason));
        }
    }

    /// Forgets a dataset's version, and returns its snapshot.
    pub fn uninstall(&self, name: &str) -> Option<Arc<Snapshot>> {
        let mut snapshot = None;
        self.0.remove_if_mut(name, |_, entry| {
            // With no row, the failure is that of a first upload, which only a deletion clears.
            if entry.row.take().is_some() || !entry.pending.is_empty() {
                (snapshot, entry.failure) = (entry.snapshot.take(), None);
            }
            entry.pending.is_empty() && entry.failure.is_none()
        });
        snapshot
    }

    /// Registers a compaction, unless one is under way.
    pub fn begin_compaction(&self, name: &str, progress: Arc<Progress>) -> Option<Arc<Progress>> {
        let mut entry = self.0.get_mut(name).filter(|entry| entry.compaction.is_none())?;
        Some(Arc::clone(entry.compaction.insert(progress)))
    }

    pub fn end_compaction(&self, name: &str, progress: &Arc<Progress>) {
        if let Some(mut entry) = self.0.get_mut(name) {
            entry.compaction.take_if(|ours| Arc::ptr_eq(ours, progress));
        }
    }

    pub fn compaction_failure(&self, name: &str) -> Option<String> {
        self.0.get(name)?.compaction_failure.clone()
    }

    pub fn set_compaction_failure(&self, name: &str, failure: Option<String>) {
        if let Some(mut entry) = self.0.get_mut(name) {
            entry.compaction_failure = failure;
        }
    }

    /// Registers a change, which must be ended with [`end`](Self::end).
    pub fn begin(
        &self,
        name: &str,
        needs: Needs,
        wanted: Option<Settings>,
        progress: &Arc<Progress>,
    ) -> Result<Turn, DatasetError> {
        let mut entry = match needs {
            Needs::Present => {
                self.0.get_mut(name).ok_or_else(|| DatasetError::Unknown(name.into()))?
            }
            Needs::Nothing | Needs::Absent => self.0.entry(name.into()).or_default(),
        };
        if needs == Needs::Absent && (entry.row.is_some() || !entry.pending.is_empty()) {
            return Err(DatasetError::Taken(name.into()));
        }
        if let Some(wanted) = wanted {
            entry.wanted = wanted;
        }
        entry.pending.push(Arc::clone(progress));
        Ok(entry.queue.join())
    }

    pub fn end(&self, name: &str, progress: &Arc<Progress>, failure: Option<String>) {
        self.0.remove_if_mut(name, |_, entry| {
            entry.pending.retain(|pending| !Arc::ptr_eq(pending, progress));
            entry.failure = failure.or(entry.failure.take());
            entry.row.is_none() && entry.pending.is_empty() && entry.failure.is_none()
        });
    }

    /// Cancels the changes to one dataset that have been accepted so far.
    pub fn cancel(&self, name: &str) {
        self.0.view(name, |_, entry| entry.cancel());
    }

    pub fn cancel_all(&self) {
        self.0.iter().for_each(|entry| entry.cancel());
    }

    pub fn queues(&self) -> Vec<Queue> {
        self.0.iter().map(|entry| entry.queue.clone()).collect()
    }
}
