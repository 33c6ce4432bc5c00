//! Geometries in GeoArrow's encoding: positions, in as many levels of lists as their kind needs.

use super::cursor::Cursor;
use super::node::{Content, Member, Node};
use crate::formats::codec::wkb;
use crate::formats::error::{ParseError, no_geometry};
use crate::formats::read::limits::check_vertices;
use crate::model::{Geometry, Kind, LonLat};

/// Appends the next value of `node` to `out`, as a geometry or a part of the given kind.
pub fn read(
    cursor: &mut Cursor<'_>,
    node: &Node,
    kind: Kind,
    out: &mut Geometry,
) -> Result<(), ParseError> {
    if cursor.is_null(node) {
        return no_geometry();
    }
    check_vertices(out, 0, cursor.limits)?;
    if kind == Kind::Point {
        let LonLat { lon, lat } = position(cursor, node)?;
        wkb::push_point(out, lon, lat);
    } else if kind.is_path() {
        let start = out.positions.len();
        cursor.items(node, |cursor, item, _| {
            out.positions.push(position(cursor, item)?);
            check_vertices(out, 0, cursor.limits)
        })?;
        out.end_path(kind, start);
    } else {
        let parent = out.push_parent(kind, 0);
        out.nodes[parent].count = cursor
            .items(node, |cursor, item, index| read(cursor, item, kind.of_part(index), out))?;
    }
    Ok(())
}

/// Reads a struct with the members `x` and `y`, or a list that starts with those. Other axes are
/// dropped, and one that is missing or null is NaN.
fn position(cursor: &mut Cursor<'_>, node: &Node) -> Result<LonLat, ParseError> {
    let mut position = LonLat { lon: f64::NAN, lat: f64::NAN };
    if let Content::Struct(axes) = &node.content {
        for Member { name, node } in axes {
            let number = coordinate(cursor, node)?;
            match name.as_str() {
                "x" => position.lon = number,
                "y" => position.lat = number,
                _ => {}
            }
        }
    } else {
        cursor.items(node, |cursor, axis, index| {
            let number = coordinate(cursor, axis)?;
            match index {
                0 => position.lon = number,
                1 => position.lat = number,
                _ => {}
            }
            Ok(())
        })?;
    }
    Ok(position)
}

#[inline]
fn coordinate(cursor: &mut Cursor<'_>, axis: &Node) -> Result<f64, ParseError> {
    Ok(cursor.value(axis)?.as_number().unwrap_or(f64::NAN))
}
