//! The buffers in which a reader puts a row together.

use crate::model::{FieldId, Geometry, LonLat, Value};

/// A row as a reader fills it in. One draft serves for all the rows of a part, and its text may
/// borrow from the file, so that a row needs no allocation.
#[derive(Default)]
pub struct Draft<'a> {
    /// In the file's own coordinate system, until [`Rows`](super::rows::Rows) converts it.
    pub geometry: Geometry,
    /// The EPSG code that the geometry itself names, as EWKB can. It wins over the file's system.
    pub srid: Option<u32>,
    pub attributes: Vec<(FieldId, Value<'a>)>,
    /// What the warnings should say of the row, if it is kept.
    pub remark: Option<&'static str>,
}

impl<'a> Draft<'a> {
    /// Empties the draft for the next row, and keeps its buffers.
    #[inline]
    pub fn clear(&mut self) {
        self.geometry.clear();
        self.srid = None;
        self.attributes.clear();
        self.remark = None;
    }

    /// Adds an attribute, which is made in its place. `Vec::push` makes it on the stack, and the
    /// processor stalls when it copies in wide pieces what was just written in narrow ones.
    #[inline(always)]
    pub fn push_with(&mut self, field: FieldId, value: impl FnOnce() -> Value<'a>) {
        self.attributes.extend(std::iter::once_with(|| (field, value())));
    }

    /// The first position that is not on the globe, taking the positions to be in degrees.
    /// Longitudes may go up to ±360°, since they wrap.
    #[inline]
    pub fn off_globe(&self) -> Option<LonLat> {
        let on_globe =
            |position: &LonLat| position.lon.abs() <= 360.0 && position.lat.abs() <= 90.0;
        self.geometry.positions.iter().copied().find(|position| !on_globe(position))
    }

    /// Like [`clear`](Self::clear), but the draft gets a new lifetime. It is for a reader whose
    /// values borrow from a buffer that lasts for only one row.
    #[inline]
    pub fn recycle<'b>(self) -> Draft<'b> {
        let Self { mut geometry, mut attributes, .. } = self;
        geometry.clear();
        attributes.clear();
        // Collecting a vector's own items keeps its allocation.
        let attributes = attributes.into_iter().map(|(field, _)| (field, Value::Null)).collect();
        Draft { geometry, srid: None, attributes, remark: None }
    }
}
