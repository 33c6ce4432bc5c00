//! The shapes of a `.shp` file. Heights and measures follow the positions, and are not read.

use crate::formats::codec::binary::Input;
use crate::formats::codec::rings;
use crate::formats::error::{Limit, ParseError, invalid, no_geometry};
use crate::model::{Geometry, InputLimits, Kind, LonLat};

/// The last digit of a shape's type says what it is, and the tens add heights or measures.
const POLYGON: usize = 5;
const MULTI_POINT: usize = 8;

/// Reads one shape after another, with one buffer for all their positions.
#[derive(Default)]
pub struct ShapeReader {
    positions: Vec<LonLat>,
}

impl ShapeReader {
    /// Reads the content of one record into `out`.
    pub fn read(
        &mut self,
        content: &[u8],
        out: &mut Geometry,
        limits: &InputLimits,
    ) -> Result<(), ParseError> {
        let mut input = Input(content);
        let code = input.u32()?;
        match code {
            0 => return no_geometry(),
            1 | 11 | 21 => {
                out.set_point(LonLat { lon: input.f64()?, lat: input.f64()? });
                return Ok(());
            }
            3 | 5 | 8 | 13 | 15 | 18 | 23 | 25 | 28 => {}
            31 => return invalid("it is a 3D multipatch, which is not read"),
            _ => return invalid(format!("its shape is of the unknown type {code}")),
        }
        let _bounds = input.take(32)?;
        let parts = if code % 10 == MULTI_POINT { 0 } else { input.u32()? };
        let count = input.u32()?;
        let (starts, _) = input.items(parts, 4)?.as_chunks::<4>();
        let (numbers, _) = input.items(count, 16)?.as_chunks::<8>();
        let (pairs, _) = numbers.as_chunks::<2>();
        Limit::Vertices.check(count.max(parts), limits)?;
        self.positions.clear();
        self.positions.extend(pairs.iter().map(|pair| {
            let [lon, lat] = pair.map(f64::from_le_bytes);
            LonLat { lon, lat }
        }));
        if code % 10 == MULTI_POINT {
            out.push_path(Kind::MultiPoint, self.positions.iter().copied());
            return Ok(());
        }
        let starts = starts.iter().map(|start| u32::from_le_bytes(*start) as usize);
        let ends = starts.clone().skip(1).chain([count]);
        let paths: Option<Vec<_>> =
            starts.zip(ends).map(|(start, end)| self.positions.get(start..end)).collect();
        let mut paths = paths.ok_or("its parts are out of order")?;
        paths.retain(|path| !path.is_empty());
        if code % 10 == POLYGON {
            return rings::assemble(&paths, out);
        }
        if paths.len() > 1 {
            out.push_parent(Kind::MultiLineString, paths.len());
        }
        for path in paths {
            out.push_path(Kind::LineString, path.iter().copied());
        }
        Ok(())
    }
}
