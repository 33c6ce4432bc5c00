//! Whole features in memory, for the few that an edit brings.

use std::io;

use super::contract::{Context, Record, Sink};
use super::fields::OWN_ID;
use super::job::{Job, ReadResult};
use crate::formats::error::ReadError;
use crate::formats::json;
use crate::model::{FieldId, Geometry, ReadSettings, Value};

/// A feature that borrows nothing.
#[derive(Clone, Debug, PartialEq)]
pub struct OwnedFeature {
    /// The member `id` of GeoJSON, or the key of a row.
    pub id: Option<Value<'static>>,
    pub geometry: Geometry,
    pub properties: Vec<(String, Value<'static>)>,
}

/// A copy of a [`Record`]. The names of its fields are known only once the whole text is read.
struct OwnedRecord {
    geometry: Geometry,
    attributes: Vec<(FieldId, Value<'static>)>,
}

/// A sink that keeps a copy of every record.
#[derive(Default)]
struct Collector(Vec<OwnedRecord>);

impl Sink for Collector {
    type Output = Vec<OwnedRecord>;

    fn push(&mut self, record: Record<'_>) -> io::Result<Option<&'static str>> {
        let attributes =
            record.attributes.iter().map(|(field, value)| (*field, value.to_static())).collect();
        self.0.push(OwnedRecord { geometry: record.geometry.clone(), attributes });
        Ok(None)
    }

    fn finish(self) -> io::Result<Self::Output> {
        Ok(self.0)
    }
}

/// Reads GeoJSON in UTF-8. One bad feature fails the whole text.
pub fn read_features(text: &[u8], context: Context<'_>) -> Result<Vec<OwnedFeature>, ReadError> {
    let text = text.strip_prefix(b"\xef\xbb\xbf").unwrap_or(text);
    let reading = ReadSettings { strict: true, ..ReadSettings::default() };
    let read = |job: &Job<'_>| json::read_geojson(job, text, 0..text.len());
    collect_features(&reading, context, |_| Some(OWN_ID), read)
}

/// The features that the reader `read` finds. `id_field` picks the field that has their ids, given
/// the one that the reader chose.
pub fn collect_features(
    reading: &ReadSettings,
    context: Context<'_>,
    id_field: impl FnOnce(Option<FieldId>) -> Option<FieldId>,
    read: impl FnOnce(&Job<'_>) -> ReadResult,
) -> Result<Vec<OwnedFeature>, ReadError> {
    let table = Job::collect(reading, context, &Collector::default, read)?;
    let id_field = id_field(table.id.map(|id| id.field));
    let names: foldhash::HashMap<FieldId, String> =
        table.fields.into_iter().map(|field| (field.id, field.name)).collect();
    let feature = |OwnedRecord { geometry, attributes }| {
        let mut id = None;
        let mut properties = Vec::new();
        for (field, value) in attributes {
            if Some(field) == id_field {
                id = Some(value);
            } else if let Some(name) = names.get(&field) {
                properties.push((name.clone(), value));
            }
        }
        OwnedFeature { id, geometry, properties }
    };
    Ok(table.chunks.into_iter().flat_map(|chunk| chunk.output).map(feature).collect())
}
