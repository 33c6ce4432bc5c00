//! Decides which field of a GeoJSON file holds the ids.
//!
//! A feature may have a member `id`, a property `id`, or both. Every member is passed on as the
//! field [`OWN_ID`], but that field is kept only if no property can stand for it.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

use crate::formats::error::ReadError;
use crate::formats::read::contract::{IdField, NamedField};
use crate::formats::read::fields::{OWN_ID, id_column, unused_name};
use crate::formats::read::job::Job;
use crate::model::{FieldId, Value};

/// The value of [`IdEvidence::repeating`] until a feature is read. No property has this field.
const UNDECIDED: FieldId = OWN_ID;
/// Its value once it is known that no property qualifies.
const NO_FIELD: FieldId = FieldId::MAX;

/// What the features of all the parts have shown about their ids.
pub struct IdEvidence {
    /// Whether some `id` member is not repeated by a property `id`.
    has_own_ids: AtomicBool,
    /// The first property, if it repeats the `id` member in every feature, as in an export.
    repeating: AtomicU32,
    /// Whether the file is one of our exports. In another, such a repeat may be chance.
    is_export: AtomicBool,
}

impl Default for IdEvidence {
    fn default() -> Self {
        Self { has_own_ids: false.into(), repeating: UNDECIDED.into(), is_export: false.into() }
    }
}

impl IdEvidence {
    /// Notes that a feature ends as those of our exports do.
    pub fn note_export(&self) {
        self.is_export.store(true, Relaxed);
    }

    /// Notes a feature's member `id`, which is null if it has none. `id_property` gives the field
    /// of the property `id`, and is called only while that still matters.
    #[inline]
    pub fn note_feature(
        &self,
        id: &Value<'_>,
        properties: &[(FieldId, Value<'_>)],
        id_property: impl FnOnce() -> Option<FieldId>,
    ) {
        let has_id = *id != Value::Null;
        let repeating = match properties.first() {
            Some((field, value)) if has_id && value == id => *field,
            _ => NO_FIELD,
        };
        // Most features change nothing, and then write nothing that the threads would contend for.
        let _ = self.repeating.fetch_update(Relaxed, Relaxed, |known| match known {
            UNDECIDED => Some(repeating),
            _ if known == repeating || known == NO_FIELD => None,
            _ => Some(NO_FIELD),
        });
        if has_id && !self.has_own_ids.load(Relaxed) {
            let id_property = id_property();
            let is_repeated =
                properties.iter().any(|(field, value)| Some(*field) == id_property && value == id);
            if !is_repeated {
                self.has_own_ids.store(true, Relaxed);
            }
        }
    }

    /// Chooses the field of the ids once the file is read, and adds [`OWN_ID`] to `fields` if the
    /// members say something that no property does.
    ///
    /// The setting `id` comes first, then the repeating property of an export, then the members,
    /// and last a property `id`.
    pub fn choose(
        self,
        job: &Job<'_>,
        fields: &mut Vec<NamedField>,
    ) -> Result<Option<IdField>, ReadError> {
        let as_id = |field| IdField { field, is_attribute: field != OWN_ID };
        let is_named = job.reading.id.is_some();
        let repeating = self.repeating.into_inner();
        if !is_named && self.is_export.into_inner() && repeating != NO_FIELD {
            return Ok(Some(as_id(repeating)));
        }
        if self.has_own_ids.into_inner() {
            let name = unused_name("id", |name| fields.iter().any(|field| field.name == name));
            fields.insert(0, NamedField { id: OWN_ID, name });
            if !is_named {
                return Ok(Some(as_id(OWN_ID)));
            }
        }
        Ok(id_column(job, fields)?.map(|id| as_id(id.field)))
    }
}
