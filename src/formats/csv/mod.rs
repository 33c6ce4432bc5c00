//! CSV and its relatives, whose cells are parted by semicolons, tabs or bars.
//!
//! [`header`] finds the delimiter and the columns, [`records`] cuts the text into parts and cells,
//! and [`parser`] makes features of those. [`fast_points`] is its shortcut for the most common kind
//! of row, and [`exact`] is the dialect of our own exports.

mod exact;
mod fast_points;
mod header;
mod parser;
mod records;
mod totals;

pub use exact::needs_guard;
use parser::Parser;

use super::crs::Declared;
use super::error::ReadError;
use super::read::contract::{IdField, NamedField};
use super::read::fields::{declare, id_column};
use super::read::job::{Job, PART_BYTES, Pass, ReadResult};
use super::read::location::Locator;
use super::tabular::{ColumnMode, Placement, is_quadkey};
use crate::model::Format;

/// Reads a file of delimited text.
pub fn read(job: &Job<'_>, text: &[u8]) -> ReadResult {
    read_table(job, text, Locator::Text(text), &[])
}

/// Reads delimited text, which may be a worksheet that was written out as CSV.
///
/// `is_text` has an entry for each column that the caller knows to be there, even if the header is
/// shorter. The entry is true if the column is known to hold no numbers.
pub fn read_table(
    job: &Job<'_>,
    text: &[u8],
    locator: Locator<'_>,
    is_text: &[bool],
) -> ReadResult {
    let mut header = header::find(job, text, locator)?;
    header.names.resize(header.names.len().max(is_text.len()), String::new());
    let total_row = totals::find(text, &header, job.limits).filter(|_| !header.is_export);
    let text = &text[..total_row.unwrap_or(text.len())];
    let placement = header.found.placement;
    let fields = declare(job, header.names.iter().map(String::as_str))?;
    let id = if header.is_export && job.reading.id.is_none() {
        Some(IdField { field: 0, is_attribute: false })
    } else {
        id_column(job, &fields)?
    };
    job.selection.resolve(&fields, id);
    let crs = placement.crs(job, Declared::Nothing)?;

    let modes = first_modes(job, &fields, placement, is_text);
    let mut parser = Parser::new(job.limits, &header, &fields, modes.clone(), crs.is_wgs84());
    if !header.is_export {
        parser.id_column = id.map(|id| id.field as usize);
        parser.sample(text)?;
        for (column, field) in fields.iter().enumerate() {
            if let Some(seen) = job.agreed_cells(&field.name) {
                parser.start_from(column, modes[column].knowing(seen), seen);
            }
        }
    }
    let pass = Pass { locator, crs: &crs, work: text.len(), expands: false };
    let parsed = loop {
        let ranges = records::split(text, header.end, header.delimiter, PART_BYTES).map(Ok);
        let parsed =
            job.run(pass, ranges, |range, rows| parser.parse(rows.enter(text, range)?, rows))?;
        parser.check_last_row()?;
        // The types in one of several files are settled together with those of the others.
        if job.part.is_some() || parser.settle() {
            break parsed;
        }
    };
    if parsed.tally.is_empty() {
        return Err(ReadError::NoRows { location: locator.location(header.start) });
    }

    let attributes = parser.attribute_fields();
    let text_columns = if header.is_export { Vec::new() } else { parser.text_columns(&attributes) };
    let format = if header.delimiter == b'\t' { Format::Tsv } else { Format::Csv };
    let mut table = parsed.into_table(locator, format, attributes, id)?;
    table.read_from = placement.read_from(|column| &fields[column].name);
    table.warnings.extend(header.found.warnings);
    job.report_text_columns(&mut table, text_columns);
    if let Some(offset) = total_row {
        let location = locator.location(offset);
        table
            .warnings
            .push(format!("{location}: left out, as it has the totals of the rows above."));
    }
    Ok(table)
}

/// How each column is read, before any of its cells is seen.
fn first_modes(
    job: &Job<'_>,
    fields: &[NamedField],
    placement: Placement,
    is_text: &[bool],
) -> Vec<ColumnMode> {
    let mode = |NamedField { id, name }: &NamedField| {
        let column = *id as usize;
        let holds_quadkeys = is_quadkey(name) || placement == Placement::Quadkey(column);
        if job.casts.covers(*id) || holds_quadkeys {
            ColumnMode::Verbatim
        } else if is_text.get(column) == Some(&true) {
            ColumnMode::Text
        } else {
            ColumnMode::Typed
        }
    };
    fields.iter().map(mode).collect()
}
