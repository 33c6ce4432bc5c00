//! Finds the columns that place a table's rows, from their names and the first rows.

use std::borrow::Cow;

use super::coordinates::{Axis, pair};
use super::placement::{Placement, quadkey};
use crate::formats::ReadError;
use crate::formats::codec::{wkb, wkt};
use crate::formats::crs::Declared;
use crate::formats::read::fields::find_named;
use crate::formats::read::job::Job;
use crate::model::{excerpt, listing};

/// How many rows are looked at to recognise a column.
pub const SAMPLE_ROWS: usize = 20;

/// Each axis's names, the most telling first.
const LONGITUDES: &[&str] = &["longitude", "lon", "lng", "long", "decimallongitude"];
const LATITUDES: &[&str] = &["latitude", "lat", "decimallatitude"];
const EASTINGS: &[&str] =
    &["x", "xcoord", "xcoordinate", "coordx", "pointx", "easting", "eastings"];
const NORTHINGS: &[&str] =
    &["y", "ycoord", "ycoordinate", "coordy", "pointy", "northing", "northings"];
const GEOMETRIES: &[&str] =
    &["geometry", "wkt", "geom", "thegeom", "wkbgeometry", "wkb", "shape", "geoshape"];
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

pub struct Found {
    pub placement: Placement,
    pub warning: Option<String>,
}

impl From<Placement> for Found {
    fn from(placement: Placement) -> Self {
        Self { placement, warning: None }
    }
}

pub fn is_quadkey(name: &str) -> bool {
    words_of(name).concat() == "quadkey"
}

/// The placement that the settings ask for, or else the one that the table suggests. `within`
/// says where the names are, for a message.
pub fn find(
    job: &Job<'_>,
    names: &[&str],
    rows: &[Vec<Cow<'_, str>>],
    within: &dyn Fn() -> String,
) -> Result<Found, ReadError> {
    let words: Vec<_> = names.iter().map(|name| words_of(name)).collect();
    let table =
        Sample { names, joined: words.iter().map(|words| words.concat()).collect(), words, rows };
    let named = |setting, name: &Option<String>| {
        name.as_deref().map(|name| find_named(setting, name, names.iter().copied())).transpose()
    };
    if let Some(column) = named("geometry", &job.reading.geometry)? {
        let is_keys =
            is_quadkey(names[column]) || table.mostly(column, |cell| quadkey(cell).is_some());
        let placement =
            if is_keys { Placement::Quadkey(column) } else { Placement::Geometry(column) };
        return Ok(table.as_pair(column).unwrap_or(placement.into()));
    }
    let is_projected = job.crs(Declared::Nothing)?.is_projected();
    let (lon, lat) = (named("lon", &job.reading.lon)?, named("lat", &job.reading.lat)?);
    let found = match (lon, lat) {
        (Some(column), None) if table.holds_pairs(column) => {
            Ok(Some(Placement::Pair { column, first: Axis::Longitude }.into()))
        }
        (None, Some(column)) if table.holds_pairs(column) => {
            Ok(Some(Placement::Pair { column, first: Axis::Latitude }.into()))
        }
        (None, None) => table.detect(is_projected),
        _ => table.two_columns(lon, lat, is_projected).map(|found| found.map(Found::from)),
    };
    let columns = || listing(names.iter().copied());
    found?.ok_or_else(|| ReadError::NoCoordinates { within: within(), columns: columns() })
}

struct Sample<'a> {
    names: &'a [&'a str],
    words: Vec<Vec<String>>,
    /// Each name's words, run together.
    joined: Vec<String>,
    rows: &'a [Vec<Cow<'a, str>>],
}

