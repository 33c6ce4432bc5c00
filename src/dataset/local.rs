//! Imports a file of this machine, unless it has been imported just so before.

use std::fs::{File, Metadata};
use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use serde::{Deserialize, Serialize};
use tokio::task::spawn_blocking;

use super::{Change, DatasetError, Datasets, Job, Name};
use crate::model::Settings;
use crate::storage::Row;

/// What a dataset was imported from. A later `PATCH` leaves it, and so outlasts a restart.
#[derive(Serialize, Deserialize)]
struct Origin {
    /// Changes whenever the file's content does.
    stamp: String,
    settings: Settings,
}

fn stamp(metadata: &Metadata) -> String {
    let modified =
        metadata.modified().ok().and_then(|at| at.duration_since(SystemTime::UNIX_EPOCH).ok());
    let stamp = format!("{} {}", metadata.len(), modified.unwrap_or_default().as_nanos());
    // Copying and unpacking can keep a file's time of modification, but not these.
    #[cfg(unix)]
    let stamp = {
        use std::os::unix::fs::MetadataExt;
        format!("{stamp} {} {}.{}", metadata.ino(), metadata.ctime(), metadata.ctime_nsec())
    };
    stamp
}

fn same_content(mut a: &File, mut b: &File) -> io::Result<bool> {
    use io::Read;
    let mut left = a.metadata()?.len();
    let (mut ours, mut theirs) = (vec![0; 1 << 20], vec![0; 1 << 20]);
    let mut same = left == b.metadata()?.len();
    while same && left > 0 {
        let length = left.min(ours.len() as u64) as usize;
        a.read_exact(&mut ours[..length])?;
        b.read_exact(&mut theirs[..length])?;
        same = ours[..length] == theirs[..length];
        left -= length as u64;
    }
    Ok(same)
}

impl Datasets {
    /// Starts importing `path`, or does nothing if the file and the settings are unchanged. If only
    /// the settings changed, the dataset keeps its edits.
    /// Call it before requests are served.
    pub async fn import_file(
        self: &Arc<Self>,
        name: &Name,
        path: &Path,
        settings: &Settings,
    ) -> Result<Option<Job>, DatasetError> {
        let mut file = File::open(path)?;
        let metadata = file.metadata()?;
        let origin = Origin { stamp: stamp(&metadata), settings: settings.clone() };
        let text = serde_json::to_string(&origin).map_err(io::Error::other)?;

        // A dataset that cannot be opened is left too, as importing it again would drop its edits.
        if let Some(row) = &self.registry.row(name.as_str()).filter(|_| metadata.is_file())
            && let Some(Ok(known)) = row.origin.as_deref().map(serde_json::from_str::<Origin>)
            && (known.stamp == origin.stamp || self.has_source(row, path).await?)
        {
            if known.settings != origin.settings {
                let private = settings.private || row.settings.private;
                let patch = serde_json::to_value(Settings { private, ..origin.settings });
                let patch = patch.and_then(serde_json::from_value).map_err(io::Error::other)?;
                let change = Change::Patch { patch, origin: Some(text) };
                return self.submit(name, change, None, true).map(Some);
            }
            if known.stamp != origin.stamp {
                let restamp = |old: Option<&Row>| {
                    let is_ours = |old: &&Row| old.source == row.source;
                    let new = |old: &Row| Row { origin: Some(text.clone()), ..old.clone() };
                    Ok(old.filter(is_ours).map(new).or(old.cloned()))
                };
                self.commit(name.as_str(), &[], false, restamp).await?;
            }
            return Ok(None);
        }
        if let Some(row) = self.registry.row(name.as_str())
            && (row.origin.is_none() || self.storage.catalog.has_edits(&row).await?)
        {
            let dataset = name.as_str();
            tracing::warn!(dataset, "the file replaces what was uploaded or edited under its name");
        }

        let upload = self.start_upload()?;
        let mut writer = upload.writer()?;
        spawn_blocking(move || io::copy(&mut file, &mut writer)).await??;
        let settings = Box::new(origin.settings);
        let (must_be_new, keeps_privacy, origin) = (false, true, Some(text));
        let change = Change::Import { upload, settings, must_be_new, keeps_privacy, origin };
        self.submit(name, change, None, true).map(Some)
    }

    /// Whether the dataset's source has the content of the file at `path`.
    async fn has_source(&self, row: &Row, path: &Path) -> Result<bool, DatasetError> {
        let (ours, kept) = (File::open(path)?, self.storage.files.read(&row.source).await?);
        Ok(spawn_blocking(move || same_content(&ours, &kept)).await??)
    }
}
