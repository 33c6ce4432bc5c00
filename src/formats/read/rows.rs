//! What happens to every row between its reader and its sink.
//!
//! A reader parses a row into a [`Draft`] and hands it to [`Rows`]. That checks the limits,
//! converts the positions to WGS 84, applies the setting `types`, and checks that the feature is on
//! the globe. A row that cannot be used is skipped with a warning, or under the setting `strict`
//! refuses the file. Then a [`Selector`] applies `bbox`, `where` and `columns`. The loop over a part is:
//!
//! ```text
//! let mut draft = Draft::default();
//! for (offset, record) in records {
//!     draft.clear();
//!     let outcome = parse(record, &mut draft);
//!     rows.take(offset, outcome, &mut draft)?;
//! }
//! ```

use std::ops::Range;
use std::sync::Arc;

use super::contract::{Chunk, Record};
use super::degenerate;
pub use super::draft::Draft;
use super::job::{Job, Parsed, Pass};
use super::location::{Location, Locator};
use super::report::{SkipCause, utf8};
use super::selector::Selector;
use super::sinks::OpenSink;
use crate::formats::crs::{Crs, Declared};
use crate::formats::error::{Limit, ParseError, ReadError};
use crate::model::{FieldId, Geometry, InputLimits, Kind, LonLat, Node, Value};

/// A chunk ends at this many rows, or at about this many bytes of features.
const CHUNK_ROWS: u32 = if cfg!(test) { 5 } else { 1 << 16 };
const CHUNK_BYTES: usize = 32 << 20;

/// Takes the rows of one part from a reader, and passes them on to sinks in chunks.
///
/// An `offset` says where a row is, for messages. In text it counts bytes from the start of the
/// range that was given to [`enter`](Self::enter), or of the file if none was. In the other formats
/// it is the number of rows of the whole file before that row.
pub struct Rows<'a> {
    job: &'a Job<'a>,
    pass: Pass<'a>,
    pub limits: &'a InputLimits,
    /// Whether the file writes 1,5 for 1.5, which the setting `types` needs to know.
    pub decimal_comma: bool,
    /// The bytes of the file that this part covers, if it is text.
    range: Range<usize>,
    /// The sink of the open chunk. It is made when the chunk gets its first feature.
    sink: Option<Box<dyn OpenSink + 'a>>,
    /// The number of this part's rows before the open chunk.
    chunk_start: u64,
    /// About how many bytes the features of the open chunk take.
    chunk_bytes: usize,
    /// The system that a row named last. The next most likely names it too, which saves a lock.
    recent_crs: Option<CodedCrs>,
    selector: Option<Box<Selector<'a>>>,
    parsed: Parsed,
}

