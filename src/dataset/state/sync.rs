//! Writes a dataset's row to the catalog, and brings its snapshot in step with that row.

use std::sync::Arc;
use std::time::Instant;

use tokio::task::spawn_blocking;

use super::DatasetState;
use super::locks::Guard;
use super::log;
use super::origin::Origin;
use super::snapshot::Snapshot;
use crate::dataset::error::DatasetError;
use crate::index::{SegmentError, View};
use crate::storage::{Row, StorageError, Swap};

impl DatasetState {
    /// Makes the dataset's snapshot that of its row in the catalog.
    pub(in crate::dataset) async fn refresh(&self, name: &str) -> Result<(), DatasetError> {
        let guard = self.lock(name).await;
        self.sync(&guard, name).await
    }

    /// Makes sure that this replica knows what others have done to a dataset.
    pub async fn catch_up(&self, name: &str) -> Result<(), DatasetError> {
        if !self.storage.catalog.is_shared() {
            return Ok(());
        }
        let guard = self.lock_or_give_up(name).await?;
        match self.sync(&guard, name).await {
            // A dataset that cannot be opened can still be replaced or deleted.
            Err(DatasetError::Storage(StorageError::Store(_)) | DatasetError::Segment(_)) => Ok(()),
            outcome => outcome,
        }
    }

    /// Like [`refresh`](Self::refresh), for a caller that holds the dataset's lock.
    pub(in crate::dataset) async fn sync(&self, _: &Guard, name: &str) -> Result<(), DatasetError> {
        let started = Instant::now();
        self.install_newest(name).await?;
        self.lag.record_catch_up(name, started);
        Ok(())
    }

    async fn install_newest(&self, name: &str) -> Result<(), DatasetError> {
        let catalog = &self.storage.catalog;
        let old = self.registry.row(name);
        let mut newest = catalog.row(name).await?;
        while let Some(wanted) = newest.clone() {
            if self.snapshot(name).is_ok_and(|current| current.row == wanted) {
                return Ok(());
            }
            if wanted.settings.private {
                self.make_private(name);
            }
            if catalog.is_shared() {
                self.registry.install_fetching(&wanted);
            }
            let loaded = self.load(wanted.clone()).await;
            // Meanwhile another replica may have pruned the log or retired the segment. What was
            // loaded is then not to be trusted, and the newer row is loaded instead.
            if catalog.is_shared() {
                newest = catalog.row(name).await?;
            }
            if newest.as_ref().is_some_and(|newest| newest.is_same_revision(&wanted)) {
                match loaded {
                    Ok(snapshot) => self.install(snapshot, catalog.is_shared()),
                    Err(error) => {
                        // Only a replica tries again by itself.
                        let is_passing = catalog.is_shared() && error.is_outage();
                        self.registry.install_unopened(wanted, error.to_string(), is_passing);
                        return Err(error);
                    }
                }
                break;
            }
            if !uses(old.as_ref(), &wanted.segment) {
                self.discard(name, &[wanted.segment]).await;
            }
        }
        if newest.is_none() {
            self.uninstall(name);
        }
        // Requests that still hold the old version keep their mapping.
        for key in old.iter().flat_map(Row::files).filter(|key| !uses(newest.as_ref(), key)) {
            self.storage.files.remove_local(key).await;
        }
        Ok(())
    }

    /// Hides the current version at once, as it goes on serving while a private one is loaded.
    fn make_private(&self, name: &str) {
        if let Ok(current) = self.snapshot(name)
            && !current.row.settings.private
        {
            let mut hidden = Snapshot::clone(&current);
            hidden.row.settings.private = true;
            self.registry.install(Arc::new(hidden));
        }
    }

    /// The snapshot of `row`: its segment, with the logged edits that are not in that.
    async fn load(&self, row: Row) -> Result<Snapshot, DatasetError> {
        let current = self.snapshot(&row.name).ok();
        // A sharded dataset that has moved has the same segment, and must be read from its new place.
        let is_only_behind = |old: &Row| {
            old.segment == row.segment
                && old.version <= row.version
                && Origin::of_shards(old) == Origin::of_shards(&row)
        };
        let is_new_segment = !current.as_ref().is_some_and(|current| is_only_behind(&current.row));
        let loaded_version;
        let mut next = match &current {
            Some(current) if !is_new_segment => {
                loaded_version = current.row.version;
                Snapshot { row, ..Snapshot::clone(current) }
            }
            _ => {
                loaded_version = row.applied;
                let view = self.open_view(&row).await?;
                Snapshot::new(row, view)
            }
        };
        let log = self.storage.catalog.edits(&next.row, loaded_version).await?;
        let replay = move || {
            let takes_repairs = next.latest.takes_repairs();
            next.replay(&log)?;
            // Edits that each showed in their time may be pending over a new segment: they are too
            // many to repair together, or its settings allow no repair. Tiles must not go back.
            let were_shown = match &current {
                Some(current) => next.visible.version < current.visible.version,
                None => takes_repairs,
            };
            if is_new_segment && were_shown {
                next.show_pending();
            }
            if let Some(current) = current.filter(|current| has_same_tiles(current, &next)) {
                next.stamps = Arc::clone(&current.stamps);
            }
            Ok(next)
        };
        spawn_blocking(replay).await?
    }

