//! The geometries of Esri JSON, whose members tell their type. Its curves are flattened.

use serde::Deserialize;
use serde_json::Value as Json;

use super::cursor::Cursor;
use super::position::position;
use crate::formats::codec::curves::{self, Ellipse};
use crate::formats::codec::rings;
use crate::formats::crs::{Declared, code_named};
use crate::formats::error::{Limit, ParseError, invalid};
use crate::formats::read::limits::check_vertices;
use crate::formats::read::rows::Draft;
use crate::model::{Geometry, Kind, LonLat, Node};

/// The member `spatialReference`. `wkid` is the code that a system first had, which may be Esri's own.
#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct SpatialReference {
    wkid: Option<Json>,
    latest_wkid: Option<Json>,
    wkt: Option<String>,
}

impl SpatialReference {
    fn code(&self) -> Option<u32> {
        let given = self.latest_wkid.as_ref().or(self.wkid.as_ref())?;
        // Scripts write the code as text or as a float too. 0 stands for an unknown system.
        let code = given.as_f64().or_else(|| given.as_str()?.trim().parse().ok())?;
        code_named(&code.to_string()).filter(|&code| code > 0)
    }

    pub fn declared(&self) -> Declared<'_> {
        match (self.code(), self.wkt.as_deref()) {
            (Some(code), Some(definition)) => Declared::Both(code, definition),
            (Some(code), None) => Declared::Epsg(code),
            (None, Some(definition)) => Declared::Text(definition),
            (None, None) => Declared::Nothing,
        }
    }
}

/// Reads the object at the cursor as the geometry of `draft`, which stays empty if that has none.
pub fn read(cursor: &mut Cursor<'_>, draft: &mut Draft<'_>) -> Result<(), ParseError> {
    const NUMBERS: [&str; 6] = ["x", "y", "xmin", "ymin", "xmax", "ymax"];
    let mut numbers = [None; NUMBERS.len()];
    let Draft { geometry: out, srid, .. } = draft;
    cursor.object(|cursor, key| {
        match &*key {
            _ if cursor.take_null()? => {}
            "points" => {
                out.clear();
                path(cursor, Kind::MultiPoint, out)?;
            }
            "paths" | "curvePaths" => {
                *out = paths(cursor)?;
                if out.nodes.len() > 1 {
                    let count = out.nodes.len();
                    out.nodes.insert(0, Node { kind: Kind::MultiLineString, count });
                }
            }
            "rings" | "curveRings" => {
                let given = paths(cursor)?;
                let given: Vec<_> = given.paths().map(|(_, ring)| ring).collect();
                out.clear();
                rings::assemble(&given, out)?;
            }
            "spatialReference" => {
                let system = serde_json::from_str::<SpatialReference>(cursor.raw()?);
                *srid = system.ok().and_then(|system| system.code());
            }
            name => match NUMBERS.iter().position(|known| *known == name) {
                // An empty point has the text "NaN".
                Some(index) => numbers[index] = cursor.value()?.to_text().parse::<f64>().ok(),
                None => cursor.skip()?,
            },
        }
        Ok(())
    })?;
    match numbers {
        [Some(lon), Some(lat), ..] if !lon.is_nan() => out.set_point(LonLat { lon, lat }),
        [.., Some(west), Some(south), Some(east), Some(north)] => {
            let corners = [[west, south], [east, south], [east, north], [west, north]];
            out.clear();
            out.push_parent(Kind::Polygon, 1);
            out.push_path(Kind::Shell, corners.map(|[lon, lat]| LonLat { lon, lat }));
        }
        _ => {}
    }
    Ok(())
}

/// Reads an array of paths, as lines with no parent.
fn paths(cursor: &mut Cursor<'_>) -> Result<Geometry, ParseError> {
    let mut lines = Geometry::default();
    cursor.array(|cursor| path(cursor, Kind::LineString, &mut lines))?;
    Ok(lines)
}

/// Appends a path, each of whose items is a position or a curve from the one before.
fn path(cursor: &mut Cursor<'_>, kind: Kind, out: &mut Geometry) -> Result<(), ParseError> {
    let start = out.positions.len();
    cursor.array(|cursor| {
        match (cursor.peek()?, out.positions[start..].last()) {
            (b'{', Some(&from)) => curve(cursor, from, &mut out.positions)?,
            _ => out.positions.push(position(cursor)?),
        }
        Limit::Vertices.check(out.positions.len(), cursor.limits)
    })?;
    out.end_path(kind, start);
    check_vertices(out, 0, cursor.limits)
}

/// Appends the positions after `from` of a curve, such as `{"c": [end, position on the arc]}`.
fn curve(cursor: &mut Cursor<'_>, from: LonLat, out: &mut Vec<LonLat>) -> Result<(), ParseError> {
    cursor.object(|cursor, key| {
        let mut positions = Vec::new();
        let mut numbers = Vec::new();
        cursor.array(|cursor| {
            match cursor.peek()? {
                b'[' => positions.push(position(cursor)?),
                _ => numbers.push(cursor.float()?),
            }
            if positions.len() + numbers.len() > 7 {
                invalid("its curve has too many numbers")
            } else {
                Ok(())
            }
        })?;
        match (&*key, &positions[..], &numbers[..]) {
            ("c", &[to, through], []) => curves::push_arc(out, from, through, to),
            ("b", &[to, first, second], []) => curves::push_bezier(out, [from, first, second, to]),
            ("a", &[to, centre], &[_is_minor, clockwise]) => {
                Ellipse::circle(centre, from).push_arc(out, from, to, clockwise != 0.0);
            }
            ("a", &[to, centre], &[_is_minor, clockwise, rotation, major, ratio]) => {
                let ellipse = Ellipse { centre, rotation, major, minor: major * ratio };
                ellipse.push_arc(out, from, to, clockwise != 0.0);
            }
            _ => return invalid("its geometry has a curve of no known kind"),
        }
        Limit::Vertices.check(out.len(), cursor.limits)
    })?;
    Ok(())
}
