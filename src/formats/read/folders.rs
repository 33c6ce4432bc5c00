//! The attributes that folders such as `year=2024` give to the rows under them, as in Hive.

use std::borrow::Cow;

use foldhash::HashMap;
use percent_encoding::percent_decode_str;

use super::casts::convert;
use super::criteria::Criteria;
use super::job::Job;
use super::part::{FolderAttribute, Numbering};
use crate::formats::codec::dates::DateOrder;
use crate::formats::error::{Limit, ReadError};
use crate::formats::tabular::{CellKinds, ColumnMode, is_quadkey};
use crate::model::filter::Possible;
use crate::model::{ColumnType, ReadSettings, Value, excerpt};

/// What Hive, Spark and Arrow write for a null.
const NULL: &str = "__HIVE_DEFAULT_PARTITION__";

/// Every way in which the values of the other folders may lead one to be read.
const MODES: [ColumnMode; 7] = [
    ColumnMode::Typed,
    ColumnMode::Text,
    ColumnMode::Dates(DateOrder::Unknown),
    ColumnMode::Dates(DateOrder::DayFirst),
    ColumnMode::Dates(DateOrder::MonthFirst),
    ColumnMode::Grouped { decimal_comma: false },
    ColumnMode::Grouped { decimal_comma: true },
];

/// A folder's name, taken apart and decoded.
struct Folder<'a> {
    key: Cow<'a, str>,
    /// It is empty for a null.
    text: Cow<'a, str>,
}

/// The folders of `path` that have a key, the innermost first.
fn folders(path: &str) -> impl Iterator<Item = Folder<'_>> {
    let decoded = |text| percent_decode_str(text).decode_utf8().unwrap_or(Cow::Borrowed(text));
    path.rsplit('/').skip(1).filter_map(move |name| {
        let (key, text) = name.split_once('=').filter(|(key, _)| !key.is_empty())?;
        let text = if text == NULL { "" } else { text };
        Some(Folder { key: decoded(key), text: decoded(text) })
    })
}

/// The type that the setting `types` gives the column `name`.
fn given_type(reading: &ReadSettings, name: &str) -> Option<ColumnType> {
    let types = reading.column_types();
    types.into_iter().rfind(|&(typed, _)| typed == name).map(|(_, kind)| kind)
}

/// A folder's text as a value of the type `kind`, if it can be that.
fn cast(text: &str, kind: ColumnType) -> Option<Value<'static>> {
    let value = ColumnMode::Verbatim.value(text.into(), false, &mut 0);
    convert(&value, kind, false).map(|value| value.to_static())
}

/// The values that a folder of `path` may give to the attribute `name`, if one has that key.
pub fn possible(path: &str, name: &str, reading: &ReadSettings) -> Option<Possible> {
    let Folder { text, .. } = folders(path).find(|folder| folder.key == name)?;
    let in_mode = |mode: ColumnMode| mode.value(Cow::Borrowed(&text), false, &mut 0).to_static();
    Some(match given_type(reading, name) {
        Some(kind) => {
            cast(&text, kind).map_or(Possible::Anything, |only| Possible::OneOf(vec![only]))
        }
        None => Possible::OneOf(MODES.map(in_mode).into()),
    })
}

/// False if the `key=value` folders of `path` alone show that no row can match the setting `where`.
pub fn may_match(path: &str, reading: &ReadSettings) -> bool {
    Criteria::new(reading).map_or(true, |criteria| may_pass(path, &criteria, reading))
}

/// The same, for settings that are parsed already.
pub fn may_pass(path: &str, criteria: &Criteria, reading: &ReadSettings) -> bool {
    let Some(filter) = &criteria.filter else { return true };
    let values = filter.names.iter().map(|name| possible(path, &name.written, reading));
    let values: Vec<_> = values.map(|values| values.unwrap_or(Possible::Anything)).collect();
    filter.root.may_hold(&values)
}

/// The attributes of each of `paths`, the outermost first. The values of a key get one type, as
/// they would in a column of a CSV file.
pub fn attributes(
    job: &Job<'_>,
    paths: &[&str],
    numbering: &Numbering,
) -> Result<Vec<Vec<FolderAttribute>>, ReadError> {
    let mut texts = HashMap::<Cow<'_, str>, Vec<Cow<'_, str>>>::default();
    for path in paths {
        Limit::Nesting.check_file(folders(path).count(), job.limits)?;
        for Folder { key, text } in folders(path) {
            texts.entry(key).or_default().push(text);
        }
        Limit::Columns.check_file(texts.len(), job.limits)?;
    }
    let modes: HashMap<&str, ColumnMode> =
        texts.iter().map(|(key, texts)| (&**key, mode_of(key, texts))).collect();
    let of_path = |path: &&str| {
        let mut attributes: Vec<FolderAttribute> = Vec::new();
        for Folder { key, text } in folders(path) {
            if attributes.iter().any(|inner| inner.name == key) {
                continue;
            }
            let value = match given_type(job.reading, &key) {
                Some(kind) => cast(&text, kind).ok_or_else(|| {
                    let folder = excerpt(&format!("{key}={text}"));
                    ReadError::FolderType { folder, kind: kind.name() }.in_part(path)
                })?,
                None => modes[&*key].value(text, false, &mut 0).to_static(),
            };
            let field = numbering.field(&key, job.limits)?;
            attributes.push(FolderAttribute { name: key.into_owned(), field, value });
        }
        attributes.reverse();
        Ok(attributes)
    };
    paths.iter().map(of_path).collect()
}

/// How a column called `key` that holds `texts` is read.
fn mode_of(key: &str, texts: &[Cow<'_, str>]) -> ColumnMode {
    let mut mode = if is_quadkey(key) { ColumnMode::Verbatim } else { ColumnMode::Typed };
    let mut seen: CellKinds = 0;
    loop {
        for text in texts {
            mode.value(Cow::Borrowed(text), false, &mut seen);
        }
        if mode.settle(seen) {
            return mode;
        }
    }
}
