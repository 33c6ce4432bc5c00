//! Writes a worksheet out as CSV, with a record for each row so that their numbers hold.

use std::io::Write;

use bytes::Bytes;

use super::cell::{CellReader, Content};
use super::error::damaged;
use crate::formats::error::{Limit, ReadError};
use crate::formats::export;
use crate::formats::mapping::Spool;
use crate::formats::read::job::Job;
use crate::formats::read::location::Location;
use crate::formats::xml::Xml;
use crate::model::InputLimits;

/// Sixteen times Excel's rows, as some programs write more.
const MAX_ROWS: u64 = 1 << 24;

/// A worksheet as CSV.
pub struct CsvSheet {
    pub text: Bytes,
    /// By column: whether some cell is a number or a truth value.
    pub has_numbers: Vec<bool>,
    pub warning: Option<String>,
}

/// Whether any cell of a sheet has a value.
pub fn has_cells(xml: &mut Xml<'_>) -> Result<bool, ReadError> {
    while xml.child_named("sheetData")?.is_some() {
        while xml.child_named("row")?.is_some() {
            while xml.child_named("c")?.is_some() {
                if xml.child()?.is_some() {
                    return Ok(true);
                }
            }
        }
    }
    Ok(false)
}

/// Writes the sheet whose root element `xml` is in to a work file.
pub fn to_csv(job: &Job<'_>, cells: &CellReader, xml: &mut Xml<'_>) -> Result<CsvSheet, ReadError> {
    let mut spool = Spool::new(job.context.work_dir)?;
    let mut writer =
        RowWriter { cells, limits: job.limits, has_numbers: Vec::new(), unknown: None };
    let mut line = Vec::new();
    let mut previous = 0;
    while xml.child_named("sheetData")?.is_some() {
        while let Some(row) = xml.child_named("row")? {
            let expected = previous + 1;
            let number = row.attribute("r").and_then(|text| text.parse().ok()).unwrap_or(expected);
            if !(expected..=MAX_ROWS).contains(&number) {
                return Err(damaged(format!("row {expected} has a number that is out of order")));
            }
            // The rows that the sheet leaves out become empty lines.
            line.clear();
            line.resize((number - expected) as usize, b'\n');
            writer.write(xml, number, &mut line)?;
            // One shared string can fill any number of cells.
            job.count_unpacked(line.len() as u64)?;
            spool.write_all(&line)?;
            previous = number;
        }
    }
    let warning = writer.unknown.map(|UnknownCells { first_row, count }| {
        format!(
            "row {first_row}: a cell with an error or an uncalculated formula is null \
             ({count} in all)."
        )
    });
    Ok(CsvSheet { text: spool.map()?, has_numbers: writer.has_numbers, warning })
}

/// Writes rows as records, and notes what it meets in them.
struct RowWriter<'a> {
    cells: &'a CellReader,
    limits: &'a InputLimits,
    has_numbers: Vec<bool>,
    unknown: Option<UnknownCells>,
}

/// The cells that hold an error or an uncalculated formula.
struct UnknownCells {
    first_row: u64,
    count: u64,
}

impl RowWriter<'_> {
    /// Appends the row that `xml` is in, whose number is `row`, to `line`.
    fn write(&mut self, xml: &mut Xml<'_>, row: u64, line: &mut Vec<u8>) -> Result<(), ReadError> {
        let start = line.len();
        let mut next_column = 0;
        let mut commas = 0;
        while let Some(cell) = xml.child_named("c")? {
            let column = cell
                .attribute("r")
                .map_or(Some(next_column), |reference| column_of(&reference))
                .filter(|&column| column >= next_column)
                .ok_or_else(|| damaged(format!("row {row} has cells out of order")))?;
            next_column = column + 1;
            let content = self.cells.read(xml, &cell, row)?;
            if matches!(content, Content::Unknown) {
                self.unknown.get_or_insert(UnknownCells { first_row: row, count: 0 }).count += 1;
            }
            if matches!(content, Content::Nothing | Content::Unknown) {
                continue;
            }
            Limit::Columns.check_file(next_column, self.limits)?;
            line.resize(line.len() + column - commas, b',');
            commas = column;
            self.has_numbers.resize(self.has_numbers.len().max(next_column), false);
            self.has_numbers[column] |= matches!(content, Content::Number(_));
            match content {
                Content::Number(text) => line.extend(text.as_bytes()),
                Content::Text(text) => export::quote(line, text.trim().as_bytes()),
                Content::Shared(text) => export::quote(line, text.trim_ascii()),
                Content::Nothing | Content::Unknown => {}
            }
            if line.len() - start > self.limits.max_feature_size {
                return Err(Limit::FeatureSize.error(self.limits, Some(Location::Row(row))));
            }
        }
        line.push(b'\n');
        Ok(())
    }
}

/// The column of a reference such as `AB12`, from 0.
fn column_of(reference: &str) -> Option<usize> {
    let letters = reference.bytes().take_while(u8::is_ascii_uppercase).take(5);
    letters.fold(0, |column, letter| column * 26 + usize::from(letter - b'A') + 1).checked_sub(1)
}
