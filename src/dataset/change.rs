//! Uploads, changes of settings and deletions. Each builds its new version aside, and swaps it in
//! only when it is whole.

use std::fs::File;
use std::sync::Arc;
use std::time::Instant;

use serde_json::{Map, Value};
use tokio::sync::OwnedSemaphorePermit;
use tokio::task::{JoinHandle, spawn_blocking};
use tracing::Instrument;

use super::registry::Needs;
use super::{DatasetError, Datasets, Name, Snapshot, Upload};
use crate::formats::Source;
use crate::index::{self, Flusher, Workspace};
use crate::model::{Progress, Settings};
use crate::storage::{self, Draft, Row};

pub enum Change {
    /// Creates the dataset, or replaces it unless `must_be_new`.
    Import {
        upload: Upload,
        settings: Box<Settings>,
        must_be_new: bool,
        /// Whether a private dataset stays so, as the upload does not mention `private`.
        keeps_privacy: bool,
        origin: Option<String>,
    },
    /// Sets the given settings, and thins again if they matter to that.
    Patch {
        patch: Map<String, Value>,
        /// The dataset's new origin, if the settings come from the command line.
        origin: Option<String>,
    },
    Delete,
}

/// A change that has been accepted. It goes on whether or not anybody waits for it.
pub struct Job {
    pub progress: Arc<Progress>,
    task: JoinHandle<Result<Option<Arc<Snapshot>>, DatasetError>>,
}

impl Job {
    /// The version that the change made, or nothing after a deletion.
    pub async fn outcome(self) -> Result<Option<Arc<Snapshot>>, DatasetError> {
        self.task.await?
    }
}

/// A change's circumstances.
pub(super) struct Order {
    pub name: String,
    /// The versions that the dataset must be at.
    expected: Option<Vec<i64>>,
    pub progress: Arc<Progress>,
    _place: Option<OwnedSemaphorePermit>,
}

impl Datasets {
    /// Whether a new dataset can have this name.
    pub fn check_free(&self, name: &Name) -> Result<(), DatasetError> {
        match self.registry.is_taken(name.as_str()) {
            true => Err(DatasetError::Taken(name.as_str().into())),
            false => Ok(()),
        }
    }

    pub fn check_k(&self, k: u32) -> Result<(), DatasetError> {
        if k <= self.limits.max_k { Ok(()) } else { Err(DatasetError::OverK(self.limits.max_k)) }
    }

    /// Queues a change behind the earlier ones to the same dataset, which must then be at one of
    /// the `expected` versions. If nobody `awaits` it, a failure is kept in the description.
    pub fn submit(
        self: &Arc<Self>,
        name: &Name,
        change: Change,
        expected: Option<Vec<i64>>,
        awaits: bool,
    ) -> Result<Job, DatasetError> {
        let (name, progress) = (name.as_str().to_owned(), Arc::new(Progress::default()));
        let (needs, wanted, _place) = match &change {
            Change::Import { settings, must_be_new, .. } => {
                self.check_k(settings.k)?;
                let needs = if *must_be_new { Needs::Absent } else { Needs::Nothing };
                (needs, Some((**settings).clone()), None)
            }
            Change::Patch { patch, .. } => {
                self.patched(&self.registry.settings(&name)?, patch)?;
                (Needs::Present, None, Some(self.places.imports.enter()?))
            }
            Change::Delete => (Needs::Present, None, self.registry.settings(&name).map(|_| None)?),
        };
        DatasetError::check_version(self.registry.row(&name).as_ref(), expected.as_deref())?;
        if matches!(change, Change::Delete) {
            self.registry.cancel(&name);
        }
        let mut turn = self.registry.begin(&name, needs, wanted, &progress)?;
        let (datasets, theirs) = (Arc::clone(self), Arc::clone(&progress));
        let order = Order { name: name.clone(), expected, progress: Arc::clone(&progress), _place };
        let work = async move {
            turn.wait().await;
            // In a task of its own, so that even a panic ends the change.
            let work = tokio::spawn(Arc::clone(&datasets).apply(order, change).in_current_span());
            let outcome = match work.await.unwrap_or_else(|panic| Err(panic.into())) {
                Err(_) if theirs.is_cancelled() => Err(DatasetError::Cancelled),
                outcome => outcome,
            };
            let failure = outcome.as_ref().err().map(DatasetError::to_string);
            if let Some(reason) = &failure {
                datasets.metrics.failed_imports.inc();
                tracing::info!(dataset = name, reason, "a change was not made");
            }
            datasets.registry.end(&name, &theirs, failure.filter(|_| !awaits));
            drop(turn);
            outcome
        };
        Ok(Job { progress, task: tokio::spawn(work.in_current_span()) })
    }

