//! The store of immutable files. Their keys are random: no user's text becomes a path.
//!
//! With a shared store, the data folder holds copies of its files.

use std::collections::{HashMap, HashSet};
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use object_store::local::LocalFileSystem;
use object_store::path::Path as ObjectPath;
use object_store::{ObjectStore, ObjectStoreExt};
use prometheus_client::metrics::counter::Counter;
use tempfile::NamedTempFile;

use super::StorageError;
use super::remote::Remote;
use crate::model::lock;

/// The subfolder for the files, where there is no shared store.
const STORED: &str = "files";
/// The subfolder for copies of a shared store's files. It is not [`STORED`], so that pointing a data
/// folder at a shared store sweeps none of its own files away.
const COPIES: &str = "cache";
/// The subfolder for drafts and nameless work files.
const WORK: &str = "work";
/// The file that a server holds locked while it uses the data folder.
pub(super) const LOCK: &str = "lock";
/// Every key starts so. Files with other names are never touched.
const KEY_PREFIX: &str = "tt-";
const KEY_RANDOM_BYTES: usize = 20;

/// Whether a file of this name is one of a store's.
pub fn is_key(name: &str) -> bool {
    let stem = name.trim_end_matches(".source").trim_end_matches(".segment");
    stem.strip_prefix(KEY_PREFIX).is_some_and(|random| {
        random.len() == KEY_RANDOM_BYTES && random.bytes().all(|byte| byte.is_ascii_alphanumeric())
    })
}

/// Whether this or any other server keeps its datasets in `folder`.
pub fn is_data_folder(folder: &Path) -> bool {
    let has = |name| folder.join(name).exists();
    has(LOCK) && has(WORK) && (has(STORED) || has(COPIES))
}

/// A file that is being written, and disappears unless it is published.
pub struct Draft(NamedTempFile);

impl Draft {
    pub fn file(&self) -> &File {
        self.0.as_file()
    }

    pub(super) fn key(&self) -> String {
        self.0.path().file_name().unwrap_or_default().to_string_lossy().into_owned()
    }
}

/// The start of a file whose download was given up.
struct Partial {
    draft: Draft,
    since: Instant,
}

/// The segments and sources, in the data folder and perhaps in a shared store.
pub struct Files {
    store: LocalFileSystem,
    root: PathBuf,
    folder: &'static str,
    remote: Option<Remote>,
    /// By key, for the next read to go on with.
    partials: Mutex<HashMap<String, Partial>>,
    /// The keys of the files in the data folder that could not be removed.
    unremoved: Mutex<HashSet<String>>,
    pub(super) deletion_failures: Counter,
}

impl Files {
    /// Opens the store in a locked data folder, and drops the drafts that a crash left.
    pub fn open(root: &Path, remote: Option<Remote>) -> Result<Self, StorageError> {
        let folder = if remote.is_some() { COPIES } else { STORED };
        let prepare = || {
            fs::create_dir_all(root.join(folder))?;
            fs::create_dir_all(root.join(WORK))?;
            for entry in fs::read_dir(root.join(WORK))? {
                let entry = entry?;
                if entry.file_name().to_string_lossy().starts_with(KEY_PREFIX) {
                    fs::remove_file(entry.path())?;
                }
            }
            Ok(())
        };
        prepare().map_err(|error| StorageError::Folder(root.into(), error))?;
        Ok(Self {
            store: LocalFileSystem::new_with_prefix(root)?.with_fsync(true),
            root: root.into(),
            folder,
            remote,
            partials: Mutex::default(),
            unremoved: Mutex::default(),
            deletion_failures: Counter::default(),
        })
    }

    pub fn is_remote(&self) -> bool {
        self.remote.is_some()
    }

    /// Where drafts and nameless work files go.
    pub fn work_dir(&self) -> PathBuf {
        self.root.join(WORK)
    }

    /// Starts a file whose key will end in `suffix`.
    pub fn draft(&self, suffix: &str) -> io::Result<Draft> {
        let mut builder = tempfile::Builder::new();
        builder
            .prefix(KEY_PREFIX)
            .rand_bytes(KEY_RANDOM_BYTES)
            .suffix(suffix)
            .tempfile_in(self.work_dir())
            .map(Draft)
    }

    /// Stores a draft, and returns its key.
    pub(super) async fn publish(&self, draft: Draft) -> Result<String, StorageError> {
        let key = draft.key();
        if let Some(remote) = &self.remote {
            remote.put(&key, draft.0.reopen()?).await?;
        }
        self.store.rename(&object(WORK, &key), &object(self.folder, &key)).await?;
        Ok(key)
    }

    /// Opens a file, after fetching it if only the shared store has it.
    pub async fn read(&self, key: &str) -> Result<File, StorageError> {
        let path = self.store.path_to_filesystem(&object(self.folder, key))?;
        match (File::open(&path), &self.remote) {
            (Err(error), Some(remote)) if error.kind() == io::ErrorKind::NotFound => {
                let draft = self.download(remote, key).await?;
                let file = draft.0.reopen()?;
                draft.0.persist(path).map_err(io::Error::from)?;
                Ok(file)
            }
            (opened, _) => Ok(opened?),
        }
    }

    /// Fetches a file into a draft, going on from where an earlier download was given up.
    async fn download(&self, remote: &Remote, key: &str) -> Result<Draft, StorageError> {
        let earlier = lock(&self.partials).remove(key);
        let draft = earlier.map_or_else(|| self.draft(""), |partial| Ok(partial.draft))?;
        let Err(error) = remote.get(key, draft.file().try_clone()?).await else { return Ok(draft) };
        if error.is_outage() && draft.file().metadata()?.len() > 0 {
            lock(&self.partials).insert(key.into(), Partial { draft, since: Instant::now() });
        }
        Err(error)
    }

    /// Removes a file from the data folder. If that fails, [`tidy`](Self::tidy) tries again.
    pub async fn remove_local(&self, key: &str) {
        lock(&self.partials).remove(key);
        match self.store.delete(&object(self.folder, key)).await {
            Ok(()) | Err(object_store::Error::NotFound { .. }) => {}
            Err(error) => {
                tracing::warn!(key, %error, "cannot remove a file; it will be tried again");
                self.deletion_failures.inc();
                lock(&self.unremoved).insert(key.into());
            }
        }
    }

    /// Drops the downloads that nobody has gone on with for `age`, and tries the failed removals
    /// again.
    pub(super) async fn tidy(&self, age: Duration) {
        lock(&self.partials).retain(|_, partial| partial.since.elapsed() < age);
        let unremoved = std::mem::take(&mut *lock(&self.unremoved));
        for key in unremoved {
            self.remove_local(&key).await;
        }
    }

    pub(super) async fn remove_remote(&self, key: &str) -> Result<(), StorageError> {
        match &self.remote {
            Some(remote) => remote.delete(key).await.inspect_err(|_| {
                self.deletion_failures.inc();
            }),
            None => Ok(()),
        }
    }

    pub(super) async fn list_local(&self) -> Result<Vec<String>, StorageError> {
        let listing = self.store.list_with_delimiter(Some(&ObjectPath::from(self.folder))).await?;
        let names = listing.objects.iter().filter_map(|object| object.location.filename());
        Ok(names.filter(|name| name.starts_with(KEY_PREFIX)).map(String::from).collect())
    }
}

fn object(folder: &str, key: &str) -> ObjectPath {
    ObjectPath::from_iter([folder, key])
}
