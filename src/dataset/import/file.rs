//! Imports a file that the command line names, unless it has been imported just so before.

use std::fs::{File, Metadata};
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use serde::{Deserialize, Serialize};
use tokio::task::spawn_blocking;

use super::change::{Change, Import};
use super::{Importer, Job};
use crate::dataset::error::DatasetError;
use crate::dataset::name::Name;
use crate::dataset::precondition::Precondition;
use crate::formats::FileSet;
use crate::model::Settings;
use crate::storage::Row;

const COMPARED_BYTES: usize = 1 << 20;

/// The file and the flags that a dataset was imported from, as its catalog row keeps them.
///
/// A client's change of settings does not touch it. So after a restart with the same command line
/// nothing seems new, and that change stays.
#[derive(Serialize, Deserialize)]
struct Origin {
    /// Changes whenever the file's content does.
    #[serde(rename = "stamp")]
    fingerprint: String,
    settings: Settings,
}

impl Origin {
    fn of(row: &Row) -> Option<Self> {
        serde_json::from_str(row.origin.as_deref()?).ok()
    }

    fn to_text(&self) -> io::Result<String> {
        serde_json::to_string(self).map_err(io::Error::other)
    }
}

impl Importer {
    /// Starts importing `path`, or does nothing if the file and the settings are unchanged. If only
    /// the settings changed, the dataset keeps its edits. Call it before requests are served.
    pub async fn import_file(
        self: &Arc<Self>,
        name: &Name,
        path: &Path,
        settings: &Settings,
    ) -> Result<Option<Job>, DatasetError> {
        let files = Arc::new(FileSet::open(path)?);
        let metadata = files.metadata()?;
        let fingerprints: Vec<String> = metadata.iter().map(fingerprint).collect();
        let origin = Origin { fingerprint: fingerprints.join(", "), settings: settings.clone() };

        // This goes by the row and not the snapshot. A dataset that cannot be opened is left as it
        // is too, since importing it again would drop its edits.
        if let Some(row) = self.state.registry.row(name.as_str()) {
            if metadata.iter().all(Metadata::is_file)
                && let Some(known) = Origin::of(&row)
                && (known.fingerprint == origin.fingerprint
                    || self.has_source(&row, &files).await?)
            {
                return self.update_origin(name, &row, &known, origin).await;
            }
            if row.origin.is_none() || self.state.storage.catalog.has_edits(&row).await? {
                tracing::warn!(
                    dataset = name.as_str(),
                    "the file replaces what was uploaded or edited under its name"
                );
            }
        }

        let upload = self.start_upload()?;
        let mut copy = upload.file()?;
        spawn_blocking(move || files.write_to(&mut copy)).await??;
        let import = Import {
            upload,
            origin: Some(origin.to_text()?),
            settings: origin.settings,
            must_be_new: false,
            keeps_privacy: true,
        };
        self.submit(name, Change::Import(Box::new(import)), Precondition::default(), true).map(Some)
    }

    /// Brings up to date a dataset whose file has the same content as before.
    async fn update_origin(
        self: &Arc<Self>,
        name: &Name,
        row: &Row,
        old: &Origin,
        new: Origin,
    ) -> Result<Option<Job>, DatasetError> {
        let origin = Some(new.to_text()?);
        if old.settings != new.settings {
            let private = new.settings.private || row.settings.private;
            let patch = serde_json::to_value(Settings { private, ..new.settings });
            let patch = patch.and_then(serde_json::from_value).map_err(io::Error::other)?;
            let change = Change::Patch { patch, origin };
            return self.submit(name, change, Precondition::default(), true).map(Some);
        }
        // With the new fingerprint stored, the next start need not compare the contents.
        if old.fingerprint != new.fingerprint {
            let make = |current: Option<&Row>| match current {
                Some(current) if current.source == row.source => {
                    Ok(Some(Row { origin: origin.clone(), ..current.clone() }))
                }
                other => Ok(other.cloned()),
            };
            self.state.commit(name.as_str(), &[], false, make).await?;
        }
        Ok(None)
    }

    /// Whether the dataset's source has the content of `files`.
    async fn has_source(&self, row: &Row, files: &Arc<FileSet>) -> Result<bool, DatasetError> {
        let store = &self.state.storage.files;
        let stored = store.read(&row.source).await?;
        let work_dir = store.work_dir();
        let files = Arc::clone(files);
        Ok(spawn_blocking(move || have_same_content(files.to_file(&work_dir)?, stored)).await??)
    }
}

fn fingerprint(metadata: &Metadata) -> String {
    let modified =
        metadata.modified().ok().and_then(|time| time.duration_since(SystemTime::UNIX_EPOCH).ok());
    let fingerprint = format!("{} {}", metadata.len(), modified.unwrap_or_default().as_nanos());
    // Copying and unpacking can keep a file's time of modification, but not these.
    #[cfg(unix)]
    let fingerprint = {
        use std::os::unix::fs::MetadataExt;
        format!("{fingerprint} {} {}.{}", metadata.ino(), metadata.ctime(), metadata.ctime_nsec())
    };
    fingerprint
}

fn have_same_content(mut first: File, mut second: File) -> io::Result<bool> {
    let mut remaining = first.metadata()?.len();
    if remaining != second.metadata()?.len() {
        return Ok(false);
    }
    let mut first_bytes = vec![0; COMPARED_BYTES];
    let mut second_bytes = vec![0; COMPARED_BYTES];
    while remaining > 0 {
        let length = remaining.min(COMPARED_BYTES as u64) as usize;
        first.read_exact(&mut first_bytes[..length])?;
        second.read_exact(&mut second_bytes[..length])?;
        if first_bytes[..length] != second_bytes[..length] {
            return Ok(false);
        }
        remaining -= length as u64;
    }
    Ok(true)
}
