//! Adds, replaces and deletes features. An edit is checked, logged durably, and only then shown.

mod batch;
mod compact;
mod target;

use std::sync::Arc;
use std::time::{Duration, Instant};

use prometheus_client::metrics::counter::Counter;
use prometheus_client::registry::Registry;
use serde::Serialize;
use tokio::task::block_in_place;
use utoipa::ToSchema;

pub use batch::EditRequest;
pub use compact::Compactor;
pub use target::EditTarget;

use super::error::DatasetError;
use super::precondition::Precondition;
use super::resources::Limits;
use super::state::{DatasetState, Origin, Snapshot, Step};
use crate::formats::Limit;
use crate::index::BuildError;
use crate::model::InputLimits;
use batch::Batch;

/// How long an edit keeps trying while other replicas' edits come first.
const CONTENTION_TIMEOUT: Duration = Duration::from_secs(30);

/// What a batch of edits did.
#[derive(Default, Serialize, ToSchema)]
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

/// Makes edits, one batch at a time for each dataset.
pub struct Editor {
    state: Arc<DatasetState>,
    compactor: Arc<Compactor>,
    limits: InputLimits,
    edits: Counter,
}

impl Editor {
    pub(super) fn new(
        state: &Arc<DatasetState>,
        compactor: &Arc<Compactor>,
        limits: &Limits,
    ) -> Arc<Self> {
        Arc::new(Self {
            state: Arc::clone(state),
            compactor: Arc::clone(compactor),
            limits: limits.input,
            edits: Counter::default(),
        })
    }

    /// Makes all of a batch or none.
    pub async fn edit(
        self: &Arc<Self>,
        name: &str,
        target: EditTarget,
        request: EditRequest,
        precondition: Precondition,
    ) -> Result<Receipt, DatasetError> {
        let editor = Arc::clone(self);
        let name = name.to_owned();
        // The edit runs in a task of its own. Otherwise a client that leaves could stop it after
        // it is logged and before its snapshot is installed.
        let edit =
            async move { editor.edit_until_done(&name, &target, &request, &precondition).await };
        tokio::spawn(edit).await?
    }

    async fn edit_until_done(
        &self,
        name: &str,
        target: &EditTarget,
        request: &EditRequest,
        precondition: &Precondition,
    ) -> Result<Receipt, DatasetError> {
        let guard = self.state.lock_or_give_up(name).await?;
        let started = Instant::now();
        let mut may_be_behind = self.state.storage.catalog.is_shared();
        while started.elapsed() < CONTENTION_TIMEOUT {
            if may_be_behind {
                self.state.sync(&guard, name).await?;
            }
            let snapshot = self.state.snapshot(name)?;
            check_author(request, &snapshot)?;
            target.check(precondition, &snapshot)?;
            if let Some(receipt) = self.try_edit(&snapshot, request).await? {
                return Ok(receipt);
            }
            may_be_behind = true;
        }
        Err(DatasetError::Contended)
    }

    /// Gives nothing if the catalog has moved on from `snapshot`.
    async fn try_edit(
        &self,
        snapshot: &Snapshot,
        request: &EditRequest,
    ) -> Result<Option<Receipt>, DatasetError> {
        self.compactor.check_backlog(snapshot)?;
        // A trip to another thread and back would take as long as a small edit.
        let (batch, step) = block_in_place(|| self.prepare(snapshot, request))?;
        if batch.log.is_empty() && matches!(request, EditRequest::Replicate { .. }) {
            return Ok(Some(Receipt { version: snapshot.row.version, ..Receipt::default() }));
        }
        if !self.state.storage.catalog.append(&snapshot.row, &batch.log).await? {
            return Ok(None);
        }
        self.edits.inc_by(batch.log.len() as u64);

        let removed = step.edited.removed;
        let version = snapshot.row.version + 1;
        let mut next = snapshot.clone();
        next.row.version = version;
        next.advance(step, version..=version);
        let pending_edits = next.pending_edits();
        self.state.install_edited(next);

        let deleted = if matches!(request, EditRequest::Delete(_)) { removed } else { 0 };
        let replaced = removed - deleted;
        let added = batch.ids.len() - removed;
        Ok(Some(Receipt { version, added, replaced, deleted, ids: batch.ids, pending_edits }))
    }

    /// Checks a request, and lays its edits over the snapshot's features. Nothing is stored.
    fn prepare(
        &self,
        snapshot: &Snapshot,
        request: &EditRequest,
    ) -> Result<(Batch, Step), DatasetError> {
        let mut batch = Batch::new(&snapshot.latest, request, &self.limits)?;
        let step = snapshot.step(&std::mem::take(&mut batch.edits))?;
        // A dataset that is over the limit already may be edited, but may not grow wider.
        let max_columns = self.limits.max_columns.max(snapshot.summary().fields.len());
        if step.edited.view.summary().fields.len() > max_columns {
            return Err(BuildError::from(Limit::Columns.error(&self.limits, None)).into());
        }
        Ok((batch, step))
    }

    pub(super) fn register_metrics(&self, registry: &mut Registry) {
        registry.register("edits", "Features added, replaced and deleted", self.edits.clone());
    }
}

/// A dataset that follows a source takes edits from that source alone.
fn check_author(request: &EditRequest, snapshot: &Snapshot) -> Result<(), DatasetError> {
    match request {
        EditRequest::Replicate { source, .. } if *source == snapshot.row.source => Ok(()),
        EditRequest::Replicate { .. } => Err(DatasetError::Superseded),
        _ if snapshot.latest.is_sharded() => Err(DatasetError::Sharded),
        _ if snapshot.is_table() => Err(DatasetError::FollowsTable(Origin::shown(&snapshot.row))),
        _ if snapshot.follows_source() => {
            Err(DatasetError::FollowsFiles(Origin::shown(&snapshot.row)))
        }
        _ => Ok(()),
    }
}
