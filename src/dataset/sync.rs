//! Keeps the registry in step with the catalog, whoever changed that.

use std::sync::Arc;

use tokio::task::spawn_blocking;

use super::locks::Guard;
use super::{DatasetError, Datasets, Snapshot};
use crate::index::{SegmentError, View};
use crate::storage::{Row, StorageError, Swap};

impl Datasets {
    pub(super) async fn refresh(self: &Arc<Self>, name: &str) -> Result<(), DatasetError> {
        self.sync(&self.locks.lock(name).await, name).await
    }

    /// Makes sure that this replica knows what others have done to a dataset.
    pub async fn catch_up(self: &Arc<Self>, name: &str) -> Result<(), DatasetError> {
        if !self.storage.catalog.is_shared() {
            return Ok(());
        }
        match self.refresh(name).await {
            // A dataset that cannot be opened can still be replaced or deleted.
            Err(DatasetError::Storage(StorageError::Store(_)) | DatasetError::Segment(_)) => Ok(()),
            outcome => outcome,
        }
    }

    /// Makes the dataset's snapshot that of its row in the catalog.
    pub(super) async fn sync(self: &Arc<Self>, _: &Guard, name: &str) -> Result<(), DatasetError> {
        let catalog = &self.storage.catalog;
        let (old, mut row) = (self.registry.row(name), catalog.row(name).await?);
        while let Some(wanted) = row.clone() {
            if self.snapshot(name).is_ok_and(|current| current.row == wanted) {
                return Ok(());
            }
            // The old version may go on serving for a while, but not to everyone.
            if let Ok(current) = self.snapshot(name)
                && wanted.settings.private
                && !current.row.settings.private
            {
                let mut hidden = Snapshot::clone(&current);
                hidden.row.settings.private = true;
                self.registry.install(Arc::new(hidden));
            }
            let loaded = self.load(wanted.clone()).await;
            // Meanwhile another replica may have pruned the log or retired the segment.
            if catalog.is_shared() {
                row = catalog.row(name).await?;
            }
            if row
                .as_ref()
                .is_some_and(|r| (&r.source, r.revision) == (&wanted.source, wanted.revision))
            {
                match loaded {
                    Ok(snapshot) => self.install(snapshot, false),
                    Err(error) => {
                        self.registry.install_broken(wanted, error.to_string());
                        return Err(error);
                    }
                }
                break;
            }
            if !uses(old.as_ref(), &wanted.segment) {
                self.discard(name, &[wanted.segment]).await;
            }
        }
        if row.is_none() {
            self.retire(self.registry.uninstall(name), None);
            self.changes.send_replace(());
        }
        // Requests that still hold the old version keep their mapping.
        for key in old.iter().flat_map(Row::files).filter(|key| !uses(row.as_ref(), key)) {
            self.storage.files.remove_local(key).await;
        }
        Ok(())
    }

    async fn load(&self, row: Row) -> Result<Snapshot, DatasetError> {
        let current = self.snapshot(&row.name).ok();
        let is_behind = |old: &Row| old.segment == row.segment && old.version <= row.version;
        let (mut next, after) = match &current {
            Some(old) if is_behind(&old.row) => {
                (Snapshot { row, ..Snapshot::clone(old) }, old.row.version)
            }
            _ => (Snapshot::new(row.clone(), self.open_segment(&row.segment).await?), row.applied),
        };
        let log = self.storage.catalog.edits(&next.row, after).await?;
        let replay = move || {
            let places = next.replay(&log)?;
            // A compaction of points changes no tile, so the cached ones stay.
            let state = |of: &Snapshot| (of.row.source.clone(), of.row.version, of.pending_edits());
            match current.filter(|old| state(old) == state(&next) && old.latest.is_per_tile()) {
                Some(old) => next.stamps = Arc::clone(&old.stamps),
                None if !places.is_empty() => next.stamps.mark(&places, next.row.version),
                None => {}
            }
            Ok(next)
        };
        spawn_blocking(replay).await?
    }

    async fn open_segment(&self, key: &str) -> Result<View, DatasetError> {
        let files = &self.storage.files;
        match View::open(&files.read(key).await?) {
            // Only the copy may be damaged.
            Err(SegmentError::Damaged(_)) if files.is_remote() => {
                files.remove_local(key).await;
                Ok(View::open(&files.read(key).await?)?)
            }
            opened => Ok(opened?),
        }
    }

    /// Makes a snapshot current. Its edits are compacted sooner by the replica that `took` them.
    pub(super) fn install(self: &Arc<Self>, snapshot: Snapshot, took: bool) {
        let snapshot = Arc::new(snapshot);
        self.retire(self.registry.install(Arc::clone(&snapshot)), Some(&snapshot));
        self.changes.send_replace(());
        self.compact_if_due(&snapshot, took || !self.storage.catalog.is_shared());
    }

    /// Drops what only the old snapshot needed.
    fn retire(self: &Arc<Self>, old: Option<Arc<Snapshot>>, new: Option<&Snapshot>) {
        let Some(old) = old.filter(|old| new.is_none_or(|new| new.row.segment != old.row.segment))
        else {
            return;
        };
        let is_kept = new.is_some_and(|new| new.stamps.serial == old.stamps.serial);
        let datasets = Arc::clone(self);
        // Going through the cache and unmapping a large, unlinked file take a while.
        spawn_blocking(move || {
            if !is_kept {
                datasets.cache.forget(old.stamps.serial);
            }
            datasets.derived.forget(old.served.serial);
        });
    }

    /// Changes a dataset's row to what `make` makes of it, trying again if another writer comes
    /// first. `make` gives no row to delete the dataset. `files` are new in the store, and are
    /// discarded unless the row takes them.
    pub(super) async fn commit(
        self: &Arc<Self>,
        name: &str,
        files: &[String],
        is_exact: bool,
        make: impl Fn(Option<&Row>) -> Result<Option<Row>, DatasetError>,
    ) -> Result<(), DatasetError> {
        let guard = self.locks.lock(name).await;
        let swap = async {
            loop {
                let old = self.storage.catalog.row(name).await?;
                let (old, new) = (old.as_ref(), make(old.as_ref())?);
                if self.storage.catalog.swap(Swap { old, new: new.as_ref(), is_exact }).await? {
                    return Ok::<_, DatasetError>(());
                }
            }
        };
        if let Err(error) = swap.await {
            self.discard(name, files).await;
            return Err(error);
        }
        self.sync(&guard, name).await
    }

    /// Removes files from the data folder, if the catalog confirms that the dataset has no use
    /// for them. A commit that reported a failure may have been made after all.
    pub(super) async fn discard(&self, name: &str, keys: &[String]) {
        let Ok(row) = self.storage.catalog.row(name).await else { return };
        for key in keys {
            if !uses(row.as_ref(), key) {
                self.storage.files.remove_local(key).await;
            }
        }
    }
}

fn uses(row: Option<&Row>, key: &String) -> bool {
    row.is_some_and(|row| row.files().contains(&key))
}
