//! The same geometries read and written by our codecs and by geozero, for timing side by side.

use std::hint::black_box;
use std::io;

use geozero::GeozeroGeometry;
use geozero::wkb::Wkb;
use geozero::wkt::Wkt;

use super::geozero_builder::Builder;
use crate::model::{Geometry, InputLimits};

/// Whose code does the work.
#[derive(Clone, Copy, Debug)]
pub enum Codec {
    Ours,
    Geozero,
}

/// Some geometries, in each form that a codec starts from.
pub struct Geometries {
    parsed: Vec<Geometry>,
    wkb: Vec<Vec<u8>>,
    wkt: Vec<String>,
    limits: InputLimits,
}

impl Geometries {
    /// Reads the geometries, and checks that both codecs give the same results for them.
    pub fn from_wkt(wkt: Vec<String>) -> io::Result<Self> {
        let limits = InputLimits::default();
        let mut parsed = Vec::new();
        let mut wkb = Vec::new();
        Geometry::read_each_wkt(&wkt, &limits, |geometry| {
            let mut bytes = Vec::new();
            geometry.write_wkb(&mut bytes);
            wkb.push(bytes);
            parsed.push(geometry.clone());
        })?;
        let geometries = Self { parsed, wkb, wkt, limits };
        geometries.check(Codec::Ours)?;
        geometries.check(Codec::Geozero)?;
        Ok(geometries)
    }

    /// Reads them all from WKB.
    pub fn read_wkb(&self, codec: Codec) -> io::Result<()> {
        self.visit_wkb(codec, discard)
    }

    /// Reads them all from WKT.
    pub fn read_wkt(&self, codec: Codec) -> io::Result<()> {
        self.visit_wkt(codec, discard)
    }

    /// Replaces what is in `out` with the WKB of them all.
    pub fn write_wkb(&self, codec: Codec, out: &mut Vec<u8>) -> io::Result<()> {
        out.clear();
        for geometry in &self.parsed {
            match codec {
                Codec::Ours => geometry.write_wkb(out),
                Codec::Geozero => geometry.write_wkb_with_geozero(out)?,
            }
        }
        Ok(())
    }

    fn check(&self, codec: Codec) -> io::Result<()> {
        let mut from_wkb = Vec::new();
        self.visit_wkb(codec, |geometry| from_wkb.push(geometry.clone()))?;
        let mut from_wkt = Vec::new();
        self.visit_wkt(codec, |geometry| from_wkt.push(geometry.clone()))?;
        let mut written = Vec::new();
        self.write_wkb(codec, &mut written)?;
        if from_wkb != self.parsed || from_wkt != self.parsed || written != self.wkb.concat() {
            return Err(io::Error::other(format!("the codec {codec:?} gives other geometries")));
        }
        Ok(())
    }

    fn visit_wkb(&self, codec: Codec, visit: impl FnMut(&Geometry)) -> io::Result<()> {
        match codec {
            Codec::Ours => Geometry::read_each_wkb(&self.wkb, &self.limits, visit),
            Codec::Geozero => self.visit_with_geozero(self.wkb.iter().map(Wkb), visit),
        }
    }

    fn visit_wkt(&self, codec: Codec, visit: impl FnMut(&Geometry)) -> io::Result<()> {
        match codec {
            Codec::Ours => Geometry::read_each_wkt(&self.wkt, &self.limits, visit),
            Codec::Geozero => self.visit_with_geozero(self.wkt.iter().map(Wkt), visit),
        }
    }

    fn visit_with_geozero(
        &self,
        inputs: impl Iterator<Item = impl GeozeroGeometry>,
        mut visit: impl FnMut(&Geometry),
    ) -> io::Result<()> {
        let mut builder = Builder::new(&self.limits);
        for input in inputs {
            builder.geometry.clear();
            input.process_geom(&mut builder).map_err(io::Error::other)?;
            visit(&builder.geometry);
        }
        Ok(())
    }
}

/// Keeps the compiler from skipping the work that made a geometry.
fn discard(geometry: &Geometry) {
    black_box(geometry);
}
