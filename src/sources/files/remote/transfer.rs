//! Brings bytes of one remote file, through cuts and silences, and never those of two versions.

use std::ops::Range;

use bytes::{Bytes, BytesMut};
use reqwest::header::{HeaderMap, HeaderValue, IF_MATCH, IF_RANGE, RANGE};
use reqwest::{Response, StatusCode};

use super::client::{Client, pause};
use super::meter::Meter;
use super::version::{ContentRange, Version, encoding};
use super::{Address, RemoteFile};
use crate::formats::FileSet;
use crate::sources::files::error::FetchError;
use crate::sources::files::target::{BUFFER_BYTES, Target};
use crate::storage::Retries;

/// The requests for one file.
pub struct Transfer<'a> {
    client: &'a Client,
    meter: &'a Meter<'a>,
    file: &'a RemoteFile,
    place: String,
}

/// Where bytes go as they come.
struct Sink<'a> {
    /// With no target, they all stay in the buffer.
    target: Option<&'a Target>,
    /// Where the buffer's first byte belongs.
    offset: u64,
    buffer: BytesMut,
}

impl<'a> Sink<'a> {
    fn new(target: Option<&'a Target>, offset: u64) -> Self {
        Self { target, offset, buffer: BytesMut::new() }
    }

    async fn push(&mut self, bytes: &[u8]) -> Result<(), FetchError> {
        self.buffer.extend_from_slice(bytes);
        if self.buffer.len() >= BUFFER_BYTES { self.flush().await } else { Ok(()) }
    }

    async fn flush(&mut self) -> Result<(), FetchError> {
        let Some(target) = self.target else { return Ok(()) };
        let bytes = self.buffer.split().freeze();
        let offset = self.offset;
        self.offset += bytes.len() as u64;
        target.write(offset, bytes).await
    }
}

impl<'a> Transfer<'a> {
    pub fn new(client: &'a Client, meter: &'a Meter<'a>, file: &'a RemoteFile) -> Self {
        Self { client, meter, file, place: client.place(&file.address) }
    }

    /// A range of a divisible file.
    pub async fn read(&self, range: Range<u64>) -> Result<Bytes, FetchError> {
        let mut sink = Sink::new(None, 0);
        self.bring(range, &mut sink).await?;
        Ok(sink.buffer.freeze())
    }

    /// Writes a range of a divisible file at `offset`.
    pub async fn write(
        &self,
        range: Range<u64>,
        target: &Target,
        offset: u64,
    ) -> Result<(), FetchError> {
        let mut sink = Sink::new(Some(target), offset);
        self.bring(range, &mut sink).await?;
        sink.flush().await
    }

    /// After a fault, goes on from where it stopped.
    async fn bring(&self, mut rest: Range<u64>, sink: &mut Sink<'_>) -> Result<(), FetchError> {
        let mut retries = Retries::default();
        while !rest.is_empty() {
            let earlier_start = rest.start;
            let outcome = self.bring_some(&mut rest, sink).await;
            match outcome {
                // A server that gets on between its cuts is asked again at once.
                Err(FetchError::Failing { .. }) | Ok(()) if rest.start > earlier_start => {
                    retries = Retries::default();
                }
                Ok(()) => pause(&mut retries, self.cut_short()).await?,
                Err(error) => pause(&mut retries, error).await?,
            }
        }
        Ok(())
    }

    /// Makes one request, and moves the start of `rest` past what that brings.
    async fn bring_some(
        &self,
        rest: &mut Range<u64>,
        sink: &mut Sink<'_>,
    ) -> Result<(), FetchError> {
        let mut response = self.get(self.range_headers(rest)).await?;
        // Not every server heeds a condition, so the answer is checked too.
        let version = Version::of(&response);
        let listed = &self.file.version;
        let is_resized = version.size.is_some_and(|size| Some(size) != listed.size);
        if is_resized || !version.has_validator_of(listed) {
            return Err(self.changed());
        }
        // A server may send the whole file, or other bounds than it was asked for.
        let mut sent = 0..u64::MAX;
        if response.status() == StatusCode::PARTIAL_CONTENT {
            let range = ContentRange::of(&response).map(|range| range.start..range.end);
            let range = range.filter(|range| range.contains(&rest.start));
            sent = range.ok_or_else(|| self.wrong_range())?;
        }
        while !rest.is_empty() && !sent.is_empty() {
            let Some(chunk) = self.client.chunk(&mut response, &self.place).await? else { break };
            let length = chunk.len() as u64;
            self.meter.receive(length);
            let first = (rest.start - sent.start).min(length);
            let end = (rest.end.min(sent.end) - sent.start).min(length);
            sink.push(&chunk[first as usize..end as usize]).await?;
            if sink.target.is_some() {
                self.meter.advance(end - first)?;
            }
            rest.start += end - first;
            sent.start += length;
        }
        Ok(())
    }

