//! Makes attributes of the members of objects, whose keys may differ from one item to the next.

use std::borrow::Cow;

use foldhash::HashMap;

use super::cursor::Cursor;
use crate::formats::error::{Limit, ParseError};
use crate::formats::read::fields::Names;
use crate::formats::read::job::Job;
use crate::formats::read::rows::Draft;
use crate::model::{FieldId, Value};

/// A key, and its field.
struct Key<'a> {
    name: Cow<'a, str>,
    field: FieldId,
}

/// The fields of the keys that one part has met.
pub struct Keys<'a> {
    job: &'a Job<'a>,
    names: &'a Names,
    /// This saves taking the lock of the shared names.
    fields: HashMap<Cow<'a, str>, FieldId>,
    /// The keys of the item before, in order. The next most likely repeats them, which saves hashing
    /// its keys.
    recent: Vec<Key<'a>>,
}

impl<'a> Keys<'a> {
    pub fn new(job: &'a Job<'a>, names: &'a Names) -> Self {
        Self { job, names, fields: HashMap::default(), recent: Vec::new() }
    }

    /// The field of a key, if this part has met it.
    pub fn known(&self, name: &str) -> Option<FieldId> {
        self.fields.get(name).copied()
    }

    /// Reads the value at the cursor into `draft`, as the attribute `name`.
    #[inline]
    pub fn read(
        &mut self,
        name: Cow<'a, str>,
        cursor: &mut Cursor<'a>,
        draft: &mut Draft<'a>,
    ) -> Result<(), ParseError> {
        let field = self.field_of(name, cursor.address(), draft.attributes.len())?;
        draft.attributes.push((field, cursor.value()?));
        Limit::Columns.check(draft.attributes.len(), cursor.limits)
    }

    /// Gives `draft` an attribute that is at about `address` in the text.
    pub fn set(
        &mut self,
        name: Cow<'a, str>,
        value: Value<'a>,
        address: usize,
        draft: &mut Draft<'a>,
    ) -> Result<(), ParseError> {
        let index = draft.attributes.len();
        draft.attributes.push((self.field_of(name, address + index, index)?, value));
        Limit::Columns.check(draft.attributes.len(), self.job.limits)
    }

    /// The field of the open item's attribute number `index`.
    #[inline]
    fn field_of(
        &mut self,
        name: Cow<'a, str>,
        address: usize,
        index: usize,
    ) -> Result<FieldId, ParseError> {
        if let Some(recent) = self.recent.get(index)
            && recent.name == name
        {
            return Ok(recent.field);
        }
        let field = match self.fields.get(&name) {
            Some(&field) => field,
            None => self.names.number(self.job, &name, address)?,
        };
        self.fields.insert(name.clone(), field);
        self.recent.truncate(index);
        self.recent.push(Key { name, field });
        Ok(field)
    }
}
