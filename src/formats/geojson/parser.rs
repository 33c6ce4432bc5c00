//! Parses the features in one part of a GeoJSON or TopoJSON text.

use std::borrow::Cow;

use foldhash::HashMap;

use super::arcs::Arcs;
use super::geometry::GeometryParser;
use super::ids::IdEvidence;
use super::json::Cursor;
use super::split::{line_end, skip_separators};
use crate::formats::codec::export_names::MIN_ZOOM;
use crate::formats::error::{Limit, ParseError, ReadError, invalid, no_geometry};
use crate::formats::read::fields::{Names, OWN_ID, is_variant_of};
use crate::formats::read::job::{Job, Parsed, ReadResult};
use crate::formats::read::location::Locator;
use crate::formats::read::rows::{Draft, Rows};
use crate::model::{FieldId, Format, Value};

/// What the parsers of all the parts learn together about a file's fields.
#[derive(Default)]
pub struct Schema {
    names: Names,
    ids: IdEvidence,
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

/// A key of `properties`, and its field.
struct Key<'a> {
    name: Cow<'a, str>,
    field: FieldId,
}

/// The parser of one part.
pub struct Parser<'a> {
    job: &'a Job<'a>,
    schema: &'a Schema,
    /// The topology's arcs, if this is TopoJSON.
    arcs: Option<&'a Arcs>,
    /// The fields that this part has met, which saves taking the lock of the shared names.
    fields: HashMap<Cow<'a, str>, FieldId>,
    /// The keys of the feature before, in order. The next most likely repeats them, which saves
    /// hashing its keys.
    recent_keys: Vec<Key<'a>>,
    draft: Draft<'a>,
}

impl<'a> Parser<'a> {
    pub fn new(job: &'a Job<'a>, schema: &'a Schema, arcs: Option<&'a Arcs>) -> Self {
        Self {
            job,
            schema,
            arcs,
            fields: HashMap::default(),
            recent_keys: Vec::new(),
            draft: Draft::default(),
        }
    }

    /// Reads the features in `text`, which has only separators between them.
    ///
    /// With `by_line`, a feature must end on its own line, and reading goes on at the next line
    /// after a bad one. Otherwise it goes on where the bad feature's brackets close.
    pub fn parse(
        mut self,
        text: &'a str,
        by_line: bool,
        rows: &mut Rows<'_>,
    ) -> Result<(), ReadError> {
        let bytes = text.as_bytes();
        let limits = self.job.limits;
        let mut offset = 0;
        // How far the next feature may reach.
        let mut end = if by_line { 0 } else { text.len() };
        loop {
            offset = skip_separators(bytes, offset);
            if offset == text.len() {
                return Ok(());
            }
            if offset >= end {
                end = line_end(bytes, offset);
            }
            let start = Cursor { text: &text[..end], offset, limits };
            let mut cursor = start;
            let outcome = self.feature(&mut cursor);
            match Limit::FeatureSize.check(cursor.offset - offset, limits).and(outcome) {
                Ok(()) => rows.feature(offset, &mut self.draft)?,
                Err(ParseError::Truncated)
                    if by_line && text[end..].trim().is_empty() && rows.is_last() =>
                {
                    let what = "the last feature ends before it closes".into();
                    return Err(ReadError::CutShort { location: rows.location(offset), what });
                }
                Err(error) => {
                    rows.count_skipped_bytes(16 * self.draft.geometry.positions.len());
                    let error = match error {
                        ParseError::Truncated => "its JSON ends too early".into(),
                        other => other,
                    };
                    rows.skip(offset, error)?;
                    cursor = start;
                    if by_line || cursor.skip().is_err() {
                        cursor.offset = end;
                    }
                }
            }
            offset = cursor.offset;
        }
    }

    /// Reads a feature, or a bare geometry, into `draft`.
    fn feature(&mut self, cursor: &mut Cursor<'a>) -> Result<(), ParseError> {
        self.draft.clear();
        // The object may be a geometry itself, as every object of TopoJSON is.
        let mut bare_geometry = GeometryParser::new(self.arcs);
        let mut id = Value::Null;
        // `None` if there is no member `geometry`, and false if that is null.
        let mut has_geometry = None;
        cursor.object(|cursor, key| match &*key {
            "geometry" => {
                self.draft.geometry.clear();
                let is_null = cursor.take_null()?;
                has_geometry = Some(!is_null);
                if !is_null {
                    GeometryParser::default().object(cursor, &mut self.draft)?;
                }
                Ok(())
            }
            "properties" => self.properties(cursor),
            "id" => {
                id = cursor.value()?;
                Ok(())
            }
            "features" => invalid("it is a whole collection, in the place of one feature"),
            key => bare_geometry.member(cursor, key, &mut self.draft),
        })?;
        match has_geometry {
            Some(true) => {}
            None if bare_geometry.type_name.as_deref() != Some("Feature") => {
                bare_geometry.finish(&mut self.draft)?
            }
            _ => return no_geometry(),
        }
        let id_property = || self.fields.get("id").copied();
        self.schema.ids.note_feature(&id, &self.draft.attributes, id_property);
        if id != Value::Null {
            self.draft.attributes.push((OWN_ID, id));
        }
        Ok(())
    }

    /// Reads the value of the member `properties` into `draft`.
    fn properties(&mut self, cursor: &mut Cursor<'a>) -> Result<(), ParseError> {
        // PHP writes an empty object as [].
        if cursor.take_null()? || (cursor.take(b'[')? && cursor.take(b']')?) {
            return Ok(());
        }
        cursor.object(|cursor, key| {
            if key.starts_with(MIN_ZOOM) && is_exported_zoom(&key, *cursor) {
                self.schema.ids.note_export();
                return cursor.skip();
            }
            // All parts are slices of one text, so addresses in memory give the order in the file.
            let address = cursor.text.as_ptr().addr() + cursor.offset;
            let field = self.field_of(key, address)?;
            self.draft.attributes.push((field, cursor.value()?));
            Limit::Columns.check(self.draft.attributes.len(), cursor.limits)
        })?;
        Ok(())
    }

    /// The field of the open feature's next property, whose key is `name`.
    fn field_of(&mut self, name: Cow<'a, str>, address: usize) -> Result<FieldId, ParseError> {
        let index = self.draft.attributes.len();
        if let Some(recent) = self.recent_keys.get(index)
            && recent.name == name
        {
            return Ok(recent.field);
        }
        let field = match self.fields.get(&name) {
            Some(&field) => field,
            None => self.schema.names.number(self.job, &name, address)?,
        };
        self.fields.insert(name.clone(), field);
        self.recent_keys.truncate(index);
        self.recent_keys.push(Key { name, field });
        Ok(field)
    }
}

/// Whether the property at the cursor is the min-zoom that our exports add. That is the last
/// property, and the member after `properties` repeats it, as in `"min_zoom":3},"min_zoom":3}`.
/// Thinning computes it anew, so it is not read as an attribute.
fn is_exported_zoom(key: &str, mut cursor: Cursor<'_>) -> bool {
    let start = cursor.offset;
    let repeat = cursor.skip().ok().and_then(|()| {
        let (value, rest) = cursor.text[start..].split_at(cursor.offset - start);
        rest.strip_prefix(r#"},"min_zoom":"#)?.strip_prefix(value)?.strip_prefix('}')
    });
    repeat.is_some() && is_variant_of(key, MIN_ZOOM)
}
