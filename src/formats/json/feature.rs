//! Parses one feature of GeoJSON, or one geometry of TopoJSON.

use std::borrow::Cow;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::arcs::Arcs;
use super::cursor::Cursor;
use super::geometry::GeometryParser;
use super::ids::IdEvidence;
use super::items::{Item, ItemReader};
use super::keys::Keys;
use crate::formats::codec::export_names::MIN_ZOOM;
use crate::formats::error::{ParseError, invalid, no_geometry};
use crate::formats::read::fields::{Names, OWN_ID, is_variant_of};
use crate::formats::read::job::{Job, Parsed, ReadResult};
use crate::formats::read::location::Locator;
use crate::formats::read::rows::Draft;
use crate::model::{Format, Value};

/// What the parsers of all the parts learn together about a file.
#[derive(Default)]
pub struct Schema {
    names: Names,
    ids: IdEvidence,
    /// Whether a collection or an array of features was met in the place of one.
    pub has_met_collection: AtomicBool,
}

impl Schema {
    /// The table of what was `parsed`, with its fields and its ids.
    pub fn into_table(
        self,
        job: &Job<'_>,
        parsed: Parsed,
        locator: Locator<'_>,
        format: Format,
    ) -> ReadResult {
        let mut table = parsed.into_table(locator, format, self.names.to_fields(), None)?;
        table.id = self.ids.choose(job, &mut table.fields)?;
        Ok(table)
    }
}

/// The parser of one part.
pub struct Parser<'a> {
    schema: &'a Schema,
    /// The topology's arcs, if this is TopoJSON.
    arcs: Option<&'a Arcs>,
    keys: Keys<'a>,
    /// The open object's members that GeoJSON does not know, and where their values are.
    foreign: Vec<(Cow<'a, str>, Cursor<'a>)>,
}

impl<'a> Parser<'a> {
    pub fn new(job: &'a Job<'a>, schema: &'a Schema, arcs: Option<&'a Arcs>) -> Self {
        Self { schema, arcs, keys: Keys::new(job, &schema.names), foreign: Vec::new() }
    }

    /// Reads the value of the member `properties` into `draft`.
    fn properties(
        &mut self,
        cursor: &mut Cursor<'a>,
        draft: &mut Draft<'a>,
    ) -> Result<(), ParseError> {
        // PHP writes an empty object as [].
        if cursor.take_null()? || (cursor.take(b'[')? && cursor.take(b']')?) {
            return Ok(());
        }
        cursor.object(|cursor, key| {
            if key.starts_with(MIN_ZOOM) && is_exported_zoom(&key, *cursor) {
                self.schema.ids.note_export();
                return cursor.skip();
            }
            self.keys.read(key, cursor, draft)
        })?;
        Ok(())
    }

    #[cold]
    fn meet_collection<T>(&self) -> Result<T, ParseError> {
        self.schema.has_met_collection.store(true, Relaxed);
        invalid("it is a whole collection, in the place of one feature")
    }
}

impl<'a> ItemReader<'a> for Parser<'a> {
    /// Reads a feature, or a bare geometry.
    fn read(&mut self, cursor: &mut Cursor<'a>, draft: &mut Draft<'a>) -> Result<Item, ParseError> {
        if cursor.peek()? == b'[' {
            let mut inside = Cursor { offset: cursor.offset + 1, ..*cursor };
            if matches!(inside.peek()?, b'{' | b']') {
                return self.meet_collection();
            }
        }
        // The object may be a geometry itself, as every object of TopoJSON is.
        let mut bare_geometry = GeometryParser::new(self.arcs);
        let mut id = Value::Null;
        // `None` if there is no member `geometry`, and false if that is null.
        let mut has_geometry = None;
        self.foreign.clear();
        cursor.object(|cursor, key| match &*key {
            "geometry" => {
                draft.geometry.clear();
                let is_null = cursor.take_null()?;
                has_geometry = Some(!is_null);
                if !is_null {
                    GeometryParser::default().object(cursor, draft)?;
                }
                Ok(())
            }
            "properties" => self.properties(cursor, draft),
            "id" => {
                id = cursor.value()?;
                Ok(())
            }
            "features" if cursor.peek()? == b'[' => self.meet_collection(),
            "type" | "coordinates" | "geometries" | "arcs" | "crs" | "bbox" => {
                bare_geometry.member(cursor, &key, draft)
            }
            _ => {
                if has_geometry.is_none() && self.foreign.len() <= cursor.limits.max_columns {
                    self.foreign.push((key, *cursor));
                }
                cursor.skip()
            }
        })?;
        match has_geometry {
            Some(true) => {}
            None if bare_geometry.type_name.as_deref() != Some("Feature") => {
                bare_geometry.finish(draft)?;
                // A geometry with no properties but other members is a row, with its attributes.
                if draft.attributes.is_empty() && self.arcs.is_none() {
                    for (key, mut value) in self.foreign.drain(..) {
                        self.keys.read(key, &mut value, draft)?;
                    }
                }
            }
            _ => return no_geometry(),
        }
        self.schema.ids.note_feature(&id, &draft.attributes, || self.keys.known("id"));
        if id != Value::Null {
            draft.attributes.push((OWN_ID, id));
        }
        Ok(Item::Feature)
    }
}

/// Whether the property at the cursor is the min-zoom that our exports add. That is the last
/// property, and the member after `properties` repeats it, as in `"min_zoom":3},"min_zoom":3}`.
/// Thinning computes it anew, so it is not read as an attribute.
fn is_exported_zoom(key: &str, mut cursor: Cursor<'_>) -> bool {
    let mut is_repeated = || -> Result<bool, ParseError> {
        let value = cursor.raw()?;
        Ok(cursor.take(b'}')?
            && cursor.take(b',')?
            && cursor.raw()?.trim_matches('"') == MIN_ZOOM
            && cursor.take(b':')?
            && cursor.raw()? == value
            && cursor.take(b'}')?)
    };
    is_variant_of(key, MIN_ZOOM) && is_repeated().unwrap_or(false)
}
