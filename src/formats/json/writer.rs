//! Writes features as GeoJSON. geozero writes their geometries.

use std::io::{self, Write};

use geozero::geojson::GeoJsonWriter;

use crate::formats::codec::events;
use crate::model::{Geometry, Value};

/// Appends one feature to `out`. `members` go beside its `id`, as foreign members.
pub fn write_feature<'a>(
    out: &mut Vec<u8>,
    id: &Value<'_>,
    members: &[(&str, Value<'_>)],
    geometry: &Geometry,
    properties: impl IntoIterator<Item = (&'a str, Value<'a>)>,
) -> io::Result<()> {
    out.extend(br#"{"type":"Feature","#);
    write_member(out, "id", id)?;
    for (name, value) in members {
        out.push(b',');
        write_member(out, name, value)?;
    }
    out.extend(br#","geometry":"#);
    events::process(geometry, &mut GeoJsonWriter::new(&mut *out))?;
    out.extend(br#","properties":{"#);
    for (index, (name, value)) in properties.into_iter().enumerate() {
        if index > 0 {
            out.push(b',');
        }
        write_member(out, name, &value)?;
    }
    out.write_all(b"}}")
}

fn write_member(out: &mut Vec<u8>, name: &str, value: &Value<'_>) -> io::Result<()> {
    serde_json::to_writer(&mut *out, name)?;
    out.push(b':');
    write_value(out, value)
}

/// Appends a value as JSON.
pub fn write_value(out: &mut Vec<u8>, value: &Value<'_>) -> io::Result<()> {
    match value {
        Value::Null => out.extend(b"null"),
        Value::Bool(value) => serde_json::to_writer(out, value)?,
        Value::Int(value) => serde_json::to_writer(out, value)?,
        Value::Float(value) => serde_json::to_writer(out, value)?,
        Value::Text(text) => serde_json::to_writer(out, text)?,
        Value::Json(json) => out.extend(json.as_bytes()),
    }
    Ok(())
}
