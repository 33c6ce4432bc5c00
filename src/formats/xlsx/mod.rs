//! Excel workbooks. A sheet is written out as CSV in a work file, and read as that is.

mod sheet;
mod strings;
mod styles;

use sheet::Sheet;
use strings::Strings;
use styles::Styles;

use super::codec::encoding::read_as_utf8;
use super::packed::Archive;
use super::read::fields::choose_layer;
use super::read::job::{Job, Outcome};
use super::read::report::{Locator, utf8};
use super::xml::Xml;
use super::{ReadError, Table, csv};
use crate::model::{Format, excerpt};

const FORMAT: &str = "workbook";
/// With more sheets than this, none is opened just to see whether it is empty.
const MOST_PROBED: usize = 64;

/// What `xl/workbook.xml` says.
#[derive(Default)]
struct Workbook {
    sheets: Vec<SheetEntry>,
    counts_from_1904: bool,
}

struct SheetEntry {
    name: String,
    relationship: String,
    is_hidden: bool,
}

/// A link from the workbook to one of its parts.
struct Relationship {
    id: String,
    kind: String,
    part: String,
}

pub fn read(job: &Job<'_>, archive: &Archive<'_>, layer: Option<&str>) -> Outcome {
    let Workbook { mut sheets, counts_from_1904 } =
        parse(job, archive, "xl/workbook.xml", workbook)?;
    let links = parse(job, archive, "xl/_rels/workbook.xml.rels", relationships)?;
    let part_of = |sheet: &SheetEntry| {
        links.iter().find(|link| link.id == sheet.relationship).map_or("", |link| &link.part)
    };
    // Excel once gave each new workbook three sheets.
    if layer.is_none() && (2..=MOST_PROBED).contains(&sheets.len()) {
        let has_cells = |sheet: &SheetEntry| parse(job, archive, part_of(sheet), sheet::has_cells);
        sheets.retain(|sheet| !sheet.is_hidden && !matches!(has_cells(sheet), Ok(false)));
    }
    let chosen =
        &sheets[choose_layer("sheet", layer, sheets.iter().map(|sheet| sheet.name.as_str()))?];
    let part =
        |kind: &str| links.iter().find(|link| link.kind == kind).map(|link| link.part.as_str());
    let strings =
        part("sharedStrings").map(|part| parse(job, archive, part, |xml| Strings::read(job, xml)));
    let styles = part("styles").map(|part| parse(job, archive, part, Styles::read));
    let (strings, styles) =
        (strings.transpose()?.unwrap_or_default(), styles.transpose()?.unwrap_or_default());
    let sheet = Sheet { job, strings, styles, counts_from_1904 };
    let written = parse(job, archive, part_of(chosen), |xml| sheet.to_csv(xml))?;
    if written.text.trim_ascii().is_empty() {
        return Err(ReadError::NoFeatures);
    }
    let is_text: Vec<bool> = written.has_numbers.iter().map(|has| !has).collect();
    let table = csv::read_table(job, &written.text, Locator::Sheet(&written.text), &is_text)?;
    let warnings = table.warnings.into_iter().chain(written.warning).collect();
    Ok(Table { format: Format::Xlsx, warnings, ..table })
}

/// Calls `read` inside the root element of a part.
fn parse<T>(
    job: &Job<'_>,
    archive: &Archive<'_>,
    part: &str,
    read: impl Fn(&mut Xml<'_>) -> Result<T, ReadError>,
) -> Result<T, ReadError> {
    let damaged = |what: &str| ReadError::Damaged {
        format: FORMAT,
        what: format!("its part {} {what}", excerpt(part)),
    };
    let bytes = archive.unpack(archive.find(part).ok_or_else(|| damaged("is missing"))?)?;
    let outcome = read_as_utf8(&bytes, Some("utf-8"), job.context.work_dir, |text| {
        let mut xml = Xml::new(utf8(text, 0..text.len())?, job.limits);
        xml.child()?;
        read(&mut xml)
    });
    outcome.map(|(read, _)| read).map_err(|error| match error {
        ReadError::Malformed { what, .. } | ReadError::CutShort { what, .. } => {
            damaged(&format!("is malformed ({what})"))
        }
        ReadError::BadText { .. } => damaged("is not valid text"),
        error => error,
    })
}

fn workbook(xml: &mut Xml<'_>) -> Result<Workbook, ReadError> {
    let mut workbook = Workbook::default();
    while let Some(child) = xml.child()? {
        if child.name() == "workbookPr" {
            workbook.counts_from_1904 =
                matches!(child.attribute("date1904").as_deref(), Some("1" | "true"));
        }
        while let Some(sheet) = xml.child_named("sheet")? {
            let attribute = |name| sheet.attribute(name).unwrap_or_default().into_owned();
            let is_hidden = !matches!(&*attribute("state"), "" | "visible");
            workbook.sheets.push(SheetEntry {
                name: attribute("name"),
                relationship: attribute("id"),
                is_hidden,
            });
            check_count(workbook.sheets.len())?;
            xml.skip()?;
        }
    }
    Ok(workbook)
}

fn relationships(xml: &mut Xml<'_>) -> Result<Vec<Relationship>, ReadError> {
    let mut links = Vec::new();
    while let Some(link) = xml.child_named("Relationship")? {
        let attribute = |name| link.attribute(name).unwrap_or_default();
        let target = attribute("Target");
        links.push(Relationship {
            id: attribute("Id").into(),
            kind: attribute("Type").rsplit('/').next().unwrap_or_default().into(),
            part: target.strip_prefix('/').map_or_else(|| format!("xl/{target}"), String::from),
        });
        check_count(links.len())?;
        xml.skip()?;
    }
    Ok(links)
}

/// Refuses more sheets, parts or styles than any spreadsheet program writes, as those are in memory.
fn check_count(count: usize) -> Result<(), ReadError> {
    let what = || "it lists more sheets or styles than a workbook can have".into();
    if count > 1 << 20 { Err(ReadError::Damaged { format: FORMAT, what: what() }) } else { Ok(()) }
}
