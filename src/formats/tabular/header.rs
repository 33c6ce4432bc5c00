//! Finds the columns that hold a table's geometry, from their names and the first rows.

use std::borrow::Cow;

use super::coordinates::{Axis, coordinate, pair};
use super::placement::{Placement, quadkey};
use crate::formats::codec::{wkb, wkt};
use crate::formats::crs::Declared;
use crate::formats::error::ReadError;
use crate::formats::read::fields::find_named;
use crate::formats::read::job::Job;
use crate::model::{excerpt, listing};

/// How many rows are looked at to recognise a column.
pub const SAMPLE_ROWS: usize = 20;

// The usual names of columns, the most telling first. They are compared with a name's words run
// together, so `xcoord` matches `X_Coord`.
const LONGITUDES: &[&str] = &["longitude", "lon", "lng", "long", "decimallongitude"];
const LATITUDES: &[&str] = &["latitude", "lat", "decimallatitude"];
const EASTINGS: &[&str] =
    &["x", "xcoord", "xcoordinate", "coordx", "pointx", "easting", "eastings"];
const NORTHINGS: &[&str] =
    &["y", "ycoord", "ycoordinate", "coordy", "pointy", "northing", "northings"];
const GEOMETRIES: &[&str] =
    &["geometry", "wkt", "geom", "thegeom", "wkbgeometry", "wkb", "shape", "geoshape"];
/// The names that mean a geometry even if the first rows have none.
const CERTAIN_GEOMETRIES: &[&str] = &["geometry", "wkt", "geom"];
/// Words in the names of columns that may hold both coordinates.
const PAIRS: &[&str] = &[
    "coordinates",
    "coordinate",
    "coords",
    "coord",
    "location",
    "geolocation",
    "position",
    "point",
    "geopoint",
    "gps",
    "geo",
];

/// The result of [`find`].
pub struct FoundPlacement {
    pub placement: Placement,
    /// Set where the placement is a guess that the user should check.
    pub warning: Option<String>,
}

impl From<Placement> for FoundPlacement {
    fn from(placement: Placement) -> Self {
        Self { placement, warning: None }
    }
}

/// Whether a column's name is some spelling of "quadkey".
pub fn is_quadkey(name: &str) -> bool {
    words_of(name).concat() == "quadkey"
}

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
    let table = Sample::new(names, rows);
    let named = |setting, name: &Option<String>| {
        name.as_deref().map(|name| find_named(setting, name, names.iter().copied())).transpose()
    };
    if let Some(column) = named("geometry", &job.reading.geometry)? {
        return Ok(table.as_geometry(column));
    }
    let is_projected = job.crs(Declared::Nothing)?.is_projected();
    let lon = named("lon", &job.reading.lon)?;
    let lat = named("lat", &job.reading.lat)?;
    // One of the two settings alone may name a column of pairs, and so tell which comes first.
    let found = match (lon, lat) {
        (Some(column), None) if table.holds_pairs(column) => {
            Some(Placement::Pair { column, first: Axis::Longitude }.into())
        }
        (None, Some(column)) if table.holds_pairs(column) => {
            Some(Placement::Pair { column, first: Axis::Latitude }.into())
        }
        (None, None) => table.detect(is_projected)?,
        _ => table.two_columns(lon, lat, is_projected)?.map(FoundPlacement::from),
    };
    let columns = || listing(names.iter().copied());
    found.ok_or_else(|| ReadError::NoCoordinates { within: within(), columns: columns() })
}

/// The names of a table's columns, and its first rows.
struct Sample<'a> {
    names: &'a [&'a str],
    /// The [`words_of`] each name.
    words: Vec<Vec<String>>,
    /// Each name's words, run together.
    joined: Vec<String>,
    rows: &'a [Vec<Cow<'a, str>>],
}

