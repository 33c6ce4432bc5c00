//! GeoParquet, and Parquet with coordinates in its columns. Row groups are read in parallel.

mod footer;
mod group;
mod leaf;
mod nested;
mod pages;
mod strings;
mod thrift;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use bytes::Bytes;
use group::{Columns, Shapes};
use nested::Node;
use parquet::file::metadata::{ParquetMetaData, RowGroupMetaData};
use serde_json::Value as Json;

use super::codec::export_names::PARQUET_KEY;
use super::crs::Declared;
use super::error::{ParseError, invalid};
use super::read::fields::{declare, find_named, id_column};
use super::read::job::{Job, Outcome, Pass};
use super::read::report::Locator;
use super::read::rows::Rows;
use super::tabular::{self, Placement, SAMPLE_ROWS};
use super::{IdField, ReadError};
use crate::model::{FieldId, Format, Kind};

const FORMAT: &str = "Parquet file";
/// Row groups with fewer rows than this are read together.
const PART_ROWS: usize = if cfg!(test) { 4 } else { 1 << 15 };

/// Calls into the `parquet` crate, which panics on some damaged files.
fn guarded<T>(call: impl FnOnce() -> parquet::errors::Result<T>) -> Result<T, ParseError> {
    match catch_unwind(AssertUnwindSafe(call)) {
        Ok(Ok(value)) => Ok(value),
        Ok(Err(error)) => invalid(
            error
                .to_string()
                .trim_start_matches("Parquet error: ")
                .chars()
                .take(200)
                .collect::<String>(),
        ),
        Err(_) => invalid("the data cannot be decoded"),
    }
}

pub fn read(job: &Job<'_>, bytes: &Bytes) -> Outcome {
    let in_footer = |error: ParseError| error.in_file(FORMAT, "its footer", job.limits);
    let metadata = footer::read(bytes, job.limits).map_err(in_footer)?;
    let json = |key| footer::json(&metadata, key).map_err(in_footer);
    let (geo, ours) = (json("geo")?, json(PARQUET_KEY)?);
    let schema = metadata.file_metadata().schema_descr();
    let roots = schema.root_schema().get_fields();
    let mut fields = declare(job, roots.iter().map(|field| field.name()))?;
    let mut next_leaf = 0;
    let nodes = roots.iter().map(|field| Node::new(field, (0, 0), &mut next_leaf)).collect();
    let names = roots.iter().map(|field| field.name().into()).collect();
    let columns = Columns { job, file: Arc::new(bytes.clone()), nodes, names };

    let (shapes, warning) = find_shapes(&columns, &metadata, &geo)?;
    let (system, described) = match shapes {
        Shapes::Native(column, _) | Shapes::Placed(Placement::Geometry(column)) => {
            let described = &geo["columns"][&columns.names[column]];
            let leaf = schema.columns().get(columns.nodes[column].leaves.start);
            (leaf.and_then(|leaf| footer::crs(&metadata, described, leaf)), described)
        }
        Shapes::Placed(_) => (None, &Json::Null),
    };
    let crs = match shapes {
        Shapes::Placed(Placement::Quadkey(_)) => Default::default(),
        _ => job.crs(system.as_deref().map_or(Declared::Nothing, Declared::Text))?,
    };
    let column_named = |name: &Json| columns.names.iter().position(|known| name == known);
    let id = match column_named(&ours["id"]).filter(|_| job.reading.id.is_none()) {
        Some(column) => Some(IdField { field: column as FieldId, is_attribute: false }),
        None => id_column(job, &fields)?,
    };
    // Boxes that only speed up searches, and the min-zooms of an export, are no attributes.
    let derived = [&described["covering"]["bbox"]["xmin"][0], &ours["min_zoom"]].map(column_named);
    fields.retain(|&(field, _)| match shapes {
        Shapes::Placed(Placement::Quadkey(column)) if column == field as usize => true,
        _ if derived.contains(&Some(field as usize)) => false,
        Shapes::Placed(placement) => !placement.uses(field as usize),
        Shapes::Native(column, _) => column != field as usize,
    });
    let attributes: Vec<usize> = fields.iter().map(|field| field.0 as usize).collect();

    let (mut parts, mut count) =
        (Vec::<Vec<(&RowGroupMetaData, std::ops::Range<usize>)>>::new(), 0_usize);
    for group in metadata.row_groups() {
        let first = count;
        let rows = usize::try_from(group.num_rows())
            .map_err(|_| in_footer("a count of rows is negative".into()))?;
        // However well they compress, rows cost at least a byte each to read.
        job.unpack(rows as u64)?;
        count = count.saturating_add(rows);
        match parts.last_mut() {
            _ if rows == 0 => {}
            Some(part) if first - part[0].1.start < PART_ROWS => part.push((group, first..count)),
            _ => parts.push(vec![(group, first..count)]),
        }
    }
    if i64::try_from(count) != Ok(metadata.file_metadata().num_rows()) {
        return Err(in_footer("the counts of rows disagree".into()));
    }
    let pass = Pass { source: Locator::Rows, crs: &crs, work: count, expands: true };
    let parsed = job.run(pass, parts.into_iter().map(Ok), |part, rows: &mut Rows<'_>| {
        part.into_iter().try_for_each(|group| columns.read(group, (shapes, &attributes), rows))
    })?;
    let mut table = parsed.into_table(Locator::Rows, Format::Parquet, fields, id)?;
    table.warnings.extend(warning);
    Ok(table)
}

