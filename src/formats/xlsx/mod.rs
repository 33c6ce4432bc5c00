//! Excel workbooks. A sheet is written out as CSV in a work file, and read as that is.

mod cell;
mod error;
mod sheet;
mod strings;
mod styles;
mod workbook;

use cell::CellReader;
use error::damaged;
use sheet::CsvSheet;
use strings::SharedStrings;
use styles::Styles;
use workbook::{SheetEntry, Workbook, read_relationships, read_workbook};

use super::codec::encoding::read_as_utf8;
use super::csv;
use super::error::ReadError;
use super::packed::Archive;
use super::read::contract::Table;
use super::read::fields::choose_layer;
use super::read::job::{Job, ReadResult};
use super::read::location::Locator;
use super::read::probe::{MAX_PROBED, ONLY_ONE, layers_with_coordinates, read_chosen};
use super::read::report::utf8;
use super::xml::Xml;
use crate::model::{Format, excerpt};

/// Reads the sheet called `layer`, or the only one that is visible and has coordinates.
pub fn read(job: &Job<'_>, archive: &Archive<'_>, layer: Option<&str>) -> ReadResult {
    let Workbook { mut sheets, counts_from_1904 } =
        parse(job, archive, "xl/workbook.xml", read_workbook)?;
    let links = parse(job, archive, "xl/_rels/workbook.xml.rels", read_relationships)?;
    let part_of = |sheet: &SheetEntry| {
        links.iter().find(|link| link.id == sheet.relationship).map_or("", |link| &link.part)
    };
    // Workbooks often have empty sheets left over, which should not force a choice.
    if layer.is_none() && (2..=MAX_PROBED).contains(&sheets.len()) {
        let has_cells = |sheet: &SheetEntry| parse(job, archive, part_of(sheet), sheet::has_cells);
        sheets.retain(|sheet| !sheet.is_hidden && !matches!(has_cells(sheet), Ok(false)));
    }
    let part =
        |kind: &str| links.iter().find(|link| link.kind == kind).map(|link| link.part.as_str());
    let strings = match part("sharedStrings") {
        Some(part) => parse(job, archive, part, |xml| SharedStrings::read(job, xml)),
        None => Ok(SharedStrings::default()),
    };
    let styles = match part("styles") {
        Some(part) => parse(job, archive, part, Styles::read),
        None => Ok(Styles::default()),
    };
    let cells = CellReader { strings: strings?, styles: styles?, counts_from_1904 };
    let read_sheet = |job: &Job<'_>, index: usize| {
        let to_csv = |xml: &mut Xml<'_>| sheet::to_csv(job, &cells, xml);
        read_csv(job, parse(job, &archive.counted_by(job), part_of(&sheets[index]), to_csv)?)
    };
    if layer.is_none()
        && (2..=MAX_PROBED).contains(&sheets.len())
        && let [index] = layers_with_coordinates(job, sheets.len(), read_sheet)?[..]
    {
        return read_chosen(job, "sheet", &sheets[index].name, ONLY_ONE, || read_sheet(job, index));
    }
    read_sheet(job, choose_layer("sheet", layer, sheets.iter().map(|sheet| sheet.name.as_str()))?)
}

fn read_csv(job: &Job<'_>, sheet: CsvSheet) -> ReadResult {
    if sheet.text.trim_ascii().is_empty() {
        return Err(ReadError::NoFeatures);
    }
    let is_text: Vec<bool> = sheet.has_numbers.iter().map(|has| !has).collect();
    let table = csv::read_table(job, &sheet.text, Locator::Sheet(&sheet.text), &is_text)?;
    let warnings = table.warnings.into_iter().chain(sheet.warning).collect();
    Ok(Table { format: Format::Xlsx, warnings, ..table })
}

/// Unpacks a part, and calls `read` inside its root element. Errors name the part, since its line
/// numbers would mean nothing to the user.
fn parse<T>(
    job: &Job<'_>,
    archive: &Archive<'_>,
    part: &str,
    read: impl Fn(&mut Xml<'_>) -> Result<T, ReadError>,
) -> Result<T, ReadError> {
    let damaged = |what: &str| damaged(format!("its part {} {what}", excerpt(part)));
    let bytes = archive.unpack(archive.find(part).ok_or_else(|| damaged("is missing"))?)?;
    let outcome = read_as_utf8(&bytes, Some("utf-8"), job.context.work_dir, |text| {
        let mut xml = Xml::new(utf8(text, 0..text.len())?, job.limits);
        xml.child()?;
        read(&mut xml)
    });
    // Programs write these parts, so a stray byte in one is damage.
    let unrepaired = |(read, warning): (T, Option<String>)| match warning {
        None => Ok(read),
        Some(_) => Err(damaged("is not valid text")),
    };
    outcome.and_then(unrepaired).map_err(|error| match error {
        ReadError::Malformed { what, .. } | ReadError::CutShort { what, .. } => {
            damaged(&format!("is malformed ({what})"))
        }
        ReadError::BadText { .. } => damaged("is not valid text"),
        error => error,
    })
}
