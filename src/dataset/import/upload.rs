//! Makes a new version of a dataset from an uploaded file, which is kept as its source.

use std::fs::File;
use std::sync::Arc;

use tokio::task::spawn_blocking;

use super::Importer;
use super::change::{Accepted, Terms, Upload};
use crate::dataset::error::DatasetError;
use crate::dataset::permits::Permit;
use crate::dataset::tile_bytes::write_fitted;
use crate::formats::Source;
use crate::index::{self, Workspace};
use crate::model::{Progress, Settings};
use crate::storage::{self, Draft, Flusher, Row};

/// A new version's files, by their keys in the store.
pub(super) struct StoredFiles {
    pub segment: String,
    pub source: String,
    /// What the segment was built with.
    pub settings: Settings,
}

impl StoredFiles {
    pub fn keys(&self) -> [String; 2] {
        [self.segment.clone(), self.source.clone()]
    }
}

impl Importer {
    /// Makes room for a file to arrive, unless too many imports are under way.
    pub fn start_upload(&self) -> Result<Upload, DatasetError> {
        self.new_upload(Some(self.permits.try_acquire()?))
    }

    pub(super) fn new_upload(&self, _permit: Option<Permit>) -> Result<Upload, DatasetError> {
        let draft = self.state.storage.files.draft(".source")?;
        let work_dir = self.state.storage.files.work_dir();
        Ok(Upload { flusher: Flusher::start(draft.file())?, draft, work_dir, _permit })
    }

    /// Creates or replaces the dataset's row.
    pub(super) async fn commit_import(
        &self,
        accepted: &Accepted,
        files: &StoredFiles,
        Terms { settings, must_be_new, keeps_privacy }: &Terms,
        origin: Option<String>,
    ) -> Result<(), DatasetError> {
        let make = |old: Option<&Row>| {
            if *must_be_new && old.is_some() {
                return Err(DatasetError::Taken(accepted.name.clone()));
            }
            let stays_private = *keeps_privacy && old.is_some_and(|old| old.settings.private);
            Ok(Some(Row {
                name: accepted.name.clone(),
                // It is later than every other dataset's, even if the clock was set back.
                created_at: storage::now().max(self.state.registry.latest_creation() + 1),
                version: old.map_or(1, |old| old.version + 1),
                revision: 1,
                settings: Settings {
                    private: settings.private || stays_private,
                    ..files.settings.served_like(settings)
                },
                segment: files.segment.clone(),
                applied: 0,
                source: files.source.clone(),
                origin: origin.clone(),
            }))
        };
        self.commit(accepted, &files.keys(), false, make).await
    }

    /// Builds a segment, and moves it and the upload into the store. The features are those of the
    /// upload, unless there is another `source`.
    pub(super) async fn build_and_store(
        &self,
        upload: Upload,
        source: Option<Source>,
        settings: &Settings,
        progress: &Arc<Progress>,
    ) -> Result<StoredFiles, DatasetError> {
        let permit = self.workers.build_permit().await?;
        let source = match source {
            Some(source) => source,
            None => Source::File(upload.file()?),
        };
        let build = move |settings: &Settings, target: &File, workspace: Workspace<'_>| {
            Ok(index::build(&source, settings, target, workspace)?)
        };
        let (segment, k) = self.write_segment(settings.clone(), progress, build).await?;
        drop(permit);
        self.store(segment, upload, Settings { k, ..settings.clone() }).await
    }

    /// Moves a segment that was built with `settings`, and its source, into the store.
    pub(super) async fn store(
        &self,
        segment: Draft,
        upload: Upload,
        settings: Settings,
    ) -> Result<StoredFiles, DatasetError> {
        let storage = &self.state.storage;
        let Upload { draft, flusher, _permit, .. } = upload;
        spawn_blocking(|| flusher.finish()).await??;
        let segment = storage.publish(segment).await?;
        match storage.publish(draft).await {
            Ok(source) => Ok(StoredFiles { segment, source, settings }),
            Err(error) => {
                storage.files.remove_local(&segment).await;
                Err(error.into())
            }
        }
    }

    /// Lets `build` fill the draft of a segment, under the K that `tile_bytes` picks if it is set.
    /// Returns the draft and its K.
    pub(super) async fn write_segment(
        &self,
        settings: Settings,
        progress: &Arc<Progress>,
        build: impl FnOnce(&Settings, &File, Workspace<'_>) -> Result<(), DatasetError> + Send + 'static,
    ) -> Result<(Draft, u32), DatasetError> {
        let max_k = self.limits.max_k;
        let write = move |target: &File, workspace: Workspace<'_>| {
            let build = |settings: &Settings, file: &File| build(settings, file, workspace);
            write_fitted(&settings, max_k, target, workspace, build)
        };
        self.workers.write_segment(&self.state.storage.files, progress, write).await
    }
}
