//! Uploads, imports from sources, changes of settings and deletions.
//!
//! The changes to one dataset run one at a time. Each builds its new version aside, and swaps it
//! in only when it is whole, so readers never see half of one.

mod change;
mod fetch;
mod linked;
mod patch;
mod queue;
mod sharded;
mod upload;

use std::sync::Arc;
use std::time::Instant;

use dashmap::DashMap;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;
use tokio::task::JoinHandle;
use tracing::Instrument;

pub use change::{Change, Content, Handover, Import, Terms, Upload};

use super::edit::Compactor;
use super::error::DatasetError;
use super::metrics::gauge;
use super::name::Name;
use super::permits::Permits;
use super::precondition::Precondition;
use super::resources::Limits;
use super::state::{DatasetState, Needs, Pending, Snapshot};
use super::workers::Workers;
use crate::model::Progress;
use crate::sources::Sources;
use crate::storage::Row;
use change::Accepted;
use queue::{Queues, Turn};

/// The version that a change made, or nothing after a deletion or if the source was unchanged.
type Outcome = Result<Option<Arc<Snapshot>>, DatasetError>;

/// A change that has been accepted. It goes on whether or not anybody waits for it.
pub struct Job {
    pub progress: Arc<Progress>,
    task: JoinHandle<Outcome>,
}

impl Job {
    /// Waits for the change to end.
    pub async fn outcome(self) -> Outcome {
        self.task.await?
    }
}

/// Accepts changes, and runs them in order.
pub struct Importer {
    state: Arc<DatasetState>,
    compactor: Arc<Compactor>,
    sources: Arc<Sources>,
    workers: Workers,
    limits: Limits,
    /// One for each upload or change of settings that is arriving, waiting or running.
    permits: Permits,
    queues: Queues,
    /// By dataset, from just before a version is committed until its follower starts.
    handovers: DashMap<String, Handover>,
    durations: Histogram,
    failures: Counter,
    imported_features: Counter,
}

impl Importer {
    pub(super) fn new(
        state: &Arc<DatasetState>,
        compactor: &Arc<Compactor>,
        sources: &Arc<Sources>,
        workers: &Workers,
        limits: &Limits,
    ) -> Arc<Self> {
        Arc::new(Self {
            state: Arc::clone(state),
            compactor: Arc::clone(compactor),
            sources: Arc::clone(sources),
            workers: workers.clone(),
            limits: *limits,
            permits: Permits::new(limits.max_imports, "imports", "max_imports"),
            queues: Queues::default(),
            handovers: DashMap::new(),
            durations: Histogram::new(exponential_buckets(0.01, 4.0, 9)),
            failures: Counter::default(),
            imported_features: Counter::default(),
        })
    }

    /// Fails if a new dataset cannot have this name.
    pub fn check_free(&self, name: &Name) -> Result<(), DatasetError> {
        if self.state.registry.is_taken(name.as_str()) {
            return Err(DatasetError::Taken(name.as_str().into()));
        }
        Ok(())
    }

    /// What the import that stored `source` left, if this replica made it.
    pub(super) fn take_handover(&self, name: &str, source: &str) -> Option<Handover> {
        let removed = self.handovers.remove_if(name, |_, handover| handover.source == source);
        removed.map(|(_, handover)| handover)
    }

    /// Queues a change behind the earlier ones to the same dataset. The precondition is checked
    /// now, and again when the change is committed. Unless the caller `awaits` the job, a failure
    /// is kept in the dataset's description.
    pub fn submit(
        self: &Arc<Self>,
        name: &Name,
        change: Change,
        precondition: Precondition,
        awaits: bool,
    ) -> Result<Job, DatasetError> {
        let name = name.as_str();
        let registry = &self.state.registry;
        let mut needs = Needs::Present;
        let mut wanted = None;
        let mut permit = None;
        match &change {
            Change::Import(import) => {
                let Terms { settings, must_be_new, .. } = &import.terms;
                self.limits.check_k(settings.k)?;
                needs = if *must_be_new { Needs::Absent } else { Needs::Nothing };
                wanted = Some(settings.clone());
                let mut can_refresh = false;
                if let Content::Link(link) = &import.content {
                    can_refresh = link.can_be_read_again();
                    permit = Some(self.permits.try_acquire()?);
                }
                if settings.refresh.is_some() && !can_refresh {
                    return Err(DatasetError::NoSource);
                }
            }
            Change::Patch(patch) => {
                self.patched(&registry.settings(name)?, patch)?;
                permit = Some(self.permits.try_acquire()?);
            }
            // A dataset that is unknown is reported as such, and not as a failed precondition.
            Change::Delete | Change::Refresh => drop(registry.settings(name)?),
        }
        precondition.check(name, registry.row(name).as_ref())?;
        if matches!(change, Change::Delete) {
            registry.cancel_changes(name);
            self.compactor.cancel(name);
        }
        let progress = Arc::<Progress>::default();
        let is_refresh = matches!(change, Change::Refresh);
        let pending = Pending { progress: Arc::clone(&progress), is_refresh };
        let turn =
            self.queues.join(name, || registry.begin_change(name, needs, wanted, pending))?;
        let accepted = Accepted {
            name: name.into(),
            precondition,
            progress: Arc::clone(&progress),
            _permit: permit,
        };
        let work = Arc::clone(self).supervise(turn, accepted, change, awaits);
        Ok(Job { progress, task: tokio::spawn(work.in_current_span()) })
    }

