//! Imports a sharded dataset, which is built already. Its manifest is kept as the source, and its
//! top as the segment. The other files stay where they are.

use std::sync::Arc;

use tokio::task::spawn_blocking;

use super::Importer;
use super::change::Upload;
use super::upload::StoredFiles;
use crate::dataset::error::DatasetError;
use crate::formats::map_file;
use crate::index::{MANIFEST_NAME, Manifest};
use crate::model::{Progress, Settings};
use crate::sources::Link;
use crate::storage::Flusher;

impl Importer {
    /// Fetches the top of the dataset whose manifest is in `upload`, and moves both into the store.
    /// Fails if any `requested` settings ask for another build.
    pub(super) async fn store_sharded(
        &self,
        upload: Upload,
        link: &Link,
        requested: Option<&Settings>,
        progress: &Arc<Progress>,
    ) -> Result<StoredFiles, DatasetError> {
        let manifest =
            Manifest::parse(&map_file(&upload.file()?)?).map_err(DatasetError::BadShards)?;
        let Manifest { summary, top: entry, .. } = manifest;
        requested.map_or(Ok(()), |requested| check_request(requested, &summary.settings))?;
        self.limits.check_k(summary.settings.k)?;

        let top = self.state.storage.files.draft(".segment")?;
        let fetcher = &self.sources.fetcher;
        link.fetch_beside(fetcher, MANIFEST_NAME, &entry.path, top.file(), progress).await?;
        let check = move || {
            entry.check(&map_file(top.file())?).map_err(DatasetError::BadShards)?;
            Flusher::start(top.file())?.finish()?;
            Ok::<_, DatasetError>(top)
        };
        let top = spawn_blocking(check).await??;
        self.store(top, upload, summary.settings).await
    }
}

/// Fails if a setting that shapes the build is neither its default nor what the dataset was built with.
pub(super) fn check_request(requested: &Settings, built: &Settings) -> Result<(), DatasetError> {
    let given = requested.differences(&Settings::default());
    let mut unmet = requested.differences(&built.served_like(requested)).into_iter();
    unmet.find(|name| given.contains(name)).map_or(Ok(()), |name| Err(DatasetError::Prebuilt(name)))
}
