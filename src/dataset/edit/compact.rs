//! Writes a dataset's segment again with its edits, in the background. Edits go on meanwhile.
//!
//! Edits that tiles show already are compacted only when there are many. Other edits are compacted
//! at once, as that is what makes them visible.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::registry::Registry;
use tokio::sync::watch;
use tokio::time::sleep;

use crate::dataset::error::DatasetError;
use crate::dataset::resources::Limits;
use crate::dataset::state::{DatasetState, Listener, Replacement, Snapshot};
use crate::dataset::workers::Workers;
use crate::index;
use crate::model::{Mode, Progress, lock};
use crate::storage::Row;

/// How long edits are gathered before thinning runs again.
const GATHER_TIME: Duration = Duration::from_millis(100);
/// How long a replica waits for the one that took the edits to compact them.
const DEFER_TIME: Duration = Duration::from_secs(5);
/// The pause after a compaction has failed.
const RETRY_TIME: Duration = Duration::from_secs(2);
/// Edits of this size are compacted, however few they are.
const COMPACT_BYTES: usize = 256 << 20;
/// New edits are refused once the uncompacted ones are this many times what makes a compaction due.
const BACKLOG_FACTOR: usize = 8;
/// However low `compact_after` is, the backlog is counted from at least this many edits.
const MIN_BACKLOG_BASE: usize = 100_000;

/// The compactions of one dataset.
#[derive(Default)]
struct Entry {
    running: Option<Arc<Progress>>,
    failure: Option<Failure>,
}

/// Why the latest compaction failed. It no longer matters once the dataset has another segment.
struct Failure {
    segment: String,
    reason: String,
}

/// Runs compactions when they are due, at most one at a time for each dataset.
pub struct Compactor {
    state: Arc<DatasetState>,
    workers: Workers,
    compact_after: usize,
    entries: Mutex<HashMap<String, Entry>>,
    /// Wakes those who wait for edits to show, whenever a snapshot changes or a compaction ends.
    changes: watch::Sender<()>,
    compactions: Counter,
}

impl Compactor {
    pub(in crate::dataset) fn new(
        state: &Arc<DatasetState>,
        workers: &Workers,
        limits: &Limits,
    ) -> Arc<Self> {
        let compactor = Arc::new(Self {
            state: Arc::clone(state),
            workers: workers.clone(),
            compact_after: limits.compact_after,
            entries: Mutex::default(),
            changes: watch::Sender::default(),
            compactions: Counter::default(),
        });
        state.add_listener(&compactor);
        compactor
    }

