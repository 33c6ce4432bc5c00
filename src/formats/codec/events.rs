//! Tells a geometry to one of geozero's writers.

use std::io;

use geozero::GeomProcessor;
use geozero::error::Result as Outcome;

use crate::model::{Geometry, Kind, LonLat, Node};

pub fn tell(geometry: &Geometry, to: &mut impl GeomProcessor) -> io::Result<()> {
    let mut events = Events { nodes: &geometry.nodes, positions: &geometry.positions };
    events.emit(to, true, 0).map_err(io::Error::other)
}

/// The part of a geometry that is still to be told to a processor.
struct Events<'a> {
    nodes: &'a [Node],
    positions: &'a [LonLat],
}

impl Events<'_> {
    /// Tells one node and all below it. `tagged` is false for a part of a polygon or multi-part.
    fn emit(&mut self, to: &mut impl GeomProcessor, tagged: bool, index: usize) -> Outcome<()> {
        let Some(&Node { kind, count }) = self.nodes.split_off_first() else { return Ok(()) };
        match kind {
            Kind::Point if count == 0 => return to.empty_point(index),
            Kind::Point => to.point_begin(index),
            Kind::MultiPoint => to.multipoint_begin(count, index),
            Kind::LineString | Kind::Shell | Kind::Hole => {
                to.linestring_begin(tagged, count, index)
            }
            Kind::Polygon => to.polygon_begin(tagged, count, index),
            Kind::MultiLineString => to.multilinestring_begin(count, index),
            Kind::MultiPolygon => to.multipolygon_begin(count, index),
            Kind::Collection => to.geometrycollection_begin(count, index),
        }?;
        for child in 0..count {
            if !kind.is_path() {
                self.emit(to, kind == Kind::Collection, child)?;
            } else if let Some(position) = self.positions.split_off_first() {
                to.xy(position.lon, position.lat, child)?;
            }
        }
        match kind {
            Kind::Point => to.point_end(index),
            Kind::MultiPoint => to.multipoint_end(index),
            Kind::LineString | Kind::Shell | Kind::Hole => to.linestring_end(tagged, index),
            Kind::Polygon => to.polygon_end(tagged, index),
            Kind::MultiLineString => to.multilinestring_end(index),
            Kind::MultiPolygon => to.multipolygon_end(index),
            Kind::Collection => to.geometrycollection_end(index),
        }
    }
}
