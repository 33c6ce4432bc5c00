//! KML: the placemarks of all folders, or of the one that `layer` names. Links are never followed.

use std::borrow::Cow;

use foldhash::HashMap;

use super::kml_geometry;
use super::properties::{self, Walk};
use super::pull::Element;
use crate::formats::ReadError;
use crate::formats::error::no_geometry;
use crate::formats::read::job::{Job, Outcome};
use crate::formats::read::limits::Limit;
use crate::formats::tabular::Mode;
use crate::model::Format;

pub fn read(job: &Job<'_>, text: &str, layer: Option<&str>) -> Outcome {
    let has_folders = memchr::memmem::find_iter(text.as_bytes(), "</Folder>").nth(1).is_some();
    properties::read(job, text, (Format::Kml, "folder", layer), |walk| {
        let mut kml = Kml { types: HashMap::default(), has_folders };
        kml.container(walk, walk.layer.is_none())
    })
}

struct Kml {
    /// The types that the file's schemas give, by field.
    types: HashMap<String, String>,
    /// Whether there are several folders, so that each placemark's is worth an attribute.
    has_folders: bool,
}

impl Kml {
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
                        walk.set("folder", name.clone(), Mode::Verbatim);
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

    fn schema(&mut self, walk: &mut Walk<'_, '_>) -> Result<(), ReadError> {
        while let Some(field) = walk.xml.child_named("SimpleField")? {
            if let (Some(name), Some(kind)) = (field.attribute("name"), field.attribute("type")) {
                self.types.insert(name.into(), kind.trim_start_matches("xsd:").into());
                Limit::Columns.check_file(self.types.len(), walk.xml.limits)?;
            }
            walk.xml.skip()?;
        }
        Ok(())
    }

    fn placemark(&self, walk: &mut Walk<'_, '_>, element: &Element<'_>) -> Result<(), ReadError> {
        let mut id = element.attribute("id").map(Cow::into_owned);
        while let Some(child) = walk.xml.child()? {
            match child.name() {
                name @ ("name" | "description" | "address" | "phoneNumber") => {
                    walk.set_from_text(name, Mode::Verbatim)?;
                }
                "TimeStamp" | "TimeSpan" => {
                    while let Some(time) = walk.xml.child()? {
                        let name = if time.name() == "when" { "timestamp" } else { time.name() };
                        walk.set_from_text(name, Mode::Verbatim)?;
                    }
                }
                "ExtendedData" => self.data(walk, &mut id)?,
                _ if walk.draft.geometry.nodes.is_empty() => _ = kml_geometry::read(walk, &child)?,
                _ => walk.xml.skip()?,
            }
        }
        if let Some(id) = id {
            walk.set("id", id.into(), Mode::Typed);
        }
        if walk.draft.geometry.nodes.is_empty() {
            walk.check(no_geometry())?;
        }
        walk.end_feature(element.offset)
    }

    /// Reads extended data. A field `id` among it takes the place of the placemark's own `id`.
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
            id.take_if(|_| name == "id");
            match (self.types.get(&*name).map(String::as_str), &*text) {
                (Some("string" | "wstring"), _) => walk.set(&name, text, Mode::Text),
                (Some("bool" | "boolean"), "1") => walk.set(&name, "true".into(), Mode::Typed),
                (Some("bool" | "boolean"), "0") => walk.set(&name, "false".into(), Mode::Typed),
                _ => walk.set(&name, text, Mode::Typed),
            }
        }
        Ok(())
    }
}
