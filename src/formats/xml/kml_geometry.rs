//! The geometries of KML, and the tracks of Google's extension to it.

use super::properties::Walk;
use super::pull::Element;
use crate::formats::ReadError;
use crate::formats::error::{ParseError, invalid};
use crate::formats::read::limits::check_room;
use crate::model::{Geometry, InputLimits, Kind, LonLat, excerpt};

/// Appends the open element to the feature's geometry and gives its kind, or skips what is none.
pub fn read(walk: &mut Walk<'_, '_>, element: &Element<'_>) -> Result<Option<Kind>, ReadError> {
    walk.check(check_room(&walk.draft.geometry, 0, walk.xml.limits))?;
    let index = walk.draft.geometry.nodes.len();
    match element.name() {
        "Point" => path(walk, Kind::Point)?,
        "LineString" | "LinearRing" | "Track" => path(walk, Kind::LineString)?,
        "Polygon" => polygon(walk)?,
        "MultiGeometry" | "MultiTrack" => collection(walk)?,
        _ => walk.xml.skip()?,
    }
    Ok(walk.draft.geometry.nodes.get(index).map(|node| node.kind))
}

fn path(walk: &mut Walk<'_, '_>, kind: Kind) -> Result<(), ReadError> {
    let start = walk.draft.geometry.positions.len();
    while let Some(child) = walk.xml.child()? {
        let text = match child.name() {
            "coordinates" => walk.xml.text()?,
            "coord" => walk
                .xml
                .text()?
                .split_ascii_whitespace()
                .take(3)
                .collect::<Vec<_>>()
                .join(",")
                .into(),
            _ => walk.xml.skip().map(|()| "".into())?,
        };
        let outcome = coordinates(&text, &mut walk.draft.geometry, walk.xml.limits);
        walk.check(outcome)?;
    }
    if kind == Kind::Point && walk.draft.geometry.positions.len() > start + 1 {
        walk.check(invalid("its point has several positions"))?;
    }
    walk.draft.geometry.end_path(kind, start);
    walk.check(check_room(&walk.draft.geometry, 0, walk.xml.limits))
}

/// Reads `lon,lat,height lon,lat,height`, where heights may lack and spaces surround commas.
fn coordinates(text: &str, out: &mut Geometry, limits: &InputLimits) -> Result<(), ParseError> {
    let mut rest = text.trim_ascii_start();
    while !rest.is_empty() {
        let (tuple, mut numbers, mut count) = (rest, [0.0; 3], 0);
        let bad =
            || invalid(format!("{} is not a longitude and a latitude", excerpt(tuple.trim_end())));
        loop {
            let (Some(number), Ok((value, length))) =
                (numbers.get_mut(count), fast_float2::parse_partial(rest))
            else {
                return bad();
            };
            (*number, count) = (value, count + 1);
            let is_spaced = rest[length..].starts_with([' ', '\t', '\r', '\n']);
            rest = rest[length..].trim_ascii_start();
            match rest.strip_prefix(',') {
                Some(after) => rest = after.trim_ascii_start(),
                None if count > 1 && (is_spaced || rest.is_empty()) => break,
                None => return bad(),
            }
        }
        check_room(out, 1, limits)?;
        out.positions.push(LonLat { lon: numbers[0], lat: numbers[1] });
    }
    Ok(())
}

fn polygon(walk: &mut Walk<'_, '_>) -> Result<(), ReadError> {
    let parent = walk.draft.geometry.push_parent(Kind::Polygon, 0);
    let (start, mut has_shell) = (walk.draft.geometry.positions.len(), false);
    while let Some(boundary) = walk.xml.child()? {
        let kind = if boundary.name() == "outerBoundaryIs" { Kind::Shell } else { Kind::Hole };
        while walk.xml.child_named("LinearRing")?.is_some() {
            path(walk, kind)?;
            let Geometry { nodes, positions } = &mut walk.draft.geometry;
            nodes[parent].count += 1;
            if kind == Kind::Shell && !std::mem::replace(&mut has_shell, true) {
                // The shell goes first, wherever the file has it.
                nodes[parent + 1..].rotate_right(1);
                positions[start..].rotate_right(nodes[parent + 1].count);
            } else if kind == Kind::Shell {
                walk.check(invalid("its polygon has several outer boundaries"))?;
            }
        }
    }
    let is_whole = has_shell || walk.draft.geometry.nodes[parent].count == 0;
    walk.check(if is_whole { Ok(()) } else { invalid("its polygon has no outer boundary") })
}

/// Reads a `MultiGeometry`, as a multi-point, -line or -polygon if its parts are all alike.
fn collection(walk: &mut Walk<'_, '_>) -> Result<(), ReadError> {
    let parent = walk.draft.geometry.push_parent(Kind::Collection, 0);
    let (start, mut count, mut common) = (walk.draft.geometry.positions.len(), 0, None);
    while let Some(child) = walk.xml.child()? {
        if let Some(kind) = read(walk, &child)? {
            common = Some(kind).filter(|_| count == 0 || common == Some(kind));
            count += 1;
        }
    }
    let geometry = &mut walk.draft.geometry;
    geometry.nodes[parent].count = count;
    match common {
        Some(Kind::Point) => {
            geometry.nodes.truncate(parent);
            geometry.end_path(Kind::MultiPoint, start);
        }
        Some(Kind::LineString) => geometry.nodes[parent].kind = Kind::MultiLineString,
        Some(Kind::Polygon) => geometry.nodes[parent].kind = Kind::MultiPolygon,
        _ => {}
    }
    Ok(())
}
