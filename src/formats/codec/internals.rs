//! The codecs of geometries, for `crate::internals` to time. They are methods of [`Geometry`] so
//! that this module can stay private to `formats`.

use std::io;

use geozero::wkb::{WkbDialect, WkbWriter};

use super::{events, wkb, wkt};
use crate::formats::error::ParseError;
use crate::formats::read::rows::Draft;
use crate::model::{Geometry, InputLimits};

impl Geometry {
    /// Reads each of `inputs` as WKB, and shows it to `visit`.
    pub fn read_each_wkb(
        inputs: &[Vec<u8>],
        limits: &InputLimits,
        visit: impl FnMut(&Self),
    ) -> io::Result<()> {
        read_each(inputs, |bytes, draft| wkb::parse(bytes, draft, limits), visit)
    }

    /// Reads each of `inputs` as WKT, and shows it to `visit`.
    pub fn read_each_wkt(
        inputs: &[String],
        limits: &InputLimits,
        visit: impl FnMut(&Self),
    ) -> io::Result<()> {
        read_each(inputs, |text, draft| wkt::parse(text, draft, limits), visit)
    }

    /// Appends the geometry as a Parquet export does.
    pub fn write_wkb(&self, out: &mut Vec<u8>) {
        wkb::write(out, self);
    }

    /// Appends the same bytes with geozero, which refuses an empty point.
    pub fn write_wkb_with_geozero(&self, out: &mut Vec<u8>) -> io::Result<()> {
        events::process(self, &mut WkbWriter::new(out, WkbDialect::Wkb))
    }
}

/// Reads every input into one draft, as an import does.
fn read_each<T>(
    inputs: &[T],
    parse: impl Fn(&T, &mut Draft<'_>) -> Result<(), ParseError>,
    mut visit: impl FnMut(&Geometry),
) -> io::Result<()> {
    let mut draft = Draft::default();
    for input in inputs {
        draft.geometry.clear();
        parse(input, &mut draft).map_err(|error| io::Error::other(format!("{error:?}")))?;
        visit(&draft.geometry);
    }
    Ok(())
}
