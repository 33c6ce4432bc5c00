//! What an answer's headers tell of a file's content.

use chrono::{DateTime, FixedOffset};
use reqwest::header::{
    AsHeaderName, CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_RANGE, DATE, ETAG, LAST_MODIFIED,
};
use reqwest::{Response, StatusCode};

/// How old a time of modification must be to tell versions apart, whatever the server's clocks do.
const SETTLED_SECONDS: i64 = 60;

/// One state of a file.
#[derive(Clone, PartialEq)]
pub struct Version {
    pub size: Option<u64>,
    /// The ETag, or else the time of modification, as the server wrote it.
    pub validator: Option<String>,
}

/// The bytes of a file that a partial answer holds.
pub struct ContentRange {
    pub start: u64,
    pub end: u64,
    pub size: Option<u64>,
}

impl Version {
    pub fn of(response: &Response) -> Self {
        let size = match response.status() {
            StatusCode::PARTIAL_CONTENT => ContentRange::of(response).and_then(|range| range.size),
            _ => header(response, CONTENT_LENGTH).and_then(|length| length.parse().ok()),
        };
        // A time of this very second says nothing: the file may change again within it, and pages
        // that are made on demand always have one.
        let is_past = age(response).is_none_or(|seconds| seconds != 0);
        let modified = header(response, LAST_MODIFIED).filter(|_| is_past);
        Self { size, validator: header(response, ETAG).or(modified).map(str::to_owned) }
    }

    /// Whether both have a validator, and it is the same. Some buckets list ETags without their
    /// quotes, and servers weaken those of what they compress.
    pub fn has_validator_of(&self, other: &Self) -> bool {
        self.validator.is_some() && self.bare_validator() == other.bare_validator()
    }

    /// Whether the two are known to differ.
    pub fn contradicts(&self, other: &Self) -> bool {
        self.validator.is_some() && other.validator.is_some() && !self.has_validator_of(other)
    }

    pub fn stamp(&self) -> Option<String> {
        Some(format!("{} {}", self.size.unwrap_or_default(), self.bare_validator()?))
    }

    fn bare_validator(&self) -> Option<&str> {
        Some(self.validator.as_ref()?.trim_start_matches("W/").trim_matches('"'))
    }
}

impl ContentRange {
    /// Reads a header like `bytes 0-99/1234`, in which the size may be `*`.
    pub fn of(response: &Response) -> Option<Self> {
        let (range, size) =
            header(response, CONTENT_RANGE)?.strip_prefix("bytes")?.split_once('/')?;
        let (first, last) = range.trim_start_matches([' ', '=']).split_once('-')?;
        let end = last.parse::<u64>().ok()?.checked_add(1)?;
        Some(Self { start: first.parse().ok()?, end, size: size.parse().ok() })
    }
}

/// Whether answers with the validator of this one are sure to be of the same bytes.
pub fn is_strong(response: &Response) -> bool {
    match header(response, ETAG) {
        Some(tag) => !tag.starts_with("W/"),
        None => age(response).is_some_and(|seconds| seconds >= SETTLED_SECONDS),
    }
}

/// How the body is compressed, if it is.
pub fn encoding(response: &Response) -> Option<String> {
    let encodings = header(response, CONTENT_ENCODING)?.to_ascii_lowercase();
    // Some buckets keep `aws-chunked` from an upload, though they have undone it.
    let mut encodings = encodings.split(',').map(str::trim);
    encodings
        .find(|name| !["identity", "aws-chunked", "", "utf-8"].contains(name))
        .map(str::to_owned)
}

pub fn header(response: &Response, name: impl AsHeaderName) -> Option<&str> {
    response.headers().get(name)?.to_str().ok()
}

pub fn time(response: &Response, name: impl AsHeaderName) -> Option<DateTime<FixedOffset>> {
    DateTime::parse_from_rfc2822(header(response, name)?).ok()
}

/// The seconds since the file was modified, by the server's clock.
fn age(response: &Response) -> Option<i64> {
    Some((time(response, DATE)? - time(response, LAST_MODIFIED)?).num_seconds())
}
