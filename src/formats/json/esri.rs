//! Esri JSON: the feature sets that ArcGIS services answer with, and that its programs export.

use foldhash::HashSet;
use serde::Deserialize;

use super::cursor::Cursor;
use super::esri_geometry::{self, SpatialReference};
use super::items::{Item, ItemReader, Items};
use super::keys::Keys;
use super::split::{members, skip_separators};
use crate::formats::codec::dates;
use crate::formats::error::{ParseError, ReadError, no_geometry};
use crate::formats::read::contract::IdField;
use crate::formats::read::fields::{Names, id_column};
use crate::formats::read::job::{Job, Pass, ReadResult};
use crate::formats::read::location::Locator;
use crate::formats::read::rows::Draft;
use crate::model::{Format, Value};

const NANOS_PER_MILLI: i128 = 1_000_000;
/// How long a member of the header may be. They are parsed into memory.
const MAX_MEMBER_BYTES: usize = 16 << 20;

/// An entry of a feature set's `fields`.
#[derive(Deserialize)]
struct Field {
    name: String,
    #[serde(rename = "type", default)]
    kind: String,
}

/// What a feature set says beside its features.
#[derive(Default)]
struct Header {
    system: SpatialReference,
    /// The fields whose numbers are milliseconds since 1970.
    dates: HashSet<String>,
    /// The field that the service identifies features by.
    key: Option<String>,
}

impl Header {
    /// Reads the members of the object that `items` start with. A bare array of features has none.
    fn read(items: &Items<'_>) -> Result<Self, ReadError> {
        let text = items.text;
        let start = skip_separators(text, items.scope.start);
        let mut header = Self::default();
        for member in members(text, start).map_while(Result::ok) {
            let value = &text[member.value.clone()];
            let json = &value[..value.len().min(MAX_MEMBER_BYTES)];
            let malformed = |_| ReadError::Malformed {
                location: Locator::Text(text).location(member.value.start),
                what: format!("the member {} is not as Esri JSON has it", member.name()),
            };
            match &*member.name() {
                _ if value == b"null" => {}
                "spatialReference" => {
                    header.system = serde_json::from_slice(json).map_err(malformed)?
                }
                "fields" => header.add_fields(serde_json::from_slice(json).map_err(malformed)?),
                "objectIdFieldName" => {
                    header.key = serde_json::from_slice(json).map_err(malformed)?
                }
                "transform" => {
                    let what = "quantized Esri JSON (ask for it without quantizationParameters)";
                    return Err(ReadError::Unsupported(what));
                }
                _ => {}
            }
        }
        Ok(header)
    }

    fn add_fields(&mut self, fields: Vec<Field>) {
        for Field { name, kind } in fields {
            if kind == "esriFieldTypeDate" {
                self.dates.insert(name);
            } else if kind == "esriFieldTypeOID" {
                self.key = Some(name);
            }
        }
    }
}

/// Reads a feature set, or several with the same header.
pub fn read(job: &Job<'_>, items: &Items<'_>) -> ReadResult {
    let header = Header::read(items)?;
    let crs = job.crs(header.system.declared())?;
    let names = Names::default();
    let locator = Locator::Text(items.text);
    let pass = Pass { locator, crs: &crs, work: items.scope.len(), expands: false };
    let parsed =
        items.run(job, pass, || FeatureReader { header: &header, keys: Keys::new(job, &names) })?;
    let mut table = parsed.into_table(locator, Format::EsriJson, names.to_fields(), None)?;
    let key = table.fields.iter().find(|field| Some(&field.name) == header.key.as_ref());
    let key = key.map(|field| IdField { field: field.id, is_attribute: true });
    table.id = id_column(job, &table.fields)?.or(key);
    table.warnings.extend(partial_answer_warning(items.text));
    Ok(table)
}

/// A warning if `text` has the flag with which ArcGIS says that it has more features than it sent.
pub fn partial_answer_warning(text: &[u8]) -> Option<String> {
    const FLAG: &[u8] = b"\"exceededTransferLimit\"";
    let is_set = |offset: usize| {
        let after = text[offset + FLAG.len()..].trim_ascii_start().strip_prefix(b":");
        after.is_some_and(|value| value.trim_ascii_start().starts_with(b"true"))
    };
    let warning = "An answer in the file says that the service has more features \
        (exceededTransferLimit). Unless the later pages follow it, ask for them with resultOffset.";
    memchr::memmem::find_iter(text, FLAG).any(is_set).then(|| warning.into())
}

/// The reader of one part.
struct FeatureReader<'a> {
    header: &'a Header,
    keys: Keys<'a>,
}

impl<'a> FeatureReader<'a> {
    fn attributes(
        &mut self,
        cursor: &mut Cursor<'a>,
        draft: &mut Draft<'a>,
    ) -> Result<(), ParseError> {
        cursor.object(|cursor, key| {
            let is_date = self.header.dates.contains(&*key);
            self.keys.read(key, cursor, draft)?;
            if let Some((_, value)) = draft.attributes.last_mut().filter(|_| is_date)
                && let Some(millis) = value.as_number()
            {
                let nanos = i128::from(millis as i64) * NANOS_PER_MILLI;
                *value = Value::Text(dates::timestamp(nanos, true).into());
            }
            Ok(())
        })?;
        Ok(())
    }
}

impl<'a> ItemReader<'a> for FeatureReader<'a> {
    fn read(&mut self, cursor: &mut Cursor<'a>, draft: &mut Draft<'a>) -> Result<Item, ParseError> {
        cursor.object(|cursor, key| match &*key {
            _ if cursor.take_null()? => Ok(()),
            "attributes" => self.attributes(cursor, draft),
            "geometry" => esri_geometry::read(cursor, draft),
            "centroid" | "symbol" | "popupInfo" | "popupTemplate" => cursor.skip(),
            _ => self.keys.read(key, cursor, draft),
        })?;
        if draft.geometry.nodes.is_empty() { no_geometry() } else { Ok(Item::Feature) }
    }
}
