//! Tells which format a JSON text is in and where its items are, and hands them to their reader.

use std::ops::Range;

use super::cursor::value_end;
use super::dialect::{Dialect, dialect_of_collection, dialect_of_items};
use super::items::Items;
use super::sample::{SAMPLE_BYTES, SAMPLE_ITEMS, objects};
use super::split::{FEATURES, Member, RECORD_SEPARATOR, Splitter, members, skip_separators};
use super::wrapper::{List, Search};
use super::{esri, geojson, overpass, rows, topology};
use crate::formats::error::ReadError;
use crate::formats::read::contract::Table;
use crate::formats::read::fields::choose_layer;
use crate::formats::read::job::{Job, ReadResult};
use crate::formats::read::sinks::Ticket;

/// Whether a text that begins with `start` is JSON. An opening bracket is not enough, since a
/// table's first column may be named `[id]`.
pub fn looks_like(start: &[u8]) -> bool {
    match start {
        [b'{' | RECORD_SEPARATOR, ..] => true,
        [b'[', rest @ ..] => matches!(rest.trim_ascii_start(), [] | [b'{' | b'[' | b']', ..]),
        _ => false,
    }
}

/// Reads JSON of any of its formats. `layer` is a TopoJSON object, or the path of a list.
pub fn read(job: &Job<'_>, text: &[u8], layer: Option<&str>) -> ReadResult {
    if topology::is_topology(text) {
        return topology::read(job, text, layer);
    }
    let whole = 0..text.len();
    let start = skip_separators(text, 0);
    if let Some(dialect) = dialect_of_collection(text, start) {
        return read_list(job, text, whole, Some(dialect));
    }
    let is_array = text.get(start) == Some(&b'[');
    let first_item = start + usize::from(is_array);
    if let Some(dialect) = dialect_of_items(text, first_item) {
        return read_list(job, text, whole, Some(dialect));
    }
    let sample: Vec<_> = objects(text, first_item).collect();
    let is_one_object = !is_array
        && value_end(text, start).is_some_and(|end| skip_separators(text, end) == text.len());
    let is_too_large_for_a_row = is_one_object && text.len() > SAMPLE_BYTES;
    let has_rows = || {
        Ok::<_, ReadError>(!is_too_large_for_a_row && rows::have_coordinates(job, text, &sample)?)
    };
    if !is_one_object {
        if let Some(table) = read_pages(job, text, first_item, has_rows)? {
            return Ok(table);
        }
        if !is_array || has_rows()? {
            // GeoJSON's reader says best what is wrong with a text that has no whole object.
            return read_list(job, text, whole, sample.is_empty().then_some(Dialect::GeoJson));
        }
    }
    let mut search = Search::of(job, text, start)?;
    if search.lists.is_empty() {
        if is_one_object && !has_rows()? {
            refuse_error_answer(text, start)?;
            // The error should name the columns of the list, and not those of its wrapper.
            if let Some(list) = search.largest_other {
                return read_list(job, text, list, None);
            }
        }
        return read_list(job, text, whole, sample.is_empty().then_some(Dialect::GeoJson));
    }
    let paths = search.lists.iter().map(|list| list.path.as_str());
    let List { path, scope, dialect } =
        search.lists.swap_remove(choose_layer("list", layer, paths)?);
    let mut table = read_list(job, text, scope, dialect)?;
    if dialect != Some(Dialect::Overpass) || layer.is_some() {
        table.read_from.layer = Some(path);
    }
    Ok(table)
}

/// Reads the pages of an answer that were saved one after another, or in an array, if the values from
/// `first_item` on are such: collections, or objects that have one list of rows and are no rows.
fn read_pages(
    job: &Job<'_>,
    text: &[u8],
    first_item: usize,
    has_rows: impl Fn() -> Result<bool, ReadError>,
) -> Result<Option<Table<Ticket>>, ReadError> {
    let first_page = skip_separators(text, first_item);
    // The values in an array are split as those of a sequence are.
    let pages = match text.trim_ascii_end().strip_suffix(b"]") {
        _ if !text[..first_item].ends_with(b"[") => 0..text.len(),
        Some(inside) => first_item..inside.len(),
        None => return Ok(None),
    };
    if let Some(dialect) =
        Splitter::first_feature(text, first_page).and_then(|first| dialect_of_items(text, first))
    {
        return read_list(job, text, pages, Some(dialect)).map(Some);
    }
    if has_rows()? {
        return Ok(None);
    }
    let mut lists = Vec::new();
    for member in members(text, first_page).map_while(Result::ok).take(SAMPLE_ITEMS) {
        if text[member.value.start] != b'[' {
            continue;
        }
        let sample: Vec<_> = objects(text, member.value.start + 1).collect();
        if !sample.is_empty() && rows::have_coordinates(job, text, &sample)? {
            lists.push((member, sample));
        }
    }
    let [(member, sample)] = &lists[..] else { return Ok(None) };
    let mut items = Items::new(text, pages, Some(member.key));
    items.sequence = None;
    let mut table = rows::read(job, &items, sample)?;
    table.read_from.layer = Some(member.name().into());
    Ok(Some(table))
}

/// Refuses the object at `offset` with its own words, if it is a service's report of a failure.
fn refuse_error_answer(text: &[u8], offset: usize) -> Result<(), ReadError> {
    let is_report = |member: &Member<'_>| {
        let has_words = matches!(text[member.value.start], b'"' | b'{') && member.value.len() > 2;
        has_words && (member.is("error") || member.is("remark"))
    };
    let Some(report) = members(text, offset).map_while(Result::ok).find(is_report) else {
        return Ok(());
    };
    let words = String::from_utf8_lossy(&text[report.value]).chars().take(300).collect();
    Err(ReadError::ErrorAnswer(words))
}

fn read_list(
    job: &Job<'_>,
    text: &[u8],
    scope: Range<usize>,
    dialect: Option<Dialect>,
) -> ReadResult {
    match dialect {
        Some(Dialect::GeoJson) => geojson::read(job, text, scope),
        Some(Dialect::Esri) => esri::read(job, &Items::new(text, scope, Some(FEATURES))),
        Some(Dialect::Overpass) => overpass::read(job, &Items::new(text, scope, None)),
        None => {
            let start = skip_separators(text, scope.start);
            let first_item = start + usize::from(text.get(start) == Some(&b'['));
            let sample: Vec<_> = objects(text, first_item).collect();
            rows::read(job, &Items::new(text, scope, None), &sample)
        }
    }
}
