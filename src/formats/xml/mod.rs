//! The formats in XML: KML and GPX.

mod gpx;
mod kml;
mod kml_geometry;
mod properties;
mod pull;

pub use pull::{Element, Xml};

use super::ReadError;
use super::read::job::{Job, Outcome};
use super::read::report::utf8;

pub fn read(job: &Job<'_>, text: &[u8], layer: Option<&str>) -> Outcome {
    let text = utf8(text, 0..text.len())?;
    let other = || ReadError::Unsupported("XML or HTML of another kind than KML and GPX");
    match Xml::new(text, job.limits).child()?.as_ref().map(Element::name) {
        Some("kml" | "Document" | "Folder" | "Placemark") => kml::read(job, text, layer),
        Some("gpx") => gpx::read(job, text, layer),
        _ => Err(other()),
    }
}
