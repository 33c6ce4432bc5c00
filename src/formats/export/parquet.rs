//! GeoParquet 1.1, with WKB geometries, a row group at a time.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::{Compression, LogicalType, Repetition, Type as Physical};
use parquet::column::writer::ColumnWriter;
use parquet::data_type::ByteArray;
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;
use serde_json::json;

use super::error::invalid_input;
use super::layout::{Cells, Layout, Row};
use crate::formats::codec::export_names::{MIN_ZOOM, PARQUET_KEY};
use crate::formats::codec::wkb;
use crate::formats::json::write_value;
use crate::model::{Field, FieldKind, Kind, Value};

/// A row group ends at this many rows, or at about this many bytes.
const GROUP_ROWS: usize = if cfg!(test) { 7 } else { 1 << 17 };
const GROUP_BYTES: usize = 32 << 20;

/// Gathers features column by column, and writes them whenever a row group is full.
pub struct Parquet<W: Write + Send> {
    file: SerializedFileWriter<W>,
    cells: Cells,
    /// The ids, and then the other attributes.
    attributes: Vec<Column>,
    geometry: Column,
    min_zoom: Column,
    /// The types that were met, which the metadata lists.
    geometry_types: BTreeSet<&'static str>,
    /// About the memory that `attributes` take.
    attribute_bytes: usize,
}

/// One column of the open row group. Its kind says which of the vectors it uses.
struct Column {
    field: Field,
    /// By row: 1 for a value and 0 for a null.
    levels: Vec<i16>,
    booleans: Vec<bool>,
    integers: Vec<i64>,
    numbers: Vec<f64>,
    /// Text, JSON or WKB, with one value straight after another.
    bytes: Vec<u8>,
    /// The offset in `bytes` at which each value ends.
    ends: Vec<usize>,
}

/// Keeps the kind of an error of the output, such as a client that has gone away.
fn to_io(error: ParquetError) -> io::Error {
    match error {
        ParquetError::External(cause) => {
            cause.downcast().map_or_else(io::Error::other, |cause| *cause)
        }
        error => io::Error::other(error),
    }
}

impl<W: Write + Send> Parquet<W> {
    pub fn new(out: W, layout: Layout<'_>) -> io::Result<Self> {
        let own = |name, kind| Column::new(Field { name: layout.own_name(name), kind });
        let geometry = own("geometry", FieldKind::String);
        let min_zoom = own(MIN_ZOOM, FieldKind::Integer);
        let attributes: Vec<_> = layout.columns().into_iter().map(Column::new).collect();
        let schema = schema(&attributes, &geometry, &min_zoom).map_err(to_io)?;
        let properties = properties(&attributes[0].field.name, &geometry.field.name);
        let file = SerializedFileWriter::new(out, Arc::new(schema), Arc::new(properties))
            .map_err(to_io)?;
        Ok(Self {
            file,
            cells: Cells::new(layout),
            attributes,
            geometry,
            min_zoom,
            geometry_types: BTreeSet::new(),
            attribute_bytes: 0,
        })
    }

    /// Adds a feature, and writes the row group if that fills it.
    pub fn push(&mut self, row: &Row<'_>) -> io::Result<()> {
        for (column, value) in self.attributes.iter_mut().zip(self.cells.of(row)) {
            self.attribute_bytes += column.push(value)?;
        }
        self.min_zoom.push(&row.min_zoom)?;
        wkb::write(&mut self.geometry.bytes, row.geometry);
        self.geometry.ends.push(self.geometry.bytes.len());
        self.geometry.levels.push(1);
        if let Some(root) = row.geometry.nodes.first() {
            self.geometry_types.insert(type_name(root.kind));
        }
        let is_full = self.geometry.levels.len() >= GROUP_ROWS
            || self.attribute_bytes + self.geometry.bytes.len() >= GROUP_BYTES;
        if is_full { self.end_group().map_err(to_io) } else { Ok(()) }
    }

    /// Writes the open row group, and leaves the columns empty.
    fn end_group(&mut self) -> Result<(), ParquetError> {
        let mut group = self.file.next_row_group()?;
        for column in self.attributes.iter_mut().chain([&mut self.geometry, &mut self.min_zoom]) {
            let Some(mut writer) = group.next_column()? else { break };
            let full = std::mem::replace(column, Column::new(column.field.clone()));
            full.write(writer.untyped())?;
            writer.close()?;
        }
        self.attribute_bytes = 0;
        group.close().map(drop)
    }

    /// Writes the last row group and the footer, and gives the output back.
    pub fn finish(mut self) -> io::Result<W> {
        if !self.geometry.levels.is_empty() {
            self.end_group().map_err(to_io)?;
        }
        let name = &self.geometry.field.name;
        let column = json!({ "encoding": "WKB", "geometry_types": self.geometry_types });
        let geo =
            json!({ "version": "1.1.0", "primary_column": name, "columns": { name: column } });
        let ours =
            json!({ "id": self.attributes[0].field.name, MIN_ZOOM: self.min_zoom.field.name });
        for (key, value) in [("geo", geo), (PARQUET_KEY, ours)] {
            self.file.append_key_value_metadata(KeyValue::new(key.into(), value.to_string()));
        }
        self.file.into_inner().map_err(to_io)
    }
}

