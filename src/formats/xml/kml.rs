//! KML: the placemarks of all folders, or of the one that `layer` names. Links are never followed.

use std::borrow::Cow;

use foldhash::HashMap;

use super::kml_geometry;
use super::pull::Element;
use super::walk::{self, Walk};
use crate::formats::error::{Limit, ReadError, no_geometry};
use crate::formats::read::job::{Job, ReadResult};
use crate::formats::tabular::ColumnMode;
use crate::model::Format;

/// Reads the placemarks of a KML text.
pub fn read(job: &Job<'_>, text: &str, layer: Option<&str>) -> ReadResult {
    let has_folders = memchr::memmem::find_iter(text.as_bytes(), "</Folder>").nth(1).is_some();
    walk::read(job, text, Format::Kml, "folder", layer, |walk| {
        let mut kml = Kml { types: HashMap::default(), has_folders };
        kml.container(walk, walk.layer.is_none())
    })
}

/// What a pass knows about the file as a whole.
struct Kml {
    /// The types that the file's schemas give, by field.
    types: HashMap<String, String>,
    /// Whether there are several folders, so that each placemark's is worth an attribute.
    has_folders: bool,
}

impl Kml {
    /// Reads the open document or folder. `is_wanted` says whether it lies within the layer to
    /// read. If not, its own name may yet show that it is that layer.
    fn container(&mut self, walk: &mut Walk<'_, '_>, mut is_wanted: bool) -> Result<(), ReadError> {
        let mut name = Cow::Borrowed("");
        while let Some(child) = walk.xml.child()? {
            match child.name() {
                "kml" | "Document" | "Folder" => self.container(walk, is_wanted)?,
                "name" => {
                    name = walk.xml.trimmed()?;
                    is_wanted |= walk.layer.is_some_and(|layer| layer.eq_ignore_ascii_case(&name));
                }
                "Schema" => self.schema(walk)?,
                "Placemark" => {
                    if !name.is_empty() {
                        walk.note_layer(&name);
                    }
                    if !is_wanted {
                        walk.xml.skip()?;
                        continue;
                    }
                    if self.has_folders {
                        walk.set("folder", name.clone(), ColumnMode::Verbatim);
                    }
                    self.placemark(walk, &child)?;
                }
                "NetworkLink" | "GroundOverlay" | "PhotoOverlay" => {
                    walk.remark(child.offset, "a network link or an overlay was left out");
                    walk.xml.skip()?;
                }
                _ => walk.xml.skip()?,
            }
        }
        Ok(())
    }

    /// Notes the types that a `Schema` element gives to fields.
    fn schema(&mut self, walk: &mut Walk<'_, '_>) -> Result<(), ReadError> {
        while let Some(field) = walk.xml.child_named("SimpleField")? {
            if let Some(name) = field.attribute("name")
                && let Some(kind) = field.attribute("type")
            {
                self.types.insert(name.into(), kind.trim_start_matches("xsd:").into());
                Limit::Columns.check_file(self.types.len(), walk.xml.limits)?;
            }
            walk.xml.skip()?;
        }
        Ok(())
    }

    /// Reads a placemark as a feature. Of several geometries, only the first is read.
    fn placemark(&self, walk: &mut Walk<'_, '_>, element: &Element<'_>) -> Result<(), ReadError> {
        let mut id = element.attribute("id").map(Cow::into_owned);
        while let Some(child) = walk.xml.child()? {
            match child.name() {
                name @ ("name" | "description" | "address" | "phoneNumber") => {
                    walk.set_from_text(name, ColumnMode::Verbatim)?;
                }
                "TimeStamp" | "TimeSpan" => {
                    while let Some(time) = walk.xml.child()? {
                        let name = if time.name() == "when" { "timestamp" } else { time.name() };
                        walk.set_from_text(name, ColumnMode::Verbatim)?;
                    }
                }
                "ExtendedData" => self.data(walk, &mut id)?,
                _ if walk.draft.geometry.nodes.is_empty() => {
                    kml_geometry::read(walk, &child)?;
                }
                _ => walk.xml.skip()?,
            }
        }
        if let Some(id) = id {
            walk.set("id", id.into(), ColumnMode::Typed);
        }
        if walk.draft.geometry.nodes.is_empty() {
            walk.check(no_geometry())?;
        }
        walk.end_feature(element.offset)
    }

    /// Reads extended data as attributes. A field `id` among them replaces the placemark's own
    /// `id`.
    fn data(&self, walk: &mut Walk<'_, '_>, id: &mut Option<String>) -> Result<(), ReadError> {
        while let Some(child) = walk.xml.child()? {
            let name = child.attribute("name").unwrap_or(child.name().into());
            let text = match child.name() {
                "SchemaData" => {
                    self.data(walk, id)?;
                    continue;
                }
                "Data" => {
                    let mut text = Cow::Borrowed("");
                    while walk.xml.child_named("value")?.is_some() {
                        text = walk.xml.trimmed()?;
                    }
                    text
                }
                _ => walk.xml.trimmed()?,
            };
            if name == "id" {
                *id = None;
            }
            match (self.types.get(&*name).map(String::as_str), &*text) {
                (Some("string" | "wstring"), _) => walk.set(&name, text, ColumnMode::Text),
                (Some("bool" | "boolean"), "1") => {
                    walk.set(&name, "true".into(), ColumnMode::Typed)
                }
                (Some("bool" | "boolean"), "0") => {
                    walk.set(&name, "false".into(), ColumnMode::Typed)
                }
                _ => walk.set(&name, text, ColumnMode::Typed),
            }
        }
        Ok(())
    }
}
