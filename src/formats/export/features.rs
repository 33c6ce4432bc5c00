//! One writer for the formats that hold features, and the columns that those with columns share.

use std::io::{self, Write};

use super::csv::Csv;
use super::geojsonl::GeoJsonL;
use super::parquet::Parquet;
use super::{ExportFormat, invalid};
use crate::formats::read::fields::unused_name;
use crate::model::{Field, FieldId, FieldKind, Geometry, Value};

pub const MIN_ZOOM: &str = "min_zoom";
/// Text formats are handed to the output in pieces of about this size.
const BUFFER_BYTES: usize = 1 << 16;

/// What is known of all the features in advance.
#[derive(Clone, Copy)]
pub struct Layout<'a> {
    /// A field's number is its index here. Every value must be of its field's kind.
    pub fields: &'a [Field],
    /// The field whose values are the ids, if they are not integers.
    pub text_ids: Option<FieldId>,
    /// Whether any feature is more than a single point.
    pub has_shapes: bool,
}

impl Layout<'_> {
    /// A name for a column of ours. Attributes keep theirs, and GDAL and SQL ignore case.
    pub(super) fn own_name(&self, name: &str) -> String {
        unused_name(name, |name| {
            self.fields.iter().any(|field| field.name.eq_ignore_ascii_case(name))
        })
    }

    /// The columns of a table before its geometry: the ids, and then the other attributes.
    pub(super) fn columns(&self) -> Vec<Field> {
        let name =
            if self.own_name("id") == "id" { "id".into() } else { self.own_name("feature_id") };
        let ids = self.text_ids.and_then(|field| self.fields.get(field as usize)).cloned();
        let others = (0..).zip(self.fields).filter(|(field, _)| Some(*field) != self.text_ids);
        let ids = ids.unwrap_or(Field { name, kind: FieldKind::Integer });
        std::iter::once(ids).chain(others.map(|(_, field)| field.clone())).collect()
    }
}

/// One feature on its way out.
pub(super) struct Row<'a> {
    pub id: &'a Value<'a>,
    pub min_zoom: Value<'static>,
    pub geometry: &'a Geometry,
    pub attributes: &'a [(FieldId, Value<'a>)],
}

/// Lays out a feature's values in the order of [`Layout::columns`].
pub(super) struct Cells {
    text_ids: Option<FieldId>,
    /// By column: the index of its value among the feature's attributes.
    places: Vec<Option<usize>>,
}

impl Cells {
    pub fn new(layout: Layout<'_>) -> Self {
        Self { text_ids: layout.text_ids, places: vec![None; layout.columns().len()] }
    }

    pub fn of<'a>(&mut self, row: &Row<'a>) -> impl Iterator<Item = &'a Value<'a>> {
        self.places.fill(None);
        for (index, &(field, _)) in row.attributes.iter().enumerate() {
            let column = match self.text_ids {
                Some(ids) if field == ids => 0,
                Some(ids) if field > ids => field as usize,
                _ => field as usize + 1,
            };
            self.places.get_mut(column).into_iter().for_each(|place| *place = Some(index));
        }
        let (id, attributes) = (row.id, row.attributes);
        self.places.iter().enumerate().map(move |(column, place)| match place {
            Some(index) => &attributes[*index].1,
            None if column == 0 => id,
            None => &Value::Null,
        })
    }
}

/// Writes features as they come, to an output that need not seek.
pub struct FeatureWriter<W: Write + Send>(Writer<W>);

enum Writer<W: Write + Send> {
    Text { lines: Lines, buffer: Vec<u8>, out: W },
    Parquet(Box<Parquet<W>>),
}

enum Lines {
    GeoJson(GeoJsonL),
    Csv(Csv),
}

impl<W: Write + Send> FeatureWriter<W> {
    pub fn new(format: ExportFormat, out: W, layout: Layout<'_>) -> io::Result<Self> {
        let mut buffer = Vec::new();
        let lines = match format {
            ExportFormat::GeoJsonL => Lines::GeoJson(GeoJsonL::new(layout)),
            ExportFormat::Csv => Lines::Csv(Csv::new(layout, &mut buffer)),
            ExportFormat::Parquet => {
                return Ok(Self(Writer::Parquet(Box::new(Parquet::new(out, layout)?))));
            }
            ExportFormat::PmTiles | ExportFormat::MbTiles => {
                return Err(invalid(format!("{} holds tiles, not features", format.name())));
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
            Writer::Text { buffer, mut out, .. } => out.write_all(&buffer).map(|()| out)?,
        };
        out.flush().map(|()| out)
    }
}
