//! The geometries of KML, and the tracks of Google's extension to it.

use super::pull::Element;
use super::walk::Walk;
use crate::formats::error::{ParseError, ReadError, invalid};
use crate::formats::read::limits::check_vertices;
use crate::model::{Geometry, InputLimits, Kind, LonLat, excerpt};

/// Appends the open element to the feature's geometry, and returns its kind. An element that is no
/// geometry is skipped.
pub fn read(walk: &mut Walk<'_, '_>, element: &Element<'_>) -> Result<Option<Kind>, ReadError> {
    walk.check(check_vertices(&walk.draft.geometry, 0, walk.xml.limits))?;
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

/// Reads the positions of the open point, line, ring or track.
fn path(walk: &mut Walk<'_, '_>, kind: Kind) -> Result<(), ReadError> {
    let start = walk.draft.geometry.positions.len();
    while let Some(child) = walk.xml.child()? {
        let text = match child.name() {
            "coordinates" => walk.xml.text()?,
            // A track has an element for each position, with spaces between its numbers.
            "coord" => {
                let text = walk.xml.text()?;
                let numbers: Vec<&str> = text.split_ascii_whitespace().take(3).collect();
                numbers.join(",").into()
            }
            name => {
                if name == "when" {
                    walk.draft.remark = Some("the times along a track were left out");
                }
                walk.xml.skip()?;
                continue;
            }
        };
        let outcome = coordinates(&text, &mut walk.draft.geometry, walk.xml.limits);
        walk.check(outcome)?;
    }
    if kind == Kind::Point && walk.draft.geometry.positions.len() > start + 1 {
        walk.check(invalid("its point has several positions"))?;
    }
    walk.draft.geometry.end_path(kind, start);
    walk.check(check_vertices(&walk.draft.geometry, 0, walk.xml.limits))
}

/// Reads `lon,lat,height lon,lat,height`. Heights may be missing, and commas may have spaces around
/// them.
fn coordinates(text: &str, out: &mut Geometry, limits: &InputLimits) -> Result<(), ParseError> {
    let mut rest = text.trim_ascii_start();
    while !rest.is_empty() {
        let tuple = rest;
        let mut numbers = [0.0; 3];
        let mut count = 0;
        let bad =
            || invalid(format!("{} is not a longitude and a latitude", excerpt(tuple.trim_end())));
        loop {
            let Some(number) = numbers.get_mut(count) else { return bad() };
            let Ok((value, length)) = fast_float2::parse_partial(rest) else { return bad() };
            *number = value;
            count += 1;
            let is_spaced = rest[length..].starts_with([' ', '\t', '\r', '\n']);
            rest = rest[length..].trim_ascii_start();
            match rest.strip_prefix(',') {
                Some(after) => rest = after.trim_ascii_start(),
                None if count > 1 && (is_spaced || rest.is_empty()) => break,
                None => return bad(),
            }
        }
        check_vertices(out, 1, limits)?;
        out.positions.push(LonLat { lon: numbers[0], lat: numbers[1] });
    }
    Ok(())
}

/// Reads the boundaries of the open polygon, in any order.
fn polygon(walk: &mut Walk<'_, '_>) -> Result<(), ReadError> {
    let parent = walk.draft.geometry.push_parent(Kind::Polygon, 0);
    let start = walk.draft.geometry.positions.len();
    let mut has_shell = false;
    while let Some(boundary) = walk.xml.child()? {
        let kind = if boundary.name() == "outerBoundaryIs" { Kind::Shell } else { Kind::Hole };
        while walk.xml.child_named("LinearRing")?.is_some() {
            path(walk, kind)?;
            let Geometry { nodes, positions } = &mut walk.draft.geometry;
            nodes[parent].count += 1;
            if kind == Kind::Shell && !has_shell {
                has_shell = true;
                // The shell goes first, wherever the file has it.
                nodes[parent + 1..].rotate_right(1);
                positions[start..].rotate_right(nodes[parent + 1].count);
            } else if kind == Kind::Shell {
                walk.check(invalid("its polygon has several outer boundaries"))?;
            }
        }
    }
    if !has_shell && walk.draft.geometry.nodes[parent].count > 0 {
        walk.check(invalid("its polygon has no outer boundary"))?;
    }
    Ok(())
}

/// Reads a `MultiGeometry`, as a multi-point, -line or -polygon if its parts are all alike.
fn collection(walk: &mut Walk<'_, '_>) -> Result<(), ReadError> {
    let parent = walk.draft.geometry.push_parent(Kind::Collection, 0);
    let start = walk.draft.geometry.positions.len();
    let mut count = 0;
    let mut common_kind = None;
    while let Some(child) = walk.xml.child()? {
        if let Some(kind) = read(walk, &child)? {
            common_kind = if count == 0 || common_kind == Some(kind) { Some(kind) } else { None };
            count += 1;
        }
    }
    let geometry = &mut walk.draft.geometry;
    geometry.nodes[parent].count = count;
    match common_kind {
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
