//! Finds the columns that hold a table's geometry, from their names and the first rows.

use std::borrow::Cow;

use super::axes::{Candidates, Pair};
use super::coordinates::Axis;
use super::names::is_quadkey;
use super::pairs;
use super::placement::{FoundPlacement, Placement, looks_like_geometry, quadkey};
use super::sample::{Evidence, Sample};
use super::vocabulary::{CERTAIN_GEOMETRIES, GEOMETRIES};
use crate::formats::crs::Declared;
use crate::formats::error::ReadError;
use crate::formats::read::fields::{find_named, index_of, unique_names};
use crate::formats::read::job::Job;
use crate::model::{excerpt, listing};

/// The placement that the settings ask for, or else the one that the table suggests.
///
/// `rows` are the first rows under the column `names`. `within` says where the names are, as in
/// "the header on line 1", and is called only for an error.
pub fn find(
    job: &Job<'_>,
    names: &[&str],
    rows: &[Vec<Cow<'_, str>>],
    within: &dyn Fn() -> String,
) -> Result<FoundPlacement, ReadError> {
    let is_projected = job.crs(Declared::Nothing)?.is_projected();
    let mut sample = Sample::new(names, rows, is_projected, job.limits);
    sample.part = job.part;
    let named = |setting, name: &Option<String>| {
        name.as_deref().map(|name| column_of(setting, name, names)).transpose()
    };
    if let Some(column) = named("geometry", &job.reading.geometry)? {
        return Ok(as_geometry(&sample, column));
    }
    let candidates = Candidates::new(&sample);
    // One of the two settings alone may name a column of pairs, and so tell which comes first.
    let found = match (named("lon", &job.reading.lon)?, named("lat", &job.reading.lat)?) {
        // Notes on a table may list its columns, and must not pass for another table.
        (None, None) => detect(&sample, &candidates)?.filter(|found| {
            !job.is_probe()
                || !sample.is_whole()
                || sample.located(found.placement).any(|row| row.is_some())
        }),
        (Some(column), None) if pairs::holds_pairs(&sample, column) => {
            Some(Placement::Pair { column, first: Axis::Longitude }.into())
        }
        (None, Some(column)) if pairs::holds_pairs(&sample, column) => {
            Some(Placement::Pair { column, first: Axis::Latitude }.into())
        }
        (Some(lon), None) => candidates.with_mate(lon, Axis::Latitude)?,
        (None, Some(lat)) => candidates.with_mate(lat, Axis::Longitude)?,
        (Some(lon), Some(lat)) => (lon != lat).then(|| candidates.placement(lon, lat)),
    };
    let columns = || listing(names.iter().copied());
    found.ok_or_else(|| ReadError::NoCoordinates { within: within(), columns: columns() })
}

/// The column that a setting names. That may be by the name which it gets as an attribute, such as
/// `lat_2` for the second `lat`.
fn column_of(setting: &'static str, name: &str, names: &[&str]) -> Result<usize, ReadError> {
    find_named(setting, name, names.iter().copied()).or_else(|error| {
        let unique = unique_names(names.iter().copied());
        index_of(name, unique.iter().map(String::as_str)).ok_or(error)
    })
}

/// The placement for the column that the setting `geometry` names.
fn as_geometry(sample: &Sample<'_>, column: usize) -> FoundPlacement {
    if let Some(found) = pairs::placement(sample, column) {
        return found;
    }
    let holds_quadkeys = is_quadkey(sample.names[column])
        || sample.most_cells(column, |cell| quadkey(cell).is_some());
    if holds_quadkeys { Placement::Quadkey(column) } else { Placement::geometry(column) }.into()
}

/// The placement when no setting names a column. A column called `quadkey` wins over any other,
/// with a warning if there is another.
fn detect(
    sample: &Sample<'_>,
    candidates: &Candidates<'_>,
) -> Result<Option<FoundPlacement>, ReadError> {
    let found = match geometry_column(sample) {
        Some(column) => {
            let mut found = geometry_or_axes(sample, candidates, column);
            found.warnings.extend(other_geometry_warning(sample, found.placement));
            Ok(Some(found))
        }
        None => detect_points(sample, candidates),
    };
    let Some(column) = sample.column_named(&["quadkey"]) else { return found };
    let warning = found.ok().flatten().map(|FoundPlacement { placement, .. }| {
        let others = (0..sample.names.len()).filter(|&other| placement.uses(other));
        format!(
            "Each row was read as the whole cell of its quadkey, and not from {}. To place rows by \
             that, name it with the settings lon and lat, or geometry.",
            sample.listing(others)
        )
    });
    let warnings = warning.into_iter().collect();
    Ok(Some(FoundPlacement { placement: Placement::Quadkey(column), warnings }))
}

/// Looks for a column for each axis, and then for one of pairs. Columns whose first cells are empty
/// or wrong come last: taking them lets each row say what is the matter.
fn detect_points(
    sample: &Sample<'_>,
    candidates: &Candidates<'_>,
) -> Result<Option<FoundPlacement>, ReadError> {
    let unproven = candidates.best(Evidence::Nothing);
    // Plain names are believed even if their values are still to come.
    if let Ok(Some(pair)) = unproven
        && pair.is_plain()
        && !sample.is_whole()
    {
        return Ok(Some(candidates.chosen(pair)));
    }
    let proven = candidates.best(Evidence::For);
    let in_one_column = pairs::find(sample);
    if let Ok(Some(pair)) = proven
        && !pair.is_doubtful()
    {
        return Ok(Some(most_usual(sample, candidates, pair, in_one_column)));
    }
    if in_one_column.is_some() {
        // Ambiguous names are an error only if there is no column of pairs to use instead.
        return Ok(in_one_column);
    }
    let pair = match unproven {
        Ok(Some(pair)) if proven.is_ok() => Some(pair),
        _ => proven?.or(unproven?),
    };
    let pair = if pair.is_some() { pair } else { candidates.best(Evidence::Against)? };
    let geometry = || sample.column_named(CERTAIN_GEOMETRIES).map(Placement::geometry);
    Ok(pair.map(|pair| candidates.chosen(pair)).or_else(|| geometry().map(FoundPlacement::from)))
}

/// Programs that export a table add its geometry as `X` and `Y`, or in one column. Where those give
/// the same places as columns with translated names, they are used, and the others stay attributes.
fn most_usual(
    sample: &Sample<'_>,
    candidates: &Candidates<'_>,
    pair: Pair<'_>,
    in_one_column: Option<FoundPlacement>,
) -> FoundPlacement {
    let found = candidates.chosen(pair);
    if pair.is_usual() {
        return found;
    }
    let plane = candidates.best_plane().map(|plane| candidates.chosen(plane));
    let agrees = |other: &FoundPlacement| sample.agree(found.placement, other.placement);
    plane.into_iter().chain(in_one_column).find(agrees).unwrap_or(found)
}

/// A column that holds geometries in the first rows. One with a usual name is preferred.
fn geometry_column(sample: &Sample<'_>) -> Option<usize> {
    // A row that holds a geometry is data, and not a header.
    if sample.names.iter().any(|name| looks_like_geometry(name)) {
        return None;
    }
    let has_geometry = |&column: &usize| sample.cells(column).any(looks_like_geometry);
    let preferred = sample.column_named(GEOMETRIES).filter(has_geometry);
    // Any other column must have a geometry in the first row. A single name is not enough for that,
    // as it may be a title above the table.
    let is_title = sample.names.iter().filter(|name| !name.is_empty()).count() < 2;
    let is_json = |row: &&Vec<Cow<'_, str>>| row.first().is_some_and(|cell| cell.starts_with('{'));
    let below = sample.rows.first().filter(|row| !is_title || is_json(row));
    preferred.or_else(|| {
        below?.iter().take(sample.names.len()).position(|cell| looks_like_geometry(cell))
    })
}

/// The placement for a table with a column of geometries. If it has longitudes and latitudes too,
/// those place the rows that have no geometry, or all rows if the geometries are not in degrees.
fn geometry_or_axes(
    sample: &Sample<'_>,
    candidates: &Candidates<'_>,
    column: usize,
) -> FoundPlacement {
    let geometry = Placement::geometry(column);
    let best = candidates.best(Evidence::Nothing).ok().flatten();
    let Some(pair) = best.filter(|pair| pair.is_sure() && !sample.is_projected) else {
        return geometry.into();
    };
    let mut found = candidates.chosen(pair);
    let mut drafts = sample.located(geometry).flatten().peekable();
    let is_projected = drafts.peek().is_some()
        && drafts.all(|draft| draft.srid.is_none() && draft.off_globe().is_some());
    if is_projected && sample.located(found.placement).any(|draft| draft.is_some()) {
        found.warnings.push(format!(
            "The column {} is not in degrees, so the rows were placed by their longitudes and \
             latitudes. To use it, name it with the setting geometry, and its system with crs.",
            excerpt(sample.names[column])
        ));
        return found;
    }
    match found.placement {
        Placement::Axes(axes) => Placement::Geometry { column, fallback: Some(axes) }.into(),
        _ => geometry.into(),
    }
}

/// A warning if the column of geometries that was chosen is one of several, and its name is no reason.
fn other_geometry_warning(sample: &Sample<'_>, placement: Placement) -> Option<String> {
    let Placement::Geometry { column, .. } = placement else { return None };
    let is_other = |&other: &usize| other != column && sample.cells(other).any(looks_like_geometry);
    let others: Vec<usize> = (0..sample.names.len()).filter(is_other).collect();
    (!others.is_empty() && sample.column_named(GEOMETRIES) != Some(column)).then(|| {
        format!(
            "The geometries are those of the column {}, and not of {}. To choose others, set geometry.",
            excerpt(sample.names[column]),
            sample.listing(others)
        )
    })
}