impl<'a> Sample<'a> {
    fn new(names: &'a [&'a str], rows: &'a [Vec<Cow<'a, str>>]) -> Self {
        let words: Vec<_> = names.iter().map(|name| words_of(name)).collect();
        let joined = words.iter().map(|words| words.concat()).collect();
        Self { names, words, joined, rows }
    }

    /// The cells of a column that are not empty.
    fn cells(&self, column: usize) -> impl Iterator<Item = &str> + Clone {
        self.rows
            .iter()
            .filter_map(move |row| row.get(column).map(|cell| &**cell))
            .filter(|cell| !cell.is_empty())
    }

    /// Whether over half of a column's cells fit. Empty cells do not count.
    fn most_cells(&self, column: usize, fits: impl Fn(&str) -> bool) -> bool {
        self.cells(column).filter(|cell| fits(cell)).count() * 2 > self.cells(column).count()
    }

    /// The column whose name is the earliest of `aliases` that any column has.
    fn column_named(&self, aliases: &[&str]) -> Option<usize> {
        aliases.iter().find_map(|alias| self.joined.iter().position(|name| name == alias))
    }

    /// The placement for the column that the setting `geometry` names.
    fn as_geometry(&self, column: usize) -> FoundPlacement {
        if let Some(found) = self.as_pair(column) {
            return found;
        }
        let holds_quadkeys = is_quadkey(self.names[column])
            || self.most_cells(column, |cell| quadkey(cell).is_some());
        if holds_quadkeys {
            Placement::Quadkey(column).into()
        } else {
            Placement::Geometry(column).into()
        }
    }

    /// The placement when no setting names a column. A column called `quadkey` wins over any other,
    /// with a warning if there is another.
    fn detect(&self, is_projected: bool) -> Result<Option<FoundPlacement>, ReadError> {
        let found = self.detect_coordinates(is_projected);
        let Some(column) = self.column_named(&["quadkey"]) else { return found };
        let warning = found.ok().flatten().map(|FoundPlacement { placement, .. }| {
            let others = (0..self.names.len()).filter(|&other| placement.uses(other));
            format!(
                "Each row was read as the whole cell of its quadkey, and not from {}. To place \
                 rows by that, name it with the settings lon and lat, or geometry.",
                listing(others.map(|other| self.names[other]))
            )
        });
        Ok(Some(FoundPlacement { placement: Placement::Quadkey(column), warning }))
    }

    /// Looks for a column of geometries, then for a column for each axis, then for one of pairs.
    fn detect_coordinates(&self, is_projected: bool) -> Result<Option<FoundPlacement>, ReadError> {
        if let Some(column) = self.geometry_column() {
            return Ok(Some(Placement::Geometry(column).into()));
        }
        let two_columns = self.two_columns(None, None, is_projected);
        if let Ok(Some(placement)) = two_columns {
            return Ok(Some(placement.into()));
        }
        if let Some(found) = self.pair_column() {
            return Ok(Some(found));
        }
        // Ambiguous names are an error only if there is no column of pairs to use instead.
        two_columns?;
        // Such a column has no geometry in the sample. Taking it lets each row say what is wrong.
        Ok(self.column_named(CERTAIN_GEOMETRIES).map(|column| Placement::Geometry(column).into()))
    }

    /// Finds a column for each axis, where the settings have not given it as `lon` or `lat`.
    ///
    /// Whole names such as `lon` come first, then names that contain one such as `stop_lon`, and
    /// then names such as `x`. In a projected system, the last come first.
    fn two_columns(
        &self,
        lon: Option<usize>,
        lat: Option<usize>,
        is_projected: bool,
    ) -> Result<Option<Placement>, ReadError> {
        let both = |x: Option<usize>, y: Option<usize>| match (lon.or(x), lat.or(y)) {
            (Some(lon), Some(lat)) if lon != lat => Some(Placement::LonLat { lon, lat }),
            _ => None,
        };
        let mentioning = |setting, aliases: &[&str], given: Option<usize>| match given {
            Some(column) => Ok(Some(column)),
            None => self.column_mentioning(setting, aliases),
        };
        let planar = both(self.column_named(EASTINGS), self.column_named(NORTHINGS));
        let angular = both(self.column_named(LONGITUDES), self.column_named(LATITUDES));
        if let Some(placement) = planar.filter(|_| is_projected).or(angular) {
            return Ok(Some(placement));
        }
        let mentioned = mentioning("longitude", LONGITUDES, lon)
            .and_then(|x| Ok(both(x, mentioning("latitude", LATITUDES, lat)?)));
        match mentioned {
            Ok(None) | Err(_) if planar.is_some() => Ok(planar),
            outcome => outcome,
        }
    }

    /// The column that has one of `aliases` as a word of its name. Several such are an error.
    fn column_mentioning(
        &self,
        setting: &'static str,
        aliases: &[&str],
    ) -> Result<Option<usize>, ReadError> {
        let columns: Vec<usize> =
            (0..self.names.len()).filter(|&column| self.mentions(column, aliases)).collect();
        if columns.len() > 1 {
            let columns = listing(columns.iter().map(|&column| self.names[column]));
            return Err(ReadError::AmbiguousColumns { setting, columns });
        }
        Ok(columns.first().copied())
    }

    fn mentions(&self, column: usize, aliases: &[&str]) -> bool {
        self.words[column].iter().any(|word| aliases.contains(&word.as_str()))
    }

    /// A column that holds geometries in the first rows. One with a usual name is preferred.
    fn geometry_column(&self) -> Option<usize> {
        let is_geometry = |cell: &str| {
            let is_json = cell.starts_with('{')
                && cell.contains("\"coordinates\"")
                && cell.contains("\"type\"");
            is_json || wkt::looks_like(cell) || wkb::looks_like_hex(cell)
        };
        // A row that holds a geometry is data, and not a header.
        if self.names.iter().any(|name| is_geometry(name)) {
            return None;
        }
        let preferred =
            self.column_named(GEOMETRIES).filter(|&column| self.cells(column).any(is_geometry));
        // Any other column must have a geometry in the first row. A single name is not enough for
        // that, as it may be a title above the table.
        let is_title = self.names.iter().filter(|name| !name.is_empty()).count() < 2;
        let below = self.rows.first().filter(|_| !is_title);
        preferred
            .or_else(|| below?.iter().take(self.names.len()).position(|cell| is_geometry(cell)))
    }

    /// Whether the cells are pairs. `48,85` is one number, with a decimal comma.
    fn holds_pairs(&self, column: usize) -> bool {
        self.most_cells(column, |cell| pair(cell).is_some() && coordinate(cell).is_none())
    }

    /// Which axis the column's name puts first, as `lat_lon` and `LngLat` do.
    fn named_order(&self, column: usize) -> Option<Axis> {
        let name = &self.joined[column];
        match (name.find("lat"), name.find("lon").or(name.find("lng"))) {
            (Some(lat), Some(lon)) => {
                Some(if lat < lon { Axis::Latitude } else { Axis::Longitude })
            }
            _ => (name == "xy").then_some(Axis::Longitude),
        }
    }

    /// The first column whose name and cells both suggest pairs of coordinates.
    fn pair_column(&self) -> Option<FoundPlacement> {
        let is_plausible = |&column: &usize| {
            let is_named = self.named_order(column).is_some() || self.mentions(column, PAIRS);
            // A title above the real header has that header below it, not coordinates.
            is_named && self.cells(column).next().is_some_and(|cell| pair(cell).is_some())
        };
        (0..self.names.len()).filter(is_plausible).find_map(|column| self.as_pair(column))
    }

    /// The placement for a column of pairs, if it is one. Their order comes from the column's name,
    /// or else from its cells, or else is guessed with a warning.
    fn as_pair(&self, column: usize) -> Option<FoundPlacement> {
        if !self.holds_pairs(column) {
            return None;
        }
        if let Some(first) = self.named_order(column).or_else(|| self.proven_order(column)) {
            return Some(Placement::Pair { column, first }.into());
        }
        // Brackets are GeoJSON's, which puts the longitude first.
        let is_bracketed = self.most_cells(column, |cell| cell.starts_with('['));
        let first = if is_bracketed { Axis::Longitude } else { Axis::Latitude };
        let order = if is_bracketed { "longitude, latitude" } else { "latitude, longitude" };
        let setting = if is_bracketed { "lat" } else { "lon" };
        let warning = format!(
            "The column {} was read as {order}. If it has them the other way round, name it with \
             the setting {setting}.",
            excerpt(self.names[column])
        );
        let placement = Placement::Pair { column, first };
        Some(FoundPlacement { placement, warning: Some(warning) })
    }

    /// Which axis comes first, if a cell shows it by a value beyond ±90° or by a hemisphere.
    fn proven_order(&self, column: usize) -> Option<Axis> {
        self.cells(column).filter_map(pair).find_map(|[first, second]| {
            match (first.value.abs() > 90.0, second.value.abs() > 90.0) {
                (true, false) => Some(Axis::Longitude),
                (false, true) => Some(Axis::Latitude),
                _ => first.axis,
            }
        })
    }
}

/// The lower-case words of a name such as `stop_lat`, `StopLat` or `Latitude (deg)`.
fn words_of(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut after_lower = false;
    for character in name.chars().take(200) {
        if after_lower && character.is_uppercase() {
            spaced.push(' ');
        }
        spaced.extend(character.to_lowercase());
        after_lower = character.is_lowercase();
    }
    let words = spaced.split(|character: char| !character.is_alphanumeric());
    words.filter(|word| !word.is_empty()).map(String::from).collect()
}
