//! Finds the geometry of a table that has no header, from its cells alone.

use std::borrow::Cow;

use super::axes::Candidates;
use super::coordinates::{Axis, coordinate};
use super::find::find;
use super::placement::{FoundPlacement, Placement, looks_like_geometry};
use super::sample::Sample;
use crate::formats::read::job::Job;
use crate::model::ReadSettings;

/// The names that the columns of such a table get: `column_1`, `column_2` and so on.
pub fn numbered_names(count: usize) -> Vec<String> {
    (1..=count).map(|number| format!("column_{number}")).collect()
}

/// Whether the settings ask for the geometry by one of the [`numbered_names`].
pub fn is_asked_for_by_number(reading: &ReadSettings) -> bool {
    let is_numbered =
        |name: &String| name.strip_prefix("column_").is_some_and(|n| n.parse::<u32>().is_ok());
    [&reading.lon, &reading.lat, &reading.geometry].into_iter().flatten().any(is_numbered)
}

/// The placement for `rows` that have no header above them, if the first is data as the others are.
pub fn find_unnamed(
    job: &Job<'_>,
    names: &[&str],
    rows: &[Vec<Cow<'_, str>>],
) -> Option<FoundPlacement> {
    let sample = Sample::new(names, rows, false, job.limits);
    let ReadSettings { lon, lat, geometry, .. } = job.reading;
    let found = if lon.is_some() || lat.is_some() || geometry.is_some() {
        find(job, names, rows, &String::new).ok()?
    } else if let Some(column) = rows.first()?.iter().position(|cell| looks_like_geometry(cell)) {
        Placement::geometry(column).into()
    } else {
        guess_axes(&sample)?
    };
    let is_data = sample.located(found.placement).next()?.is_some();
    is_data.then_some(found)
}

/// Takes the only two neighbouring columns that hold degrees with decimals, with a warning.
fn guess_axes(sample: &Sample<'_>) -> Option<FoundPlacement> {
    let holds_degrees = |column: usize| {
        sample.most_cells(column, |cell| coordinate(cell).is_some())
            && sample.numbers(column).all(|number| number.abs() <= 180.0)
            && sample.numbers(column).any(|number| number.fract() != 0.0)
    };
    let mut seconds = (1..sample.names.len())
        .filter(|&column| holds_degrees(column - 1) && holds_degrees(column));
    let second = seconds.next().filter(|_| seconds.next().is_none() && sample.rows.len() > 1)?;
    let first = second - 1;
    let order_in = |row: &Vec<Cow<'_, str>>| {
        coordinate(row.get(first)?)?.axis_before(coordinate(row.get(second)?)?)
    };
    let [lon, lat] = match sample.rows.iter().find_map(order_in) {
        Some(Axis::Longitude) => [first, second],
        Some(Axis::Latitude) | None => [second, first],
    };
    let mut found = Candidates::new(sample).placement(lon, lat);
    found.warnings.push(format!(
        "The file has no header, so its longitudes were taken to be in {} and its latitudes in {}. \
         If that is wrong, set lon and lat.",
        sample.names[lon], sample.names[lat]
    ));
    Some(found)
}