/// The file's schema, in which every column may hold nulls.
fn schema(
    attributes: &[Column],
    geometry: &Column,
    min_zoom: &Column,
) -> Result<Type, ParquetError> {
    let mut fields = Vec::new();
    for Column { field, .. } in attributes.iter().chain([geometry, min_zoom]) {
        let (physical, logical) = match field.kind {
            _ if field.name == geometry.field.name => (Physical::BYTE_ARRAY, None),
            FieldKind::Boolean => (Physical::BOOLEAN, None),
            FieldKind::Integer => (Physical::INT64, None),
            FieldKind::Number => (Physical::DOUBLE, None),
            FieldKind::Null | FieldKind::String => {
                (Physical::BYTE_ARRAY, Some(LogicalType::String))
            }
            FieldKind::Json | FieldKind::Mixed => (Physical::BYTE_ARRAY, Some(LogicalType::Json)),
        };
        let column = Type::primitive_type_builder(&field.name, physical)
            .with_repetition(Repetition::OPTIONAL)
            .with_logical_type(logical)
            .build()?;
        fields.push(Arc::new(column));
    }
    Type::group_type_builder("schema").with_fields(fields).build()
}

/// Ids never repeat and geometries seldom do, so neither gets a dictionary. The least and greatest
/// WKB would tell a reader nothing.
fn properties(id_column: &str, geometry_column: &str) -> WriterProperties {
    WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .set_statistics_enabled(EnabledStatistics::Chunk)
        .set_column_statistics_enabled(geometry_column.into(), EnabledStatistics::None)
        .set_column_dictionary_enabled(geometry_column.into(), false)
        .set_column_dictionary_enabled(id_column.into(), false)
        .build()
}

impl Column {
    fn new(field: Field) -> Self {
        Self {
            field,
            levels: Vec::new(),
            booleans: Vec::new(),
            integers: Vec::new(),
            numbers: Vec::new(),
            bytes: Vec::new(),
            ends: Vec::new(),
        }
    }

    /// Adds a row's value, and gives about the bytes that it takes: two for its level, eight for
    /// a number or an end, and its text.
    fn push(&mut self, value: &Value<'_>) -> io::Result<usize> {
        let before = self.bytes.len();
        self.levels.push((*value != Value::Null).into());
        match (self.field.kind, value) {
            (_, Value::Null) => return Ok(2),
            (FieldKind::Boolean, Value::Bool(value)) => self.booleans.push(*value),
            (FieldKind::Integer, Value::Int(value)) => self.integers.push(*value),
            (FieldKind::Number, Value::Int(_) | Value::Float(_)) => {
                self.numbers.extend(value.as_number())
            }
            (FieldKind::String, Value::Text(text)) => self.bytes.extend(text.as_bytes()),
            (FieldKind::Json | FieldKind::Mixed, _) => write_value(&mut self.bytes, value)?,
            (kind, _) => {
                return Err(invalid_input(format!(
                    "the field {} holds a value that is not {kind:?}",
                    self.field.name
                )));
            }
        }
        if matches!(self.field.kind, FieldKind::String | FieldKind::Json | FieldKind::Mixed) {
            self.ends.push(self.bytes.len());
        }
        Ok(10 + self.bytes.len() - before)
    }

    fn write(self, writer: &mut ColumnWriter<'_>) -> Result<usize, ParquetError> {
        let levels = Some(&self.levels[..]);
        match writer {
            ColumnWriter::BoolColumnWriter(writer) => {
                writer.write_batch(&self.booleans, levels, None)
            }
            ColumnWriter::Int64ColumnWriter(writer) => {
                writer.write_batch(&self.integers, levels, None)
            }
            ColumnWriter::DoubleColumnWriter(writer) => {
                writer.write_batch(&self.numbers, levels, None)
            }
            ColumnWriter::ByteArrayColumnWriter(writer) => {
                let bytes = Bytes::from(self.bytes);
                let starts = [0].iter().chain(&self.ends);
                let value =
                    |(&start, &end): (&usize, &usize)| ByteArray::from(bytes.slice(start..end));
                let values: Vec<_> = starts.zip(&self.ends).map(value).collect();
                writer.write_batch(&values, levels, None)
            }
            _ => Err(ParquetError::General("a column is of a type that is never written".into())),
        }
    }
}

/// The name that GeoParquet's `geometry_types` has for a kind.
fn type_name(kind: Kind) -> &'static str {
    match kind {
        Kind::Point => "Point",
        Kind::MultiPoint => "MultiPoint",
        Kind::LineString | Kind::Shell | Kind::Hole => "LineString",
        Kind::MultiLineString => "MultiLineString",
        Kind::Polygon => "Polygon",
        Kind::MultiPolygon => "MultiPolygon",
        Kind::Collection => "GeometryCollection",
    }
}
