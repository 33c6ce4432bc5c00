//! CSV, in the dialect that `csv::exact` describes and reads.

use std::io;

use super::error::invalid_input;
use super::layout::{Cells, Layout, Row};
use crate::formats::codec::export_names::{MIN_ZOOM, WKT};
use crate::formats::codec::wkt;
use crate::formats::csv::needs_guard;
use crate::formats::json::write_value;
use crate::model::Value;

/// Writes the ids, the attributes, the geometry and the min-zoom, in that order.
pub struct Csv {
    cells: Cells,
    has_shapes: bool,
}

impl Csv {
    /// Appends the header to `out`.
    pub fn new(layout: Layout<'_>, out: &mut Vec<u8>) -> Self {
        let geometry: &[&str] = if layout.has_shapes { &[WKT] } else { &["lon", "lat"] };
        let names = layout.columns().into_iter().map(|column| column.name);
        for name in names.chain(geometry.iter().map(|name| layout.own_name(name))) {
            write_text(out, &name);
            out.push(b',');
        }
        out.extend(layout.own_name(MIN_ZOOM).as_bytes());
        out.push(b'\n');
        Self { cells: Cells::new(layout), has_shapes: layout.has_shapes }
    }

    /// Appends a feature's line.
    pub fn write(&mut self, row: &Row<'_>, out: &mut Vec<u8>) -> io::Result<()> {
        for value in self.cells.of(row) {
            write_cell(out, value, b',')?;
        }
        if self.has_shapes {
            out.push(b'"');
            wkt::write(out, row.geometry)?;
            out.extend(b"\",");
        } else {
            let point = row
                .geometry
                .as_point()
                .ok_or_else(|| invalid_input("a shape is among the points"))?;
            write_cell(out, &Value::Float(point.lon), b',')?;
            write_cell(out, &Value::Float(point.lat), b',')?;
        }
        write_cell(out, &row.min_zoom, b'\n')
    }
}

/// Appends a value, and then the comma or line end `end`.
fn write_cell(out: &mut Vec<u8>, value: &Value<'_>, end: u8) -> io::Result<()> {
    match value {
        Value::Null => {}
        Value::Text(text) => write_text(out, text),
        Value::Json(json) => quote(out, json.as_bytes()),
        Value::Bool(_) | Value::Int(_) | Value::Float(_) => write_value(out, value)?,
    }
    out.push(end);
    Ok(())
}

/// Appends text in quotes, after an apostrophe if it could be taken for a formula or for JSON.
fn write_text(out: &mut Vec<u8>, text: &str) {
    if needs_guard(text) {
        quote(out, format!("'{text}").as_bytes());
    } else {
        quote(out, text.as_bytes());
    }
}

/// Appends `text` in quotes, with those in it doubled.
pub fn quote(out: &mut Vec<u8>, text: &[u8]) {
    out.push(b'"');
    for piece in text.split_inclusive(|&byte| byte == b'"') {
        out.extend(piece);
        if piece.ends_with(b"\"") {
            out.push(b'"');
        }
    }
    out.push(b'"');
}
