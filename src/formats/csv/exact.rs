//! The CSV of our exports. Other programs read it as any CSV, and we read it back without loss.
//!
//! - Text and JSON are always in quotes, and nothing else is, so the text `"1"` stays text.
//! - The header's names are in quotes too, except for the last, `min_zoom`. That marks the file.
//! - The first column holds the ids, and the one or two before the last hold the geometry.
//! - An apostrophe, the *guard*, goes before text that a spreadsheet would run as a formula, or
//!   that would be taken for JSON.

use std::borrow::Cow;

use crate::formats::codec::binary::float;
use crate::formats::codec::export_names::{MIN_ZOOM, WKT};
use crate::formats::error::ParseError;
use crate::formats::json::parse_if_json;
use crate::formats::read::fields::is_variant_of;
use crate::formats::tabular::{Placement, typed_value};
use crate::model::{InputLimits, Value};

/// Whether text is written with an apostrophe before it. Text that starts with apostrophes itself
/// gets one more only where the first would be taken for a guard, so `'s-Hertogenbosch` stays as it
/// is.
pub fn needs_guard(text: &str) -> bool {
    let text = text.trim_start_matches('\'');
    let is_formula = text.starts_with(['\t', '\r', '\n'])
        || text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    let is_json = text.starts_with(['[', '{'])
        && !matches!(parse_if_json(text, &InputLimits::default()), Ok(None));
    is_formula || is_json
}

/// The names of the columns, without `min_zoom`, if `cells` are quoted as in an export's header.
/// The cells must still have their opening quotes.
pub fn column_names<'a>(cells: &'a [Cow<'_, str>]) -> Option<Vec<&'a str>> {
    let (last, others) = cells.split_last()?;
    if !is_variant_of(last, MIN_ZOOM) {
        return None;
    }
    others.iter().map(|name| name.strip_prefix('"').map(unguarded)).collect()
}

/// Where an export with these columns has its geometry, or `None` if no export has such columns.
pub fn placement(names: &[&str]) -> Option<Placement> {
    match names {
        [_, .., name] if is_variant_of(name, WKT) => Some(Placement::geometry(names.len() - 1)),
        [_, .., lon, lat] if is_variant_of(lon, "lon") && is_variant_of(lat, "lat") => {
            Some(Placement::lon_lat(names.len() - 2, names.len() - 1))
        }
        _ => None,
    }
}

/// `text` without its guard, if it has one.
fn unguarded(text: &str) -> &str {
    text.strip_prefix('\'').filter(|rest| needs_guard(rest)).unwrap_or(text)
}

/// The value of a cell that still has its opening quote, if it had one.
pub fn value<'a>(cell: Cow<'a, str>, limits: &InputLimits) -> Result<Value<'a>, ParseError> {
    let Some(quoted) = cell.strip_prefix('"') else {
        // In another file, `1e21` could be a code. Here a code would be in quotes.
        let number = || cell.parse().ok().filter(|_| cell.contains('e')).map(float);
        return Ok(match typed_value(&cell, false, &mut 0).or_else(number) {
            Some(value) => value,
            None if cell.is_empty() => Value::Null,
            None => Value::Text(cell),
        });
    };
    if quoted.starts_with(['[', '{'])
        && let Some(json) = parse_if_json(quoted, limits)?
    {
        return Ok(json.to_static());
    }
    let start = cell.len() - unguarded(quoted).len();
    Ok(Value::Text(match cell {
        Cow::Borrowed(cell) => cell[start..].into(),
        Cow::Owned(mut cell) => cell.split_off(start).into(),
    }))
}