/// The geometry that the settings name, or the metadata, or else the columns suggest.
fn find_shapes(
    columns: &Columns<'_>,
    metadata: &ParquetMetaData,
    geo: &Json,
) -> Result<(Shapes, Option<String>), ReadError> {
    let (job, schema) = (columns.job, metadata.file_metadata().schema_descr());
    let names: Vec<&str> = columns.names.iter().map(String::as_str).collect();
    let is_native = |&at: &usize| {
        let leaf = schema
            .columns()
            .get(columns.nodes[at].leaves.start)
            .filter(|_| columns.nodes[at].is_leaf());
        leaf.is_some_and(|leaf| footer::native_crs(leaf).is_some())
    };
    let declared = match &job.reading.geometry {
        Some(name) => Some(find_named("geometry", name, names.iter().copied())?),
        None if job.reading.lon.is_some() || job.reading.lat.is_some() => None,
        None => names
            .iter()
            .position(|name| geo["primary_column"] == *name)
            .or((0..names.len()).find(is_native)),
    };
    if let Some(column) = declared {
        let kind = match geo["columns"][names[column]]["encoding"]
            .as_str()
            .map(str::to_lowercase)
            .as_deref()
        {
            Some("point") => Some(Kind::Point),
            Some("multipoint") => Some(Kind::MultiPoint),
            Some("linestring") => Some(Kind::LineString),
            Some("multilinestring") => Some(Kind::MultiLineString),
            Some("polygon") => Some(Kind::Polygon),
            Some("multipolygon") => Some(Kind::MultiPolygon),
            _ => None,
        };
        match kind {
            Some(kind) => return Ok((Shapes::Native(column, kind), None)),
            None if job.reading.geometry.is_none() => {
                return Ok((Shapes::Placed(Placement::Geometry(column)), None));
            }
            None => {}
        }
    }
    let first = metadata
        .row_groups()
        .iter()
        .find(|group| group.num_rows() > 0)
        .ok_or(ReadError::NoFeatures)?;
    let rows = columns
        .sample(first, SAMPLE_ROWS)
        .map_err(|error| error.in_file(FORMAT, "its first part", job.limits))?;
    let found = tabular::find(job, &names, &rows, &|| "the file".into())?;
    Ok((Shapes::Placed(found.placement), found.warning))
}
