//! GeoParquet, and Parquet with coordinates in its columns. Row groups are read in parallel.
//!
//! The `parquet` crate decodes the footer and the pages, but it trusts the sizes that a file
//! claims. So `footer`, `claims` and `pages` check those first. Above them, `leaf` reads one stored
//! column in batches, `cursor` puts nested values together again, and `group` makes features.
//!
//! `scan` chooses the columns and the row groups to read, by their `statistics` and `extents`, and
//! `plan` tells which bytes of a remote file those are.

mod annotation;
mod claims;
mod cursor;
mod error;
mod extents;
mod footer;
mod from_footer;
mod geoarrow;
mod geometry_columns;
mod group;
mod leaf;
mod node;
mod pages;
mod plan;
mod scan;
mod statistics;
mod thrift;

use error::FORMAT;
use group::RowGroup;
pub use plan::{ParquetPlan, plan_parquet};
use scan::Scan;

use super::codec::geo_metadata;
use super::error::{ParseError, ReadError};
use super::held::HeldFile;
use super::read::job::{Job, Pass, ReadResult};
use super::read::location::Locator;
use super::read::rows::Rows;
use crate::model::Format;

/// Row groups with fewer rows than this are read together.
const PART_ROWS: usize = if cfg!(test) { 4 } else { 1 << 15 };

/// Reads a Parquet file, of which only the bytes that the settings call for need be held.
pub fn read(job: &Job<'_>, file: &HeldFile) -> ReadResult {
    let metadata = footer::read(file, job.limits).map_err(|error| in_footer(job, error))?;
    let scan = Scan::new(job, file, &metadata)?;
    let Scan { columns, geometry, attributes, mut warnings, .. } = scan;

    let work = scan.groups.iter().map(|group| group.rows.len()).sum();
    let pass = Pass { locator: Locator::Rows, crs: &scan.crs, work, expands: true };
    let parts = parts(scan.groups).into_iter().map(Ok);
    let mut parsed = job.run(pass, parts, |part, rows: &mut Rows<'_>| {
        part.iter().try_for_each(|group| columns.read(group, geometry, &attributes, rows))
    })?;
    parsed.add_pruned(scan.pruned_rows, &scan.observed);
    let mut table = parsed.into_table(Locator::Rows, Format::Parquet, scan.fields, scan.id)?;
    if scan.has_curved_edges && table.has_edges {
        warnings.push(geo_metadata::CURVED_EDGES_WARNING.into());
    }
    table.warnings.extend(warnings);
    table.read_from = geometry.placement().read_from(|column| &columns.names[column]);
    Ok(table)
}

fn in_footer(job: &Job<'_>, error: ParseError) -> ReadError {
    error.in_file(FORMAT, "its footer", job.limits)
}

/// Shares the row groups out into parts, each for one thread.
fn parts(groups: Vec<RowGroup<'_>>) -> Vec<Vec<RowGroup<'_>>> {
    let mut parts: Vec<Vec<RowGroup<'_>>> = Vec::new();
    for group in groups {
        match parts.last_mut() {
            Some(part) if group.rows.start - part[0].rows.start < PART_ROWS => part.push(group),
            _ => parts.push(vec![group]),
        }
    }
    parts
}
