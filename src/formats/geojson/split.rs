//! Finds the features in a GeoJSON text, without parsing them.

use std::ops::Range;

use memchr::memchr2;

use super::json::value_end;
use crate::formats::ReadError;
use crate::formats::crs::code_named;
use crate::formats::read::job::PART_BYTES;
use crate::formats::read::location::{Locator, line_at};
use crate::model::excerpt;

/// Starts each record of a GeoJSON text sequence (RFC 8142).
pub const RECORD_SEPARATOR: u8 = 0x1e;

/// The first byte from `at` on that is not white space or a separator of values.
pub fn skip_separators(bytes: &[u8], at: usize) -> usize {
    let separates =
        |&&byte: &&u8| byte.is_ascii_whitespace() || matches!(byte, b',' | RECORD_SEPARATOR);
    at + bytes[at..].iter().take_while(separates).count()
}

/// The start of the line after the one that holds `at`.
pub fn line_end(bytes: &[u8], at: usize) -> usize {
    let found = bytes.get(at..).and_then(|rest| memchr2(b'\n', b'\r', rest));
    found.map_or(bytes.len(), |found| at + found + 1)
}

/// Whether the text has a feature on each line, so that a broken line spoils no other.
pub fn is_line_delimited(bytes: &[u8]) -> bool {
    let start = skip_separators(bytes, 0);
    if bytes.get(start) != Some(&b'{') {
        return bytes.get(start) != Some(&b'[');
    }
    let mut document = Document::new(bytes);
    document.at = start + 1;
    let is_collection = matches!(document.seek_features(), Ok(true));
    let second_line = skip_separators(bytes, line_end(bytes, start));
    !is_collection && bytes.get(second_line) == Some(&b'{')
}

/// Ranges of whole lines.
pub fn lines(bytes: &[u8]) -> impl Iterator<Item = Result<Range<usize>, ReadError>> {
    let mut start = 0;
    std::iter::from_fn(move || {
        let range = start..line_end(bytes, start + PART_BYTES);
        start = range.end;
        (!range.is_empty()).then_some(Ok(range))
    })
}

/// Where a [`Document`] is.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    Top,
    InArray,
    InCollection,
    Failed,
}

/// Ranges of whole features, from any run of collections, arrays, features and geometries.
pub struct Document<'a> {
    bytes: &'a [u8],
    at: usize,
    place: Place,
    /// The `crs` member of the object that is being gone through.
    crs: Option<&'a [u8]>,
    /// The names of the coordinate systems of the collections that have ended, without repeats.
    pub systems: Vec<Option<String>>,
}

