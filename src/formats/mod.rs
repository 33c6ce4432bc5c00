//! Files to features and back.
//!
//! A reader cuts its file into parts at record boundaries. The parts are parsed in parallel, and
//! their features checked, reprojected and passed on in chunks, each to a [`Sink`] of its own.

mod codec;
mod crs;
mod csv;
mod error;
mod export;
mod flatgeobuf;
pub mod geojson;
mod geopackage;
mod mapping;
mod packed;
mod parquet;
mod read;
mod shapefile;
mod source;
mod tabular;
mod xlsx;
mod xml;

use std::io;
use std::path::Path;

pub use error::ReadError;
pub use export::{ArchiveInfo, ArchiveWriter, ExportFormat, FeatureWriter, Layout, tile_id};
pub use mapping::{map_file, map_scratch};
pub use read::limits::Limit;
pub use read::owned::{OwnedFeature, read_features};
pub use source::Source;

use read::job::Job;

use crate::model::{FieldId, Format, Geometry, InputLimits, Progress, Reading, Value};

const FREE_UNPACKED_BYTES: u64 = 256_000_000;

/// What a reader may use.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    /// Where nameless work files go.
    pub work_dir: &'a Path,
    pub limits: &'a InputLimits,
    pub progress: &'a Progress,
}

/// One feature, lent to a [`Sink`].
pub struct Record<'a> {
    /// Its row within its chunk, from 0. Skipped rows count.
    pub row: u32,
    pub geometry: &'a Geometry,
    pub attributes: &'a [(FieldId, Value<'a>)],
}

/// Takes the features of one chunk.
pub trait Sink {
    type Output: Send;

    /// Takes a feature. May return a remark on it, for the dataset's warnings.
    fn push(&mut self, record: Record<'_>) -> io::Result<Option<&'static str>>;

    fn finish(self) -> io::Result<Self::Output>;
}

/// Where the features' own ids are.
#[derive(Clone, Copy, Debug)]
pub struct IdField {
    pub field: FieldId,
    /// Whether the field stays an attribute when its values can serve as tile ids unchanged.
    pub is_attribute: bool,
}

/// A whole file, read.
pub struct Table<T> {
    pub format: Format,
    /// In order of first appearance.
    pub fields: Vec<(FieldId, String)>,
    pub id: Option<IdField>,
    /// Each sink's output in file order, with the number of rows before its chunk.
    pub chunks: Vec<(u64, T)>,
    pub skipped: u64,
    pub warnings: Vec<String>,
}

/// Reads `source`, in whatever format it is. What is compressed, or is text in another encoding
/// than UTF-8, is converted in `work_dir` first.
///
/// A file may be read twice, when its end changes how its start must be read. The outputs of the
/// first pass are then dropped.
pub fn read<S: Sink>(
    source: &Source,
    reading: &Reading,
    context: Context<'_>,
    new_sink: &(impl Fn() -> S + Sync),
) -> Result<Table<S::Output>, ReadError> {
    // A bomb is refused long before it has filled the disk up to `max_unpacked_size`.
    let by_ratio = source.stored_bytes()?.saturating_mul(context.limits.max_unpack_ratio);
    let most = by_ratio.saturating_add(FREE_UNPACKED_BYTES).min(context.limits.max_unpacked_size);
    let limits = &InputLimits { max_unpacked_size: most, ..*context.limits };
    let mut table =
        Job::collect(reading, Context { limits, ..context }, new_sink, |job| source.read(job));
    if let Err(ReadError::TooLarge { option: option @ "max_unpacked_size", .. }) = &mut table
        && most < context.limits.max_unpacked_size
    {
        *option = "max_unpack_ratio";
    }
    table
}

#[cfg(test)]
mod tests;