    async fn open_view(&self, row: &Row) -> Result<View, DatasetError> {
        let files = &self.storage.files;
        match self.open_files(row).await {
            // Perhaps only this replica's copy is damaged, so it is fetched once more.
            Err(DatasetError::Segment(SegmentError::Damaged(_))) if files.is_remote() => {
                files.remove_local(&row.segment).await;
                self.open_files(row).await
            }
            opened => opened,
        }
    }

    async fn open_files(&self, row: &Row) -> Result<View, DatasetError> {
        let files = &self.storage.files;
        let segment = files.read(&row.segment).await?;
        let Some(link) = Origin::of_shards(row) else {
            return Ok(View::open(&segment)?);
        };
        Ok(self.shards.open(&segment, &files.read(&row.source).await?, link)?)
    }

    /// Replaces a dataset's row with what `make` makes of it, and tries again if another writer
    /// comes first. `make` gives no row to delete the dataset.
    ///
    /// `new_files` were stored for this change, and are discarded if it fails. For
    /// `conflicts_with_edits`, see [`Swap`].
    pub(in crate::dataset) async fn commit(
        &self,
        name: &str,
        new_files: &[String],
        conflicts_with_edits: bool,
        make: impl Fn(Option<&Row>) -> Result<Option<Row>, DatasetError>,
    ) -> Result<(), DatasetError> {
        let guard = self.lock(name).await;
        let catalog = &self.storage.catalog;
        let swap_until_done = async {
            loop {
                let old = catalog.row(name).await?;
                let new = make(old.as_ref())?;
                let swap = Swap { old: old.as_ref(), new: new.as_ref(), conflicts_with_edits };
                if catalog.swap(swap).await? {
                    return Ok::<_, DatasetError>(());
                }
            }
        };
        if let Err(error) = swap_until_done.await {
            self.discard(name, new_files).await;
            return Err(error);
        }
        // The change is made, so its client must not be told that it failed.
        match self.sync(&guard, name).await {
            Err(error) if catalog.is_shared() && error.is_outage() => {
                let second_try = self.sync(&guard, name).await;
                second_try.map_err(|error| DatasetError::NotServedYet(error.to_string()))
            }
            outcome => outcome,
        }
    }

    /// Drops from the log the edits that `row`'s segment has made needless. A shared catalog gets
    /// long for that, so nothing waits for it there.
    pub(in crate::dataset) async fn prune(self: &Arc<Self>, row: Row) -> Result<(), DatasetError> {
        let forgotten = log::forgotten_version(&row);
        if !self.storage.catalog.is_shared() {
            return Ok(self.storage.catalog.prune(&row, forgotten).await?);
        }
        let state = Arc::clone(self);
        tokio::spawn(async move {
            if let Err(error) = state.storage.catalog.prune(&row, forgotten).await {
                tracing::warn!(dataset = row.name, %error, "cannot prune the log of edits now");
            }
        });
        Ok(())
    }

    /// Removes files from the data folder, if the catalog confirms that the dataset has no use
    /// for them. A commit that reported a failure may have been made after all.
    async fn discard(&self, name: &str, keys: &[String]) {
        let Ok(row) = self.storage.catalog.row(name).await else { return };
        for key in keys {
            if !uses(row.as_ref(), key) {
                self.storage.files.remove_local(key).await;
            }
        }
    }
}

/// Whether `new` only compacts edits that `old` showed already. That changes no tile, so the cached
/// ones stay. The exception is a thinning that has now passed a work limit.
fn has_same_tiles(old: &Snapshot, new: &Snapshot) -> bool {
    old.row.source == new.row.source
        && old.row.version == new.row.version
        && old.pending_edits() + new.pending_edits() == 0
        && old.summary().has_shapes == new.summary().has_shapes
        && new.summary().thinning_warnings.is_empty()
}

fn uses(row: Option<&Row>, key: &String) -> bool {
    row.is_some_and(|row| row.files().contains(&key))
}
