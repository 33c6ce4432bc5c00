//! Finds the columns that hold a file's geometry.

use parquet::file::metadata::ParquetMetaData;
use serde_json::Value as Json;

use super::error::FORMAT;
use super::group::{Columns, GeometryColumns};
use super::statistics::GroupStatistics;
use super::{footer, from_footer};
use crate::formats::codec::geo_metadata;
use crate::formats::error::ReadError;
use crate::formats::read::fields::find_named;
use crate::formats::tabular::{self, Placement, SAMPLE_ROWS};

/// The geometry that the settings name, or the metadata, or else the first rows suggest, with any
/// warnings about that guess. `geo` is GeoParquet's metadata, or null.
pub fn find(
    columns: &Columns<'_>,
    metadata: &ParquetMetaData,
    geo: &Json,
) -> Result<(GeometryColumns, Vec<String>), ReadError> {
    let job = columns.job;
    let names: Vec<&str> = columns.names.iter().map(String::as_str).collect();
    let declared = match &job.reading.geometry {
        Some(name) => Some(find_named("geometry", name, names.iter().copied())?),
        None if job.reading.lon.is_some() || job.reading.lat.is_some() => None,
        None => {
            let primary = names.iter().position(|name| geo["primary_column"] == *name);
            primary.or_else(|| first_of_geometry_type(columns, metadata))
        }
    };
    if let Some(column) = declared {
        let encoding = geo["columns"][names[column]]["encoding"].as_str();
        if let Some(kind) = encoding.and_then(geo_metadata::kind_of_encoding) {
            return Ok((GeometryColumns::GeoArrow { column, kind }, Vec::new()));
        }
        // A column that only the settings name is judged by its values, as in any table.
        if job.reading.geometry.is_none() || encoding == Some("WKB") {
            return Ok((GeometryColumns::Tabular(Placement::geometry(column)), Vec::new()));
        }
    }
    let first_group = metadata.row_groups().iter().find(|group| group.num_rows() > 0);
    let group = first_group.ok_or(ReadError::NoFeatures)?;
    let statistics = GroupStatistics { file: metadata, group, limits: job.limits };
    if job.reading.selects()
        && let Some(placement) = from_footer::placement(columns, &names, statistics)
    {
        return Ok((GeometryColumns::Tabular(placement), Vec::new()));
    }
    let rows = columns
        .sample(group, SAMPLE_ROWS)
        .map_err(|error| error.in_file(FORMAT, "its first part", job.limits))?;
    let found = tabular::find(job, &names, &rows, &|| "the file".into())?;
    Ok((GeometryColumns::Tabular(found.placement), found.warnings))
}

/// The first column that is of Parquet's own type for geometry or geography.
fn first_of_geometry_type(columns: &Columns<'_>, metadata: &ParquetMetaData) -> Option<usize> {
    let leaves = metadata.file_metadata().schema_descr().columns();
    columns.nodes.iter().position(|node| {
        let leaf = leaves.get(node.leaves.start);
        node.is_leaf() && leaf.is_some_and(|leaf| footer::has_geometry_type(leaf))
    })
}
