//! The workbook's list of sheets, and its links to the other parts of the archive.

use super::error::check_count;
use crate::formats::error::ReadError;
use crate::formats::xml::Xml;

/// What `xl/workbook.xml` says.
#[derive(Default)]
pub struct Workbook {
    pub sheets: Vec<SheetEntry>,
    /// Whether dates count the days from 1904, and not from 1900.
    pub counts_from_1904: bool,
}

/// A sheet as the workbook lists it.
pub struct SheetEntry {
    pub name: String,
    /// The id of the [`Relationship`] that leads to its cells.
    pub relationship: String,
    pub is_hidden: bool,
}

/// A link from the workbook to one of its parts.
pub struct Relationship {
    pub id: String,
    /// The last segment of the URL that is its type, such as `styles`.
    pub kind: String,
    /// The part's name in the archive.
    pub part: String,
}

/// Reads `xl/workbook.xml`.
pub fn read_workbook(xml: &mut Xml<'_>) -> Result<Workbook, ReadError> {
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

/// Reads `xl/_rels/workbook.xml.rels`.
pub fn read_relationships(xml: &mut Xml<'_>) -> Result<Vec<Relationship>, ReadError> {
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