impl Sample<'_> {
    fn cells(&self, column: usize) -> impl Iterator<Item = &str> + Clone {
        self.rows
            .iter()
            .filter_map(move |row| row.get(column).map(|cell| &**cell))
            .filter(|c| !c.is_empty())
    }

    fn mostly(&self, column: usize, fits: impl Fn(&str) -> bool) -> bool {
        self.cells(column).filter(|cell| fits(cell)).count() * 2 > self.cells(column).count()
    }

    fn called(&self, aliases: &[&str]) -> Option<usize> {
        aliases.iter().find_map(|alias| self.joined.iter().position(|name| name == alias))
    }

    fn detect(&self, is_projected: bool) -> Result<Option<Found>, ReadError> {
        let found = match self.geometry_column() {
            Some(column) => Ok(Some(Placement::Geometry(column))),
            None => self.two_columns(None, None, is_projected),
        };
        let found = match found {
            Ok(Some(placement)) => Ok(Some(placement.into())),
            other => match self.pair_column() {
                Some(found) => Ok(Some(found)),
                // With no geometry in it, but then each row can say what is wrong.
                None => other.map(|_| {
                    self.called(&GEOMETRIES[..3]).map(|at| Placement::Geometry(at).into())
                }),
            },
        };
        let Some(column) = self.called(&["quadkey"]) else { return found };
        let warning = found.ok().flatten().map(|Found { placement, .. }| {
            let others = (0..self.names.len()).filter(|&at| placement.uses(at));
            format!(
                "Each row was read as the whole cell of its quadkey, and not from {}. To place \
                 rows by that, name it with the settings lon and lat, or geometry.",
                listing(others.map(|at| self.names[at]))
            )
        });
        Ok(Some(Found { placement: Placement::Quadkey(column), warning }))
    }

    /// Finds the columns that the settings leave open.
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
        let mentioning = |setting, aliases: &[&str], given: Option<usize>| {
            let mentions =
                |&at: &usize| self.words[at].iter().any(|word| aliases.contains(&&**word));
            match (0..self.names.len()).filter(mentions).collect::<Vec<_>>()[..] {
                _ if given.is_some() => Ok(given),
                [] => Ok(None),
                [column] => Ok(Some(column)),
                ref several => {
                    let columns = listing(several.iter().map(|&column| self.names[column]));
                    Err(ReadError::AmbiguousColumns { setting, columns })
                }
            }
        };
        let planar = both(self.called(EASTINGS), self.called(NORTHINGS));
        let angular = both(self.called(LONGITUDES), self.called(LATITUDES));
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

    /// The column that holds geometries in the first rows, one with a telling name if that does.
    fn geometry_column(&self) -> Option<usize> {
        let is_geometry = |cell: &str| {
            let is_json = cell.starts_with('{')
                && cell.contains("\"coordinates\"")
                && cell.contains("\"type\"");
            is_json || wkt::looks_like(cell) || wkb::looks_like_hex(cell)
        };
        if self.names.iter().any(|name| is_geometry(name)) {
            return None;
        }
        let preferred = self.called(GEOMETRIES).filter(|&at| self.cells(at).any(is_geometry));
        // An unremarkable name must have a geometry right below it, and must not be a lone title.
        let is_title = self.names.iter().filter(|name| !name.is_empty()).count() < 2;
        let below = self.rows.first().filter(|_| !is_title);
        preferred
            .or_else(|| below?.iter().take(self.names.len()).position(|cell| is_geometry(cell)))
    }

    /// Whether the cells are pairs. `48,85` is one number, with a decimal comma.
    fn holds_pairs(&self, column: usize) -> bool {
        self.mostly(column, |cell| {
            pair(cell).is_some() && super::coordinates::coordinate(cell).is_none()
        })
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

    fn pair_column(&self) -> Option<Found> {
        let is_plausible = |&at: &usize| {
            let is_named = self.named_order(at).is_some()
                || self.words[at].iter().any(|word| PAIRS.contains(&&**word));
            // A title above the real header has that header below it, not coordinates.
            is_named && self.cells(at).next().is_some_and(|cell| pair(cell).is_some())
        };
        (0..self.names.len()).filter(is_plausible).find_map(|column| self.as_pair(column))
    }

    fn as_pair(&self, column: usize) -> Option<Found> {
        if !self.holds_pairs(column) {
            return None;
        }
        let mut pairs = self.cells(column).filter_map(pair);
        let proven = pairs.find_map(|[a, b]| match (a.value.abs() > 90.0, b.value.abs() > 90.0) {
            (true, false) => Some(Axis::Longitude),
            (false, true) => Some(Axis::Latitude),
            _ => a.axis,
        });
        let known = self.named_order(column).or(proven);
        // Brackets are GeoJSON's, which puts the longitude first.
        let (first, order, setting) = match self.mostly(column, |cell| cell.starts_with('[')) {
            true => (Axis::Longitude, "longitude, latitude", "lat"),
            false => (Axis::Latitude, "latitude, longitude", "lon"),
        };
        let warning = known.is_none().then(|| {
            format!(
                "The column {} was read as {order}. If it has them the other way round, name it \
                 with the setting {setting}.",
                excerpt(self.names[column])
            )
        });
        Some(Found {
            placement: Placement::Pair { column, first: known.unwrap_or(first) },
            warning,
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
