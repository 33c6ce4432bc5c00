//! The folder or the prefix that a sharded dataset is written to.

use std::fs::File;
use std::io::{self, Seek, Write};

use bytes::Bytes;

use super::Task;
use super::error::StepError;
use crate::formats::map_file;
use crate::index::shards::manifest::{FileEntry, checksum_of};

/// Holds a folder for each build. The name is a hidden one, so that a server which lists the source
/// sees only the manifest, and no change while a build is under way.
pub(super) const BUILDS: &str = "_builds";

/// Paths are relative to the dataset's folder. Each call blocks until it is done.
pub trait Store: Send + Sync {
    /// Stores a file at once and whole, in place of any that has the path.
    fn put(&self, path: &str, file: File) -> io::Result<()>;
    /// Fills an empty file.
    fn get(&self, path: &str, file: File) -> io::Result<()>;
    /// The names of the files and folders in a folder.
    fn list(&self, folder: &str) -> io::Result<Vec<String>>;
    fn delete(&self, path: &str) -> io::Result<()>;
}

impl Task<'_> {
    /// Stores a file of this build, under a name that ends with its checksum.
    pub(super) fn put(&self, name: &str, content: &[u8]) -> Result<FileEntry, StepError> {
        let checksum = checksum_of(content);
        let path = format!("{}/{name}-{}", self.job.folder, &checksum[..16]);
        self.store.put(&path, self.work_file(content)?)?;
        Ok(FileEntry { path, bytes: content.len() as u64, checksum })
    }

    pub(super) fn get(&self, entry: &FileEntry) -> Result<Bytes, StepError> {
        let copy = self.work_file(&[])?;
        self.store.get(&entry.path, copy.try_clone()?)?;
        let content = map_file(&copy)?;
        entry.check(&content)?;
        Ok(content)
    }

    /// A nameless file with some content, to be read from its start.
    pub(super) fn work_file(&self, content: &[u8]) -> io::Result<File> {
        let mut file = tempfile::tempfile_in(self.workspace.dir)?;
        file.write_all(content)?;
        file.rewind()?;
        Ok(file)
    }
}
