//! The columns that place a row, and the geometry that their cells make.

use super::coordinates::{Axis, Coordinate, coordinate, pair};
use crate::formats::codec::{wkb, wkt};
use crate::formats::error::{ParseError, invalid};
use crate::formats::geojson;
use crate::formats::read::rows::Draft;
use crate::model::{Cell, Geometry, InputLimits, Kind, LonLat, MAX_TILE_ZOOM, excerpt};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Placement {
    LonLat {
        lon: usize,
        lat: usize,
    },
    /// Both coordinates in one column.
    Pair {
        column: usize,
        first: Axis,
    },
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

    /// Reads a row's geometry into the empty one of `draft`.
    #[inline]
    pub fn locate<'a>(
        self,
        cell: impl Fn(usize) -> &'a str,
        name: impl Fn(usize) -> &'a str,
        draft: &mut Draft<'_>,
        limits: &InputLimits,
    ) -> Result<(), ParseError> {
        let filled = |column: usize| match cell(column) {
            "" => invalid(format!("it has no coordinates in {}", excerpt(name(column)))),
            cell => Ok(cell),
        };
        let unfit = |column: usize, what: &str| {
            let (cell, name) = (excerpt(cell(column)), excerpt(name(column)));
            ParseError::Invalid(format!("{cell} in the column {name} is {what}"))
        };
        let along = |column: usize, axis: Axis| match coordinate(filled(column)?) {
            Some(Coordinate { value, axis: given }) if given.is_none_or(|given| given == axis) => {
                Ok(value)
            }
            Some(_) => Err(unfit(column, "on the other axis, as if the columns were swapped")),
            None => Err(unfit(column, "not a finite number")),
        };
        match self {
            Self::LonLat { lon, lat } => {
                let (lon, lat) = (along(lon, Axis::Longitude)?, along(lat, Axis::Latitude)?);
                draft.geometry.set_point(LonLat { lon, lat });
            }
            Self::Pair { column, first } => {
                let is_pair = |[a, b]: &[Coordinate; 2]| a.axis.is_none() || a.axis != b.axis;
                let found = pair(filled(column)?).filter(is_pair);
                let [a, b] = found.ok_or_else(|| unfit(column, "not a pair of coordinates"))?;
                let is_lon_first = match (a.axis, b.axis) {
                    (None, Some(second)) => second == Axis::Latitude,
                    (given, _) => given.unwrap_or(first) == Axis::Longitude,
                };
                let (lon, lat) = if is_lon_first { (a.value, b.value) } else { (b.value, a.value) };
                draft.geometry.set_point(LonLat { lon, lat });
            }
            Self::Geometry(column) => match filled(column)?.trim() {
                text if text.starts_with('{') => geojson::parse_geometry(text, draft, limits)?,
                text if wkb::looks_like_hex(text) => wkb::parse_hex(text, draft, limits)?,
                text => wkt::parse(text, draft, limits)?,
            },
            Self::Quadkey(column) => {
                let wanted = "not a quadkey, which has 1 to 30 digits from 0 to 3";
                let cell = quadkey(filled(column)?).ok_or_else(|| unfit(column, wanted))?;
                outline(cell, &mut draft.geometry);
            }
        }
        Ok(())
    }
}

pub fn quadkey(text: &str) -> Option<Cell> {
    let descend = |cell: Cell, digit: char| Some(cell.child(digit.to_digit(4)?));
    let fits = (1..=MAX_TILE_ZOOM.into()).contains(&text.len());
    fits.then(|| text.chars().try_fold(Cell::ROOT, descend)).flatten()
}

/// Makes the cell a polygon, counter-clockwise from its south-west corner.
fn outline(Cell { z, x, y }: Cell, out: &mut Geometry) {
    let fraction = |index: u32| f64::from(index) / f64::from(1_u32 << z);
    let corners = [(x, y + 1), (x + 1, y + 1), (x + 1, y), (x, y)];
    out.push_parent(Kind::Polygon, 1);
    out.push_path(Kind::Shell, corners.map(|(x, y)| LonLat::unproject(fraction(x), fraction(y))));
}