    fn entries(&self) -> MutexGuard<'_, HashMap<String, Entry>> {
        lock(&self.entries)
    }

    /// The current snapshot, once its tiles show every edit that has been made so far.
    pub async fn caught_up(&self, name: &str) -> Result<Arc<Snapshot>, DatasetError> {
        let mut changes = self.changes.subscribe();
        let version = self.state.snapshot(name)?.row.version;
        loop {
            let snapshot = self.state.snapshot(name)?;
            if snapshot.pending_since.is_none_or(|since| since > version)
                && !snapshot.awaits_thinning()
            {
                return Ok(snapshot);
            }
            if let Some(reason) = self.failure(name) {
                return Err(DatasetError::StillPending(reason));
            }
            changes.changed().await.map_err(|_| DatasetError::Cancelled)?;
        }
    }

    /// Why the dataset's present segment could not be compacted, if that is so.
    pub(in crate::dataset) fn failure(&self, name: &str) -> Option<String> {
        let snapshot = self.state.snapshot(name).ok()?;
        let entries = self.entries();
        let failure = entries.get(name)?.failure.as_ref()?;
        (failure.segment == snapshot.row.segment).then(|| failure.reason.clone())
    }

    /// Fails if compaction is too far behind for more edits to be held in memory.
    pub(super) fn check_backlog(&self, snapshot: &Snapshot) -> Result<(), DatasetError> {
        let max_edits = BACKLOG_FACTOR * self.compact_after.max(MIN_BACKLOG_BASE);
        let max_bytes = BACKLOG_FACTOR * COMPACT_BYTES;
        if snapshot.latest.edit_count() >= max_edits || snapshot.latest.edit_bytes() >= max_bytes {
            return Err(DatasetError::Backlog);
        }
        Ok(())
    }

    pub(in crate::dataset) fn cancel(&self, name: &str) {
        if let Some(Entry { running: Some(progress), .. }) = self.entries().get(name) {
            progress.cancel();
        }
    }

    pub(in crate::dataset) fn cancel_all(&self) {
        for progress in self.entries().values().flat_map(|entry| &entry.running) {
            progress.cancel();
        }
    }

    fn is_due(&self, snapshot: &Snapshot) -> bool {
        snapshot.pending_edits() > 0
            || snapshot.awaits_thinning()
            || snapshot.latest.edit_count() >= self.compact_after
            || snapshot.latest.edit_bytes() >= COMPACT_BYTES
    }

    /// Starts a compaction, unless one is running. That one looks for more to do when it ends.
    fn start(self: Arc<Self>, name: &str) {
        let progress = Arc::<Progress>::default();
        match &mut self.entries().entry(name.into()).or_default().running {
            Some(_) => return,
            running => *running = Some(Arc::clone(&progress)),
        }
        tokio::spawn(self.supervise(name.into(), progress));
    }

    /// Compacts another replica's edits, if that replica has not done so after a while.
    async fn start_if_abandoned(self: Arc<Self>, row: Row) {
        sleep(DEFER_TIME).await;
        if self.state.snapshot(&row.name).is_ok_and(|now| now.row == row) {
            self.start(&row.name);
        }
    }

    /// Runs one compaction, records how it ended, and starts the next if one is due.
    async fn supervise(self: Arc<Self>, name: String, progress: Arc<Progress>) {
        sleep(GATHER_TIME).await;
        // The work runs in a task of its own, so that even a panic ends up here.
        let work = tokio::spawn(Arc::clone(&self).compact(name.clone(), Arc::clone(&progress)));
        let reason = match work.await.unwrap_or_else(|panic| Err(panic.into())) {
            Ok(()) | Err(DatasetError::Superseded | DatasetError::Cancelled) => None,
            Err(_) if progress.is_cancelled() => None,
            Err(error) => Some(error.to_string()),
        };
        let segment = self.state.registry.row(&name).map(|row| row.segment);
        let failure = segment.zip(reason.clone());
        let failure = failure.map(|(segment, reason)| Failure { segment, reason });
        self.update(&name, &progress, |entry| entry.failure = failure);
        self.changes.send_replace(());
        if let Some(reason) = reason {
            tracing::warn!(dataset = name, reason, "cannot compact; the edits are kept");
            sleep(RETRY_TIME).await;
        }
        self.update(&name, &progress, |entry| entry.running = None);
        self.entries().retain(|_, entry| entry.running.is_some() || entry.failure.is_some());
        let is_due_again = self.state.snapshot(&name).is_ok_and(|now| self.is_due(&now));
        if is_due_again && !self.workers.is_closed() {
            self.start(&name);
        }
    }

    /// Changes a dataset's entry, unless the dataset has been deleted since this compaction began.
    fn update(&self, name: &str, progress: &Arc<Progress>, change: impl FnOnce(&mut Entry)) {
        if let Some(entry) = self.entries().get_mut(name)
            && entry.running.as_ref().is_some_and(|running| Arc::ptr_eq(running, progress))
        {
            change(entry);
        }
    }

    async fn compact(
        self: Arc<Self>,
        name: String,
        progress: Arc<Progress>,
    ) -> Result<(), DatasetError> {
        let _permit = self.workers.build_permit().await?;
        self.state.catch_up(&name).await?;
        let Some(base) = self.state.snapshot(&name).ok().filter(|base| self.is_due(base)) else {
            return Ok(());
        };
        let storage = &self.state.storage;
        let view = base.latest.clone();
        let mut settings = base.row.settings.clone();
        // Lazy shapes get min-zooms here, so that their later edits can be repaired.
        if view.summary().has_shapes && settings.is_plain_greedy() {
            settings.mode = Mode::Precomputed;
        }
        let draft =
            self.workers.write_segment(&storage.files, &progress, move |target, workspace| {
                Ok(index::rebuild(&view, None, &settings, target, workspace)?)
            });
        let (draft, ()) = draft.await?;
        let segment = storage.publish(draft).await?;

        // Edits that came meanwhile stay in the log, and are replayed over the new segment.
        let applied = base.row.version;
        let make = |old: Option<&Row>| match old {
            Some(old) if old.segment == base.row.segment => {
                Ok(Some(Row { segment: segment.clone(), applied, ..old.clone() }))
            }
            _ => Err(DatasetError::Superseded),
        };
        self.state.commit(&name, std::slice::from_ref(&segment), false, make).await?;
        self.compactions.inc();
        tracing::info!(dataset = name, version = applied, "compacted");
        self.state.prune(Row { applied, ..base.row.clone() }).await
    }

    pub(in crate::dataset) fn register_metrics(&self, registry: &mut Registry) {
        let help = "Segments written again with their edits";
        registry.register("compactions", help, self.compactions.clone());
    }
}

impl Listener for Compactor {
    fn replaced(self: Arc<Self>, replacement: &Replacement<'_>) {
        self.changes.send_replace(());
        match replacement.new {
            None => drop(self.entries().remove(replacement.name)),
            Some(new) if !self.is_due(new) => {}
            Some(new) if replacement.is_from_other_replica => {
                tokio::spawn(self.start_if_abandoned(new.row.clone()));
            }
            Some(_) => self.start(replacement.name),
        }
    }
}
