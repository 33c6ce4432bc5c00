//! The columns that hold a row's geometry, and how their cells become one.

use std::borrow::Cow;
use std::sync::Arc;

use super::coordinates::{Axis, Coordinate, coordinate, hemisphere_in_cell, pair};
use crate::formats::codec::{wkb, wkt};
use crate::formats::crs::{Crs, Declared};
use crate::formats::error::{ParseError, ReadError, invalid};
use crate::formats::json;
use crate::formats::read::job::Job;
use crate::formats::read::numbers::is_placeholder;
use crate::formats::read::rows::Draft;
use crate::model::{
    Cell, Geometry, InputLimits, Kind, LonLat, MAX_TILE_ZOOM, ReadFrom, Value, excerpt,
};

const FALLBACK_REMARK: &str = "a row with no geometry was placed by its longitude and latitude";

/// Which columns of a table hold the geometry, and in what form. Columns count from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Placement {
    /// A point, with a column for each coordinate.
    Axes(Axes),
    /// A point, with both coordinates in one column. `first` is the order of cells that name no
    /// hemisphere.
    Pair { column: usize, first: Axis },
    /// WKT, hexadecimal WKB or GeoJSON. A row in which that is empty is placed by the `fallback`,
    /// whose columns stay attributes.
    Geometry { column: usize, fallback: Option<Axes> },
    /// The address of a whole tile, which stays an attribute too.
    Quadkey(usize),
}

/// A placement, and what the user should check about it.
pub struct FoundPlacement {
    pub placement: Placement,
    pub warnings: Vec<String>,
}

impl From<Placement> for FoundPlacement {
    fn from(placement: Placement) -> Self {
        Self { placement, warnings: Vec::new() }
    }
}

/// The columns of the two coordinates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Axes {
    pub lon: AxisColumns,
    pub lat: AxisColumns,
}

/// The columns of one coordinate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AxisColumns {
    /// The whole coordinate, unless there are `minutes`.
    pub degrees: usize,
    pub minutes: Option<usize>,
    pub seconds: Option<usize>,
    pub sign: Sign,
}

/// What decides the hemisphere of a coordinate whose own cell does not name one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sign {
    AsWritten,
    /// The column's name says south or west.
    Negative,
    /// Another column has letters such as `S`, and stays an attribute.
    InColumn {
        column: usize,
        o_is_east: bool,
    },
}

impl Placement {
    /// A column with nothing but the longitudes, and one with the latitudes.
    pub fn lon_lat(lon: usize, lat: usize) -> Self {
        Self::Axes(Axes { lon: AxisColumns::plain(lon), lat: AxisColumns::plain(lat) })
    }

    /// A column of geometries, with no fallback.
    pub fn geometry(column: usize) -> Self {
        Self::Geometry { column, fallback: None }
    }

    /// The two columns, if this is a [`lon_lat`](Self::lon_lat). Readers have fast paths for that.
    #[inline]
    pub fn as_lon_lat(&self) -> Option<[usize; 2]> {
        let Self::Axes(Axes { lon, lat }) = self else { return None };
        let is_plain = |axis: &AxisColumns| axis.minutes.is_none() && axis.sign == Sign::AsWritten;
        (is_plain(lon) && is_plain(lat)).then_some([lon.degrees, lat.degrees])
    }

    /// Whether the column is used up, and so is no attribute.
    pub fn uses(&self, column: usize) -> bool {
        match *self {
            Self::Axes(Axes { lon, lat }) => {
                lon.numbers().chain(lat.numbers()).any(|c| c == column)
            }
            Self::Pair { column: ours, .. } | Self::Geometry { column: ours, .. } => column == ours,
            Self::Quadkey(_) => false,
        }
    }

    /// Every column whose cell [`locate`](Self::locate) may ask for.
    pub fn columns(&self) -> Vec<usize> {
        let (own, axes) = match *self {
            Self::Axes(axes) => (None, Some(axes)),
            Self::Geometry { column, fallback } => (Some(column), fallback),
            Self::Pair { column, .. } | Self::Quadkey(column) => (Some(column), None),
        };
        let mut columns = Vec::from_iter(own);
        for axis in axes.into_iter().flat_map(|axes| [axes.lon, axes.lat]) {
            columns.extend(axis.numbers());
            if let Sign::InColumn { column, .. } = axis.sign {
                columns.push(column);
            }
        }
        columns
    }

