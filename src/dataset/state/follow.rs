//! Follows what other replicas do, and collects unused files.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep};

use super::DatasetState;
use crate::storage::StorageError;

/// How often the catalog is read, in case a notification is lost.
const POLL_PAUSE: Duration = Duration::from_millis(500);
/// The pause after a dataset could not be brought up to date.
const RETRY_PAUSE: Duration = Duration::from_secs(2);
/// The longest pause between collections of unused files.
const MAX_COLLECT_PAUSE: Duration = Duration::from_secs(60);

impl DatasetState {
    /// Starts the tasks that look after the storage. They end with the runtime.
    pub(in crate::dataset) fn follow(self: &Arc<Self>, collect_after: Duration) {
        tokio::spawn(Arc::clone(self).collect(collect_after));
        if let Some(timeout) = self.storage.catalog.timeout() {
            let (changed, names) = mpsc::unbounded_channel();
            tokio::spawn(Arc::clone(self).listen(changed.clone()));
            tokio::spawn(Arc::clone(self).poll(changed, timeout));
            tokio::spawn(Arc::clone(self).update(names));
        }
    }

    /// Deletes the files that no dataset has used for `age`.
    async fn collect(self: Arc<Self>, age: Duration) {
        loop {
            sleep((age / 4).clamp(POLL_PAUSE, MAX_COLLECT_PAUSE)).await;
            // The loss of the catalog is logged where it is noticed.
            if let Err(error) = self.storage.collect(age).await
                && self.reaches_catalog()
            {
                tracing::warn!(%error, "cannot collect unused files now");
            }
        }
    }

    /// Passes on the catalog's notifications, and connects again whenever they stop.
    async fn listen(self: Arc<Self>, changed: mpsc::UnboundedSender<String>) {
        loop {
            match self.storage.catalog.listen(|name| drop(changed.send(name.into()))).await {
                Err(StorageError::Timeout) if self.reaches_catalog() => {
                    tracing::warn!("the catalog's notifications went silent; connecting again");
                }
                outcome => tracing::debug!(?outcome, "not listening to the catalog"),
            }
            sleep(POLL_PAUSE).await;
        }
    }

    /// Names the datasets that differ from the catalog, and notes whether it answers. A lag of
    /// more than `patience` is logged.
    async fn poll(self: Arc<Self>, changed: mpsc::UnboundedSender<String>, patience: Duration) {
        loop {
            sleep(POLL_PAUSE).await;
            let rows = self.storage.catalog.rows().await;
            match (self.reaches_catalog.swap(rows.is_ok(), Relaxed), &rows) {
                (true, Err(error)) => tracing::warn!(%error, "lost the catalog; tiles go on"),
                (false, Ok(_)) => tracing::info!("found the catalog again"),
                _ => {}
            }
            let Ok(rows) = rows else { continue };
            let names = self.registry.out_of_step(&rows);
            self.lag.record_look(&names, patience);
            names.into_iter().for_each(|name| drop(changed.send(name)));
        }
    }

    /// Refreshes the named datasets side by side. One that is named again meanwhile is refreshed
    /// once more afterwards.
    async fn update(self: Arc<Self>, mut names: mpsc::UnboundedReceiver<String>) {
        let mut wanted = HashSet::new();
        let mut running = HashSet::new();
        let mut tasks = JoinSet::new();
        loop {
            tokio::select! {
                Some(name) = names.recv() => { wanted.insert(name); }
                Some(Ok(name)) = tasks.join_next() => { running.remove(&name); }
                else => return,
            }
            for name in wanted.extract_if(|name: &String| running.insert(name.clone())) {
                tasks.spawn(Arc::clone(&self).update_one(name));
            }
        }
    }

    /// Refreshes a dataset, and gives its name back when it may be refreshed again.
    async fn update_one(self: Arc<Self>, name: String) -> String {
        let retry_at = Instant::now() + RETRY_PAUSE;
        // The work runs in a task of its own, so that not even a panic leaves the dataset stuck.
        let dataset = name.clone();
        let work = tokio::spawn(async move { self.refresh(&dataset).await });
        if let Err(error) = work.await.unwrap_or_else(|panic| Err(panic.into())) {
            tracing::warn!(dataset = name, %error, "cannot catch up yet");
            tokio::time::sleep_until(retry_at).await;
        }
        name
    }
}
