//! A source file on its way into the data folder.

use std::fs::File;
use std::io;

use tokio::sync::OwnedSemaphorePermit;

use super::{DatasetError, Datasets};
use crate::index::Flusher;
use crate::storage::Draft;

/// A draft of a source, which goes to disk while it is written and then imported.
pub struct Upload {
    pub(super) draft: Draft,
    pub(super) flusher: Flusher,
    pub(super) _place: OwnedSemaphorePermit,
}

impl Upload {
    /// A handle to write the content through.
    pub fn writer(&self) -> io::Result<File> {
        self.draft.file().try_clone()
    }
}

impl Datasets {
    pub fn start_upload(&self) -> Result<Upload, DatasetError> {
        let _place = self.places.imports.enter()?;
        let draft = self.storage.files.draft(".source")?;
        Ok(Upload { flusher: Flusher::start(draft.file())?, draft, _place })
    }
}
