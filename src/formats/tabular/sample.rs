//! A table's names and first rows, from which its columns are recognised.

use std::borrow::Cow;

use super::coordinates::{Axis, coordinate};
use super::names::{spaced, words_of};
use super::placement::Placement;
use crate::formats::error::ParseError;
use crate::formats::read::numbers::is_placeholder;
use crate::formats::read::part::Part;
use crate::formats::read::rows::Draft;
use crate::model::{InputLimits, LonLat, Value, listing};

/// How many rows are looked at to recognise a column.
pub const SAMPLE_ROWS: usize = 20;
/// A sample needs only enough of a value to tell what it is.
const SAMPLE_CHARS: usize = 1000;
/// Two positions that differ by less than this many degrees are taken for one, rounded.
const SAME_PLACE: f64 = 0.01;

/// A typed value as a cell of a sample. One that is null or unreadable is empty.
pub fn sample_cell(value: Result<Value<'_>, ParseError>) -> Cow<'static, str> {
    match value {
        Err(_) | Ok(Value::Null) => Cow::Borrowed(""),
        Ok(value) => value.to_text().chars().take(SAMPLE_CHARS).collect(),
    }
}

/// What the cells of a column say about whether it holds a coordinate.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Evidence {
    /// They are text, or out of range.
    Against,
    /// They are empty, or all stand for a missing value.
    Nothing,
    For,
}

/// The names of a table's columns, and its first rows.
pub struct Sample<'a> {
    pub names: &'a [&'a str],
    /// The [`words_of`] each name.
    pub words: Vec<Vec<String>>,
    pub rows: &'a [Vec<Cow<'a, str>>],
    /// Whether the setting `crs` names a projected system, in which any number is a coordinate.
    pub is_projected: bool,
    /// Set if the table is one of several in its source.
    pub part: Option<&'a Part<'a>>,
    limits: &'a InputLimits,
}

impl<'a> Sample<'a> {
    pub fn new(
        names: &'a [&'a str],
        rows: &'a [Vec<Cow<'a, str>>],
        is_projected: bool,
        limits: &'a InputLimits,
    ) -> Self {
        let words = names.iter().map(|name| words_of(name)).collect();
        Self { names, words, rows, is_projected, part: None, limits }
    }

    /// The cells of a column that are not empty.
    pub fn cells(&self, column: usize) -> impl Iterator<Item = &str> + Clone {
        self.rows
            .iter()
            .filter_map(move |row| row.get(column).map(|cell| &**cell))
            .filter(|cell| !cell.is_empty())
    }

    /// The cells of a column that are neither empty nor a word for a missing value.
    pub fn values(&self, column: usize) -> impl Iterator<Item = &str> + Clone {
        self.cells(column).filter(|cell| !is_placeholder(cell))
    }

    /// The numbers in a column, in any of the ways that coordinates are written.
    pub fn numbers(&self, column: usize) -> impl Iterator<Item = f64> + Clone {
        self.cells(column).filter_map(coordinate).map(|coordinate| coordinate.value)
    }

    /// Whether over half of a column's cells fit. Empty cells do not count.
    pub fn most_cells(&self, column: usize, fits: impl Fn(&str) -> bool) -> bool {
        self.cells(column).filter(|cell| fits(cell)).count() * 2 > self.cells(column).count()
    }

    /// A quarter of the cells is enough, since files write `unknown` or `-999` for a missing place.
    /// A latitude may be as large as a longitude, so that swapped columns are found and named.
    pub fn evidence(&self, column: usize, axis: Axis) -> Evidence {
        let most = match axis {
            _ if self.is_projected => f64::INFINITY,
            Axis::Longitude => 360.0,
            Axis::Latitude => 180.0,
        };
        let fitting = self.numbers(column).filter(|number| number.abs() <= most).count();
        let first = self.values(column).next();
        match self.values(column).count() {
            0 => Evidence::Nothing,
            count if fitting * 4 >= count => Evidence::For,
            // A file that is sorted may start with all its rows that have no place.
            _ if !self.is_whole() && self.values(column).all(|cell| Some(cell) == first) => {
                Evidence::Nothing
            }
            _ => Evidence::Against,
        }
    }

    /// Whether the table has no more rows than these.
    pub fn is_whole(&self) -> bool {
        self.rows.len() < SAMPLE_ROWS
    }

    /// The column whose name, with its words run together, is the earliest of `aliases`.
    pub fn column_named(&self, aliases: &[&str]) -> Option<usize> {
        let joined: Vec<_> = self.names.iter().map(|name| spaced(name).replace(' ', "")).collect();
        aliases.iter().find_map(|alias| joined.iter().position(|name| name == alias))
    }

    /// The names of `columns`, for a message.
    pub fn listing(&self, columns: impl IntoIterator<Item = usize>) -> String {
        let names: Vec<&str> = columns.into_iter().map(|column| self.names[column]).collect();
        listing(names)
    }

    /// The geometry that `placement` gives each row, or nothing for a row that it cannot read.
    pub fn located(&self, placement: Placement) -> impl Iterator<Item = Option<Draft<'static>>> {
        self.rows.iter().map(move |row| {
            let cell = |column: usize| Cow::Borrowed(row.get(column).map_or("", |cell| cell));
            let mut draft = Draft::default();
            let outcome =
                placement.locate(cell, |column| self.names[column], &mut draft, self.limits);
            outcome.ok().map(|()| draft)
        })
    }

    /// Whether `other` puts every row that `one` can read at the same point.
    pub fn agree(&self, one: Placement, other: Placement) -> bool {
        self.agree_in(one, other, |degrees| degrees)
    }

    /// Like [`agree`](Self::agree), for what `aspect` makes of each coordinate.
    pub fn agree_in(&self, one: Placement, other: Placement, aspect: fn(f64) -> f64) -> bool {
        let point = |draft: Option<Draft<'_>>| {
            let LonLat { lon, lat } = draft?.geometry.as_point()?;
            Some(LonLat { lon: aspect(lon), lat: aspect(lat) })
        };
        self.located(one).zip(self.located(other)).all(|(one, other)| {
            let Some(one) = point(one) else { return true };
            point(other).is_some_and(|other| {
                (one.lon - other.lon).abs().max((one.lat - other.lat).abs()) < SAME_PLACE
            })
        })
    }
}
