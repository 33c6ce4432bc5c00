//! Reads a GeoJSON or TopoJSON geometry object, whatever the order of its members.

use std::borrow::Cow;

use super::json::Cursor;
use super::split::crs_code;
use super::topology::Topology;
use crate::formats::error::{ParseError, invalid, no_geometry};
use crate::formats::read::limits::{Limit, check_room};
use crate::formats::read::rows::Draft;
use crate::model::{InputLimits, Kind, LonLat, excerpt};

/// The members of an object that may be a geometry, as they are met.
#[derive(Default)]
pub struct Members<'a> {
    pub type_name: Option<Cow<'a, str>>,
    /// Where the coordinates are, if they came before the type.
    postponed: Option<Cursor<'a>>,
    is_read: bool,
    topology: Option<&'a Topology>,
    /// How many collections the object is in.
    depth: usize,
}

impl<'a> Members<'a> {
    pub fn new(topology: Option<&'a Topology>) -> Self {
        Self { topology, ..Self::default() }
    }

    /// Reads the value of `key` into `out` if it is a geometry's, and else steps over it.
    pub fn read(
        &mut self,
        cursor: &mut Cursor<'a>,
        key: &str,
        out: &mut Draft<'_>,
    ) -> Result<(), ParseError> {
        let is_content = matches!(key, "coordinates" | "geometries")
            || (key == "arcs" && self.topology.is_some());
        match (key, self.type_name.as_deref().and_then(kind_named)) {
            ("type", _) if cursor.take_null()? => return no_geometry(),
            ("type", _) => self.type_name = Some(cursor.string()?),
            (_, Some(kind)) if is_content && !self.is_read => {
                self.is_read = true;
                self.content(cursor, kind, out)?;
            }
            _ if is_content => {
                self.postponed = Some(*cursor);
                cursor.skip()?;
            }
            ("crs", _) => {
                let start = cursor.offset;
                cursor.skip()?;
                out.srid = crs_code(&cursor.text.as_bytes()[start..cursor.offset]).or(out.srid);
            }
            _ => cursor.skip()?,
        }
        Ok(())
    }

    /// Completes the geometry once its object has closed.
    pub fn finish(&self, out: &mut Draft<'_>) -> Result<(), ParseError> {
        let Some(name) = &self.type_name else {
            return invalid("it has no GeoJSON type or geometry");
        };
        let Some(kind) = kind_named(name) else {
            return invalid(format!("{} is not a type of GeoJSON geometry", excerpt(name)));
        };
        match self.postponed {
            _ if self.is_read => Ok(()),
            Some(mut cursor) => self.content(&mut cursor, kind, out),
            None => invalid(format!("its {name} has no coordinates")),
        }
    }

    /// Appends the geometry object at the cursor to `out`.
    pub fn object(
        mut self,
        cursor: &mut Cursor<'a>,
        out: &mut Draft<'_>,
    ) -> Result<(), ParseError> {
        Limit::Nesting.check(self.depth, cursor.limits)?;
        cursor.object(|cursor, key| self.read(cursor, &key, out))?;
        self.finish(out)
    }

    fn content(
        &self,
        cursor: &mut Cursor<'a>,
        kind: Kind,
        out: &mut Draft<'_>,
    ) -> Result<(), ParseError> {
        check_room(&out.geometry, 0, cursor.limits)?;
        if kind.is_path() {
            return self.path(cursor, kind, out);
        }
        let parent = out.geometry.push_parent(kind, 0);
        out.geometry.nodes[parent].count = cursor.array(|cursor| match kind {
            Kind::Polygon if out.geometry.nodes.len() == parent + 1 => {
                self.content(cursor, Kind::Shell, out)
            }
            Kind::Polygon => self.content(cursor, Kind::Hole, out),
            Kind::MultiLineString => self.content(cursor, Kind::LineString, out),
            Kind::MultiPolygon => self.content(cursor, Kind::Polygon, out),
            _ => Self { depth: self.depth + 1, ..Self::new(self.topology) }.object(cursor, out),
        })?;
        Ok(())
    }

    #[inline]
    fn path(
        &self,
        cursor: &mut Cursor<'a>,
        kind: Kind,
        out: &mut Draft<'_>,
    ) -> Result<(), ParseError> {
        let (out, limits) = (&mut out.geometry, cursor.limits);
        let start = out.positions.len();
        match (kind, self.topology) {
            (Kind::Point, _) => {
                let mut ahead = *cursor;
                match ahead.take(b'[')? && ahead.take(b']')? {
                    true => *cursor = ahead,
                    false => out.positions.push(position(cursor)?),
                }
            }
            (Kind::MultiPoint, _) | (_, None) => {
                cursor.array(|cursor| {
                    out.positions.push(position(cursor)?);
                    Limit::Vertices.check(out.positions.len(), limits)
                })?;
            }
            (_, Some(topology)) => {
                cursor.array(|cursor| topology.append_arc(cursor.float()?, start, out, limits))?;
            }
        }
        if let (Kind::Point | Kind::MultiPoint, Some(topology)) = (kind, self.topology) {
            out.positions[start..].iter_mut().for_each(|at| *at = topology.place(*at));
        }
        out.end_path(kind, start);
        Ok(())
    }
}

/// Reads a geometry that is all of `text`, as a table's cell may hold one.
pub fn parse_geometry(
    text: &str,
    out: &mut Draft<'_>,
    limits: &InputLimits,
) -> Result<(), ParseError> {
    let mut cursor = Cursor { text, offset: 0, limits };
    Members::default().object(&mut cursor, out)?;
    if cursor.peek().is_err() { Ok(()) } else { invalid("text follows the end of its geometry") }
}

fn kind_named(name: &str) -> Option<Kind> {
    Some(match name {
        "Point" => Kind::Point,
        "MultiPoint" => Kind::MultiPoint,
        "LineString" => Kind::LineString,
        "MultiLineString" => Kind::MultiLineString,
        "Polygon" => Kind::Polygon,
        "MultiPolygon" => Kind::MultiPolygon,
        "GeometryCollection" => Kind::Collection,
        _ => return None,
    })
}

#[inline]
pub fn position(cursor: &mut Cursor<'_>) -> Result<LonLat, ParseError> {
    cursor.expect(b'[')?;
    let lon = coordinate(cursor)?;
    cursor.expect(b',')?;
    let lat = coordinate(cursor)?;
    while cursor.take(b',')? {
        cursor.skip()?;
    }
    cursor.expect(b']')?;
    Ok(LonLat { lon, lat })
}

/// A number, or a number in quotes, as scripts that convert CSV often leave it.
#[inline]
fn coordinate(cursor: &mut Cursor<'_>) -> Result<f64, ParseError> {
    let is_quoted = cursor.take(b'"')?;
    let value = cursor.float()?;
    if is_quoted {
        cursor.expect(b'"')?;
    }
    Ok(value)
}
