//! Reads a GeoJSON or TopoJSON geometry object, whatever the order of its members.

use std::borrow::Cow;

use super::arcs::Arcs;
use super::crs_member::crs_code;
use super::cursor::Cursor;
use super::position::position;
use crate::formats::error::{Limit, ParseError, invalid, no_geometry};
use crate::formats::read::limits::check_vertices;
use crate::formats::read::rows::Draft;
use crate::model::{InputLimits, Kind, excerpt};

/// Reads one object that may be a geometry, a member at a time.
///
/// Coordinates can be read only once the type is known. If they come first they are stepped over,
/// and read when the object has closed.
#[derive(Default)]
pub struct GeometryParser<'a> {
    /// The member `type`, once it has been met.
    pub type_name: Option<Cow<'a, str>>,
    /// Where the coordinates are, if they came before the type.
    postponed: Option<Cursor<'a>>,
    /// Whether the coordinates, the arcs or the parts have been read.
    has_content: bool,
    /// The arcs that lines and rings refer to, if this is TopoJSON.
    arcs: Option<&'a Arcs>,
    /// How many collections the object is in.
    depth: usize,
}

impl<'a> GeometryParser<'a> {
    pub fn new(arcs: Option<&'a Arcs>) -> Self {
        Self { arcs, ..Self::default() }
    }

    /// Reads the value of `key` into `out` if it is a geometry's, and else steps over it.
    pub fn member(
        &mut self,
        cursor: &mut Cursor<'a>,
        key: &str,
        out: &mut Draft<'_>,
    ) -> Result<(), ParseError> {
        let is_content =
            matches!(key, "coordinates" | "geometries") || (key == "arcs" && self.arcs.is_some());
        match (key, self.type_name.as_deref().and_then(kind_named)) {
            ("type", _) if cursor.take_null()? => return no_geometry(),
            ("type", _) => self.type_name = Some(cursor.string()?),
            (_, Some(kind)) if is_content && !self.has_content => {
                self.has_content = true;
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
        if self.has_content {
            return Ok(());
        }
        match self.postponed {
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
        cursor.object(|cursor, key| self.member(cursor, &key, out))?;
        self.finish(out)
    }

    /// Appends the coordinates, arcs or parts at the cursor to `out`, as a geometry of this `kind`.
    fn content(
        &self,
        cursor: &mut Cursor<'a>,
        kind: Kind,
        out: &mut Draft<'_>,
    ) -> Result<(), ParseError> {
        check_vertices(&out.geometry, 0, cursor.limits)?;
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
            _ => Self { depth: self.depth + 1, ..Self::new(self.arcs) }.object(cursor, out),
        })?;
        Ok(())
    }

    /// Appends a geometry that is one run of positions: a point, a multi-point, a line or a ring.
    #[inline]
    fn path(
        &self,
        cursor: &mut Cursor<'a>,
        kind: Kind,
        out: &mut Draft<'_>,
    ) -> Result<(), ParseError> {
        let out = &mut out.geometry;
        let limits = cursor.limits;
        let start = out.positions.len();
        match (kind, self.arcs) {
            (Kind::Point, _) => {
                // An empty point has the coordinates `[]`.
                let mut ahead = *cursor;
                if ahead.take(b'[')? && ahead.take(b']')? {
                    *cursor = ahead;
                } else {
                    out.positions.push(position(cursor)?);
                }
            }
            (Kind::MultiPoint, _) | (_, None) => {
                cursor.array(|cursor| {
                    out.positions.push(position(cursor)?);
                    Limit::Vertices.check(out.positions.len(), limits)
                })?;
            }
            (_, Some(arcs)) => {
                cursor.array(|cursor| arcs.append_arc(cursor.float()?, start, out, limits))?;
            }
        }
        if let (Kind::Point | Kind::MultiPoint, Some(arcs)) = (kind, self.arcs) {
            for position in &mut out.positions[start..] {
                *position = arcs.dequantize(*position);
            }
        }
        out.end_path(kind, start);
        Ok(())
    }
}

/// Reads a geometry that is all of `text`, as a table's cell may hold one. Of a feature or a
/// collection of them, only the geometries are read.
pub fn parse_geometry(
    text: &str,
    out: &mut Draft<'_>,
    limits: &InputLimits,
) -> Result<(), ParseError> {
    let mut cursor = Cursor { text, offset: 0, limits };
    geometry_within(&mut cursor, out, 0)?;
    if cursor.is_at_end() { Ok(()) } else { invalid("text follows the end of its geometry") }
}

/// Appends the geometry, or that of the feature or the collection, at the cursor.
fn geometry_within(
    cursor: &mut Cursor<'_>,
    out: &mut Draft<'_>,
    depth: usize,
) -> Result<(), ParseError> {
    Limit::Nesting.check(depth, cursor.limits)?;
    let mut own = GeometryParser { depth, ..GeometryParser::default() };
    let first_node = out.geometry.nodes.len();
    let mut is_wrapper = false;
    cursor.object(|cursor, key| {
        let is_first = out.geometry.nodes.len() == first_node;
        match &*key {
            "geometry" if cursor.take_null()? => return no_geometry(),
            "geometry" if is_first => geometry_within(cursor, out, depth + 1)?,
            "features" if is_first => {
                out.geometry.push_parent(Kind::Collection, 0);
                let count = cursor.array(|cursor| geometry_within(cursor, out, depth + 1))?;
                out.geometry.nodes[first_node].count = count;
                if count == 1 {
                    out.geometry.nodes.remove(first_node);
                }
            }
            "coordinates" | "geometries" if is_wrapper => return cursor.skip(),
            key => return own.member(cursor, key, out),
        }
        is_wrapper = true;
        Ok(())
    })?;
    if is_wrapper { Ok(()) } else { own.finish(out) }
}

/// Whether a string, in its quotes, is the name of a type of geometry.
pub fn is_type(quoted: &[u8]) -> bool {
    std::str::from_utf8(quoted).is_ok_and(|name| kind_named(name.trim_matches('"')).is_some())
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
