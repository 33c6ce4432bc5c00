//! What can be asked of the importer.

use std::fs::File;
use std::io::{self, Seek};
use std::path::PathBuf;
use std::sync::Arc;

use serde_json::{Map, Value};
use tokio::task::spawn_blocking;

use crate::dataset::permits::Permit;
use crate::dataset::precondition::Precondition;
use crate::formats::FileSet;
use crate::model::{Progress, Settings};
use crate::sources::{Link, TableChanges};
use crate::storage::{Draft, Flusher};

/// A change to a whole dataset, as opposed to an edit of some of its features.
pub enum Change {
    /// Creates or replaces the dataset.
    Import(Box<Import>),
    /// Sets the given settings, and thins again if they matter to that.
    Patch(Map<String, Value>),
    /// Imports the dataset's source again, if it has changed.
    Refresh,
    Delete,
}

/// What to import, and how.
pub struct Import {
    pub content: Content,
    pub terms: Terms,
}

pub enum Content {
    /// A file that has arrived whole.
    Upload(Upload),
    /// A source that has yet to be fetched.
    Link(Link),
}

/// How an import makes its dataset.
pub struct Terms {
    pub settings: Settings,
    /// Whether it is an error for the dataset to exist already.
    pub must_be_new: bool,
    /// Whether a private dataset stays so, as the import does not mention `private`.
    pub keeps_privacy: bool,
}

/// What an import leaves for the follower of its dataset, which so need not read the source again.
pub struct Handover {
    /// The key of the stored source of the version that was made.
    pub source: String,
    /// What has happened to a table since it was copied, if it can be followed.
    pub changes: Option<TableChanges>,
}

/// A file on its way into the data folder. It is synced while it is written, and it disappears
/// unless it is imported.
pub struct Upload {
    pub(super) draft: Draft,
    pub(super) flusher: Flusher,
    pub(super) work_dir: PathBuf,
    /// A fetched source has none, as its change holds one.
    pub(super) _permit: Option<Permit>,
}

impl Upload {
    /// A handle to write the content through.
    pub fn file(&self) -> io::Result<File> {
        self.draft.file().try_clone()
    }

    /// A nameless file, for one that comes together with the first.
    pub fn work_file(&self) -> io::Result<File> {
        tempfile::tempfile_in(&self.work_dir)
    }

    /// Makes the content that of a set of files, one of which may be the content so far.
    pub async fn replace_with(&self, files: FileSet) -> io::Result<()> {
        let mut target = self.file()?;
        let mut joined = self.work_file()?;
        let replace = move || {
            files.write_to(&mut joined)?;
            joined.rewind()?;
            target.set_len(0)?;
            target.rewind()?;
            io::copy(&mut joined, &mut target).map(drop)
        };
        spawn_blocking(replace).await?
    }
}

/// What every accepted change carries until it ends, whatever its kind.
pub(super) struct Accepted {
    pub name: String,
    pub precondition: Precondition,
    pub progress: Arc<Progress>,
    /// An upload holds its own permit, and a deletion or a refresh needs none.
    pub _permit: Option<Permit>,
}