    /// Runs a change when its turn has come, and records how it ended.
    async fn supervise(
        self: Arc<Self>,
        mut turn: Turn,
        accepted: Accepted,
        change: Change,
        awaits: bool,
    ) -> Outcome {
        let name = accepted.name.clone();
        let progress = Arc::clone(&accepted.progress);
        let is_refresh = matches!(change, Change::Refresh);
        turn.wait().await;
        // The work runs in a task of its own, so that even a panic ends up here.
        let work = tokio::spawn(Arc::clone(&self).apply(accepted, change).in_current_span());
        let outcome = match work.await.unwrap_or_else(|panic| Err(panic.into())) {
            Err(_) if progress.is_cancelled() => Err(DatasetError::Cancelled),
            outcome => outcome,
        };
        let failure = outcome.as_ref().err().map(DatasetError::to_string);
        if let Some(reason) = &failure {
            self.failures.inc();
            // A refresh logs its own failure, and only once.
            if !is_refresh {
                tracing::info!(dataset = name, reason, "a change was not made");
            }
        }
        // One that is left is of a version that was not committed, and must give up its slot.
        self.handovers.remove(&name);
        self.state.registry.end_change(&name, &progress, failure.filter(|_| !awaits));
        drop(turn);
        outcome
    }

    async fn apply(self: Arc<Self>, accepted: Accepted, change: Change) -> Outcome {
        let name = &accepted.name;
        let started = Instant::now();
        let has_new_version = match change {
            Change::Import(import) => self.import(&accepted, *import).await?,
            Change::Patch(patch) => self.patch(&accepted, &patch, None).await.map(|()| true)?,
            Change::Refresh => self.refresh(&accepted).await?,
            Change::Delete => {
                let delete = self.commit(&accepted, &[], false, |_| Ok(None));
                self.state.storage.reserve.lend(delete).await?;
                tracing::info!(dataset = name, "deleted");
                false
            }
        };
        if !has_new_version {
            return Ok(None);
        }
        let snapshot = self.state.snapshot(name)?;
        let elapsed = started.elapsed();
        let features = snapshot.summary().features;
        self.durations.observe(elapsed.as_secs_f64());
        self.imported_features.inc_by(features);
        let version = snapshot.row.version;
        tracing::info!(dataset = name, version, features, ?elapsed, "imported");
        Ok(Some(snapshot))
    }

    async fn import(&self, accepted: &Accepted, import: Import) -> Result<bool, DatasetError> {
        let Import { content, terms } = import;
        match content {
            Content::Upload(upload) => {
                let progress = &accepted.progress;
                let files = self.build_and_store(upload, None, &terms.settings, progress).await?;
                self.commit_import(accepted, &files, &terms, None).await.map(|()| true)
            }
            Content::Link(link) => self.import_link(accepted, &link, &terms).await,
        }
    }

    /// Like [`DatasetState::commit`], under the change's precondition.
    async fn commit(
        &self,
        Accepted { name, precondition, .. }: &Accepted,
        new_files: &[String],
        conflicts_with_edits: bool,
        make: impl Fn(Option<&Row>) -> Result<Option<Row>, DatasetError>,
    ) -> Result<(), DatasetError> {
        let checked_make = |old: Option<&Row>| {
            precondition.check(name, old)?;
            make(old)
        };
        // An edit raises the version, and so can break a precondition that has just been checked.
        let conflicts_with_edits = conflicts_with_edits || !precondition.is_empty();
        self.state.commit(name, new_files, conflicts_with_edits, checked_make).await
    }

    /// Waits until every change that has been accepted so far has ended.
    pub async fn settle(&self) {
        self.queues.drained().await;
    }

    pub(super) fn register_metrics(&self, registry: &mut Registry) {
        let help = "Imports, refreshes and changes of settings that failed";
        registry.register("import_failures", help, self.failures.clone());
        let help = "Features of the imports that succeeded";
        registry.register("imported_features", help, self.imported_features.clone());
        let help = "Imports and changes of settings that succeeded";
        registry.register("import_duration_seconds", help, self.durations.clone());
        let help = "Arriving, waiting or running";
        registry.register("imports_in_progress", help, gauge(self.permits.taken()));
    }
}
