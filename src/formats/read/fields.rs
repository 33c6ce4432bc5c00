//! The names of attributes and layers: numbering them, making them unique, and finding them.

use std::collections::HashSet;
use std::sync::Mutex;

use foldhash::HashMap;

use super::job::Job;
use super::limits::Limit;
use super::sinks::lock;
use crate::formats::error::ParseError;
use crate::formats::{IdField, ReadError};
use crate::model::{FieldId, listing, suggestion};

/// The field for ids that a format keeps apart from the attributes.
pub const OWN_ID: FieldId = 0;

/// The names met so far, each with its number and the address where it first appears.
#[derive(Default)]
pub struct Names(Mutex<HashMap<String, (FieldId, usize)>>);

impl Names {
    /// The number of `name`, which is never [`OWN_ID`].
    pub fn number(&self, job: &Job<'_>, name: &str, address: usize) -> Result<FieldId, ParseError> {
        let mut names = lock(&self.0);
        if let Some((id, first)) = names.get_mut(name) {
            *first = address.min(*first);
            return Ok(*id);
        }
        Limit::Columns.check(names.len() + 1, job.limits)?;
        let id = names.len() as FieldId + 1;
        names.insert(name.into(), (id, address));
        job.casts.bind(name, id);
        Ok(id)
    }

    /// The names in order of first appearance, whichever thread met them first.
    pub fn to_fields(&self) -> Vec<(FieldId, String)> {
        let names = lock(&self.0);
        let mut names: Vec<_> = names.iter().collect();
        names.sort_unstable_by_key(|(_, (id, address))| (*address, *id));
        names.into_iter().map(|(name, (id, _))| (*id, name.clone())).collect()
    }
}

/// The fields of a file with fixed columns, numbered from 0, under unique names.
pub fn declare<'a>(
    job: &Job<'_>,
    names: impl Iterator<Item = &'a str> + Clone,
) -> Result<Vec<(FieldId, String)>, ReadError> {
    Limit::Columns.check_file(names.clone().count(), job.limits)?;
    let fields: Vec<_> = (0..).zip(unique_names(names)).collect();
    fields.iter().for_each(|(id, name)| job.casts.bind(name, *id));
    Ok(fields)
}

/// The field that the setting `id` names, or else the one called `id`.
pub fn id_column(
    job: &Job<'_>,
    fields: &[(FieldId, String)],
) -> Result<Option<IdField>, ReadError> {
    let names = fields.iter().map(|field| field.1.as_str());
    let index = match &job.reading.id {
        Some(name) => Some(find_named("id", name, names)?),
        None => position_of("id", names),
    };
    Ok(index.map(|index| IdField { field: fields[index].0, is_attribute: false }))
}

/// Gives a name to each column that has none, and numbers those that repeat one.
pub fn unique_names<'a>(names: impl Iterator<Item = &'a str> + Clone) -> Vec<String> {
    let mut taken: HashSet<String> = names.clone().map(String::from).collect();
    let mut repeats = HashMap::<&str, usize>::default();
    let unique = |(column, name): (usize, &'a str)| {
        let count = repeats.entry(name).or_default();
        *count += 1;
        let mut unique = match name {
            "" => unused_name(&format!("column_{}", column + 1), |name| taken.contains(name)),
            _ if *count == 1 => return name.to_owned(),
            _ => format!("{name}_{count}"),
        };
        while !taken.insert(unique.clone()) {
            *count += 1;
            unique = format!("{name}_{count}");
        }
        unique
    };
    names.enumerate().map(unique).collect()
}

/// `name`, or if it is taken, `name_2`, `name_3` and so on.
pub fn unused_name(name: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let mut names = std::iter::once(name.to_owned()).chain((2..).map(|n| format!("{name}_{n}")));
    names.find(|name| !is_taken(name)).unwrap_or_default()
}

/// Whether [`unused_name`] can make `name` of `base`.
pub fn is_variant_of(name: &str, base: &str) -> bool {
    let is_number =
        |suffix: &str| suffix.strip_prefix('_').is_some_and(|n| n.parse::<u32>().is_ok());
    name.strip_prefix(base).is_some_and(|suffix| suffix.is_empty() || is_number(suffix))
}

/// The index of `name`. Case counts only where it decides.
pub fn position_of<'a>(name: &str, names: impl Iterator<Item = &'a str> + Clone) -> Option<usize> {
    let exact = names.clone().position(|known| known == name);
    exact.or_else(|| names.clone().position(|known| known.eq_ignore_ascii_case(name.trim())))
}

/// The index of the name that a setting asks for.
pub fn find_named<'a>(
    setting: &'static str,
    name: &str,
    names: impl Iterator<Item = &'a str> + Clone,
) -> Result<usize, ReadError> {
    position_of(name, names.clone()).ok_or_else(|| ReadError::NoSuchField {
        setting,
        name: name.into(),
        hint: suggestion(name, names),
    })
}

/// The index of the layer that is `wanted`, or of the only one. `kind` is what the format calls it.
pub fn choose_layer<'a>(
    kind: &'static str,
    wanted: Option<&str>,
    names: impl Iterator<Item = &'a str> + Clone,
) -> Result<usize, ReadError> {
    match (wanted, names.clone().count()) {
        (_, 0) => Err(ReadError::NoFeatures),
        (None, 1) => Ok(0),
        (None, _) => Err(ReadError::SeveralLayers { kind, names: listing(names) }),
        (Some(name), _) => position_of(name, names.clone()).ok_or_else(|| ReadError::NoSuchLayer {
            kind,
            name: name.into(),
            names: listing(names),
        }),
    }
}
