//! Finds a column that holds both coordinates, and which of them comes first.

use super::coordinates::{Axis, coordinate, pair};
use super::names::has_any;
use super::placement::{FoundPlacement, Placement};
use super::sample::Sample;
use super::vocabulary::{PLACES, QUALITIES};
use crate::model::excerpt;

/// Whether the cells are pairs. `48,85` is one number, with a decimal comma.
pub fn holds_pairs(sample: &Sample<'_>, column: usize) -> bool {
    sample.most_cells(column, |cell| {
        pair(cell).is_some() && (cell.starts_with('(') || coordinate(cell).is_none())
    })
}

/// The first column whose name and cells both suggest pairs of coordinates.
pub fn find(sample: &Sample<'_>) -> Option<FoundPlacement> {
    let is_plausible = |&column: &usize| {
        let words = &sample.words[column];
        let is_named = named_order(words).is_some() || has_any(words, PLACES);
        // A title above the real header has that header below it, not coordinates.
        is_named
            && !has_any(words, QUALITIES)
            && sample.cells(column).next().is_some_and(|cell| pair(cell).is_some())
    };
    (0..sample.names.len()).filter(is_plausible).find_map(|column| placement(sample, column))
}

/// The placement for a column of pairs, if it is one. Their order comes from the column's name, or
/// else from its cells, or else is guessed with a warning.
pub fn placement(sample: &Sample<'_>, column: usize) -> Option<FoundPlacement> {
    if !holds_pairs(sample, column) {
        return None;
    }
    let words = &sample.words[column];
    let mut first = named_order(words).or_else(|| proven_order(sample, column));
    if let Some(part) = sample.part {
        first = part.settle_pair_order(sample.names[column], first);
    }
    if let Some(first) = first {
        return Some(Placement::Pair { column, first }.into());
    }
    // Square brackets are GeoJSON's, which puts the longitude first.
    let is_bracketed = sample.most_cells(column, |cell| cell.starts_with('['));
    let first = if is_bracketed { Axis::Longitude } else { Axis::Latitude };
    let order = if is_bracketed { "longitude, latitude" } else { "latitude, longitude" };
    let setting = if is_bracketed { "lat" } else { "lon" };
    let warning = format!(
        "The column {} was read as {order}. If it has them the other way round, name it with the \
         setting {setting}.",
        excerpt(sample.names[column])
    );
    Some(FoundPlacement { placement: Placement::Pair { column, first }, warnings: vec![warning] })
}

/// Which axis the words of a name put first, as `lat_lon` and `LngLat` do.
fn named_order(words: &[String]) -> Option<Axis> {
    let name = words.concat();
    match (name.find("lat"), name.find("lon").or(name.find("lng"))) {
        (Some(lat), Some(lon)) => Some(if lat < lon { Axis::Latitude } else { Axis::Longitude }),
        _ => (name == "xy").then_some(Axis::Longitude),
    }
}

/// Which axis comes first, if a cell shows it by a value beyond ±90° or by a hemisphere.
fn proven_order(sample: &Sample<'_>, column: usize) -> Option<Axis> {
    sample.cells(column).filter_map(pair).find_map(|[first, second]| first.axis_before(second))
}
