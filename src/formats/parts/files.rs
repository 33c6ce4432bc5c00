//! The files of a source, each of which is opened only while it is read.

use std::fs::File;
use std::io;
use std::path::PathBuf;

use bytes::Bytes;
use foldhash::HashMap;

use super::bundle::BundledPart;
use super::choose::path_order;
use crate::formats::error::ReadError;
use crate::formats::file_set::FileSet;
use crate::formats::held::HeldFile;
use crate::formats::mapping::map_file;
use crate::formats::read::detect;
use crate::formats::read::job::{Job, ReadResult};

/// A file of a source that is read where it lies.
#[derive(Clone, Debug)]
pub struct LocalPart {
    /// Relative to the source's root, with `/` between folders.
    pub path: String,
    pub file: PathBuf,
}

impl LocalPart {
    pub(in crate::formats) fn size(&self) -> Result<u64, ReadError> {
        let metadata = self.file.metadata();
        Ok(metadata.map_err(|error| ReadError::Io(error).in_part(&self.path))?.len())
    }
}

/// One file of a source.
pub struct PartFile {
    pub path: String,
    pub held_bytes: u64,
    content: Content,
}

enum Content {
    Local(PathBuf),
    Bundled(HeldFile),
}

impl PartFile {
    fn open(&self) -> io::Result<HeldFile> {
        match &self.content {
            Content::Local(file) => Ok(HeldFile::whole(map_file(&File::open(file)?)?)),
            Content::Bundled(file) => Ok(file.clone()),
        }
    }
}

/// All the files of a source, in order of their paths.
pub struct Files {
    files: Vec<PartFile>,
    /// The indexes of the files that only go with another, by their paths in lower case.
    companions: HashMap<String, Vec<usize>>,
}

impl Files {
    pub fn local(parts: &[LocalPart]) -> Result<Self, ReadError> {
        let file = |part: &LocalPart| {
            let content = Content::Local(part.file.clone());
            Ok(PartFile { path: part.path.clone(), held_bytes: part.size()?, content })
        };
        parts.iter().map(file).collect::<Result<_, _>>().map(Self::new)
    }

    pub fn bundled(parts: Vec<BundledPart>) -> Self {
        let file = |BundledPart { path, file }| PartFile {
            path,
            held_bytes: file.held_bytes(),
            content: Content::Bundled(file),
        };
        Self::new(parts.into_iter().map(file).collect())
    }

    fn new(mut files: Vec<PartFile>) -> Self {
        files.sort_by(|one, other| path_order(&one.path, &other.path));
        let mut companions = HashMap::<String, Vec<usize>>::default();
        for (index, file) in files.iter().enumerate() {
            if FileSet::is_companion(&file.path) {
                companions.entry(file.path.to_lowercase()).or_default().push(index);
            }
        }
        Self { files, companions }
    }

    /// The files that have rows of their own.
    pub fn parts(&self) -> impl Iterator<Item = &PartFile> {
        self.files.iter().filter(|file| !FileSet::is_companion(&file.path))
    }

    /// Reads one of the [`parts`](Self::parts), with the files that belong to it.
    pub fn read(&self, job: &Job<'_>, part: &PartFile) -> ReadResult {
        let file = part.open()?;
        let layer = job.reading.layer.as_deref();
        match file.get(&(0..file.size)) {
            Some(bytes) if bytes.is_empty() => Err(ReadError::Empty),
            Some(bytes) => {
                let companion = |path: &str| self.companion(job, path);
                detect::read_set(job, &part.path, &bytes, &companion, layer, 0)
            }
            None => detect::read_partial(job, &file, layer),
        }
    }

    /// The content of the file at `path`, or else at that path in another case.
    ///
    /// It counts as unpacked, since any number of parts could share it.
    fn companion(&self, job: &Job<'_>, path: &str) -> Result<Option<Bytes>, ReadError> {
        let Some(indexes) = self.companions.get(&path.to_lowercase()) else { return Ok(None) };
        let mut alike = indexes.iter().map(|&index| &self.files[index]);
        let Some(found) = alike.clone().find(|file| file.path == path).or_else(|| alike.next())
        else {
            return Ok(None);
        };
        job.count_unpacked(found.held_bytes)?;
        let file = found.open()?;
        file.need(&(0..file.size)).map(Some)
    }
}
