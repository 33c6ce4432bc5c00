//! Coordinates as people write them: `48,85`, `48.85°N`, `48°51'24"N`, or two in one cell.

use super::names::spaced;
use super::values::with_decimal_comma;
use super::vocabulary::{EAST, LATITUDES, LONGITUDES, NORTH, SOUTH, WEST};
use crate::formats::read::numbers::in_ascii;

/// A unit of angle, and the marks that may follow a number of them.
struct Unit {
    per_degree: f64,
    marks: &'static [&'static str],
}

/// Degrees, minutes and seconds.
const UNITS: [Unit; 3] = [
    Unit { per_degree: 1.0, marks: &["°", "º", "˚", "deg", "d", ":", "度"] },
    Unit { per_degree: 60.0, marks: &["'", "′", "’", "´", "m", ":", "分"] },
    Unit { per_degree: 3600.0, marks: &["\"", "″", "”", "''", "′′", "’’", "s", "秒"] },
];

/// One of the two coordinates of a position.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Axis {
    Longitude,
    Latitude,
}

/// A coordinate, with its axis if a letter gives it.
#[derive(Clone, Copy)]
pub struct Coordinate {
    pub value: f64,
    pub axis: Option<Axis>,
}

impl Coordinate {
    /// Its axis where `next` follows it, if a hemisphere or a value beyond ±90° shows that.
    pub fn axis_before(self, next: Self) -> Option<Axis> {
        match (self.value.abs() > 90.0, next.value.abs() > 90.0) {
            (true, false) => Some(Axis::Longitude),
            (false, true) => Some(Axis::Latitude),
            _ => self.axis,
        }
    }
}

/// Reads a cell that holds one coordinate.
#[inline]
pub fn coordinate(cell: &str) -> Option<Coordinate> {
    match fast_float2::parse::<f64, _>(cell) {
        Ok(value) => value.is_finite().then_some(Coordinate { value, axis: None }),
        Err(_) => unusual_coordinate(cell.trim()),
    }
}

/// The sign of the hemisphere on `axis` that a letter or a word such as `S` or `West` names.
pub fn hemisphere_named(word: &str, axis: Axis, o_is_east: bool) -> Option<f64> {
    let word = spaced(word);
    let (positive, negative) = if axis == Axis::Longitude { (EAST, WEST) } else { (NORTH, SOUTH) };
    match word.as_str() {
        "o" if axis == Axis::Longitude => Some(if o_is_east { 1.0 } else { -1.0 }),
        word if positive.contains(&word) => Some(1.0),
        word if negative.contains(&word) => Some(-1.0),
        _ => None,
    }
}

/// Like [`hemisphere_named`], for a cell, which may name both hemispheres, as `SE` does.
pub fn hemisphere_in_cell(cell: &str, axis: Axis, o_is_east: bool) -> Option<f64> {
    let letter = match cell.as_bytes() {
        [b'N' | b'S', b'E' | b'W'] if axis == Axis::Latitude => &cell[..1],
        [b'N' | b'S', b'E' | b'W'] => &cell[1..],
        _ => cell,
    };
    hemisphere_named(letter, axis, o_is_east)
}

/// Reads what is not a plain number. It may have the digits of another script, a minus as accounts
/// write it, or the apostrophe that keeps a spreadsheet from taking a minus for a formula.
#[cold]
fn unusual_coordinate(cell: &str) -> Option<Coordinate> {
    if cell.contains(|character| in_ascii(character) != character) {
        return coordinate(&cell.chars().map(in_ascii).collect::<String>());
    }
    let cell = cell.strip_prefix('\'').unwrap_or(cell);
    let bracketed = cell.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    match bracketed.or_else(|| cell.strip_suffix('-')) {
        Some(digits) if digits.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'.' | b',')) => {
            let value = with_decimal_comma(digits).filter(|value| value.is_finite())?;
            Some(Coordinate { value: -value, axis: None })
        }
        _ => formatted_coordinate(cell),
    }
}

/// The axis and the sign that a letter of the compass stands for.
fn hemisphere(letter: char) -> Option<(Axis, f64)> {
    match letter.to_ascii_uppercase() {
        'N' => Some((Axis::Latitude, 1.0)),
        'S' => Some((Axis::Latitude, -1.0)),
        'E' => Some((Axis::Longitude, 1.0)),
        'W' => Some((Axis::Longitude, -1.0)),
        _ => None,
    }
}

