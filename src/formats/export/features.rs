//! One writer for the formats that hold features.

use std::io::{self, Write};

use super::csv::Csv;
use super::error::invalid_input;
use super::format::ExportFormat;
use super::geojsonl::GeoJsonL;
use super::layout::{Layout, Row};
use super::parquet::Parquet;
use crate::model::{FieldId, Geometry, Value};

/// Text formats are handed to the output in pieces of about this size.
const BUFFER_BYTES: usize = 1 << 16;

/// Writes features as they come, to an output that need not seek.
pub struct FeatureWriter<W: Write + Send>(Writer<W>);

/// Text is gathered in a buffer here, while Parquet's writer has its own.
enum Writer<W: Write + Send> {
    Text { lines: Lines, buffer: Vec<u8>, out: W },
    Parquet(Box<Parquet<W>>),
}

/// The formats that have a line for each feature.
enum Lines {
    GeoJson(GeoJsonL),
    Csv(Csv),
}

impl<W: Write + Send> FeatureWriter<W> {
    /// Starts a file. It is an error if `format` does not hold features.
    pub fn new(format: ExportFormat, out: W, layout: Layout<'_>) -> io::Result<Self> {
        let mut buffer = Vec::new();
        let lines = match format {
            ExportFormat::GeoJsonL => Lines::GeoJson(GeoJsonL::new(layout)),
            ExportFormat::Csv => Lines::Csv(Csv::new(layout, &mut buffer)),
            ExportFormat::Parquet => {
                return Ok(Self(Writer::Parquet(Box::new(Parquet::new(out, layout)?))));
            }
            ExportFormat::PmTiles | ExportFormat::MbTiles => {
                return Err(invalid_input(format!("{} holds tiles, not features", format.name())));
            }
        };
        Ok(Self(Writer::Text { lines, buffer, out }))
    }

    /// Writes one feature. Its `min_zoom` is none if no tile shows it.
    pub fn push(
        &mut self,
        id: &Value<'_>,
        min_zoom: Option<u8>,
        geometry: &Geometry,
        attributes: &[(FieldId, Value<'_>)],
    ) -> io::Result<()> {
        let min_zoom = min_zoom.map_or(Value::Null, |zoom| Value::Int(zoom.into()));
        let row = Row { id, min_zoom, geometry, attributes };
        let (lines, buffer, out) = match &mut self.0 {
            Writer::Parquet(parquet) => return parquet.push(&row),
            Writer::Text { lines, buffer, out } => (lines, buffer, out),
        };
        match lines {
            Lines::GeoJson(lines) => lines.write(&row, buffer)?,
            Lines::Csv(lines) => lines.write(&row, buffer)?,
        }
        if buffer.len() >= BUFFER_BYTES {
            out.write_all(buffer)?;
            buffer.clear();
        }
        Ok(())
    }

    /// Writes what is left, flushes the output, and gives it back.
    pub fn finish(self) -> io::Result<W> {
        let mut out = match self.0 {
            Writer::Parquet(parquet) => parquet.finish()?,
            Writer::Text { buffer, mut out, .. } => {
                out.write_all(&buffer)?;
                out
            }
        };
        out.flush()?;
        Ok(out)
    }
}
