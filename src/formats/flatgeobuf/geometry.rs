//! The geometry of a FlatGeobuf feature. Heights and measures have vectors of their own, which
//! are not read.

use std::cell::Cell;

use super::table::Table;
use crate::formats::codec::curves;
use crate::formats::codec::wkb::{
    CIRCULAR_STRING, COLLECTION, COMPOUND_CURVE, CURVE_POLYGON, LINE_STRING, MULTI_CURVE,
    MULTI_LINE_STRING, MULTI_POINT, MULTI_POLYGON, MULTI_SURFACE, POINT, POLYGON,
    POLYHEDRAL_SURFACE, TIN, TRIANGLE,
};
use crate::formats::error::{Limit, ParseError, invalid};
use crate::formats::read::limits::check_vertices;
use crate::model::{Geometry, InputLimits, Kind, LonLat};

// The fields of a geometry.
const ENDS: usize = 0;
const XY: usize = 1;
const TYPE: usize = 6;
const PARTS: usize = 7;

/// The type of a geometry that does not give one. The others are numbered as in WKB.
const UNKNOWN: u32 = 0;

/// An x and a y, as the file has them.
type RawPosition = [[u8; 8]; 2];

/// The bounds on the geometry of one feature.
pub struct GeometryReader<'a> {
    /// The size of the feature, which bounds the positions and parts that it can really hold.
    pub feature_bytes: usize,
    /// The parts and positions that have been taken from the feature so far.
    pub items_read: Cell<usize>,
    pub limits: &'a InputLimits,
}

impl GeometryReader<'_> {
    /// Appends a geometry that has `depth` parents. It is of `default_type` if it names none.
    pub fn read(
        &self,
        table: Table<'_>,
        default_type: u32,
        depth: usize,
        out: &mut Geometry,
    ) -> Result<(), ParseError> {
        Limit::Nesting.check(depth.saturating_sub(1), self.limits)?;
        let (xy, _) = table.vector::<8>(XY)?.as_chunks::<2>();
        let ends = table.vector::<4>(ENDS)?;
        check_vertices(out, xy.len().max(ends.len()), self.limits)?;
        // Many offsets can lead to one part, so a small feature could grow without bound.
        let items = self.items_read.get() + 1 + xy.len() + ends.len();
        self.items_read.set(items);
        if items > self.feature_bytes {
            return invalid("its geometry is larger than its bytes");
        }
        let [own_type] = table.scalar(TYPE, [0])?;
        let code = match u32::from(own_type) {
            UNKNOWN => default_type,
            code => code,
        };
        match code {
            POINT => push_path(out, Kind::Point, &xy[..xy.len().min(1)]),
            LINE_STRING => push_path(out, Kind::LineString, xy),
            MULTI_POINT => push_path(out, Kind::MultiPoint, xy),
            POLYGON | TRIANGLE => push_paths(out, Kind::Polygon, xy, ends)?,
            MULTI_LINE_STRING => push_paths(out, Kind::MultiLineString, xy, ends)?,
            MULTI_POLYGON | MULTI_SURFACE | POLYHEDRAL_SURFACE => {
                self.parts(table, Kind::MultiPolygon, depth, out)?
            }
            MULTI_CURVE => self.parts(table, Kind::MultiLineString, depth, out)?,
            CURVE_POLYGON => self.parts(table, Kind::Polygon, depth, out)?,
            CIRCULAR_STRING => {
                let start = out.positions.len();
                out.positions.extend(positions(xy));
                curves::flatten_string(out, start, self.limits)?;
                out.end_path(Kind::LineString, start);
            }
            COMPOUND_CURVE => self.compound_curve(table, depth, out)?,
            TIN => push_triangles(out, xy),
            COLLECTION => self.parts(table, Kind::Collection, depth, out)?,
            _ => return invalid(format!("its geometry is of the type {code}, which is not read")),
        }
        Ok(())
    }

    /// Appends a geometry whose parts are tables of their own.
    fn parts(
        &self,
        table: Table<'_>,
        kind: Kind,
        depth: usize,
        out: &mut Geometry,
    ) -> Result<(), ParseError> {
        let parts = table.tables(PARTS)?;
        out.push_parent(kind, parts.len());
        for (index, part) in parts.enumerate() {
            match kind {
                Kind::MultiPolygon => self.part(part?, POLYGON, Kind::Polygon, depth, out)?,
                Kind::Collection => self.read(part?, UNKNOWN, depth + 1, out)?,
                _ => {
                    let start = out.positions.len();
                    self.part(part?, LINE_STRING, Kind::LineString, depth, out)?;
                    if kind == Kind::Polygon {
                        out.nodes.pop();
                        out.end_path(kind.of_part(index), start);
                    }
                }
            }
        }
        Ok(())
    }

    /// Appends a part, which must be of this `kind`, to a geometry that has `depth` parents.
    fn part(
        &self,
        table: Table<'_>,
        default_type: u32,
        kind: Kind,
        depth: usize,
        out: &mut Geometry,
    ) -> Result<(), ParseError> {
        let index = out.nodes.len();
        self.read(table, default_type, depth + 1, out)?;
        if out.nodes[index].kind != kind {
            return invalid("a part of its geometry is of the wrong type");
        }
        Ok(())
    }

    /// Appends the one line that the straight and circular parts of `table` make.
    fn compound_curve(
        &self,
        table: Table<'_>,
        depth: usize,
        out: &mut Geometry,
    ) -> Result<(), ParseError> {
        let start = out.positions.len();
        for part in table.tables(PARTS)? {
            let piece = out.positions.len();
            self.part(part?, LINE_STRING, Kind::LineString, depth, out)?;
            out.nodes.pop();
            curves::join_piece(&mut out.positions, start, piece);
        }
        out.end_path(Kind::LineString, start);
        Ok(())
    }
}

/// Appends a network of triangles, each of four positions, as a multi-polygon.
fn push_triangles(out: &mut Geometry, xy: &[RawPosition]) {
    let (triangles, _) = xy.as_chunks::<4>();
    out.push_parent(Kind::MultiPolygon, triangles.len());
    for triangle in triangles {
        out.push_parent(Kind::Polygon, 1);
        push_path(out, Kind::Shell, triangle);
    }
}

/// Appends a polygon or a multi-line. `ends` has the index in `xy` at which each of its paths
/// ends, and may be empty if there is only one.
fn push_paths(
    out: &mut Geometry,
    parent: Kind,
    xy: &[RawPosition],
    ends: &[[u8; 4]],
) -> Result<(), ParseError> {
    out.push_parent(parent, ends.len().max(1));
    if ends.is_empty() {
        push_path(out, parent.of_part(0), xy);
    }
    let mut start = 0;
    for (index, end) in ends.iter().enumerate() {
        let end = u32::from_le_bytes(*end) as usize;
        push_path(
            out,
            parent.of_part(index),
            xy.get(start..end).ok_or("its parts are out of order")?,
        );
        start = end;
    }
    Ok(())
}

#[inline]
fn push_path(out: &mut Geometry, kind: Kind, xy: &[RawPosition]) {
    out.push_path(kind, positions(xy));
}

#[inline]
fn positions(xy: &[RawPosition]) -> impl Iterator<Item = LonLat> {
    xy.iter().map(|pair| pair.map(f64::from_le_bytes)).map(|[lon, lat]| LonLat { lon, lat })
}
