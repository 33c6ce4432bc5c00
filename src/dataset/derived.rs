//! Views that are thinned as a whole on first use: for a filter, another K, or a lazy dataset.
//!
//! Each is a segment like any other, in a nameless file that lasts as long as it is kept here.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::sync::OnceCell;

use super::snapshot::Served;
use super::{DatasetError, Datasets};
use crate::index::{self, Picker, Selection, View};
use crate::model::filter::Filter;
use crate::model::{Mode, Report, Settings};

/// Each holds a mapping, of which a process may have only so many.
const MAX_ENTRIES: usize = 1000;

struct Entry {
    served: u64,
    choice: Selection,
    view: Arc<OnceCell<View>>,
}

impl Entry {
    fn bytes(&self) -> u64 {
        self.view.get().map_or(0, |view| view.byte_size() as u64)
    }
}

pub struct Derived {
    budget: u64,
    /// The most recently used last.
    entries: Mutex<Vec<Entry>>,
}

impl Derived {
    pub fn new(budget: u64) -> Self {
        Self { budget, entries: Mutex::default() }
    }

    fn entries(&self) -> MutexGuard<'_, Vec<Entry>> {
        self.entries.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn cell(&self, served: u64, choice: &Selection) -> Arc<OnceCell<View>> {
        let mut entries = self.entries();
        let entry = match entries.iter().rposition(|e| e.served == served && e.choice == *choice) {
            Some(index) => entries.remove(index),
            None => Entry { served, choice: choice.clone(), view: Arc::default() },
        };
        let view = Arc::clone(&entry.view);
        entries.push(entry);
        view
    }

    /// Drops the least recently used down to the budget, but never `newest`.
    fn trim(&self, newest: &Arc<OnceCell<View>>) {
        let mut entries = self.entries();
        let (mut bytes, mut count) = (entries.iter().map(Entry::bytes).sum::<u64>(), entries.len());
        entries.retain(|entry| {
            let stays = match entry.view.initialized() {
                true => {
                    Arc::ptr_eq(&entry.view, newest)
                        || (bytes <= self.budget && count <= MAX_ENTRIES)
                }
                false => Arc::strong_count(&entry.view) > 1,
            };
            if !stays {
                (bytes, count) = (bytes.saturating_sub(entry.bytes()), count - 1);
            }
            stays
        });
    }

    pub fn forget(&self, served: u64) {
        let gone: Vec<Entry> = self.entries().extract_if(.., |e| e.served == served).collect();
        drop(gone);
    }

    pub fn bytes(&self) -> u64 {
        self.entries().iter().map(Entry::bytes).sum()
    }
}

/// Runs work to its end, and so into its cell, even if the client that wanted it leaves.
async fn detached<T: Send + 'static>(
    work: impl Future<Output = Result<T, DatasetError>> + Send + 'static,
) -> Result<T, DatasetError> {
    tokio::spawn(work).await?
}

impl Datasets {
    async fn derive(
        &self,
        view: View,
        filter: Option<Arc<Filter>>,
        settings: Settings,
    ) -> Result<View, DatasetError> {
        let settings = Settings { mode: Mode::Precomputed, ..settings };
        let work = move |workspace: index::Workspace<'_>| {
            let file = tempfile::tempfile_in(workspace.dir)?;
            index::rebuild(&view, filter.as_deref(), &settings, &file, workspace)?;
            Ok(View::open(&file)?)
        };
        self.workers.run(&Arc::default(), work).await
    }

    /// What picks the features of `selection`, after thinning them as a whole if it takes that.
    pub(super) async fn picker(
        self: &Arc<Self>,
        served: &Arc<Served>,
        selection: &Selection,
    ) -> Result<Picker, DatasetError> {
        match Picker::new(&served.view, selection) {
            Some(picker) => Ok(picker),
            None if selection.is_default() => self.thinned(served).await.map(Picker::stored),
            None => self.chosen(served, selection).await.map(Picker::stored),
        }
    }

    /// The served features with their true min-zooms.
    pub(super) async fn thinned(
        self: &Arc<Self>,
        served: &Arc<Served>,
    ) -> Result<View, DatasetError> {
        if let Some(view) =
            served.thinned.get().or(served.view.is_thinned().then_some(&served.view))
        {
            return Ok(view.clone());
        }
        let (datasets, served) = (Arc::clone(self), Arc::clone(served));
        detached(async move {
            let thin = async || {
                // A lazy dataset is thinned once, but every edit could ask for this anew.
                let _edited = (served.view.edits() > 0)
                    .then(|| datasets.places.filters.enter())
                    .transpose()?;
                let _place = datasets.builds.acquire().await;
                datasets
                    .derive(served.view.clone(), None, served.view.summary().settings.clone())
                    .await
            };
            served.thinned.get_or_try_init(thin).await.cloned()
        })
        .await
    }

    /// The served features that a choice leaves, thinned as a fresh upload of them would be.
    pub(super) async fn chosen(
        self: &Arc<Self>,
        served: &Arc<Served>,
        choice: &Selection,
    ) -> Result<View, DatasetError> {
        let cell = self.derived.cell(served.serial, choice);
        if let Some(view) = cell.get() {
            return Ok(view.clone());
        }
        let (datasets, view, filter) =
            (Arc::clone(self), served.view.clone(), choice.filter.clone());
        let settings = choice.settings(&view);
        detached(async move {
            let thin = async || {
                let _place = datasets.places.filters.enter()?;
                datasets.metrics.thinned_filters.inc();
                datasets.derive(view, filter, settings).await
            };
            let outcome = cell.get_or_try_init(thin).await.cloned();
            datasets.derived.trim(&cell);
            outcome
        })
        .await
    }

    /// The measures of what a dataset's tiles show.
    pub async fn report(
        self: &Arc<Self>,
        snapshot: &super::Snapshot,
    ) -> Result<Report, DatasetError> {
        let (datasets, served) = (Arc::clone(self), Arc::clone(&snapshot.served));
        detached(async move {
            let measure = async || {
                let view = datasets.thinned(&served).await?;
                let _place = datasets.builds.acquire().await;
                datasets.workers.run(&Arc::default(), move |space| Ok(view.report(space)?)).await
            };
            served.report.get_or_try_init(measure).await.cloned()
        })
        .await
    }
}
