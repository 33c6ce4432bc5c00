//! What else a table says about a coordinate: its hemisphere, in the column's name or in a column
//! of its own, and its minutes and seconds.

use super::coordinates::{Axis, coordinate, hemisphere_named};
use super::names::{AxisName, Family, has_any, spaced};
use super::placement::{AxisColumns, Sign};
use super::sample::{Evidence, Sample};
use super::vocabulary::{DEGREES, HEMISPHERES, MINUTES, SECONDS};
use crate::model::excerpt;

/// Words that, after an axis, name the column of its hemispheres, as in Exif's `GPSLatitudeRef`.
const DIRECTIONS: &[&str] = &["ref", "dir", "direction", "sign", "card", "ind"];

/// A column whose name mentions an axis.
pub struct Candidate {
    pub name: AxisName,
    /// The name's [`stem`](AxisName::stem), without any hemisphere.
    pub stem: Vec<String>,
    pub evidence: Evidence,
    /// Whether the name says that the numbers count to the south or to the west.
    counts_backwards: bool,
    minutes: Option<usize>,
    seconds: Option<usize>,
}

/// The first `most` columns that may hold each coordinate, or its whole degrees.
pub fn candidates(sample: &Sample<'_>, most: usize) -> Vec<Candidate> {
    let parse =
        |(column, name): (usize, &&str)| AxisName::parse(column, name, &sample.words[column]);
    let mut names: Vec<AxisName> = sample.names.iter().enumerate().filter_map(parse).collect();
    // In a very wide table, the shortest names are the likeliest.
    if names.len() > most {
        names.sort_by_key(|name| (name.is_affix, name.others.len()));
        names.truncate(most);
    }
    let candidate = |name: &AxisName| {
        let hemisphere = hemisphere_in_name(sample, name, &names);
        let mut stem = name.stem();
        if hemisphere.is_some() {
            stem.retain(|word| hemisphere_named(word, name.axis, false).is_none());
        }
        let [minutes, seconds] = minutes_and_seconds(sample, name, &names);
        Candidate {
            name: name.clone(),
            stem,
            evidence: sample.evidence(name.column, name.axis),
            counts_backwards: hemisphere == Some(-1.0),
            minutes,
            seconds,
        }
    };
    let mut all: Vec<Candidate> = names.iter().map(candidate).collect();
    let parts: Vec<usize> =
        all.iter().flat_map(|one| [one.minutes, one.seconds]).flatten().collect();
    all.retain(|candidate| !parts.contains(&candidate.name.column));
    all
}

/// The sign of the hemisphere that a name has, as `Longitude (W)` does. It is 1 for a name that
/// only explains the signs, as `Longitude (E/W)` and `Longitude (west is negative)` do.
fn hemisphere_in_name(sample: &Sample<'_>, name: &AxisName, all: &[AxisName]) -> Option<f64> {
    let o_is_east = is_germanic(sample.names[name.column]);
    let signs = |name: &AxisName| -> Vec<f64> {
        name.others.iter().filter_map(|word| hemisphere_named(word, name.axis, o_is_east)).collect()
    };
    let own = signs(name);
    let &sign = own.first().filter(|_| name.family != Family::Plane)?;
    let is_something_else = |other: &AxisName| {
        // In `lat_s` and `lon_s` the letter is no hemisphere, and `south_lat` and `north_lat` are
        // the edges of a box.
        let is_mate = other.axis != name.axis && other.others == name.others;
        let is_opposite = other.axis == name.axis
            && signs(other) == [-sign]
            && other.column != name.column
            && sample.evidence(other.column, other.axis) == Evidence::For;
        is_mate || is_opposite
    };
    if all.iter().any(is_something_else) {
        return None;
    }
    let only_explains = own.contains(&-sign) || has_any(&name.others, &["negative", "neg"]);
    Some(if only_explains { 1.0 } else { sign })
}

/// Whether a longitude's name is German, Dutch or Scandinavian, where `O` is east. In the Romance
/// languages it is west.
fn is_germanic(name: &str) -> bool {
    let name = spaced(name);
    ["lange", "laenge", "lengte", "lengde", "længde"].iter().any(|word| name.contains(word))
}

/// The columns such as `lat_min` and `lat_sec`, if `name` is that of whole degrees.
fn minutes_and_seconds(
    sample: &Sample<'_>,
    name: &AxisName,
    all: &[AxisName],
) -> [Option<usize>; 2] {
    let without = |name: &AxisName, units: &[&str]| -> Vec<String> {
        let mut stem = name.stem();
        stem.retain(|word| !units.contains(&word.as_str()));
        stem
    };
    let part = |units: &[&str]| {
        all.iter().find(|other| {
            other.axis == name.axis
                && other.column != name.column
                && has_any(&other.others, units)
                && without(other, units) == without(name, DEGREES)
                && sample.numbers(other.column).all(|number| (0.0..=60.0).contains(&number))
                && sample.evidence(other.column, other.axis) == Evidence::For
        })
    };
    let is_whole = sample.numbers(name.column).all(|number| number.fract() == 0.0);
    let Some(minutes) = Some(MINUTES).filter(|_| is_whole).and_then(part) else { return [None; 2] };
    let seconds = part(SECONDS);
    // Beside a bare `lat`, `lat_min` may well be a minimum.
    let is_clear = has_any(&name.others, DEGREES)
        || seconds.is_some()
        || has_any(&minutes.others, &MINUTES[2..]);
    [Some(minutes), seconds].map(|part| Some(part.filter(|_| is_clear)?.column))
}