/// A coordinate system with its EPSG code.
struct CodedCrs {
    srid: u32,
    crs: Arc<Crs>,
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
            chunk_start: 0,
            chunk_bytes: 0,
            recent_crs: None,
            selector: Selector::new(job),
            parsed: Parsed::new(job),
        }
    }

    /// Starts on a part of the file's `text`: counts its bytes off as work, checks that it is
    /// UTF-8, and returns it.
    pub fn enter<'t>(&mut self, text: &'t [u8], range: Range<usize>) -> Result<&'t str, ReadError> {
        self.range = range.clone();
        self.advance(range.len())?;
        utf8(text, range)
    }

    /// Counts off some of [`Pass::work`]. Fails once the import is cancelled.
    pub fn advance(&self, units: usize) -> Result<(), ReadError> {
        self.job.advance(units, self.pass.work)
    }

    /// Passes on the row that was read into `draft`, or skips it if `outcome` is an error. An error
    /// from this method refuses the whole file, so the reader should stop.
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

    /// Passes on a row that was parsed without error, or skips it if it fails a check.
    pub fn feature(&mut self, offset: usize, draft: &mut Draft<'_>) -> Result<(), ReadError> {
        if let Err(error) = self.prepare(draft) {
            return self.skip(offset, error);
        }
        if let Some(off_globe) = draft.off_globe() {
            let (cause, reason) = describe_off_globe(off_globe);
            return self.reject(offset, cause, reason);
        }
        let Some(first) = draft.geometry.positions.first() else {
            return self.skip(offset, "its geometry is empty, with no coordinates".into());
        };
        self.parsed.tally.has_wide_longitude |= first.lon.abs() > 90.0;
        if self.selector.is_some() {
            return self.select(offset, draft);
        }
        if draft.geometry.as_point().is_none() {
            let remark = degenerate::repair(&mut draft.geometry);
            self.note_shape(offset, &draft.geometry, remark);
        }
        self.pass_on(offset, draft)
    }

    /// Passes on what the selector keeps of a row. One that it leaves out gets no warning.
    #[inline(never)]
    fn select(&mut self, offset: usize, draft: &mut Draft<'_>) -> Result<(), ReadError> {
        let Some(selector) = &mut self.selector else { return Ok(()) };
        let remark = degenerate::repair(&mut draft.geometry);
        match selector.keeps(draft) {
            Ok(true) => {}
            Ok(false) => {
                self.parsed.tally.unnumbered += 1;
                return if self.chunk_bytes > CHUNK_BYTES { self.end_chunk() } else { Ok(()) };
            }
            Err(error) => return self.skip(offset, error),
        }
        // The row borrows its folders' values, which need not live as long as the reader's draft.
        let mut kept: Draft<'_> = std::mem::take(draft);
        selector.route(&mut kept.attributes);
        self.note_shape(offset, &kept.geometry, remark);
        let outcome = self.pass_on(offset, &kept);
        *draft = kept.recycle();
        outcome
    }

    /// Numbers a row, and gives it to the sink of its chunk.
    #[inline(always)]
    fn pass_on(&mut self, offset: usize, draft: &Draft<'_>) -> Result<(), ReadError> {
        if let Some(remark) = draft.remark {
            self.remark(offset, remark);
        }
        let Draft { geometry, attributes, .. } = draft;
        if self.parsed.tally.rows - self.chunk_start >= CHUNK_ROWS.into() {
            self.end_chunk()?;
        }
        let row = (self.parsed.tally.rows - self.chunk_start) as u32;
        self.parsed.tally.rows += 1;
        let sink = self.sink.get_or_insert_with(|| self.job.sinks.open(self.job.owner()));
        if let Some(remark) = sink.push(Record { row, geometry, attributes })? {
            self.remark(offset, remark);
        }
        if self.chunk_bytes > CHUNK_BYTES { self.end_chunk() } else { Ok(()) }
    }

    /// Notes whether a shape has edges, and the `remark` on its repair if it needed one.
    #[inline]
    fn note_shape(&mut self, offset: usize, shape: &Geometry, remark: Option<&str>) {
        if let Some(remark) = remark {
            self.remark(offset, remark);
        }
        let has_edges = |node: &Node| node.kind == Kind::LineString || node.kind.is_ring();
        self.parsed.tally.has_edges |= shape.nodes.iter().any(has_edges);
    }

    /// Checks the limits, converts the positions to WGS 84, and applies the setting `types`.
    #[inline]
    fn prepare(&mut self, draft: &mut Draft<'_>) -> Result<(), ParseError> {
        let size_of_attribute = |(_, value): &(FieldId, Value<'_>)| match value {
            Value::Text(text) | Value::Json(text) => 1 + text.len(),
            _ => 1,
        };
        let size = draft.attributes.iter().map(size_of_attribute).sum::<usize>();
        Limit::FeatureSize.check(size, self.limits)?;
        Limit::Vertices.check(draft.geometry.positions.len(), self.limits)?;
        self.chunk_bytes +=
            size + 16 * (draft.geometry.positions.len() + draft.geometry.nodes.len());
        let crs = match (draft.srid, &mut self.recent_crs) {
            (None, _) => self.pass.crs,
            (Some(srid), Some(recent)) if srid == recent.srid => &*recent.crs,
            (Some(srid), recent) => {
                let crs = self.job.crs(Declared::Epsg(srid))?;
                &*recent.insert(CodedCrs { srid, crs }).crs
            }
        };
        crs.to_wgs84(&mut draft.geometry.positions)?;
        self.job.casts.apply(&mut draft.attributes, self.decimal_comma)
    }

    /// Skips a row that cannot be read. Refuses the file instead under the setting `strict`, or if
    /// the error is fatal or a limit.
    #[cold]
    pub fn skip(&mut self, offset: usize, error: ParseError) -> Result<(), ReadError> {
        match error {
            ParseError::Truncated => {
                self.reject(offset, SkipCause::Unreadable, "it ends too early".into())
            }
            ParseError::Invalid(reason) => self.reject(offset, SkipCause::Unreadable, reason),
            ParseError::OverLimit(limit) => {
                Err(limit.error(self.limits, Some(self.location(offset))))
            }
            ParseError::Fatal(error) => Err(*error),
        }
    }

    /// Counts a row as skipped, or under the setting `strict` refuses the file.
    fn reject(&mut self, offset: usize, cause: SkipCause, reason: String) -> Result<(), ReadError> {
        if self.job.reading.strict {
            return Err(ReadError::Strict { location: self.location(offset), reason });
        }
        if self.job.reading.selects_rows() {
            self.parsed.tally.unnumbered += 1;
        } else {
            self.parsed.tally.rows += 1;
        }
        self.parsed.tally.skip(self.range.start + offset, cause, reason);
        if self.chunk_bytes > CHUNK_BYTES { self.end_chunk() } else { Ok(()) }
    }

    /// Counts the bytes that were decoded for a row that is then skipped. Otherwise a small file
    /// could expand into bad rows without ever reaching the limit on unpacked bytes.
    pub fn count_skipped_bytes(&mut self, bytes: usize) {
        self.chunk_bytes = self.chunk_bytes.saturating_add(bytes);
    }

    /// Adds a warning about a row without skipping it. Equal remarks make one warning.
    pub fn remark(&mut self, offset: usize, remark: &str) {
        self.parsed.tally.remark(self.range.start + offset, remark);
    }

    /// The line or row at `offset`. In text this counts the lines, so call it only for a message.
    pub fn location(&self, offset: usize) -> Location {
        self.pass.locator.location(self.range.start + offset)
    }

    /// Whether only white space follows this part. It is false unless the file is text.
    pub fn is_last(&self) -> bool {
        match self.pass.locator {
            Locator::Text(text) => text[self.range.end..].trim_ascii_start().is_empty(),
            Locator::Sheet(_) | Locator::Rows => false,
        }
    }

    fn end_chunk(&mut self) -> Result<(), ReadError> {
        if let Some(sink) = self.sink.take() {
            self.parsed
                .chunks
                .push(Chunk { rows_before: self.chunk_start, output: sink.finish()? });
        }
        self.chunk_start = self.parsed.tally.rows;
        let size = std::mem::take(&mut self.chunk_bytes);
        self.job.count_unpacked(if self.pass.expands { size as u64 } else { 0 })
    }

    /// Ends the last chunk, and returns what the part held.
    pub fn finish(mut self) -> Result<Parsed, ReadError> {
        self.end_chunk()?;
        self.parsed.observed = self.selector.map(|selector| selector.finish()).unwrap_or_default();
        Ok(self.parsed)
    }
}

/// Guesses why a position is off the globe, and words the reason for skipping its row.
fn describe_off_globe(LonLat { lon, lat }: LonLat) -> (SkipCause, String) {
    if !(lon.is_finite() && lat.is_finite()) {
        (
            SkipCause::Unreadable,
            format!("the position ({lon}, {lat}) is not a pair of finite numbers"),
        )
    } else if lon.abs() <= 90.0 && lat.abs() <= 180.0 {
        let reason = format!("the latitude {lat} is beyond ±90°, as if swapped with the longitude");
        (SkipCause::Swapped, reason)
    } else {
        let reason = format!("({lon:?}, {lat:?}) is out of range for a longitude and a latitude");
        let is_far = lon.abs().max(lat.abs()) > 360.0;
        (if is_far { SkipCause::Projected } else { SkipCause::Unreadable }, reason)
    }
}