    /// The system that its coordinates are in. A quadkey names a tile, whatever the file or the
    /// setting `crs` says.
    pub fn crs(&self, job: &Job<'_>, declared: Declared<'_>) -> Result<Arc<Crs>, ReadError> {
        if matches!(self, Self::Quadkey(_)) { Ok(Arc::default()) } else { job.crs(declared) }
    }

    /// The columns by their names, to tell the user.
    pub fn read_from<'a>(&self, name: impl Fn(usize) -> &'a str) -> ReadFrom {
        let named = |column| Some(name(column).to_owned());
        match *self {
            Self::Axes(Axes { lon, lat }) => {
                ReadFrom { lon: named(lon.degrees), lat: named(lat.degrees), ..ReadFrom::default() }
            }
            Self::Pair { column, .. } | Self::Geometry { column, .. } | Self::Quadkey(column) => {
                ReadFrom { geometry: named(column), ..ReadFrom::default() }
            }
        }
    }

    /// Reads a row's geometry into the empty one of `draft`. `cell` gives the row's text in a
    /// column, and `name` the column's name, for messages.
    #[inline]
    pub fn locate<'c, 'n>(
        &self,
        cell: impl Fn(usize) -> Cow<'c, str>,
        name: impl Fn(usize) -> &'n str,
        draft: &mut Draft<'_>,
        limits: &InputLimits,
    ) -> Result<(), ParseError> {
        let row = Row { cell, name };
        match self {
            Self::Axes(axes) => draft.geometry.set_point(row.position(axes)?),
            &Self::Pair { column, first } => {
                let position = pair(&row.filled(column)?)
                    .and_then(|pair| position_of_pair(pair, first))
                    .ok_or_else(|| row.bad_cell(column, "not a pair of coordinates"))?;
                draft.geometry.set_point(position);
            }
            Self::Geometry { column, fallback } => {
                if let Some(axes) = fallback
                    && row.is_missing(*column)
                    && let Ok(position) = row.position(axes)
                {
                    draft.geometry.set_point(position);
                    draft.remark = Some(FALLBACK_REMARK);
                    return Ok(());
                }
                match row.filled(*column)?.trim() {
                    text if text.starts_with('{') => json::parse_geometry(text, draft, limits)?,
                    text if wkb::looks_like_hex(text) => wkb::parse_hex(text, draft, limits)?,
                    text => wkt::parse(text, draft, limits)?,
                }
            }
            &Self::Quadkey(column) => {
                let wanted = "not a quadkey, which has 1 to 30 digits from 0 to 3";
                let cell =
                    quadkey(&row.filled(column)?).ok_or_else(|| row.bad_cell(column, wanted))?;
                outline(cell, &mut draft.geometry);
            }
        }
        Ok(())
    }

    /// Like [`locate`](Self::locate), for a format whose values have types. `cells` has those of
    /// the [`columns`](Self::columns). Any that it lacks are null.
    #[inline]
    pub fn locate_values<'n>(
        &self,
        cells: &[(usize, Value<'_>)],
        name: impl Fn(usize) -> &'n str,
        draft: &mut Draft<'_>,
        limits: &InputLimits,
    ) -> Result<(), ParseError> {
        let value = |column| cells.iter().rfind(|(own, _)| *own == column).map(|(_, value)| value);
        if let Some([lon, lat]) = self.as_lon_lat()
            && let Some(lon) = value(lon).and_then(Value::as_number)
            && let Some(lat) = value(lat).and_then(Value::as_number)
        {
            draft.geometry.set_point(LonLat { lon, lat });
            return Ok(());
        }
        let text = |column| match value(column) {
            None | Some(Value::Null) => Cow::Borrowed(""),
            Some(value) => value.to_text(),
        };
        self.locate(text, name, draft, limits)
    }
}

