//! What an import reads. The rest of the pipeline does not know which kind of source it has.

use std::fs::File;
use std::io;
use std::path::Path;

use super::mapping::map_file;
use super::read::detect;
use super::read::job::{Job, Outcome};

/// Where the features of an import come from.
pub enum Source {
    /// One regular file in any format, which nothing writes to any more.
    File(File),
}

impl Source {
    /// Opens the file at `path`. A pipe cannot be mapped, so it is first copied into `work_dir`.
    pub fn open(path: &Path, work_dir: &Path) -> io::Result<Self> {
        let mut file = File::open(path)?;
        if file.metadata()?.is_file() {
            return Ok(Self::File(file));
        }
        let mut copy = tempfile::tempfile_in(work_dir)?;
        io::copy(&mut file, &mut copy)?;
        Ok(Self::File(copy))
    }

    /// Its size as it is stored, against which `max_unpack_ratio` is measured.
    pub(super) fn stored_bytes(&self) -> io::Result<u64> {
        match self {
            Self::File(file) => Ok(file.metadata()?.len()),
        }
    }

    /// Passes its features to the sinks of `job`.
    pub(super) fn read(&self, job: &Job<'_>) -> Outcome {
        match self {
            Self::File(file) => {
                detect::read(job, &map_file(file)?, job.reading.layer.as_deref(), 0)
            }
        }
    }
}