impl<'a> Document<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, at: 0, place: Place::Top, crs: None, systems: Vec::new() }
    }

    /// The elements of the array at `offset`.
    pub fn array_at(bytes: &'a [u8], offset: usize) -> Self {
        Self { at: offset, ..Self::new(bytes) }
    }

    /// The name of the coordinate system that the first collection gives before its features.
    pub fn leading_crs(bytes: &'a [u8]) -> Option<String> {
        let start = skip_separators(bytes, 0);
        let mut document = Self { at: start + 1, ..Self::new(bytes) };
        let is_collection = bytes.get(start) == Some(&b'{') && document.seek_features().ok()?;
        crs_name(document.crs.filter(|_| is_collection)?)
    }

    /// Calls `member` with each key of the object at `offset` and the range of its value, for as
    /// long as it returns true.
    pub fn members(
        bytes: &'a [u8],
        offset: usize,
        mut member: impl FnMut(&'a [u8], Range<usize>) -> bool,
    ) -> Result<(), ReadError> {
        let mut document = Self { at: offset, ..Self::new(bytes) };
        document.expect(b'{')?;
        while let Some(key) = document.key()? {
            // A collection's features are not gone through just to be told that they are there.
            let length = if key == b"\"features\"" { 0 } else { document.value()?.len() };
            if !member(key, document.at - length..document.at) || length == 0 {
                break;
            }
        }
        Ok(())
    }

    fn next_range(&mut self) -> Result<Option<Range<usize>>, ReadError> {
        let mut range: Option<Range<usize>> = None;
        while range.as_ref().is_none_or(|range| range.len() < PART_BYTES) {
            let start = skip_separators(self.bytes, self.at);
            self.at = start;
            let is_feature = match (self.place, self.bytes.get(start)) {
                (Place::Top, None) | (Place::Failed, _) => break,
                (Place::Top, Some(b'[')) => {
                    (self.at, self.place) = (start + 1, Place::InArray);
                    self.crs = None;
                    false
                }
                (Place::Top, Some(b'{')) => {
                    (self.at, self.crs) = (start + 1, None);
                    let is_collection = self.seek_features()?;
                    self.place = if is_collection { Place::InCollection } else { Place::Top };
                    !is_collection
                }
                (Place::Top, Some(_)) => return Err(self.unexpected("a JSON object")),
                (place, Some(b']')) => {
                    self.at += 1;
                    let has_more = place == Place::InCollection && self.seek_features()?;
                    let system = self.crs.and_then(crs_name);
                    if !has_more && self.systems.len() < 2 && !self.systems.contains(&system) {
                        self.systems.push(system);
                    }
                    self.place = if has_more { Place::InCollection } else { Place::Top };
                    false
                }
                _ => self.value().map(|_| true)?,
            };
            if is_feature {
                range = Some(range.map_or(start, |range| range.start)..self.at);
            } else if range.is_some() {
                break;
            }
        }
        Ok(range)
    }

    /// Goes through an object's members, up to the inside of its `features` or past its end.
    fn seek_features(&mut self) -> Result<bool, ReadError> {
        while let Some(key) = self.key()? {
            if key == b"\"features\"" {
                return self.expect(b'[').map(|()| true);
            }
            match (key, self.value()?) {
                (b"\"crs\"", crs) => self.crs = Some(crs),
                (b"\"geometryType\"", [b'"', b'e', b's', b'r', b'i', ..]) => {
                    return Err(ReadError::Unsupported("Esri JSON"));
                }
                _ => {}
            }
        }
        Ok(false)
    }

    /// The next member's name in its quotes, or nothing at the object's end.
    fn key(&mut self) -> Result<Option<&'a [u8]>, ReadError> {
        self.at = skip_separators(self.bytes, self.at);
        match self.bytes.get(self.at) {
            Some(b'}') => self.expect(b'}').map(|()| None),
            Some(b'"') => self.value().and_then(|key| self.expect(b':').map(|()| Some(key))),
            _ => Err(self.unexpected("a member's name in double quotes")),
        }
    }

    fn expect(&mut self, byte: u8) -> Result<(), ReadError> {
        self.at = skip_separators(self.bytes, self.at);
        if self.bytes.get(self.at) != Some(&byte) {
            return Err(self.unexpected(&format!("'{}'", char::from(byte))));
        }
        self.at += 1;
        Ok(())
    }

    fn value(&mut self) -> Result<&'a [u8], ReadError> {
        let start = skip_separators(self.bytes, self.at);
        self.at = start;
        self.at = match value_end(self.bytes, start) {
            Some(end) if end > start => end,
            Some(_) => return Err(self.unexpected("a value")),
            None => return Err(self.cut_short()),
        };
        Ok(&self.bytes[start..self.at])
    }

    fn cut_short(&self) -> ReadError {
        let end = self.bytes.trim_ascii_end().len();
        let line = line_at(self.bytes, end);
        let open = line_at(self.bytes, self.at);
        let what = match open < line {
            true => format!("the JSON that opens on line {open} never closes"),
            false => "the JSON ends before it closes".into(),
        };
        ReadError::CutShort { place: Locator::Text(self.bytes).place(end), what }
    }

    fn unexpected(&self, wanted: &str) -> ReadError {
        let rest = &self.bytes[self.at..];
        if rest.is_empty() {
            return self.cut_short();
        }
        let found = excerpt(&String::from_utf8_lossy(&rest[..rest.len().min(20)]));
        let what = format!("the JSON has {found} where {wanted} belongs");
        ReadError::Malformed { place: Locator::Text(self.bytes).place(self.at), what }
    }
}

impl Iterator for Document<'_> {
    type Item = Result<Range<usize>, ReadError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_range().inspect_err(|_| self.place = Place::Failed).transpose()
    }
}

/// The name in the `crs` member of 2008 GeoJSON.
pub fn crs_name(member: &[u8]) -> Option<String> {
    const LONGEST: usize = 1 << 16;
    let Ok(crs) = serde_json::from_slice::<serde_json::Value>(&member[..member.len().min(LONGEST)])
    else {
        return Some(String::from_utf8_lossy(&member[..member.len().min(100)]).into());
    };
    let found = [&crs["properties"]["name"], &crs["properties"]["code"], &crs];
    let name = found.into_iter().find(|name| !name.is_null())?;
    Some(name.as_str().map_or_else(|| name.to_string(), String::from))
}

/// The EPSG code in the `crs` member of one feature. Where it has none, 0 stands for the unknown.
pub fn crs_code(member: &[u8]) -> Option<u32> {
    crs_name(member).map(|name| code_named(&name).unwrap_or(0))
}
