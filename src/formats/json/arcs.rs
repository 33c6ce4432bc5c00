//! The arcs of a TopoJSON topology: the runs of positions that its lines and rings are made of.

use std::io::Write;
use std::path::Path;

use bytes::Bytes;

use super::cursor::Cursor;
use super::position::position;
use crate::formats::codec::binary::Input;
use crate::formats::error::{Limit, ParseError, ReadError, invalid};
use crate::formats::mapping::Spool;
use crate::formats::read::limits::check_vertices;
use crate::model::{Geometry, InputLimits, LonLat};

/// A decoded position is two little-endian doubles.
const POSITION_BYTES: u64 = 16;

/// The member `transform`, which turns the integers of a quantized topology into coordinates.
#[derive(Clone, Copy, serde::Deserialize)]
pub struct Transform {
    scale: [f64; 2],
    translate: [f64; 2],
}

/// The decoded arcs. Any geometry may use any arc, so all are needed at once. They are kept in
/// mapped work files, so that a large topology need not fit in memory.
pub struct Arcs {
    transform: Option<Transform>,
    /// The positions of all the arcs, with the transform applied.
    positions: Bytes,
    /// Where each arc starts in `positions`, and where the last ends, as 64-bit offsets.
    starts: Bytes,
}

impl Arcs {
    /// A topology with no arcs yet, which is enough for points.
    pub fn new(transform: Option<Transform>) -> Self {
        Self { transform, positions: Bytes::new(), starts: Bytes::new() }
    }

    /// Reads the value of the member `arcs`, which is at the cursor.
    pub fn decode(&mut self, cursor: &mut Cursor<'_>, work_dir: &Path) -> Result<(), ParseError> {
        let io_error = |error| ParseError::from(ReadError::Io(error));
        let mut positions = Spool::new(work_dir).map_err(io_error)?;
        let mut starts = Spool::new(work_dir).map_err(io_error)?;
        let mut size = 0_u64;
        starts.write_all(&size.to_le_bytes()).map_err(io_error)?;
        cursor.array(|cursor| {
            let mut sum = LonLat::default();
            let count = cursor.array(|cursor| {
                let written = position(cursor)?;
                // With a transform, each position is written as a step from the one before.
                sum = LonLat { lon: sum.lon + written.lon, lat: sum.lat + written.lat };
                let LonLat { lon, lat } =
                    if self.transform.is_some() { self.dequantize(sum) } else { written };
                let bytes = [lon, lat].map(f64::to_le_bytes);
                positions.write_all(bytes.as_flattened()).map_err(io_error)
            })?;
            Limit::Vertices.check(count, cursor.limits)?;
            size += POSITION_BYTES * count as u64;
            starts.write_all(&size.to_le_bytes()).map_err(io_error)
        })?;
        self.positions = positions.map().map_err(io_error)?;
        self.starts = starts.map().map_err(io_error)?;
        Ok(())
    }

    /// Applies the topology's transform, if it has one.
    pub fn dequantize(&self, position: LonLat) -> LonLat {
        self.transform.map_or(position, |Transform { scale, translate }| LonLat {
            lon: position.lon * scale[0] + translate[0],
            lat: position.lat * scale[1] + translate[1],
        })
    }

    /// Adds an arc to the path that begins at `start` among the positions of `out`. A negative
    /// `number` stands for an arc in reverse: -1 for arc 0, -2 for arc 1, and so on.
    pub fn append_arc(
        &self,
        number: f64,
        start: usize,
        out: &mut Geometry,
        limits: &InputLimits,
    ) -> Result<(), ParseError> {
        let is_reversed = number < 0.0;
        let index = if is_reversed { -1.0 - number } else { number };
        let mut bounds = Input::at(&self.starts, (index as usize).saturating_mul(8));
        let (Ok(from), Ok(to), 0.0) = (bounds.u64(), bounds.u64(), index.fract()) else {
            return invalid(format!("it uses the arc {number}, which the topology lacks"));
        };
        let (coordinates, _) = self.positions[from..to].as_chunks::<8>();
        let (pairs, _) = coordinates.as_chunks::<2>();
        // Each arc starts where the one before it ended, and that position is kept only once.
        if out.positions.len() > start && !pairs.is_empty() {
            out.positions.pop();
        }
        check_vertices(out, pairs.len(), limits)?;
        let arc = pairs.iter().map(|pair| {
            let [lon, lat] = pair.map(f64::from_le_bytes);
            LonLat { lon, lat }
        });
        if is_reversed {
            out.positions.extend(arc.rev())
        } else {
            out.positions.extend(arc)
        }
        Ok(())
    }
}
