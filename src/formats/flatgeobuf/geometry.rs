//! The geometry of a FlatGeobuf feature. Heights and measures have vectors of their own, which
//! are not read.

use super::table::Table;
use crate::formats::codec::wkb::{
    COLLECTION, LINE_STRING, MULTI_LINE_STRING, MULTI_POINT, MULTI_POLYGON, POINT, POLYGON,
    TRIANGLE,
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
        if out.positions.len() + out.nodes.len() > self.feature_bytes {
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
            MULTI_POLYGON => self.parts(table, Kind::MultiPolygon, depth, out)?,
            COLLECTION => self.parts(table, Kind::Collection, depth, out)?,
            _ => return invalid(format!("its geometry is of the type {code}, which is not read")),
        }
        Ok(())
    }

    /// Appends a multi-polygon or a collection, whose parts are tables of their own.
    fn parts(
        &self,
        table: Table<'_>,
        kind: Kind,
        depth: usize,
        out: &mut Geometry,
    ) -> Result<(), ParseError> {
        let parts = table.tables(PARTS)?;
        out.push_parent(kind, parts.len());
        let holds_polygons = kind == Kind::MultiPolygon;
        for part in parts {
            let index = out.nodes.len();
            self.read(part?, if holds_polygons { POLYGON } else { UNKNOWN }, depth + 1, out)?;
            if holds_polygons && out.nodes[index].kind != Kind::Polygon {
                return invalid("a part of its geometry is of the wrong type");
            }
        }
        Ok(())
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
    let kind_at = |index| match (parent, index) {
        (Kind::Polygon, 0) => Kind::Shell,
        (Kind::Polygon, _) => Kind::Hole,
        _ => Kind::LineString,
    };
    out.push_parent(parent, ends.len().max(1));
    if ends.is_empty() {
        push_path(out, kind_at(0), xy);
    }
    let mut start = 0;
    for (index, end) in ends.iter().enumerate() {
        let end = u32::from_le_bytes(*end) as usize;
        push_path(out, kind_at(index), xy.get(start..end).ok_or("its parts are out of order")?);
        start = end;
    }
    Ok(())
}

#[inline]
fn push_path(out: &mut Geometry, kind: Kind, xy: &[RawPosition]) {
    let numbers = xy.iter().map(|pair| pair.map(f64::from_le_bytes));
    out.push_path(kind, numbers.map(|[lon, lat]| LonLat { lon, lat }));
}