    fn range_headers(&self, range: &Range<u64>) -> HeaderMap {
        let validator = self.file.version.validator.clone().unwrap_or_default();
        let condition = match self.file.address {
            Address::Web(_) => (IF_RANGE, validator),
            _ => (IF_MATCH, format!("\"{}\"", validator.trim_matches('"'))),
        };
        let headers = [(RANGE, format!("bytes={}-{}", range.start, range.end - 1)), condition];
        let valid = |(name, text): (_, String)| Some((name, HeaderValue::try_from(text).ok()?));
        headers.into_iter().filter_map(valid).collect()
    }

    /// Fills `target` from a single answer, and so starts again after a fault. Tells which version
    /// that was, and its length. The listed size must have been reserved.
    pub async fn write_whole(&self, target: &Target) -> Result<(Version, u64), FetchError> {
        let mut retries = Retries::default();
        let mut counts = Counts { reserved: self.file.version.size.unwrap_or_default(), shown: 0 };
        loop {
            match self.write_answer(target, &mut counts).await {
                Err(error) => pause(&mut retries, error).await?,
                done => return done,
            }
        }
    }

    async fn write_answer(
        &self,
        target: &Target,
        counts: &mut Counts,
    ) -> Result<(Version, u64), FetchError> {
        let mut response = self.get(HeaderMap::new()).await?;
        if response.status() == StatusCode::PARTIAL_CONTENT {
            return Err(self.wrong_range());
        }
        let mut version = Version::of(&response);
        let mut expected = version.size;
        if version.has_validator_of(&self.file.version) {
            // The next listing will tell it as the last did, and must not seem to be news.
            version = self.file.version.clone();
            // Where the end of the connection ends the body, only this shows a cut.
            expected = expected.or(version.size.filter(|_| encoding(&response).is_none()));
        }
        self.meter.reserve(raise(&mut counts.reserved, expected.unwrap_or_default()))?;
        target.with(|file| file.set_len(0))?;
        let mut sink = Sink::new(Some(target), 0);
        let mut length = 0;
        while let Some(chunk) = self.client.chunk(&mut response, &self.place).await? {
            length += chunk.len() as u64;
            self.meter.receive(chunk.len() as u64);
            self.meter.reserve(raise(&mut counts.reserved, length))?;
            self.meter.advance(raise(&mut counts.shown, length))?;
            sink.push(&chunk).await?;
        }
        if expected.is_some_and(|expected| length < expected) {
            return Err(self.cut_short());
        }
        sink.flush().await?;
        Ok((version, length))
    }

    /// An answer with content that can be read.
    async fn get(&self, headers: HeaderMap) -> Result<Response, FetchError> {
        let response = match self.client.get(&self.file.address, headers).await {
            Ok(response) if response.status().is_success() => response,
            // It was there when it was listed, with these bytes and this validator.
            Ok(_) | Err(FetchError::NotFound { .. }) => return Err(self.changed()),
            Err(error) => return Err(error),
        };
        // The readers know gzip and zstd by their first bytes, and unpack them within the limits.
        // They do not look into the members of a set.
        let is_member = FileSet::may_hold(&self.file.path) && !self.file.path.ends_with(".gpkg");
        match encoding(&response).as_deref() {
            None => Ok(response),
            Some("gzip" | "x-gzip" | "zstd") if !is_member => Ok(response),
            Some(_) => {
                let why = "the server insists on a Content-Encoding that cannot be read here. \
                           Download the file, and name the copy";
                Err(FetchError::refused(&self.place, why))
            }
        }
    }

    pub fn changed(&self) -> FetchError {
        FetchError::Changed { place: self.place.clone() }
    }

    fn cut_short(&self) -> FetchError {
        FetchError::failing(&self.place, "its answer ended early")
    }

    fn wrong_range(&self) -> FetchError {
        let why =
            "the server sent other bytes than were asked for. Download the file, and name the copy";
        FetchError::refused(&self.place, why)
    }
}

/// How far any answer for a whole file has come, so that what comes again is not counted again.
struct Counts {
    reserved: u64,
    shown: u64,
}

/// Raises `mark` to `value`, and tells by how much.
fn raise(mark: &mut u64, value: u64) -> u64 {
    let gain = value.saturating_sub(*mark);
    *mark += gain;
    gain
}
