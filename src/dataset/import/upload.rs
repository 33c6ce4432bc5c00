//! Makes a new version of a dataset from an uploaded file, which is kept as its source.

use std::sync::Arc;

use tokio::task::spawn_blocking;

use super::Importer;
use super::change::{Accepted, Import, Upload};
use crate::dataset::error::DatasetError;
use crate::formats::Source;
use crate::index;
use crate::model::{Progress, Settings};
use crate::storage::{self, Flusher, Row};

/// The keys of a new version's files in the store.
struct StoredFiles {
    segment: String,
    source: String,
}

impl Importer {
    /// Makes room for a file to arrive, unless too many imports are under way.
    pub fn start_upload(&self) -> Result<Upload, DatasetError> {
        let _permit = self.permits.try_acquire()?;
        let draft = self.state.storage.files.draft(".source")?;
        Ok(Upload { flusher: Flusher::start(draft.file())?, draft, _permit })
    }

    pub(super) async fn import(
        &self,
        accepted: &Accepted,
        Import { upload, settings, must_be_new, keeps_privacy, origin }: Import,
    ) -> Result<(), DatasetError> {
        let StoredFiles { segment, source } =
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
        let segment =
            self.workers.write_segment(&storage.files, progress, move |target, workspace| {
                Ok(index::build(&source, &settings, target, workspace)?)
            });
        let segment = segment.await?;
        drop(permit);

        let Upload { draft, flusher, _permit } = upload;
        spawn_blocking(|| flusher.finish()).await??;
        let segment = storage.publish(segment).await?;
        match storage.publish(draft).await {
            Ok(source) => Ok(StoredFiles { segment, source }),
            Err(error) => {
                storage.files.remove_local(&segment).await;
                Err(error.into())
            }
        }
    }
}
