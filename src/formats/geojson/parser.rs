//! Parses the features in one part of a GeoJSON or TopoJSON text.

use std::borrow::Cow;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

use foldhash::HashMap;

use super::geometry::Members;
use super::json::Cursor;
use super::split::{line_end, skip_separators};
use super::topology::Topology;
use crate::formats::error::{ParseError, invalid, no_geometry};
use crate::formats::export::MIN_ZOOM;
use crate::formats::read::fields::{Names, OWN_ID, id_column, is_variant_of, unused_name};
use crate::formats::read::job::{Job, Outcome, Parsed};
use crate::formats::read::limits::Limit;
use crate::formats::read::report::Locator;
use crate::formats::read::rows::{Draft, Rows};
use crate::formats::{IdField, ReadError};
use crate::model::{FieldId, Format, Value};

/// What the parsers of all parts share.
#[derive(Default)]
pub struct Shared {
    names: Names,
    /// Whether some `id` member is not repeated by a property `id`.
    has_own_ids: AtomicBool,
    /// The first property, if it repeats the `id` member in every feature, as in an export.
    /// [`OWN_ID`] until a feature is read.
    repeating: AtomicU32,
    /// Whether the file is one of our exports. In another, such a repeat may be chance.
    is_export: AtomicBool,
}

const NO_FIELD: FieldId = FieldId::MAX;

impl Shared {
    pub fn into_table(
        self,
        job: &Job<'_>,
        parsed: Parsed,
        source: Locator<'_>,
        format: Format,
    ) -> Outcome {
        let mut table = parsed.into_table(source, format, self.names.to_fields(), None)?;
        let repeating = Some(self.repeating.into_inner()).filter(|&field| field != NO_FIELD);
        let repeating =
            repeating.filter(|_| job.reading.id.is_none() && self.is_export.into_inner());
        let has_own_ids = self.has_own_ids.into_inner() && repeating.is_none();
        if has_own_ids {
            let name = unused_name("id", |name| table.fields.iter().any(|field| field.1 == name));
            table.fields.insert(0, (OWN_ID, name));
        }
        let field = match repeating.or(has_own_ids.then_some(OWN_ID)) {
            Some(field) if job.reading.id.is_none() => Some(field),
            _ => id_column(job, &table.fields)?.map(|id| id.field),
        };
        table.id = field.map(|field| IdField { field, is_attribute: field != OWN_ID });
        Ok(table)
    }
}

pub struct Parser<'a> {
    job: &'a Job<'a>,
    shared: &'a Shared,
    topology: Option<&'a Topology>,
    numbers: HashMap<Cow<'a, str>, FieldId>,
    /// The keys of the feature before, which the next most likely repeats.
    recent: Vec<(Cow<'a, str>, FieldId)>,
    draft: Draft<'a>,
}

impl<'a> Parser<'a> {
    pub fn new(job: &'a Job<'a>, shared: &'a Shared, topology: Option<&'a Topology>) -> Self {
        let (numbers, recent, draft) = Default::default();
        Self { job, shared, topology, numbers, recent, draft }
    }

    pub fn parse(
        mut self,
        text: &'a str,
        by_line: bool,
        rows: &mut Rows<'_>,
    ) -> Result<(), ReadError> {
        let (bytes, limits) = (text.as_bytes(), self.job.limits);
        let (mut offset, mut end) = (0, if by_line { 0 } else { text.len() });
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
                    return Err(ReadError::CutShort { place: rows.place(offset), what });
                }
                Err(error) => {
                    rows.wasted(16 * self.draft.geometry.positions.len());
                    let is_cut = matches!(error, ParseError::Truncated);
                    rows.skip(
                        offset,
                        if is_cut { "its JSON ends too early".into() } else { error },
                    )?;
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
        let (mut members, mut id, mut has_geometry) =
            (Members::new(self.topology), Value::Null, None);
        cursor.object(|cursor, key| match &*key {
            "geometry" => {
                self.draft.geometry.clear();
                has_geometry = Some(!cursor.take_null()?);
                match has_geometry {
                    Some(true) => Members::default().object(cursor, &mut self.draft),
                    _ => Ok(()),
                }
            }
            "properties" => self.properties(cursor),
            "id" => cursor.value().map(|value| id = value),
            "features" => invalid("it is a whole collection, in the place of one feature"),
            key => members.read(cursor, key, &mut self.draft),
        })?;
        match has_geometry {
            Some(true) => {}
            None if members.type_name.as_deref() != Some("Feature") => {
                members.finish(&mut self.draft)?
            }
            _ => return no_geometry(),
        }
        self.note_id(id);
        Ok(())
    }

    fn properties(&mut self, cursor: &mut Cursor<'a>) -> Result<(), ParseError> {
        // PHP writes an empty object as [].
        if cursor.take_null()? || (cursor.take(b'[')? && cursor.take(b']')?) {
            return Ok(());
        }
        cursor.object(|cursor, key| {
            if key.starts_with(MIN_ZOOM) && is_exported_zoom(&key, *cursor) {
                self.shared.is_export.store(true, Relaxed);
                return cursor.skip();
            }
            let field = self.number(key, cursor.text.as_ptr().addr() + cursor.offset)?;
            self.draft.attributes.push((field, cursor.value()?));
            Limit::Columns.check(self.draft.attributes.len(), cursor.limits)
        })?;
        Ok(())
    }

    fn number(&mut self, key: Cow<'a, str>, address: usize) -> Result<FieldId, ParseError> {
        let position = self.draft.attributes.len();
        if let Some((_, field)) = self.recent.get(position).filter(|recent| recent.0 == key) {
            return Ok(*field);
        }
        let field = match self.numbers.get(&key) {
            Some(&field) => field,
            None => self.shared.names.number(self.job, &key, address)?,
        };
        self.numbers.insert(key.clone(), field);
        self.recent.truncate(position);
        self.recent.push((key, field));
        Ok(field)
    }

    fn note_id(&mut self, id: Value<'a>) {
        let first =
            self.draft.attributes.first().filter(|first| first.1 == id && id != Value::Null);
        let first = first.map_or(NO_FIELD, |first| first.0);
        let _ = self.shared.repeating.fetch_update(Relaxed, Relaxed, |known| match known {
            OWN_ID => Some(first),
            _ => (known != first && known != NO_FIELD).then_some(NO_FIELD),
        });
        if id == Value::Null {
            return;
        }
        if !self.shared.has_own_ids.load(Relaxed) {
            let property = self.numbers.get("id");
            let repeats =
                |(field, value): &(FieldId, Value<'_>)| Some(field) == property && *value == id;
            if !self.draft.attributes.iter().any(repeats) {
                self.shared.has_own_ids.store(true, Relaxed);
            }
        }
        self.draft.attributes.push((OWN_ID, id));
    }
}

/// Whether a property is the min-zoom that an export adds: the last, and followed at once by a
/// member that repeats it. Thinning gives that anew, so it is no attribute.
fn is_exported_zoom(key: &str, mut cursor: Cursor<'_>) -> bool {
    let start = cursor.offset;
    let repeat = cursor.skip().ok().and_then(|()| {
        let (value, rest) = cursor.text[start..].split_at(cursor.offset - start);
        rest.strip_prefix(r#"},"min_zoom":"#)?.strip_prefix(value)?.strip_prefix('}')
    });
    repeat.is_some() && is_variant_of(key, MIN_ZOOM)
}
