//! The door that every feature passes: limits, reprojection, the setting `types`, and the globe.

use std::ops::Range;
use std::sync::Arc;

use super::job::{Job, Parsed, Pass};
use super::limits::Limit;
use super::report::{Fault, Locator, Place, utf8};
use super::sinks::OpenSink;
use crate::formats::crs::{Crs, Declared};
use crate::formats::error::ParseError;
use crate::formats::{ReadError, Record};
use crate::model::{FieldId, Geometry, InputLimits, LonLat, Value};

/// A chunk ends at this many rows, or at about this many bytes of features.
const CHUNK_ROWS: u32 = if cfg!(test) { 5 } else { 1 << 16 };
const CHUNK_BYTES: usize = 32 << 20;

/// A row as a reader fills it in. One serves for all the rows of a part.
#[derive(Default)]
pub struct Draft<'a> {
    pub geometry: Geometry,
    /// The EPSG code that the geometry itself names.
    pub srid: Option<u32>,
    pub attributes: Vec<(FieldId, Value<'a>)>,
}

impl Draft<'_> {
    #[inline]
    pub fn clear(&mut self) {
        self.geometry.clear();
        self.srid = None;
        self.attributes.clear();
    }

    /// A position that is not on the globe, if the positions are in degrees.
    #[inline]
    pub fn stray(&self) -> Option<LonLat> {
        let on_globe = |at: &LonLat| at.lon.abs() <= 360.0 && at.lat.abs() <= 90.0;
        self.geometry.positions.iter().copied().find(|at| !on_globe(at))
    }

    /// The same buffers, emptied, for values that borrow from elsewhere.
    #[inline]
    pub fn recycle<'b>(self) -> Draft<'b> {
        let Self { mut geometry, mut attributes, .. } = self;
        geometry.clear();
        attributes.clear();
        // Collecting a vector's own items keeps its allocation.
        let attributes = attributes.into_iter().map(|(field, _)| (field, Value::Null)).collect();
        Draft { geometry, srid: None, attributes }
    }
}

/// Where a reader puts the rows of one part. A row is found by its `offset`: in text the bytes
/// from the part's start, and else the rows of the file before it.
pub struct Rows<'a> {
    job: &'a Job<'a>,
    pass: Pass<'a>,
    pub limits: &'a InputLimits,
    /// Whether the file writes 1,5 for 1.5.
    pub decimal_comma: bool,
    range: Range<usize>,
    /// The open chunk, the rows before it, and the size of its features.
    sink: Option<Box<dyn OpenSink + 'a>>,
    before: u64,
    size: usize,
    recent_crs: Option<(u32, Arc<Crs>)>,
    parsed: Parsed,
}

impl<'a> Rows<'a> {
    pub fn new(job: &'a Job<'a>, pass: Pass<'a>) -> Self {
        Self {
            job,
            pass,
            limits: job.limits,
            decimal_comma: false,
            range: 0..0,
            sink: None,
            before: 0,
            size: 0,
            recent_crs: None,
            parsed: Parsed::default(),
        }
    }

