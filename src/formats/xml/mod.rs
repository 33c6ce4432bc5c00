//! The formats in XML: KML and GPX.
//!
//! [`pull`] steps through the elements, for the xlsx reader too. [`walk`] gathers features from
//! them, and [`kml`] and [`gpx`] say what each element means. XML cannot be cut into parts without
//! parsing it, so a file is read on one thread.

mod gpx;
mod kml;
mod kml_geometry;
mod pull;
mod walk;

pub use pull::{Element, Xml};

use super::error::ReadError;
use super::read::job::{Job, ReadResult};
use super::read::report::utf8;

/// Reads KML or GPX, whichever the root element shows the text to be.
pub fn read(job: &Job<'_>, text: &[u8], layer: Option<&str>) -> ReadResult {
    let text = utf8(text, 0..text.len())?;
    match Xml::new(text, job.limits).child()?.as_ref().map(Element::name) {
        Some("kml" | "Document" | "Folder" | "Placemark") => kml::read(job, text, layer),
        Some("gpx") => gpx::read(job, text, layer),
        _ => Err(ReadError::Unsupported("XML or HTML of another kind than KML and GPX")),
    }
}
