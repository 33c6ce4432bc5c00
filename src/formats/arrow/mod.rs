//! Arrow's IPC formats: files, which Feather 2 is another name for, and streams.
//!
//! The `arrow-ipc` crate decodes the batches, in place where they are not compressed. `batches`
//! finds them and checks their sizes first, `values` makes attributes of their cells, and
//! `geometry` reads GeoArrow.

mod batches;
mod geometry;
mod values;

use std::borrow::Cow;

use arrow_array::{ArrayRef, RecordBatch};
use batches::{Batches, FORMAT};
use bytes::Bytes;
use geometry::GeometryColumns;

use super::codec::geo_metadata;
use super::crs::Declared;
use super::error::{ParseError, ReadError};
use super::read::fields::{declare, id_column};
use super::read::job::{Job, Pass, ReadResult};
use super::read::location::Locator;
use super::read::rows::{Draft, Rows};
use super::tabular::{self, SAMPLE_ROWS, sample_cell};
use crate::model::{FieldId, Format, InputLimits, LonLat, excerpt};

/// A larger batch is cut into parts of this many rows.
const PART_ROWS: usize = if cfg!(test) { 2 } else { 1 << 15 };

/// Whether the file starts as one of Arrow's does, or with the mark before a stream's messages.
pub fn looks_like(bytes: &[u8]) -> bool {
    bytes.starts_with(batches::MAGIC) || bytes.starts_with(&batches::CONTINUATION)
}

/// Consecutive rows of one batch.
struct Part {
    batch: RecordBatch,
    rows_before: usize,
}

/// Reads a whole file or stream.
pub fn read(job: &Job<'_>, bytes: &Bytes) -> ReadResult {
    let mut batches = Batches::open(job, bytes)?;
    let schema = batches.schema();
    let names: Vec<&str> = schema.fields().iter().map(|field| field.name().as_str()).collect();
    let mut fields = declare(job, names.iter().copied())?;
    let first = batches.next().ok_or(ReadError::NoFeatures)??;

    let (geometry, mut warnings) = match geometry::declared(job, &schema)? {
        Some(declared) => (declared, Vec::new()),
        None => {
            let rows = sample(&first, job.limits);
            let found = tabular::find(job, &names, &rows, &|| "the file".into())?;
            (GeometryColumns::described(&schema, found.placement), found.warnings)
        }
    };
    let placement = geometry.placement;
    let crs_text = geo_metadata::crs(&geometry.description);
    let crs = placement.crs(job, crs_text.as_deref().map_or(Declared::Nothing, Declared::Text))?;
    let id = id_column(job, &fields)?;
    let covering = geo_metadata::covering(&geometry.description);
    fields.retain(|field| !placement.uses(field.id as usize) && *covering != field.name);
    for field in &fields {
        if !values::is_read(schema.field(field.id as usize).data_type()) {
            let name = excerpt(&field.name);
            warnings.push(format!("The column {name} holds intervals, which are not read."));
        }
    }

    let attributes = fields.iter().map(|field| field.id as usize).collect();
    let reader = RowReader { names: &names, geometry: &geometry, attributes };
    let pass = Pass { locator: Locator::Rows, crs: &crs, work: bytes.len(), expands: true };
    let parts = parts(std::iter::once(Ok(first)).chain(&mut batches));
    let parsed = job.run(pass, parts, |part, rows| reader.read(&part, rows))?;
    let mut table = parsed.into_table(Locator::Rows, Format::Arrow, fields, id)?;
    if table.has_edges && geo_metadata::has_curved_edges(&geometry.description) {
        warnings.push(geo_metadata::CURVED_EDGES_WARNING.into());
    }
    if batches.lacks_end {
        warnings.push(format!("The {FORMAT} lacks the mark for its end, and may be cut short."));
    }
    table.warnings.extend(warnings);
    table.read_from = placement.read_from(|column| names[column]);
    Ok(table)
}

/// The first rows of a batch, as text. A value that is null or unreadable is empty.
fn sample(batch: &RecordBatch, limits: &InputLimits) -> Vec<Vec<Cow<'static, str>>> {
    let row = |row: usize| {
        let cell = |column: &ArrayRef| sample_cell(values::value(column, row, limits));
        batch.columns().iter().map(cell).collect()
    };
    (0..batch.num_rows().min(SAMPLE_ROWS)).map(row).collect()
}

/// Cuts batches into parts, which share their batch's memory.
fn parts(
    mut batches: impl Iterator<Item = Result<RecordBatch, ReadError>>,
) -> impl Iterator<Item = Result<Part, ReadError>> {
    let mut rest: Option<RecordBatch> = None;
    let mut rows_before = 0;
    std::iter::from_fn(move || {
        let whole = match rest.take().map(Ok).or_else(|| batches.next())? {
            Ok(batch) => batch,
            Err(error) => return Some(Err(error)),
        };
        let count = whole.num_rows().min(PART_ROWS);
        rest = (count < whole.num_rows()).then(|| whole.slice(count, whole.num_rows() - count));
        let part = Part { batch: whole.slice(0, count), rows_before };
        rows_before += count;
        Some(Ok(part))
    })
}

/// Which columns are read for what.
struct RowReader<'a> {
    names: &'a [&'a str],
    geometry: &'a GeometryColumns,
    attributes: Vec<usize>,
}

impl RowReader<'_> {
    fn read(&self, part: &Part, rows: &mut Rows<'_>) -> Result<(), ReadError> {
        let limits = rows.limits;
        let columns = part.batch.columns();
        let geometry_columns = self.geometry.placement.columns();
        let mut draft = Draft::default();
        let mut cells = Vec::new();
        for row in 0..part.batch.num_rows() {
            draft.clear();
            let mut read_row = || -> Result<(), ParseError> {
                let mut size = 0;
                for &column in &self.attributes {
                    let value = values::value(&columns[column], row, limits)?;
                    values::check_total(&mut size, &value, limits)?;
                    draft.attributes.push((column as FieldId, value));
                }
                if self.geometry.read_native(columns, row, &mut draft, limits)? {
                    return Ok(());
                }
                cells.clear();
                for &column in &geometry_columns {
                    cells.push((column, values::value(&columns[column], row, limits)?));
                }
                let name = |column: usize| self.names[column];
                self.geometry.placement.locate_values(&cells, name, &mut draft, limits)
            };
            let outcome = read_row();
            if outcome.is_err() {
                let text = draft.attributes.iter().map(|(_, value)| value.to_text().len());
                let positions = size_of::<LonLat>() * draft.geometry.positions.len();
                rows.count_skipped_bytes(text.sum::<usize>() + positions);
            }
            rows.take(part.rows_before + row, outcome, &mut draft)?;
        }
        Ok(())
    }
}
