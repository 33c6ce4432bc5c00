//! Makes a new version of a dataset from an uploaded file, which is kept as its source.

use std::fs::File;
use std::sync::Arc;

use tokio::task::spawn_blocking;

use super::Importer;
use super::change::{Accepted, Import, Upload};
use crate::dataset::error::DatasetError;
use crate::dataset::tile_bytes::write_fitted;
use crate::formats::Source;
use crate::index::{self, Workspace};
use crate::model::{Progress, Settings};
use crate::storage::{self, Draft, Flusher, Row};

/// A new version's files, by their keys in the store.
struct StoredFiles {
    segment: String,
    source: String,
    /// The K that the segment was built with.
    k: u32,
}

impl Importer {
    /// Makes room for a file to arrive, unless too many imports are under way.
    pub fn start_upload(&self) -> Result<Upload, DatasetError> {
        let _permit = self.permits.try_acquire()?;
        let draft = self.state.storage.files.draft(".source")?;
        let work_dir = self.state.storage.files.work_dir();
        Ok(Upload { flusher: Flusher::start(draft.file())?, draft, work_dir, _permit })
    }

    pub(super) async fn import(
        &self,
        accepted: &Accepted,
        Import { upload, settings, must_be_new, keeps_privacy, origin }: Import,
    ) -> Result<(), DatasetError> {
        let StoredFiles { segment, source, k } =
            self.build_and_store(upload, settings.clone(), &accepted.progress).await?;
        let make = |old: Option<&Row>| {
            if must_be_new && old.is_some() {
                return Err(DatasetError::Taken(accepted.name.clone()));
            }
            let stays_private = keeps_privacy && old.is_some_and(|old| old.settings.private);
            Ok(Some(Row {
                name: accepted.name.clone(),
                // It is later than every other dataset's, even if the clock was set back.
                created_at: storage::now().max(self.state.registry.latest_creation() + 1),
                version: old.map_or(1, |old| old.version + 1),
                revision: 1,
                settings: Settings {
                    k,
                    private: settings.private || stays_private,
                    ..settings.clone()
                },
                segment: segment.clone(),
                applied: 0,
                source: source.clone(),
                origin: origin.clone(),
            }))
        };
        self.commit(accepted, &[segment.clone(), source.clone()], false, make).await
    }

    /// Builds an upload's segment, and moves both files into the store.
    async fn build_and_store(
        &self,
        upload: Upload,
        settings: Settings,
        progress: &Arc<Progress>,
    ) -> Result<StoredFiles, DatasetError> {
        let storage = &self.state.storage;
        let permit = self.workers.build_permit().await?;
        let source = Source::File(upload.file()?);
        let build = move |settings: &Settings, target: &File, workspace: Workspace<'_>| {
            Ok(index::build(&source, settings, target, workspace)?)
        };
        let (segment, k) = self.write_segment(settings, progress, build).await?;
        drop(permit);

        let Upload { draft, flusher, _permit, .. } = upload;
        spawn_blocking(|| flusher.finish()).await??;
        let segment = storage.publish(segment).await?;
        match storage.publish(draft).await {
            Ok(source) => Ok(StoredFiles { segment, source, k }),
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