/// All the columns of a longitude and a latitude, whose own are `columns`.
pub fn complete(
    sample: &Sample<'_>,
    all: &[Candidate],
    columns: [usize; 2],
    warnings: &mut Vec<String>,
) -> [AxisColumns; 2] {
    let axes = [Axis::Longitude, Axis::Latitude];
    let candidate = |index: usize| {
        all.iter().find(|one| one.name.column == columns[index] && one.name.axis == axes[index])
    };
    let mut parts = [0, 1].map(|index| AxisColumns {
        minutes: candidate(index).and_then(|candidate| candidate.minutes),
        seconds: candidate(index).and_then(|candidate| candidate.seconds),
        ..AxisColumns::plain(columns[index])
    });
    let named = [0, 1].map(|index| named_hemispheres(sample, all, candidate(index), axes[index]));
    // A column of S and N may as well say "sí" and "no". Under any other name, it counts only where
    // each axis has one beside it.
    let beside = [0, 1].map(|index| hemispheres_beside(sample, &parts[index], axes[index]));
    for (index, part) in parts.iter_mut().enumerate() {
        let other = 1 - index;
        let has_mate = named[other].or(beside[other]).is_some();
        if let Some(column) = named[index].or(beside[index].filter(|_| has_mate)) {
            part.sign = sign_in_column(sample, part.degrees, column, warnings);
        } else if candidate(index).is_some_and(|candidate| candidate.counts_backwards) {
            part.sign = sign_in_name(sample, part.degrees, axes[index], warnings);
        }
    }
    parts
}

/// Whether the cells of a column are the letters or the names of hemispheres on `axis`.
fn holds_hemispheres(sample: &Sample<'_>, column: usize, axis: Axis) -> bool {
    sample.most_cells(column, |cell| hemisphere_named(cell, axis, false).is_some())
}

/// A column whose name says that it holds the hemispheres of `own`, as `lat_dir` and `NS` do.
fn named_hemispheres(
    sample: &Sample<'_>,
    all: &[Candidate],
    own: Option<&Candidate>,
    axis: Axis,
) -> Option<usize> {
    let own = own?;
    let is_named = |&column: &usize| {
        let words = &sample.words[column];
        let Some(other) = all.iter().find(|other| other.name.column == column) else {
            let is_hemisphere =
                has_any(words, HEMISPHERES) || HEMISPHERES.contains(&words.concat().as_str());
            return is_hemisphere && holds_hemispheres(sample, column, axis);
        };
        let says_so = has_any(&other.stem, DIRECTIONS) || has_any(&other.stem, HEMISPHERES);
        let is_own = |word: &String| other.stem.contains(word) || DEGREES.contains(&word.as_str());
        other.name.axis == axis
            && !(other.name.is_affix && !own.name.is_affix && !says_so)
            && own.stem.iter().all(is_own)
            && (holds_hemispheres(sample, column, axis)
                || (says_so && other.evidence == Evidence::Nothing))
    };
    let others = (0..sample.names.len()).filter(|&column| column != own.name.column);
    others.filter(is_named).min_by_key(|column| column.abs_diff(own.name.column))
}

/// A column of hemispheres just after a coordinate's own columns, or else just before them.
fn hemispheres_beside(sample: &Sample<'_>, parts: &AxisColumns, axis: Axis) -> Option<usize> {
    let last = parts.seconds.or(parts.minutes).unwrap_or(parts.degrees);
    let beside = [Some(last + 1), parts.degrees.checked_sub(1)].into_iter().flatten();
    beside
        .filter(|&column| column < sample.names.len())
        .find(|&column| holds_hemispheres(sample, column, axis))
}

/// The sign for the coordinate in the column `own`, whose hemispheres are in `column`.
fn sign_in_column(
    sample: &Sample<'_>,
    own: usize,
    column: usize,
    warnings: &mut Vec<String>,
) -> Sign {
    let has = |letter| sample.cells(column).any(|cell| cell.eq_ignore_ascii_case(letter));
    let o_is_east = has("w") || (is_germanic(sample.names[own]) && !has("e"));
    if has("o") && !has("w") && !has("e") {
        let meaning = if o_is_east { "east" } else { "west" };
        warnings.push(format!(
            "The O in the column {} was read as {meaning}. If that is wrong, write E or W.",
            excerpt(sample.names[column])
        ));
    }
    Sign::InColumn { column, o_is_east }
}

/// The sign for a column whose name says south or west. Many such columns have their minus signs
/// all the same.
fn sign_in_name(
    sample: &Sample<'_>,
    column: usize,
    axis: Axis,
    warnings: &mut Vec<String>,
) -> Sign {
    let name = excerpt(sample.names[column]);
    let side = if axis == Axis::Longitude { "west" } else { "south" };
    let bare = sample.cells(column).filter_map(coordinate).filter(|number| number.axis.is_none());
    let has_positive = bare.clone().any(|number| number.value > 0.0);
    let has_negative = bare.clone().any(|number| number.value < 0.0);
    if !has_negative {
        warnings.push(format!("The numbers in the column {name} were read as degrees {side}."));
        return Sign::Negative;
    }
    if has_positive {
        warnings.push(format!(
            "The column {name} says {side}, but has numbers of both signs. They were read as they \
             are written."
        ));
    }
    Sign::AsWritten
}
