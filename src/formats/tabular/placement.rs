//! The columns that hold a row's geometry, and how their cells become one.

use super::coordinates::{Axis, Coordinate, coordinate, pair};
use crate::formats::codec::{wkb, wkt};
use crate::formats::error::{ParseError, invalid};
use crate::formats::geojson;
use crate::formats::read::rows::Draft;
use crate::model::{Cell, Geometry, InputLimits, Kind, LonLat, MAX_TILE_ZOOM, excerpt};

/// Which columns of a table hold the geometry, and in what form. Columns count from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Placement {
    /// A point, with a column for each coordinate.
    LonLat { lon: usize, lat: usize },
    /// A point, with both coordinates in one column. `first` is the order of cells that name no
    /// hemisphere.
    Pair { column: usize, first: Axis },
    /// WKT, hexadecimal WKB or GeoJSON.
    Geometry(usize),
    /// The address of a whole tile, which stays an attribute too.
    Quadkey(usize),
}

impl Placement {
    /// Whether the column is used up, and so is no attribute.
    pub fn uses(self, column: usize) -> bool {
        match self {
            Self::LonLat { lon, lat } => column == lon || column == lat,
            Self::Pair { column: ours, .. } | Self::Geometry(ours) => column == ours,
            Self::Quadkey(_) => false,
        }
    }

    /// Reads a row's geometry into the empty one of `draft`. `cell` gives the row's text in a
    /// column, and `name` the column's name, for messages.
    #[inline]
    pub fn locate<'a>(
        self,
        cell: impl Fn(usize) -> &'a str,
        name: impl Fn(usize) -> &'a str,
        draft: &mut Draft<'_>,
        limits: &InputLimits,
    ) -> Result<(), ParseError> {
        let non_empty = |column: usize| match cell(column) {
            "" => invalid(format!("it has no coordinates in {}", excerpt(name(column)))),
            cell => Ok(cell),
        };
        let bad_cell = |column: usize, what: &str| {
            let cell = excerpt(cell(column));
            let name = excerpt(name(column));
            ParseError::Invalid(format!("{cell} in the column {name} is {what}"))
        };
        let coordinate_on = |column: usize, axis: Axis| match coordinate(non_empty(column)?) {
            Some(Coordinate { value, axis: given }) if given.is_none_or(|given| given == axis) => {
                Ok(value)
            }
            Some(_) => Err(bad_cell(column, "on the other axis, as if the columns were swapped")),
            None => Err(bad_cell(column, "not a finite number")),
        };
        match self {
            Self::LonLat { lon, lat } => {
                let lon = coordinate_on(lon, Axis::Longitude)?;
                let lat = coordinate_on(lat, Axis::Latitude)?;
                draft.geometry.set_point(LonLat { lon, lat });
            }
            Self::Pair { column, first } => {
                let position = pair(non_empty(column)?)
                    .and_then(|pair| position_of_pair(pair, first))
                    .ok_or_else(|| bad_cell(column, "not a pair of coordinates"))?;
                draft.geometry.set_point(position);
            }
            Self::Geometry(column) => match non_empty(column)?.trim() {
                text if text.starts_with('{') => geojson::parse_geometry(text, draft, limits)?,
                text if wkb::looks_like_hex(text) => wkb::parse_hex(text, draft, limits)?,
                text => wkt::parse(text, draft, limits)?,
            },
            Self::Quadkey(column) => {
                let wanted = "not a quadkey, which has 1 to 30 digits from 0 to 3";
                let cell = quadkey(non_empty(column)?).ok_or_else(|| bad_cell(column, wanted))?;
                outline(cell, &mut draft.geometry);
            }
        }
        Ok(())
    }
}

/// The position that two coordinates make, unless both name the same axis. A hemisphere on either
/// decides their order, and otherwise `default_first` does.
#[inline]
fn position_of_pair([first, second]: [Coordinate; 2], default_first: Axis) -> Option<LonLat> {
    let is_lon_first = match (first.axis, second.axis) {
        (Some(one), Some(other)) if one == other => return None,
        (Some(axis), _) => axis == Axis::Longitude,
        (None, Some(axis)) => axis == Axis::Latitude,
        (None, None) => default_first == Axis::Longitude,
    };
    Some(if is_lon_first {
        LonLat { lon: first.value, lat: second.value }
    } else {
        LonLat { lon: second.value, lat: first.value }
    })
}

/// The tile that a quadkey names. Each digit chooses a quarter of the tile so far.
pub fn quadkey(text: &str) -> Option<Cell> {
    if !(1..=MAX_TILE_ZOOM.into()).contains(&text.len()) {
        return None;
    }
    text.chars().try_fold(Cell::ROOT, |cell, digit| Some(cell.child(digit.to_digit(4)?)))
}

/// Makes the cell a polygon, counter-clockwise from its south-west corner.
fn outline(Cell { z, x, y }: Cell, out: &mut Geometry) {
    let fraction = |index: u32| f64::from(index) / f64::from(1_u32 << z);
    let corners = [(x, y + 1), (x + 1, y + 1), (x + 1, y), (x, y)];
    out.push_parent(Kind::Polygon, 1);
    out.push_path(Kind::Shell, corners.map(|(x, y)| LonLat::unproject(fraction(x), fraction(y))));
}
