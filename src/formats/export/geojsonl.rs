//! Newline-delimited GeoJSON.

use std::io;

use super::layout::{Layout, Row};
use crate::formats::codec::export_names::MIN_ZOOM;
use crate::formats::geojson::{write_feature, write_value};
use crate::model::{FieldId, Value};

pub struct GeoJsonL {
    names: Vec<String>,
    text_ids: Option<FieldId>,
    min_zoom: String,
}

impl GeoJsonL {
    pub fn new(layout: Layout<'_>) -> Self {
        let names = layout.fields.iter().map(|field| field.name.clone()).collect();
        Self { names, text_ids: layout.text_ids, min_zoom: layout.own_name(MIN_ZOOM) }
    }

    /// The min-zoom is the last property, where GIS programs see it, and then a member, as the
    /// routes give it. By the two together the reader knows that it is no attribute.
    pub fn write(&self, row: &Row<'_>, out: &mut Vec<u8>) -> io::Result<()> {
        // An id that the first property repeats adds no attribute when it is read again.
        let is_id = |(field, _): &&(FieldId, Value<'_>)| Some(*field) == self.text_ids;
        let own = row.attributes.iter().find(is_id);
        let id = own.map_or(row.id, |own| &own.1);
        let attributes = own.into_iter().chain(row.attributes.iter().filter(|one| !is_id(one)));
        let named = attributes.filter_map(|(field, value)| {
            Some((self.names.get(*field as usize)?.as_str(), value.clone()))
        });
        let min_zoom = (self.min_zoom.as_str(), row.min_zoom.clone());
        write_feature(out, id, &[], row.geometry, named.chain([min_zoom]))?;
        out.pop();
        out.extend(br#","min_zoom":"#);
        write_value(out, &row.min_zoom)?;
        out.extend(b"}\n");
        Ok(())
    }
}
