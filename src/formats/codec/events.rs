//! Passes a geometry to one of geozero's writers, as the calls that those expect.

use std::io;

use geozero::GeomProcessor;

use crate::model::{Geometry, Kind, LonLat, Node};

/// Calls `processor` at the start and end of each part of `geometry`, and at each position.
pub fn process(geometry: &Geometry, processor: &mut impl GeomProcessor) -> io::Result<()> {
    let mut events = Events { nodes: &geometry.nodes, positions: &geometry.positions };
    events.emit(processor, true, 0).map_err(io::Error::other)
}

/// The part of a geometry that is still to be passed to a processor.
struct Events<'a> {
    nodes: &'a [Node],
    positions: &'a [LonLat],
}

impl Events<'_> {
    /// Passes on one node and all below it. `index` counts it among its siblings. `tagged` is
    /// geozero's word for a geometry that states its own type, which a ring or a part of a
    /// multi-part geometry does not.
    fn emit(
        &mut self,
        processor: &mut impl GeomProcessor,
        tagged: bool,
        index: usize,
    ) -> geozero::error::Result<()> {
        let Some(&Node { kind, count }) = self.nodes.split_off_first() else { return Ok(()) };
        match kind {
            Kind::Point if count == 0 => return processor.empty_point(index),
            Kind::Point => processor.point_begin(index),
            Kind::MultiPoint => processor.multipoint_begin(count, index),
            Kind::LineString | Kind::Shell | Kind::Hole => {
                processor.linestring_begin(tagged, count, index)
            }
            Kind::Polygon => processor.polygon_begin(tagged, count, index),
            Kind::MultiLineString => processor.multilinestring_begin(count, index),
            Kind::MultiPolygon => processor.multipolygon_begin(count, index),
            Kind::Collection => processor.geometrycollection_begin(count, index),
        }?;
        for child in 0..count {
            if !kind.is_path() {
                self.emit(processor, kind == Kind::Collection, child)?;
            } else if let Some(position) = self.positions.split_off_first() {
                processor.xy(position.lon, position.lat, child)?;
            }
        }
        match kind {
            Kind::Point => processor.point_end(index),
            Kind::MultiPoint => processor.multipoint_end(index),
            Kind::LineString | Kind::Shell | Kind::Hole => processor.linestring_end(tagged, index),
            Kind::Polygon => processor.polygon_end(tagged, index),
            Kind::MultiLineString => processor.multilinestring_end(index),
            Kind::MultiPolygon => processor.multipolygon_end(index),
            Kind::Collection => processor.geometrycollection_end(index),
        }
    }
}