    async fn apply(
        self: Arc<Self>,
        order: Order,
        change: Change,
    ) -> Result<Option<Arc<Snapshot>>, DatasetError> {
        let (name, started) = (&order.name, Instant::now());
        match change {
            Change::Import { upload, settings, must_be_new, keeps_privacy, origin } => {
                let (segment, source) = self.import(upload, &settings, &order.progress).await?;
                let make = |old: Option<&Row>| {
                    if must_be_new && old.is_some() {
                        return Err(DatasetError::Taken(name.clone()));
                    }
                    let was_private = keeps_privacy && old.is_some_and(|old| old.settings.private);
                    let private = settings.private || was_private;
                    Ok(Some(Row {
                        name: name.clone(),
                        // Later than every other dataset, even if the clock was set back.
                        created_at: storage::now().max(self.registry.newest_age() + 1),
                        version: old.map_or(1, |old| old.version + 1),
                        revision: 1,
                        settings: Settings { private, ..(*settings).clone() },
                        segment: segment.clone(),
                        applied: 0,
                        source: source.clone(),
                        origin: origin.clone(),
                    }))
                };
                self.commit_order(&order, &[segment.clone(), source.clone()], false, make).await?;
            }
            Change::Patch { patch, origin } => loop {
                match self.patch(&order, &patch, origin.as_ref()).await {
                    Err(DatasetError::Superseded) if !order.progress.is_cancelled() => {
                        self.refresh(name).await?
                    }
                    outcome => break outcome?,
                }
            },
            Change::Delete => {
                let delete = self.commit_order(&order, &[], false, |_| Ok(None));
                self.storage.reserve.lend(delete).await?;
                tracing::info!(dataset = name, "deleted");
                return Ok(None);
            }
        }
        let (snapshot, elapsed) = (self.snapshot(name)?, started.elapsed());
        let (version, features) = (snapshot.row.version, snapshot.summary().features);
        self.metrics.imports.observe(elapsed.as_secs_f64());
        self.metrics.imported_features.inc_by(features);
        tracing::info!(dataset = name, version, features, ?elapsed, "imported");
        Ok(Some(snapshot))
    }

    pub(super) async fn commit_order(
        self: &Arc<Self>,
        Order { name, expected, .. }: &Order,
        files: &[String],
        is_exact: bool,
        make: impl Fn(Option<&Row>) -> Result<Option<Row>, DatasetError>,
    ) -> Result<(), DatasetError> {
        let make = |old: Option<&Row>| {
            DatasetError::check_version(old, expected.as_deref()).and_then(|()| make(old))
        };
        self.commit(name, files, is_exact || expected.is_some(), make).await
    }

    /// Builds an upload's segment, and stores both. Returns their keys.
    async fn import(
        &self,
        upload: Upload,
        settings: &Settings,
        progress: &Arc<Progress>,
    ) -> Result<(String, String), DatasetError> {
        let place = self.builds.acquire().await.map_err(|_| DatasetError::Cancelled)?;
        let (source, settings) = (Source::File(upload.writer()?), settings.clone());
        let segment = self.write_segment(progress, move |target, workspace| {
            Ok(index::build(&source, &settings, target, workspace)?)
        });
        let (segment, Upload { draft, flusher, _place }) = (segment.await?, upload);
        drop(place);
        spawn_blocking(|| flusher.finish()).await??;
        let segment = self.storage.publish(segment).await?;
        match self.storage.publish(draft).await {
            Ok(source) => Ok((segment, source)),
            Err(error) => {
                self.storage.files.remove_local(&segment).await;
                Err(error.into())
            }
        }
    }

    /// A synced draft with what `write` writes.
    pub(super) async fn write_segment(
        &self,
        progress: &Arc<Progress>,
        write: impl FnOnce(&File, Workspace<'_>) -> Result<(), DatasetError> + Send + 'static,
    ) -> Result<Draft, DatasetError> {
        let draft = self.storage.files.draft(".segment")?;
        let flusher = Flusher::start(draft.file())?;
        let work = move |workspace: Workspace<'_>| {
            write(draft.file(), workspace)?;
            Ok(flusher.finish().map(|()| draft)?)
        };
        self.workers.run(progress, work).await
    }
}
