//! Keeps datasets in step with their sources: by a table's changes, or by looking again.
//!
//! Each version of a source has a task of its own. When the source is imported again, that task
//! ends, and the next takes over what the import left for it. Among replicas, only the one that
//! holds the dataset's claim does the work.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use tokio::sync::watch;
use tokio::task::AbortHandle;
use tokio::time::{Instant, sleep, sleep_until};

use super::edit::{EditRequest, EditTarget, Editor};
use super::error::DatasetError;
use super::import::{Change, Content, Handover, Import, Importer, Terms};
use super::name::Name;
use super::precondition::Precondition;
use super::state::{DatasetState, Listener, Origin, Replacement, Snapshot};
use crate::model::{InputLimits, Settings, lock};
use crate::sources::{Interruption, Link, SourceError, Sources, TableChanges};

/// How often a table that cannot be replicated is looked at, unless `refresh` is set.
const DEFAULT_REFRESH: Duration = Duration::from_secs(60);
/// The pauses between attempts while a database or the storage is out of reach. They double.
const FIRST_RETRY_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_RETRY_PAUSE: Duration = Duration::from_secs(8);
/// A table is not copied again sooner than this, however often its changes break off.
const MIN_COPY_PAUSE: Duration = Duration::from_millis(500);
/// How often a claim is renewed, or asked for, within its term.
const CLAIMS_PER_TERM: u32 = 4;

/// The task for one version of a dataset's source. Dropping it stops the task.
struct Task {
    /// The key of the stored source.
    source: String,
    /// The setting `refresh`, which can change while the task waits.
    interval: watch::Sender<Duration>,
    handle: AbortHandle,
}

impl Drop for Task {
    fn drop(&mut self) {
        self.handle.abort();
    }
}

/// Runs a task for each dataset that follows a source.
pub struct Follower {
    state: Arc<DatasetState>,
    importer: Arc<Importer>,
    editor: Arc<Editor>,
    sources: Arc<Sources>,
    limits: InputLimits,
    /// By dataset. It is gone once the server is stopping.
    tasks: Mutex<Option<HashMap<String, Task>>>,
}

impl Follower {
    pub(super) fn new(
        state: &Arc<DatasetState>,
        importer: &Arc<Importer>,
        editor: &Arc<Editor>,
        sources: &Arc<Sources>,
        limits: InputLimits,
    ) -> Arc<Self> {
        let follower = Arc::new(Self {
            state: Arc::clone(state),
            importer: Arc::clone(importer),
            editor: Arc::clone(editor),
            sources: Arc::clone(sources),
            limits,
            tasks: Mutex::new(Some(HashMap::new())),
        });
        state.add_listener(&follower);
        follower
    }

