//! Whole features in memory, for the few that an edit brings.

use std::io;

use super::fields::OWN_ID;
use super::job::Job;
use crate::formats::{Context, ReadError, Record, Sink, geojson};
use crate::model::{FieldId, Geometry, Reading, Value};

/// A feature that borrows nothing.
#[derive(Clone, Debug, PartialEq)]
pub struct OwnedFeature {
    /// The member `id`.
    pub id: Option<Value<'static>>,
    pub geometry: Geometry,
    pub properties: Vec<(String, Value<'static>)>,
}

type Row = (Geometry, Vec<(FieldId, Value<'static>)>);

#[derive(Default)]
struct Collect(Vec<Row>);

impl Sink for Collect {
    type Output = Self;

    fn push(&mut self, record: Record<'_>) -> io::Result<Option<&'static str>> {
        let attributes = record.attributes.iter().map(|(id, value)| (*id, value.to_static()));
        self.0.push((record.geometry.clone(), attributes.collect()));
        Ok(None)
    }

    fn finish(self) -> io::Result<Self> {
        Ok(self)
    }
}

/// Reads GeoJSON in UTF-8, all of it or none.
pub fn read_features(text: &[u8], context: Context<'_>) -> Result<Vec<OwnedFeature>, ReadError> {
    let text = text.strip_prefix(b"\xef\xbb\xbf").unwrap_or(text);
    let reading = Reading { strict: true, ..Reading::default() };
    let table = Job::collect(&reading, context, &Collect::default, |job| geojson::read(job, text))?;
    let names: foldhash::HashMap<FieldId, String> = table.fields.into_iter().collect();
    let feature = |(geometry, attributes): Row| {
        let (mut id, mut properties) = (None, Vec::new());
        for (field, value) in attributes {
            match field {
                OWN_ID => id = Some(value),
                _ => properties.extend(names.get(&field).map(|name| (name.clone(), value))),
            }
        }
        OwnedFeature { id, geometry, properties }
    };
    Ok(table.chunks.into_iter().flat_map(|chunk| chunk.1.0).map(feature).collect())
}
