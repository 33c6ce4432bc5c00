//! The names of attributes and layers: numbering them, making them unique, and finding them.

use std::collections::HashSet;
use std::sync::Mutex;

use foldhash::HashMap;

use super::contract::{IdField, NamedField};
use super::job::Job;
use crate::formats::error::{Limit, ParseError, ReadError};
use crate::model::{FieldId, listing, lock, suggestion};

/// The field for ids that a format keeps apart from the attributes, as GeoJSON does. It is reserved
/// only where fields are numbered by [`Names`].
pub const OWN_ID: FieldId = 0;

/// Numbers the fields of a format that has no fixed columns, as the threads meet their names.
#[derive(Default)]
pub struct Names(Mutex<HashMap<String, Numbered>>);

/// What is known of one name.
struct Numbered {
    field: FieldId,
    /// The smallest address at which the name was met.
    first_address: usize,
}

impl Names {
    /// The field called `name`, which is never [`OWN_ID`]. This takes a lock, so keep the result.
    ///
    /// `address` is any number that grows through the file, such as an offset. The numbers of the
    /// fields depend on which thread comes first, but their order depends only on the addresses.
    pub fn number(&self, job: &Job<'_>, name: &str, address: usize) -> Result<FieldId, ParseError> {
        let mut names = lock(&self.0);
        if let Some(known) = names.get_mut(name) {
            known.first_address = known.first_address.min(address);
            return Ok(known.field);
        }
        Limit::Columns.check(names.len() + 1, job.limits)?;
        let field = names.len() as FieldId + 1;
        names.insert(name.into(), Numbered { field, first_address: address });
        job.bind(name, field);
        Ok(field)
    }

    /// The fields in order of first appearance in the file, whichever thread met them first.
    pub fn to_fields(&self) -> Vec<NamedField> {
        let names = lock(&self.0);
        let mut names: Vec<_> = names.iter().collect();
        names.sort_unstable_by_key(|(_, known)| (known.first_address, known.field));
        names
            .into_iter()
            .map(|(name, known)| NamedField { id: known.field, name: name.clone() })
            .collect()
    }
}

/// The fields of a file with fixed columns, numbered from 0, under unique names. Call it before
/// reading rows, as it also tells the settings which field has which name.
pub fn declare<'a>(
    job: &Job<'_>,
    names: impl Iterator<Item = &'a str> + Clone,
) -> Result<Vec<NamedField>, ReadError> {
    Limit::Columns.check_file(names.clone().count(), job.limits)?;
    let fields: Vec<_> =
        (0..).zip(unique_names(names)).map(|(id, name)| NamedField { id, name }).collect();
    job.selection.unbind_all();
    for field in &fields {
        job.bind(&field.name, field.id);
    }
    Ok(fields)
}

/// The field that the setting `id` names, or else the one called `id`.
pub fn id_column(job: &Job<'_>, fields: &[NamedField]) -> Result<Option<IdField>, ReadError> {
    let names = fields.iter().map(|field| field.name.as_str());
    let index = match &job.reading.id {
        // It is enough that some part of a source has it.
        Some(name) if job.part.is_some() => index_of(name, names),
        Some(name) => Some(find_named("id", name, names)?),
        None => index_of("id", names),
    };
    let id = index.map(|index| IdField { field: fields[index].id, is_attribute: false });
    job.selection.resolve(fields, id);
    Ok(id)
}

/// Gives a name such as `column_3` to each column that has none, and a suffix such as `_2` to each
/// that repeats a name. A made-up name is never one that another column has.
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
        |suffix: &str| suffix.strip_prefix('_').is_some_and(|digits| digits.parse::<u32>().is_ok());
    name.strip_prefix(base).is_some_and(|suffix| suffix.is_empty() || is_number(suffix))
}

/// The index of `name` among `names`. An exact match wins. Failing that, ASCII case and spaces
/// around `name` are ignored.
pub fn index_of<'a>(name: &str, names: impl Iterator<Item = &'a str> + Clone) -> Option<usize> {
    let exact = names.clone().position(|known| known == name);
    exact.or_else(|| names.clone().position(|known| known.eq_ignore_ascii_case(name.trim())))
}

/// The index of the name that `setting` asks for, or an error that suggests a similar one.
pub fn find_named<'a>(
    setting: &'static str,
    name: &str,
    names: impl Iterator<Item = &'a str> + Clone,
) -> Result<usize, ReadError> {
    index_of(name, names.clone()).ok_or_else(|| ReadError::NoSuchField {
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
        (Some(name), _) => index_of(name, names.clone()).ok_or_else(|| ReadError::NoSuchLayer {
            kind,
            name: name.into(),
            names: listing(names),
        }),
    }
}
