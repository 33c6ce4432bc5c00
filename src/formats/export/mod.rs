//! The writers of exports: every feature in a table, or every tile in an archive.
//!
//! `features` chooses among `csv`, `geojsonl` and `parquet`, which share `layout`. `archive`
//! chooses between `mbtiles` and `pmtiles`, which share `archive_info` and `work_file`.

mod archive;
mod archive_info;
mod csv;
mod error;
mod features;
mod format;
mod geojsonl;
mod layout;
mod mbtiles;
mod parquet;
mod pmtiles;
mod work_file;

pub use archive::{ArchiveWriter, FinishedArchive};
pub use archive_info::{ArchiveInfo, VectorLayer, vector_layers};
pub(super) use csv::quote;
pub use features::FeatureWriter;
pub use format::ExportFormat;
pub use layout::Layout;
pub use pmtiles::tile_id;
