//! What else a table says about a coordinate: its hemisphere, in the column's name or in a column
//! of its own, and its minutes and seconds.

use super::coordinates::{Axis, coordinate, hemisphere_in_cell, hemisphere_named};
use super::names::{AxisName, Family, has_any, spaced};
use super::placement::{AxisColumns, Sign};
use super::sample::{Evidence, Sample};
use super::vocabulary::{COMPASS_NAMES, DEGREES, HEMISPHERES, MINUTES, SECONDS};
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
    pub minutes: Option<usize>,
    seconds: Option<usize>,
}

/// The first `most` columns that may hold each coordinate, or its whole degrees.
pub fn candidates(sample: &Sample<'_>, most: usize) -> Vec<Candidate> {
    let parse =
        |(column, name): (usize, &&str)| AxisName::parse(column, name, &sample.words[column]);
    let mut names: Vec<AxisName> = sample.names.iter().enumerate().filter_map(parse).collect();
    // In a very wide table, the shortest names are the likeliest.
    if names.len() > most {
        names.sort_by_key(|name| (name.may_be_chance, name.others.len()));
        names.truncate(most);
    }
    let candidate = |name: &AxisName| {
        let hemisphere = hemisphere_in_name(sample, name, &names);
        let mut stem = name.stem();
        if hemisphere.is_some() {
            let explains = |word: &str| matches!(word, "for" | "if" | "minus");
            stem.retain(|word| {
                hemisphere_named(word, name.axis, false).is_none() && !explains(word)
            });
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
    let written = sample.names[name.column];
    // `O` is west only after the word of the Romance languages, and `Lon O` may be German.
    let o_is_east = !spaced(written).contains("longitud");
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
    // A minus sign that stands by itself is a word too, as in `- for S` and `S = -`.
    let has_minus_sign =
        ["(-", "- for", "-)", "is -", "= -", "=-"].iter().any(|text| written.contains(text));
    let only_explains = own.contains(&-sign)
        || has_minus_sign
        || has_any(&name.others, &["negative", "neg", "minus"]);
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
    let tied = [0, 1].map(|index| tied_hemispheres(sample, all, candidate(index)?));
    let untied = untied_hemispheres(sample, &parts, tied);
    for (index, part) in parts.iter_mut().enumerate() {
        if let Some(column) = untied[index] {
            warnings.push(format!(
                "The hemispheres of {} were read from the column {}.",
                excerpt(sample.names[part.degrees]),
                excerpt(sample.names[column])
            ));
        }
        if let Some(column) = tied[index].or(untied[index]) {
            part.sign = sign_in_column(sample, part.degrees, column, warnings);
        } else if candidate(index).is_some_and(|candidate| candidate.counts_backwards) {
            part.sign = sign_in_name(sample, part.degrees, axes[index], warnings);
        }
    }
    parts
}

/// Whether the cells of a column are the letters or the names of hemispheres on `axis`.
fn holds_hemispheres(sample: &Sample<'_>, column: usize, axis: Axis) -> bool {
    sample.most_cells(column, |cell| hemisphere_in_cell(cell, axis, false).is_some())
}

/// A column of hemispheres that is named after the column `own`, as `lat_dir` is after `lat`.
fn tied_hemispheres(sample: &Sample<'_>, all: &[Candidate], own: &Candidate) -> Option<usize> {
    let is_tied = |other: &&Candidate| {
        let says_so =
            [DIRECTIONS, HEMISPHERES, COMPASS_NAMES].iter().any(|list| has_any(&other.stem, list));
        let is_shared =
            |word: &String| other.stem.contains(word) || DEGREES.contains(&word.as_str());
        let is_empty = sample.values(other.name.column).next().is_none();
        other.name.axis == own.name.axis
            && other.name.family == own.name.family
            && (says_so || own.name.may_be_chance || !other.name.may_be_chance)
            && own.stem.iter().all(is_shared)
            && (holds_hemispheres(sample, other.name.column, own.name.axis)
                || (says_so && is_empty))
    };
    let columns = all.iter().filter(is_tied).map(|other| other.name.column);
    columns
        .filter(|&column| column != own.name.column)
        .min_by_key(|column| column.abs_diff(own.name.column))
}

/// The columns of hemispheres for the longitude and the latitude where they have none `tied`.
///
/// S and N may as well say "sí" and "no", or the side of a street. So they count only for coordinates
/// that have no minus signs: in a column called `hemisphere`, or where both axes have a column, each
/// with a name such as `NS` or each on the same side of its coordinate.
fn untied_hemispheres(
    sample: &Sample<'_>,
    parts: &[AxisColumns; 2],
    tied: [Option<usize>; 2],
) -> [Option<usize>; 2] {
    let axes = [Axis::Longitude, Axis::Latitude];
    let is_signed = |index: usize| sample.numbers(parts[index].degrees).any(|number| number < 0.0);
    let holds = |column: usize, index: usize| {
        column < sample.names.len() && holds_hemispheres(sample, column, axes[index])
    };
    let nearest = |index: usize, fits: &dyn Fn(usize) -> bool| {
        let columns = (0..sample.names.len()).filter(|&column| fits(column));
        columns.min_by_key(|column| column.abs_diff(parts[index].degrees))
    };
    let by_word = [0, 1].map(|index| {
        nearest(index, &|column| {
            has_any(&sample.words[column], HEMISPHERES) && holds(column, index)
        })
    });
    let by_compass = [0, 1].map(|index| {
        nearest(index, &|column| {
            let name = sample.words[column].concat();
            let is_empty = || {
                let is_of_latitude = name.starts_with(['n', 's']);
                is_of_latitude == (index == 1) && sample.values(column).next().is_none()
            };
            COMPASS_NAMES.contains(&name.as_str()) && (holds(column, index) || is_empty())
        })
    });
    let after = [0, 1].map(|index| {
        let AxisColumns { degrees, minutes, seconds, .. } = parts[index];
        Some(seconds.or(minutes).unwrap_or(degrees) + 1).filter(|&column| holds(column, index))
    });
    let before = [0, 1]
        .map(|index| parts[index].degrees.checked_sub(1).filter(|&column| holds(column, index)));
    let is_for_both = |columns: &[Option<usize>; 2]| {
        (0..2).all(|index| {
            tied[index].or(by_word[index]).or(columns[index]).is_some() && !is_signed(index)
        })
    };
    let paired = [by_compass, after, before].into_iter().find(is_for_both).unwrap_or_default();
    [0, 1].map(|index| {
        by_word[index].or(paired[index]).filter(|_| tied[index].is_none() && !is_signed(index))
    })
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
