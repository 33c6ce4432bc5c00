//! GeoParquet, and Parquet with coordinates in its columns. Row groups are read in parallel.
//!
//! The `parquet` crate decodes the footer and the pages, but it trusts the sizes that a file
//! claims. So `footer`, `claims` and `pages` check those first. Above them, `leaf` reads one stored
//! column in batches, `cursor` puts nested values together again, and `group` makes features.

mod annotation;
mod claims;
mod cursor;
mod error;
mod footer;
mod geoarrow;
mod geometry_columns;
mod group;
mod leaf;
mod node;
mod pages;
mod plan;
mod thrift;

use bytes::Bytes;
use error::FORMAT;
use group::{Columns, GeometryColumns, RowGroup};
use parquet::file::metadata::ParquetMetaData;
pub use plan::{ParquetPlan, plan_parquet};
use serde_json::Value as Json;

use super::codec::export_names::{MIN_ZOOM, PARQUET_KEY};
use super::codec::geo_metadata;
use super::crs::Declared;
use super::error::{ParseError, ReadError};
use super::read::contract::IdField;
use super::read::fields::{declare, id_column};
use super::read::job::{Job, Pass, ReadResult};
use super::read::location::Locator;
use super::read::rows::Rows;
use super::tabular::Placement;
use crate::model::{FieldId, Format};

/// Row groups with fewer rows than this are read together.
const PART_ROWS: usize = if cfg!(test) { 4 } else { 1 << 15 };

/// Reads a whole Parquet file.
pub fn read(job: &Job<'_>, bytes: &Bytes) -> ReadResult {
    let metadata = footer::read(bytes, job.limits).map_err(|error| in_footer(job, error))?;
    let json = |key| footer::json(&metadata, key).map_err(|error| in_footer(job, error));
    let geo = json("geo")?;
    let exported = json(PARQUET_KEY)?;
    let schema = metadata.file_metadata().schema_descr();
    let roots = schema.root_schema().get_fields();
    let mut fields = declare(job, roots.iter().map(|field| field.name()))?;
    let columns = Columns::new(job, bytes, roots);

    let (geometry, mut warnings) = geometry_columns::find(&columns, &metadata, &geo)?;
    // What GeoParquet's metadata says of the geometry's column.
    let mut description = &Json::Null;
    let mut crs_text = None;
    let mut has_curved_edges = false;
    if let GeometryColumns::GeoArrow { column, .. }
    | GeometryColumns::Tabular(Placement::Geometry { column, .. }) = geometry
    {
        description = &geo["columns"][&columns.names[column]];
        let leaf = schema.columns().get(columns.nodes[column].leaves.start);
        crs_text = leaf.and_then(|leaf| footer::crs(&metadata, description, leaf));
        has_curved_edges = geo_metadata::has_curved_edges(description)
            || leaf.is_some_and(|leaf| footer::is_geography(leaf));
    }
    let declared = crs_text.as_deref().map_or(Declared::Nothing, Declared::Text);
    let crs = geometry.placement().crs(job, declared)?;

    let column_named = |name: &Json| columns.names.iter().position(|known| name == known);
    let id = match column_named(&exported["id"]).filter(|_| job.reading.id.is_none()) {
        Some(column) => Some(IdField { field: column as FieldId, is_attribute: false }),
        None => id_column(job, &fields)?,
    };
    // Boxes that only speed up searches, and the min-zooms of an export, are not attributes.
    let derived = [geo_metadata::covering(description), &exported[MIN_ZOOM]].map(column_named);
    fields.retain(|field| is_attribute(field.id as usize, geometry, &derived));
    let attributes: Vec<usize> = fields.iter().map(|field| field.id as usize).collect();

    let (parts, row_count) = parts(job, &metadata)?;
    let pass = Pass { locator: Locator::Rows, crs: &crs, work: row_count, expands: true };
    let parsed = job.run(pass, parts.into_iter().map(Ok), |part, rows: &mut Rows<'_>| {
        part.iter().try_for_each(|group| columns.read(group, geometry, &attributes, rows))
    })?;
    let mut table = parsed.into_table(Locator::Rows, Format::Parquet, fields, id)?;
    if has_curved_edges && table.has_edges {
        warnings.push(geo_metadata::CURVED_EDGES_WARNING.into());
    }
    table.warnings.extend(warnings);
    table.read_from = geometry.placement().read_from(|column| &columns.names[column]);
    Ok(table)
}

fn in_footer(job: &Job<'_>, error: ParseError) -> ReadError {
    error.in_file(FORMAT, "its footer", job.limits)
}

/// Whether a column is neither derived from others nor spent on the geometry. A quadkey is both
/// the geometry and an attribute.
fn is_attribute(column: usize, geometry: GeometryColumns, derived: &[Option<usize>]) -> bool {
    match geometry {
        GeometryColumns::Tabular(Placement::Quadkey(quadkey)) if quadkey == column => true,
        _ if derived.contains(&Some(column)) => false,
        GeometryColumns::Tabular(placement) => !placement.uses(column),
        GeometryColumns::GeoArrow { column: used, .. } => used != column,
    }
}

/// Shares the row groups out into parts, each for one thread, and counts the file's rows.
fn parts<'a>(
    job: &Job<'_>,
    metadata: &'a ParquetMetaData,
) -> Result<(Vec<Vec<RowGroup<'a>>>, usize), ReadError> {
    let mut parts: Vec<Vec<RowGroup<'a>>> = Vec::new();
    let mut row_count = 0_usize;
    for group in metadata.row_groups() {
        let first = row_count;
        let rows = usize::try_from(group.num_rows())
            .map_err(|_| in_footer(job, "a count of rows is negative".into()))?;
        // However well they compress, rows cost at least a byte each to read.
        job.count_unpacked(rows as u64)?;
        if rows == 0 {
            continue;
        }
        row_count = row_count.saturating_add(rows);
        let group = RowGroup { metadata: group, rows: first..row_count };
        match parts.last_mut() {
            Some(part) if first - part[0].rows.start < PART_ROWS => part.push(group),
            _ => parts.push(vec![group]),
        }
    }
    if i64::try_from(row_count) != Ok(metadata.file_metadata().num_rows()) {
        return Err(in_footer(job, "the counts of rows disagree".into()));
    }
    Ok((parts, row_count))
}
