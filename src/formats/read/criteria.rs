//! The settings `where` and `bbox` as tests, and the checks of all three settings that select,
//! which must wait until the whole source is read.

use super::contract::Table;
use super::findings::Observed;
use super::job::Job;
use crate::formats::error::ReadError;
use crate::model::filter::{OpenFilter, OpenName};
use crate::model::{Field, FieldId, FieldKind, ReadFrom, ReadSettings, Window, suggestion};

/// What a row must pass to be kept. All the parts of a source share it.
pub struct Criteria {
    pub filter: Option<OpenFilter>,
    pub window: Option<Window>,
}

impl Criteria {
    pub fn new(reading: &ReadSettings) -> Result<Self, ReadError> {
        let filter = reading.condition.as_deref().map(OpenFilter::parse).transpose()?;
        Ok(Self { filter, window: reading.bounds().map(Window::new) })
    }

    /// The names in `where`.
    pub fn names(&self) -> &[OpenName] {
        self.filter.as_ref().map_or(&[], |filter| &filter.names)
    }
}

/// Refuses wrong names and types in the settings, and a selection of no rows. Takes the attributes
/// that are not wanted out of `table`.
pub fn finish<T>(job: &Job<'_>, table: &mut Table<T>) -> Result<(), ReadError> {
    check_filter(job, table)?;
    keep_columns(job, table)?;
    let settings = match (&job.reading.bbox, &job.reading.condition) {
        _ if !table.chunks.is_empty() || table.findings.may_be_empty => return Ok(()),
        (Some(_), Some(_)) => "bbox and where",
        (Some(_), None) => "bbox, which is west,south,east,north in degrees",
        (None, Some(_)) => "where",
        (None, None) => return Ok(()),
    };
    Err(ReadError::NoneKept { settings, skipped: table.skipped })
}

/// Checks `where` as a tile's filter is checked, against all the rows that were seen.
fn check_filter<T>(job: &Job<'_>, table: &Table<T>) -> Result<(), ReadError> {
    let Some(filter) = &job.selection.criteria.filter else { return Ok(()) };
    let observed = |field: FieldId| table.findings.observed.get(field as usize);
    let kind = |field| observed(field).map_or(FieldKind::Null, Observed::kind);
    let fields = table.fields.iter();
    let fields: Vec<Field> =
        fields.map(|field| Field { name: field.name.clone(), kind: kind(field.id) }).collect();
    let has_integer_ids =
        table.id.is_some_and(|id| matches!(kind(id.field), FieldKind::Integer | FieldKind::Null));
    let sample = |index: FieldId| {
        Vec::from_iter(observed(table.fields[index as usize].id).and_then(Observed::example))
    };
    Ok(filter.check(&fields, has_integer_ids, &sample)?)
}

/// Leaves `table` the fields that `columns` lists, and that of its ids.
fn keep_columns<T>(job: &Job<'_>, table: &mut Table<T>) -> Result<(), ReadError> {
    let Some(list) = job.reading.column_list() else { return Ok(()) };
    // The list may name the geometry's columns too, which does nothing.
    let others = job.selection.names();
    let ReadFrom { lon, lat, geometry, .. } = &table.read_from;
    let others = others.iter().chain(lon).chain(lat).chain(geometry).map(String::as_str);
    let attributes = || table.fields.iter().map(|field| field.name.as_str());
    let known: Vec<&str> = attributes().chain(others).collect();
    let listed = list.resolve(&known).map_err(|name| ReadError::NoSuchField {
        setting: "columns",
        name: name.into(),
        hint: suggestion(name, attributes()),
    })?;
    let listed = listed.into_iter().filter_map(|index| table.fields.get(index));
    let mut kept: foldhash::HashSet<FieldId> = listed.map(|field| field.id).collect();
    if let Some(id) = &mut table.id {
        id.is_attribute = kept.contains(&id.field);
        kept.insert(id.field);
    }
    table.fields.retain(|field| kept.contains(&field.id));
    Ok(())
}