    fn tasks(&self) -> MutexGuard<'_, Option<HashMap<String, Task>>> {
        lock(&self.tasks)
    }

    /// Ends every task for good, and cancels the imports that they have started.
    pub fn stop(&self) {
        self.tasks().take();
        self.state.registry.cancel_refreshes();
    }

    /// Why this server cannot keep a dataset fresh, if it ought to be.
    pub(super) fn refusal(&self, snapshot: &Snapshot) -> Option<SourceError> {
        let origin = snapshot.follows_source().then(|| Origin::of(&snapshot.row))??;
        self.sources.stored(&origin.link?).err()
    }

    /// Tries the first import of a table again in the background, while the database's failures
    /// are of a passing kind. It ends if the dataset is deleted, or made in another way.
    pub fn retry_import(self: &Arc<Self>, name: Name, link: Link, settings: Settings) {
        let follower = Arc::clone(self);
        tokio::spawn(async move {
            let mut pause = FIRST_RETRY_PAUSE;
            loop {
                sleep(pause).await;
                pause = LONGEST_RETRY_PAUSE.min(2 * pause);
                let is_listed = follower.state.registry.settings(name.as_str()).is_ok();
                if !is_listed || follower.tasks().is_none() {
                    return;
                }
                let terms =
                    Terms { settings: settings.clone(), must_be_new: true, keeps_privacy: true };
                let import = Box::new(Import { content: Content::Link(link.clone()), terms });
                let job = follower.importer.submit(
                    &name,
                    Change::Import(import),
                    Precondition::default(),
                    false,
                );
                if !async { job?.outcome().await }.await.is_err_and(|error| error.is_passing()) {
                    return;
                }
            }
        });
    }

    /// Works on a dataset whenever this replica may read its source, and holds its claim.
    async fn follow(
        self: Arc<Self>,
        name: Name,
        mut handover: Option<Handover>,
        mut interval: watch::Receiver<Duration>,
    ) {
        let catalog = &self.state.storage.catalog;
        let pause = catalog.timeout().map_or(LONGEST_RETRY_PAUSE, |term| term / CLAIMS_PER_TERM);
        let claim = || catalog.claim(name.as_str(), false);
        loop {
            let snapshot = self.state.snapshot(name.as_str());
            let may_read = snapshot.is_ok_and(|snapshot| self.refusal(&snapshot).is_none());
            // An import has just claimed the dataset, if it left something.
            if may_read && (handover.is_some() || claim().await.unwrap_or(false)) {
                // In an outage of the catalog no other replica can take the claim either.
                let renew = async {
                    while claim().await.unwrap_or(true) {
                        sleep(pause).await;
                    }
                };
                tokio::select! {
                    () = renew => {}
                    () = self.keep_fresh(&name, handover.take(), &mut interval) => {}
                }
            }
            sleep(pause).await;
        }
    }

    /// Applies a table's changes while they come, and then looks at the source until it is imported
    /// again, which ends the task.
    async fn keep_fresh(
        &self,
        name: &Name,
        handover: Option<Handover>,
        interval: &mut watch::Receiver<Duration>,
    ) {
        let dataset = name.as_str();
        match handover {
            Some(Handover { source, changes: Some(changes) }) => {
                let earliest = Instant::now() + MIN_COPY_PAUSE;
                let Err(Interruption(why)) = self.replicate(dataset, source, changes).await;
                tracing::info!(dataset, "the table is read again, as {why}");
                sleep_until(earliest).await;
            }
            Some(_) => wait(interval, Duration::MAX).await,
            None => {}
        }
        let mut retry_pause = FIRST_RETRY_PAUSE;
        loop {
            let job = self.importer.submit(name, Change::Refresh, Precondition::default(), true);
            let outcome = async { job?.outcome().await }.await;
            if outcome.is_err_and(|error| error.is_passing()) {
                wait(interval, retry_pause).await;
                retry_pause = LONGEST_RETRY_PAUSE.min(2 * retry_pause);
            } else {
                wait(interval, Duration::MAX).await;
                retry_pause = FIRST_RETRY_PAUSE;
            }
        }
    }

    /// Makes a batch of edits of each transaction, for as long as that works.
    async fn replicate(
        &self,
        name: &str,
        source: String,
        mut changes: TableChanges,
    ) -> Result<std::convert::Infallible, Interruption> {
        let failed = |error: DatasetError| Interruption(format!("an edit failed. {error}"));
        // Other settings for reading would come with another source.
        let reading = self.state.registry.settings(name).map_err(failed)?.reading;
        loop {
            let features = Arc::new(changes.next(&reading, &self.limits).await?);
            let edit = || {
                let features = Arc::clone(&features);
                let request = EditRequest::Replicate { source: source.clone(), features };
                self.editor.edit(name, EditTarget::Collection, request, Precondition::default())
            };
            // A batch sets each feature whole, so one whose outcome is unknown can be made again.
            while let Err(error) = edit().await {
                if !error.is_outage() && !matches!(error, DatasetError::Backlog) {
                    return Err(failed(error));
                }
                sleep(FIRST_RETRY_PAUSE).await;
            }
        }
    }
}

/// Waits for the interval as it is then set, but no longer than `limit`.
async fn wait(interval: &mut watch::Receiver<Duration>, limit: Duration) {
    let started = Instant::now();
    loop {
        let end = started + limit.min(*interval.borrow_and_update());
        tokio::select! {
            () = sleep_until(end) => return,
            Ok(()) = interval.changed() => {}
        }
    }
}

impl Listener for Follower {
    fn replaced(self: Arc<Self>, replacement: &Replacement<'_>) {
        let name = replacement.name;
        let mut tasks = self.tasks();
        let Some(tasks) = tasks.as_mut() else { return };
        let Some(new) = replacement.new.filter(|new| new.follows_source()) else {
            if tasks.remove(name).is_some() {
                let state = Arc::clone(&self.state);
                let name = name.to_owned();
                // A claim that cannot be given up runs out by itself.
                tokio::spawn(async move { state.storage.catalog.release(Some(&name)).await });
            }
            return;
        };
        let wanted = new.row.settings.refresh_interval().unwrap_or(DEFAULT_REFRESH);
        if let Some(task) = tasks.get(name).filter(|task| task.source == new.row.source) {
            task.interval
                .send_if_modified(|interval| std::mem::replace(interval, wanted) != wanted);
        } else if let Ok(checked_name) = Name::new(name) {
            let source = new.row.source.clone();
            let handover = self.importer.take_handover(name, &source);
            let (interval, receiver) = watch::channel(wanted);
            let task = tokio::spawn(Arc::clone(&self).follow(checked_name, handover, receiver));
            tasks.insert(name.into(), Task { source, interval, handle: task.abort_handle() });
        }
    }
}
