//! The CSV of our exports, which other programs read as any other, and we without loss.
//!
//! Text is always in quotes, and nothing else but JSON is. The header is too, except for its last
//! name, `min_zoom`: that marks the file. Its first column holds the ids, and those before the
//! last the geometry. An apostrophe goes before text that a spreadsheet would run as a formula, or
//! that would be taken for JSON.

use std::borrow::Cow;

use super::header::Header;
use super::records::Records;
use crate::formats::ReadError;
use crate::formats::codec::binary::float;
use crate::formats::error::ParseError;
use crate::formats::export::{MIN_ZOOM, WKT};
use crate::formats::geojson::json_or_nothing;
use crate::formats::read::fields::is_variant_of;
use crate::formats::read::job::Job;
use crate::formats::tabular::{self, Placement};
use crate::model::{InputLimits, Value};

/// Whether text is written with an apostrophe before it. Text that starts with apostrophes itself
/// gets one more only where it would else be mistaken, so `'s-Hertogenbosch` stays as it is.
pub fn needs_guard(text: &str) -> bool {
    let text = text.trim_start_matches('\'');
    let is_formula = text.starts_with(['\t', '\r', '\n'])
        || text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    let is_json = text.starts_with(['[', '{'])
        && !matches!(json_or_nothing(text, &InputLimits::default()), Ok(None));
    is_formula || is_json
}

/// The header, if it is an export's.
pub fn header(job: &Job<'_>, head: &str) -> Result<Option<Header>, ReadError> {
    let (mut records, mut cells) =
        (Records::new(head, b',', job.limits.max_columns.saturating_add(4)), Vec::new());
    records.marks_quotes = true;
    records.next_into(&mut cells);
    let Some((last, others)) = cells.split_last() else { return Ok(None) };
    if !is_variant_of(last, MIN_ZOOM) || !others.iter().all(|name| name.starts_with('"')) {
        return Ok(None);
    }
    let names: Vec<&str> = others.iter().map(|name| unguarded(&name[1..])).collect();
    let placement = match names[..] {
        [_, .., name] if is_variant_of(name, WKT) => Placement::Geometry(names.len() - 1),
        [_, .., lon, lat] if is_variant_of(lon, "lon") && is_variant_of(lat, "lat") => {
            Placement::LonLat { lon: names.len() - 2, lat: names.len() - 1 }
        }
        _ => return Ok(None),
    };
    let reading = job.reading;
    let found = match reading.lon.is_some() || reading.lat.is_some() || reading.geometry.is_some() {
        true => tabular::find(job, &names, &[], &|| "the header on line 1".into())?,
        false => placement.into(),
    };
    let names = names.into_iter().map(String::from).collect();
    Ok(Some(Header {
        delimiter: b',',
        names,
        found,
        is_exact: true,
        start: 0,
        end: records.offset,
    }))
}

fn unguarded(text: &str) -> &str {
    text.strip_prefix('\'').filter(|rest| needs_guard(rest)).unwrap_or(text)
}

/// The value of a cell that still has its opening quote, if it had one.
pub fn value<'a>(cell: Cow<'a, str>, limits: &InputLimits) -> Result<Value<'a>, ParseError> {
    let Some(quoted) = cell.strip_prefix('"') else {
        let number = || cell.parse().ok().filter(|_| cell.contains('e')).map(float);
        return Ok(match tabular::typed(&cell, false, &mut 0).or_else(number) {
            Some(value) => value,
            None if cell.is_empty() => Value::Null,
            None => Value::Text(cell),
        });
    };
    if quoted.starts_with(['[', '{'])
        && let Some(json) = json_or_nothing(quoted, limits)?
    {
        return Ok(json.to_static());
    }
    let start = cell.len() - unguarded(quoted).len();
    Ok(Value::Text(match cell {
        Cow::Borrowed(cell) => cell[start..].into(),
        Cow::Owned(mut cell) => cell.split_off(start).into(),
    }))
}
