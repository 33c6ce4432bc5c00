//! What an import reads. The rest of the pipeline does not know which kind of source it has.

use std::fs::File;
use std::io;
use std::path::Path;

use super::error::ReadError;
use super::file_set::FileSet;
use super::mapping::map_file;
use super::parts::{self, LocalPart};
use super::postgis::{self, RowStream};
use super::read::contract::{Context, Sink, Table};
use super::read::detect;
use super::read::job::{Job, ReadResult};
use crate::model::{InputLimits, ReadSettings};

/// What any file may unpack to, beyond what `max_unpack_ratio` allows it.
const FREE_UNPACKED_BYTES: u64 = 256_000_000;

/// Where the features of an import come from.
pub enum Source {
    /// One regular file in any format, which nothing writes to any more.
    File(File),
    /// The files that [`choose_parts`](super::choose_parts) chose. Each is open only while it is
    /// read, and nothing may write to it meanwhile.
    Parts(Vec<LocalPart>),
    /// The rows of a PostGIS table, as they arrive.
    Table(RowStream),
}

impl Source {
    /// Opens the file at `path`, with those beside it that belong to it. What cannot be mapped as
    /// one file, such as a pipe, is first copied into `work_dir`.
    pub fn open(path: &Path, work_dir: &Path) -> io::Result<Self> {
        FileSet::open(path)?.to_file(work_dir).map(Self::File)
    }

    /// Its size as it is stored, against which `max_unpack_ratio` is measured.
    fn stored_bytes(&self) -> Result<u64, ReadError> {
        match self {
            Self::File(file) => Ok(file.metadata()?.len()),
            Self::Parts(parts) => parts.iter().map(LocalPart::size).sum(),
            // Nothing in it is packed.
            Self::Table(_) => Ok(0),
        }
    }

    /// Passes its features to the sinks of `job`.
    fn read(&self, job: &Job<'_>) -> ReadResult {
        match self {
            Self::File(file) => {
                detect::read(job, &map_file(file)?, job.reading.layer.as_deref(), 0)
            }
            Self::Parts(files) => parts::read_local(job, files),
            Self::Table(stream) => postgis::read(job, stream),
        }
    }
}

/// Reads `source`, in whatever format it is. What is compressed, or is text in another encoding
/// than UTF-8, is converted in `work_dir` first.
///
/// A file may be read twice, when its end changes how its start must be read. The outputs of the
/// first pass are then dropped.
pub fn read<S: Sink>(
    source: &Source,
    reading: &ReadSettings,
    context: Context<'_>,
    new_sink: &(impl Fn() -> S + Sync),
) -> Result<Table<S::Output>, ReadError> {
    // A bomb is refused long before it has filled the disk up to `max_unpacked_size`.
    let by_ratio = source.stored_bytes()?.saturating_mul(context.limits.max_unpack_ratio);
    let max_bytes =
        by_ratio.saturating_add(FREE_UNPACKED_BYTES).min(context.limits.max_unpacked_size);
    let limits = &InputLimits { max_unpacked_size: max_bytes, ..*context.limits };
    let read = |job: &Job<'_>| job.read_settled(|| source.read(job));
    let mut table = Job::collect(reading, Context { limits, ..context }, new_sink, read);
    let cause = match &mut table {
        Err(ReadError::InPart { error, .. }) => Some(&mut **error),
        other => other.as_mut().err(),
    };
    if let Some(ReadError::TooLarge { option: option @ "max_unpacked_size", .. }) = cause
        && max_bytes < context.limits.max_unpacked_size
    {
        *option = "max_unpack_ratio";
    }
    table
}
