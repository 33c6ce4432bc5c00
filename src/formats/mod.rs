//! Files to features and back.
//!
//! A reader cuts its file into parts at record boundaries. The parts are parsed in parallel, and
//! their features checked, reprojected and passed on in chunks, each to a [`Sink`] of its own.

mod arrow;
mod codec;
mod crs;
mod csv;
mod error;
mod export;
mod file_names;
mod file_set;
mod flatgeobuf;
mod geopackage;
mod held;
pub mod json;
mod manifest;
mod mapping;
mod packed;
mod parquet;
mod parts;
pub mod postgis;
mod read;
mod shapefile;
mod source;
mod tabular;
mod xlsx;
mod xml;

pub use error::{Limit, ReadError};
pub use export::{
    ArchiveInfo, ArchiveWriter, ExportFormat, FeatureWriter, FinishedArchive, Layout, VectorLayer,
    tile_id, vector_layers,
};
pub use file_set::{FileSet, NamedFile};
pub use manifest::{MANIFEST_MARK, as_manifest};
pub use mapping::{map_file, map_scratch};
pub use parquet::{ParquetPlan, plan_parquet};
pub use parts::bundle::{BundleLayout, MAGIC as BUNDLE_MAGIC, PartPlan};
pub use parts::{LocalPart, choose_parts};
pub use read::contract::{Chunk, Context, IdField, NamedField, Record, Sink};
pub use read::folders::may_match;
pub use read::owned::{OwnedFeature, read_features};
pub use source::{Source, read};

#[cfg(test)]
mod tests;