impl AxisColumns {
    /// One column that has all there is to a coordinate.
    pub fn plain(column: usize) -> Self {
        Self { degrees: column, minutes: None, seconds: None, sign: Sign::AsWritten }
    }

    fn numbers(self) -> impl Iterator<Item = usize> {
        [Some(self.degrees), self.minutes, self.seconds].into_iter().flatten()
    }
}

/// One row's cells and their columns' names, each by the column's number.
struct Row<C, N> {
    cell: C,
    name: N,
}

impl<'c, 'n, C: Fn(usize) -> Cow<'c, str>, N: Fn(usize) -> &'n str> Row<C, N> {
    /// A cell that must not be empty.
    #[inline]
    fn filled(&self, column: usize) -> Result<Cow<'c, str>, ParseError> {
        let cell = (self.cell)(column);
        if cell.is_empty() {
            return invalid(format!("it has no coordinates in {}", excerpt((self.name)(column))));
        }
        Ok(cell)
    }

    fn is_missing(&self, column: usize) -> bool {
        let cell = (self.cell)(column);
        cell.trim().is_empty() || is_placeholder(&cell)
    }

    #[cold]
    fn bad_cell(&self, column: usize, what: &str) -> ParseError {
        let cell = excerpt(&(self.cell)(column));
        let name = excerpt((self.name)(column));
        ParseError::Invalid(format!("{cell} in the column {name} is {what}"))
    }

    #[inline]
    fn position(&self, axes: &Axes) -> Result<LonLat, ParseError> {
        let lon = self.coordinate(&axes.lon, Axis::Longitude)?;
        let lat = self.coordinate(&axes.lat, Axis::Latitude)?;
        Ok(LonLat { lon, lat })
    }

    #[inline]
    fn coordinate(&self, columns: &AxisColumns, axis: Axis) -> Result<f64, ParseError> {
        let column = columns.degrees;
        let Some(Coordinate { mut value, axis: named_axis }) = coordinate(&self.filled(column)?)
        else {
            return Err(self.bad_cell(column, "not a finite number"));
        };
        if named_axis.is_some_and(|named| named != axis) {
            return Err(self.bad_cell(column, "on the other axis, as if the columns were swapped"));
        }
        if columns.minutes.is_some() {
            // The sign of `-0` degrees counts too.
            value = (value.abs() + self.fraction(columns, value)?).copysign(value);
        }
        let is_negative = match columns.sign {
            Sign::AsWritten => false,
            _ if named_axis.is_some() => false,
            Sign::Negative => true,
            Sign::InColumn { column, .. } if self.is_missing(column) => false,
            Sign::InColumn { column, o_is_east } => {
                let sign = hemisphere_in_cell(&(self.cell)(column), axis, o_is_east);
                sign.ok_or_else(|| self.bad_cell(column, "not a hemisphere of that axis"))? < 0.0
            }
        };
        Ok(if is_negative && value > 0.0 { -value } else { value })
    }

    /// What the minutes and the seconds add to the whole `degrees`.
    fn fraction(&self, columns: &AxisColumns, degrees: f64) -> Result<f64, ParseError> {
        let mut fraction = 0.0;
        for (column, per_degree) in [(columns.minutes, 60.0), (columns.seconds, 3600.0)] {
            let Some(column) = column.filter(|&column| !self.is_missing(column)) else { continue };
            match coordinate(&(self.cell)(column)) {
                Some(Coordinate { value: part @ 0.0..=60.0, .. }) => fraction += part / per_degree,
                _ => return Err(self.bad_cell(column, "not a number from 0 to 60")),
            }
        }
        if fraction > 0.0 && degrees.fract() != 0.0 {
            return Err(self.bad_cell(columns.degrees, "not whole, although it has minutes"));
        }
        Ok(fraction)
    }
}

/// Whether a cell starts like WKT, or is like hexadecimal WKB or a geometry in GeoJSON.
pub fn looks_like_geometry(cell: &str) -> bool {
    let is_json =
        cell.starts_with('{') && cell.contains("\"coordinates\"") && cell.contains("\"type\"");
    is_json || wkt::looks_like(cell) || wkb::looks_like_hex(cell)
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