/// Reads degrees, perhaps with minutes and seconds, and with either a sign or a hemisphere.
fn formatted_coordinate(cell: &str) -> Option<Coordinate> {
    // In 48d51m24s, the last letter is not south.
    let ends_in_seconds = cell.contains('m')
        && cell.strip_suffix('s').is_some_and(|rest| rest.ends_with(|c: char| c.is_ascii_digit()));
    let leading = cell.chars().next().and_then(hemisphere);
    let trailing = cell.chars().next_back().and_then(hemisphere).filter(|_| !ends_in_seconds);
    let unsigned = cell.strip_prefix(['-', '−', '–']);
    let (rest, axis, sign) = match (leading, trailing, unsigned) {
        (Some((axis, sign)), None, None) => (&cell[1..], Some(axis), sign),
        (None, Some((axis, sign)), None) => (&cell[..cell.len() - 1], Some(axis), sign),
        (None, None, Some(rest)) => (rest, None, -1.0),
        (None, None, None) => (cell.trim_start_matches('+'), None, 1.0),
        _ => return None,
    };
    let mut rest = rest.trim_start();
    let mut value = 0.0;
    let mut parts = 0;
    let mut is_marked = axis.is_some();
    for Unit { per_degree, marks } in UNITS {
        let length =
            rest.bytes().take_while(|byte| matches!(byte, b'0'..=b'9' | b'.' | b',')).count();
        let number = with_decimal_comma(&rest[..length]).filter(|&n| parts == 0 || n <= 60.0)?;
        value += number / per_degree;
        parts += 1;
        let is_whole = !rest[..length].contains(['.', ',']);
        rest = rest[length..].trim_start();
        if let Some(after) = marks.iter().find_map(|mark| rest.strip_prefix(mark)) {
            rest = after.trim_start();
            is_marked = true;
        }
        // Only the last unit may have decimals.
        if rest.is_empty() || !is_whole {
            break;
        }
    }
    // Two bare numbers, as in `48 510`, could also be digits in groups or a pair of coordinates.
    let is_clear = rest.is_empty() && (is_marked || parts != 2) && value.is_finite();
    is_clear.then_some(Coordinate { value: sign * value, axis })
}

/// Reads two coordinates in one cell, in the order in which they are written.
///
/// They are split at a separator that occurs exactly once. Failing that, as in `48 51 N 2 21 W`,
/// they are split where each half has a hemisphere.
pub fn pair(cell: &str) -> Option<[Coordinate; 2]> {
    if cell.contains(|character| in_ascii(character) != character) {
        return pair(&cell.chars().map(in_ascii).collect::<String>());
    }
    if cell.starts_with('{') {
        return pair_in_object(cell);
    }
    // A position in JSON may go on with a height.
    let is_triple = cell.starts_with('[') && cell.matches(',').count() == 2;
    let cell = cell.rsplit_once(',').filter(|_| is_triple).map_or(cell, |(pair, _)| pair);
    let cell = cell.trim().trim_start_matches(['(', '[']).trim_end_matches([')', ']']).trim();
    // A list in JSON may have its numbers in quotes.
    let half = |text: &str| {
        let text = text.trim();
        coordinate(text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(text))
    };
    let split_at = |(at, separator): (usize, &str)| {
        Some([half(&cell[..at])?, half(&cell[at + separator.len()..])?])
    };
    let at_only = |separator| match cell.matches(separator).count() {
        1 => cell.match_indices(separator).find_map(split_at),
        _ => None,
    };
    let by_letters = || {
        let mut splits = cell.match_indices([' ', ',']).take(16).filter_map(split_at);
        splits.find(|[first, second]| first.axis.is_some() && second.axis.is_some())
    };
    [";", "/", ", ", " ", ","].into_iter().find_map(at_only).or_else(by_letters)
}

/// Reads an object that has nothing but the two coordinates, as a struct of Parquet or Arrow does.
fn pair_in_object(cell: &str) -> Option<[Coordinate; 2]> {
    let members: serde_json::Map<String, serde_json::Value> = serde_json::from_str(cell).ok()?;
    let read = |axis, names: &[&str]| {
        let is_named = |key: &str| names.iter().any(|name| key.eq_ignore_ascii_case(name));
        let (_, value) = members.iter().find(|(key, _)| is_named(key))?;
        let value = value.as_f64().or_else(|| Some(coordinate(value.as_str()?)?.value))?;
        Some(Coordinate { value, axis: Some(axis) })
    };
    let lon = read(Axis::Longitude, LONGITUDES).or_else(|| read(Axis::Longitude, &["x"]))?;
    let lat = read(Axis::Latitude, LATITUDES).or_else(|| read(Axis::Latitude, &["y"]))?;
    (members.len() == 2).then_some([lon, lat])
}
