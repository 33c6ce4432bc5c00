//! Newline-delimited GeoJSON.

use std::io;

use super::layout::{Layout, Row};
use crate::formats::codec::export_names::MIN_ZOOM;
use crate::formats::json::{write_feature, write_value};
use crate::model::outline::right_handed;
use crate::model::{FieldId, Value};

/// Writes each feature as an object on a line of its own.
pub struct GeoJsonL {
    /// The names of the fields, by number.
    names: Vec<String>,
    text_ids: Option<FieldId>,
    /// The name of the property that holds the min-zoom.
    min_zoom_name: String,
}

impl GeoJsonL {
    pub fn new(layout: Layout<'_>) -> Self {
        let names = layout.fields.iter().map(|field| field.name.clone()).collect();
        Self { names, text_ids: layout.text_ids, min_zoom_name: layout.own_name(MIN_ZOOM) }
    }

    /// Appends a feature's line. The min-zoom is written twice: as the last property, where GIS
    /// programs see it, and as a member of the feature, as the HTTP API gives it. When our reader
    /// finds both, it knows that the property is not an attribute.
    pub fn write(&self, row: &Row<'_>, out: &mut Vec<u8>) -> io::Result<()> {
        // A text id is the first property too, so that reading the file again adds no attribute.
        let is_id = |(field, _): &&(FieldId, Value<'_>)| Some(*field) == self.text_ids;
        let id_attribute = row.attributes.iter().find(is_id);
        let id = id_attribute.map_or(row.id, |(_, value)| value);
        let others = row.attributes.iter().filter(|attribute| !is_id(attribute));
        let attributes = id_attribute.into_iter().chain(others);
        let named = attributes.filter_map(|(field, value)| {
            Some((self.names.get(*field as usize)?.as_str(), value.clone()))
        });
        let min_zoom = (self.min_zoom_name.as_str(), row.min_zoom.clone());
        write_feature(out, id, &[], &right_handed(row.geometry), named.chain([min_zoom]))?;
        // Opens the object again, for one more member.
        out.pop();
        out.extend(br#","min_zoom":"#);
        write_value(out, &row.min_zoom)?;
        out.extend(b"}\n");
        Ok(())
    }
}
