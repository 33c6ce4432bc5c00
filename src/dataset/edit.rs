//! Adds, replaces and deletes features: checked, logged durably, and only then shown.

use std::sync::Arc;
use std::time::{Duration, Instant};

use serde::Serialize;
use tokio::task::block_in_place;
use utoipa::ToSchema;

use super::batch::Batch;
use super::{DatasetError, Datasets, EditRequest, Snapshot};
use crate::formats::Limit;
use crate::index::BuildError;

/// How long an edit keeps trying while other replicas' edits come first.
const PATIENCE: Duration = Duration::from_secs(30);

/// What a batch of edits did.
#[derive(Serialize, ToSchema)]
pub struct Receipt {
    /// The dataset's version after it.
    pub version: i64,
    pub added: usize,
    pub replaced: usize,
    pub deleted: usize,
    /// The features' ids in order, with those that were assigned.
    #[schema(value_type = Vec<Value>)]
    pub ids: Vec<serde_json::Value>,
    /// The dataset's edits that tiles do not show yet.
    pub pending_edits: usize,
}

impl Datasets {
    /// Makes all of a batch or none, if the dataset is at one of the `expected` versions.
    pub async fn edit(
        self: &Arc<Self>,
        name: &str,
        request: EditRequest,
        expected: Option<Vec<i64>>,
    ) -> Result<Receipt, DatasetError> {
        let (datasets, name) = (Arc::clone(self), name.to_owned());
        // In a task of its own, so that a client's leaving cannot part the log from the snapshot.
        let task = tokio::spawn(async move {
            let (guard, started) = (datasets.locks.lock(&name).await, Instant::now());
            let mut is_stale = datasets.storage.catalog.is_shared();
            while started.elapsed() < PATIENCE {
                if std::mem::replace(&mut is_stale, true) {
                    datasets.sync(&guard, &name).await?;
                }
                let snapshot = datasets.snapshot(&name)?;
                DatasetError::check_version(Some(&snapshot.row), expected.as_deref())?;
                if let Some(receipt) = datasets.try_edit(snapshot, request.clone()).await? {
                    return Ok(receipt);
                }
            }
            Err(DatasetError::Contended)
        });
        task.await?
    }

    /// Gives nothing if the catalog has moved on from `snapshot`.
    async fn try_edit(
        self: &Arc<Self>,
        snapshot: Arc<Snapshot>,
        request: EditRequest,
    ) -> Result<Option<Receipt>, DatasetError> {
        self.check_backlog(&snapshot)?;
        let (limits, is_deletion) = (self.limits.input, matches!(request, EditRequest::Delete(_)));
        let mut next = Snapshot::clone(&snapshot);
        let prepare = || {
            let Batch { edits, log, ids } = Batch::new(&next.latest, &request, &limits)?;
            let edited = next.latest.edited(&edits)?;
            let (removed, fields) = (edited.removed, edited.view.summary().fields.len());
            if fields > limits.max_columns.max(next.summary().fields.len()) {
                return Err(BuildError::from(Limit::Columns.error(&limits, None)).into());
            }
            next.row.version += 1;
            let places = next.advance(edited, next.row.version);
            Ok::<_, DatasetError>((next, places, log, ids, removed))
        };
        // A trip to another thread and back would take as long as a small edit.
        let (next, places, log, ids, removed) = block_in_place(prepare)?;
        if !self.storage.catalog.append(&snapshot.row, &log).await? {
            return Ok(None);
        }
        self.metrics.edits.inc_by(log.len() as u64);
        let (version, pending_edits) = (next.row.version, next.pending_edits());
        next.stamps.mark(&places, version);
        self.install(next, true);
        let (replaced, deleted) = if is_deletion { (0, removed) } else { (removed, 0) };
        let added = ids.len() - removed;
        Ok(Some(Receipt { version, added, replaced, deleted, ids, pending_edits }))
    }

    /// The current snapshot, once its tiles show every edit that has been made so far.
    pub async fn caught_up(&self, name: &str) -> Result<Arc<Snapshot>, DatasetError> {
        let (mut changes, version) = (self.changes.subscribe(), self.snapshot(name)?.row.version);
        loop {
            let snapshot = self.snapshot(name)?;
            if snapshot.waiting_since.is_none_or(|since| since > version) {
                return Ok(snapshot);
            }
            if let Some(reason) = self.registry.compaction_failure(name) {
                return Err(DatasetError::StillPending(reason));
            }
            changes.changed().await.map_err(|_| DatasetError::Cancelled)?;
        }
    }
}