    /// Starts on a part of the file's `text`, and returns it.
    pub fn enter<'t>(&mut self, text: &'t [u8], range: Range<usize>) -> Result<&'t str, ReadError> {
        self.range = range.clone();
        self.advance(range.len())?;
        utf8(text, range)
    }

    /// Counts off work. Fails once the import is cancelled.
    pub fn advance(&self, units: usize) -> Result<(), ReadError> {
        Ok(self.job.context.progress.advance(units)?)
    }

    /// Passes on the row that was read into `draft`, or skips it for its error.
    #[inline]
    pub fn take(
        &mut self,
        offset: usize,
        outcome: Result<(), ParseError>,
        draft: &mut Draft<'_>,
    ) -> Result<(), ReadError> {
        match outcome {
            Ok(()) => self.feature(offset, draft),
            Err(error) => self.skip(offset, error),
        }
    }

    /// Passes a feature on, or skips it if it has no place on the globe.
    pub fn feature(&mut self, offset: usize, draft: &mut Draft<'_>) -> Result<(), ReadError> {
        if let Err(error) = self.prepare(draft) {
            return self.skip(offset, error);
        }
        let Draft { geometry, attributes, .. } = &*draft;
        if let Some(stray) = draft.stray() {
            let (fault, reason) = describe_stray(stray);
            return self.reject(offset, fault, reason);
        }
        let Some(first) = geometry.positions.first() else {
            return self.skip(offset, "its geometry is empty, with no coordinates".into());
        };
        self.parsed.tally.has_wide_longitude |= first.lon.abs() > 90.0;
        if self.parsed.tally.rows - self.before >= CHUNK_ROWS.into() {
            self.end_chunk()?;
        }
        let row = (self.parsed.tally.rows - self.before) as u32;
        self.parsed.tally.rows += 1;
        let sink = self.sink.get_or_insert_with(|| self.job.sinks.open());
        if let Some(remark) = sink.push(Record { row, geometry, attributes })? {
            self.remark(offset, remark);
        }
        if self.size > CHUNK_BYTES { self.end_chunk() } else { Ok(()) }
    }

    #[inline]
    fn prepare(&mut self, draft: &mut Draft<'_>) -> Result<(), ParseError> {
        let size_of = |(_, value): &(FieldId, Value<'_>)| match value {
            Value::Text(text) | Value::Json(text) => 1 + text.len(),
            _ => 1,
        };
        let size = draft.attributes.iter().map(size_of).sum::<usize>();
        Limit::FeatureSize.check(size, self.limits)?;
        Limit::Vertices.check(draft.geometry.positions.len(), self.limits)?;
        self.size += size + 16 * (draft.geometry.positions.len() + draft.geometry.nodes.len());
        let crs = match (draft.srid, &mut self.recent_crs) {
            (None, _) => self.pass.crs,
            (Some(srid), Some((recent, crs))) if srid == *recent => &**crs,
            (Some(srid), recent) => &*recent.insert((srid, self.job.crs(Declared::Epsg(srid))?)).1,
        };
        crs.to_wgs84(&mut draft.geometry.positions)?;
        self.job.casts.apply(&mut draft.attributes, self.decimal_comma)
    }

    /// Skips an unreadable row. Under `strict`, or for a error that is fatal, refuses the file.
    #[cold]
    pub fn skip(&mut self, offset: usize, error: ParseError) -> Result<(), ReadError> {
        match error {
            ParseError::Truncated => {
                self.reject(offset, Fault::Unreadable, "it ends too early".into())
            }
            ParseError::Invalid(reason) => self.reject(offset, Fault::Unreadable, reason),
            ParseError::OverLimit(limit) => Err(limit.error(self.limits, Some(self.place(offset)))),
            ParseError::Fatal(error) => Err(*error),
        }
    }

    fn reject(&mut self, offset: usize, fault: Fault, reason: String) -> Result<(), ReadError> {
        if self.job.reading.strict {
            return Err(ReadError::Strict { place: self.place(offset), reason });
        }
        self.parsed.tally.skip(self.range.start + offset, fault, reason);
        if self.size > CHUNK_BYTES { self.end_chunk() } else { Ok(()) }
    }

    /// Counts the work that went into a row that is then skipped.
    pub fn wasted(&mut self, bytes: usize) {
        self.size = self.size.saturating_add(bytes);
    }

    /// Notes something about a row that is kept.
    pub fn remark(&mut self, offset: usize, remark: &str) {
        self.parsed.tally.remark(self.range.start + offset, remark);
    }

    pub fn place(&self, offset: usize) -> Place {
        self.pass.source.place(self.range.start + offset)
    }

    /// Whether only white space follows this part.
    pub fn is_last(&self) -> bool {
        match self.pass.source {
            Locator::Text(text) => text[self.range.end..].trim_ascii_start().is_empty(),
            Locator::Sheet(_) | Locator::Rows => false,
        }
    }

    fn end_chunk(&mut self) -> Result<(), ReadError> {
        if let Some(sink) = self.sink.take() {
            self.parsed.chunks.push((self.before, sink.finish()?));
        }
        self.before = self.parsed.tally.rows;
        let size = std::mem::take(&mut self.size);
        self.job.unpack(if self.pass.expands { size as u64 } else { 0 })
    }

    pub fn finish(mut self) -> Result<Parsed, ReadError> {
        self.end_chunk()?;
        Ok(self.parsed)
    }
}

fn describe_stray(LonLat { lon, lat }: LonLat) -> (Fault, String) {
    if !(lon.is_finite() && lat.is_finite()) {
        (Fault::Unreadable, format!("the position ({lon}, {lat}) is not a pair of finite numbers"))
    } else if lon.abs() <= 90.0 && lat.abs() <= 180.0 {
        let reason = format!("the latitude {lat} is beyond ±90°, as if swapped with the longitude");
        (Fault::Swapped, reason)
    } else {
        let reason = format!("({lon:?}, {lat:?}) is out of range for a longitude and a latitude");
        let is_far = lon.abs().max(lat.abs()) > 360.0;
        (if is_far { Fault::Projected } else { Fault::Unreadable }, reason)
    }
}
