//! Writes a dataset's segment again with its edits, in the background. Edits go on meanwhile.

use std::sync::Arc;
use std::time::Duration;

use super::{DatasetError, Datasets, Snapshot};
use crate::index;
use crate::model::Progress;
use crate::storage::Row;

/// How long edits are gathered before thinning runs again.
const GATHER: Duration = Duration::from_millis(100);
/// How long a replica leaves another's edits to that other.
const DEFER: Duration = Duration::from_secs(5);
const RETRY: Duration = Duration::from_secs(2);
/// Edits of this size are compacted, however few they are.
const COMPACT_BYTES: usize = 256 << 20;
/// Edits are refused once this many times what calls for a compaction wait for one.
const BACKLOG: usize = 8;
/// However low `compact_after` is, the backlog is counted from at least this.
const LEAST_BACKLOG: usize = 100_000;

impl Datasets {
    fn is_due(&self, snapshot: &Snapshot) -> bool {
        let (edits, bytes) = (snapshot.latest.edits(), snapshot.latest.edit_bytes());
        snapshot.pending_edits() > 0 || edits >= self.limits.compact_after || bytes >= COMPACT_BYTES
    }

    /// Fails if compaction is too far behind for more edits to be held in memory.
    pub(super) fn check_backlog(
        &self,
        Snapshot { latest, .. }: &Snapshot,
    ) -> Result<(), DatasetError> {
        let most = BACKLOG * self.limits.compact_after.max(LEAST_BACKLOG);
        match latest.edits() >= most || latest.edit_bytes() >= BACKLOG * COMPACT_BYTES {
            true => Err(DatasetError::Backlog),
            false => Ok(()),
        }
    }

    pub(super) fn compact_if_due(self: &Arc<Self>, snapshot: &Snapshot, is_ours: bool) {
        let (name, progress) = (&snapshot.row.name, Arc::<Progress>::default);
        if !self.is_due(snapshot) {
            return;
        }
        if !is_ours {
            let (datasets, name, row) = (Arc::clone(self), name.clone(), snapshot.row.clone());
            tokio::spawn(async move {
                tokio::time::sleep(DEFER).await;
                if let Ok(now) = datasets.snapshot(&name)
                    && now.row == row
                {
                    datasets.compact_if_due(&now, true);
                }
            });
        } else if let Some(progress) = self.registry.begin_compaction(name, progress()) {
            tokio::spawn(Arc::clone(self).keep_compacting(name.clone(), progress));
        }
    }

    async fn keep_compacting(self: Arc<Self>, name: String, progress: Arc<Progress>) {
        tokio::time::sleep(GATHER).await;
        // In a task of its own, so that even a panic ends the compaction.
        let work = Arc::clone(&self).compact(name.clone(), Arc::clone(&progress));
        let failure = match tokio::spawn(work).await.unwrap_or_else(|panic| Err(panic.into())) {
            Ok(()) | Err(DatasetError::Superseded | DatasetError::Cancelled) => None,
            Err(_) if progress.is_cancelled() => None,
            Err(error) => Some(error.to_string()),
        };
        self.registry.set_compaction_failure(&name, failure.clone());
        self.changes.send_replace(());
        if let Some(reason) = failure {
            tracing::warn!(dataset = name, reason, "cannot compact; the edits are kept");
            tokio::time::sleep(RETRY).await;
        }
        self.registry.end_compaction(&name, &progress);
        if let Some(snapshot) = self.snapshot(&name).ok().filter(|_| !self.builds.is_closed()) {
            self.compact_if_due(&snapshot, true);
        }
    }

    async fn compact(
        self: Arc<Self>,
        name: String,
        progress: Arc<Progress>,
    ) -> Result<(), DatasetError> {
        let _place = self.builds.acquire().await.map_err(|_| DatasetError::Cancelled)?;
        self.catch_up(&name).await?;
        let Some(base) = self.snapshot(&name).ok().filter(|snapshot| self.is_due(snapshot)) else {
            return Ok(());
        };
        let (view, settings) = (base.latest.clone(), base.row.settings.clone());
        let segment = self.write_segment(&progress, move |target, workspace| {
            Ok(index::rebuild(&view, None, &settings, target, workspace)?)
        });
        let segment = [self.storage.publish(segment.await?).await?];
        let (base, applied) = (&base.row, base.row.version);
        let make = |old: Option<&Row>| match old {
            Some(old) if old.segment == base.segment => {
                Ok(Some(Row { segment: segment[0].clone(), applied, ..old.clone() }))
            }
            _ => Err(DatasetError::Superseded),
        };
        self.commit(&name, &segment, false, make).await?;
        self.metrics.compactions.inc();
        tracing::info!(dataset = name, version = applied, "compacted");
        Ok(self.storage.catalog.prune(&Row { applied, ..base.clone() }).await?)
    }
}
