//! Finds the items of a JSON text and the members of its objects by their brackets, without parsing
//! them.

use std::borrow::Cow;
use std::ops::Range;

use super::crs_member::crs_name;
use super::cursor::value_end;
use crate::formats::error::ReadError;
use crate::formats::read::job::PART_BYTES;
use crate::formats::read::location::{Locator, line_at};
use crate::model::excerpt;

/// The name, in its quotes, of the array in a collection.
pub const FEATURES: &[u8] = b"\"features\"";
/// Starts each record of a GeoJSON text sequence (RFC 8142).
pub const RECORD_SEPARATOR: u8 = 0x1e;

/// The offset of the first byte from `from` on that is not white space or a separator of values.
pub fn skip_separators(bytes: &[u8], from: usize) -> usize {
    let separates =
        |&&byte: &&u8| byte.is_ascii_whitespace() || matches!(byte, b',' | RECORD_SEPARATOR);
    from + bytes[from..].iter().take_while(separates).count()
}

/// One member of an object.
pub struct Member<'a> {
    /// In its quotes.
    pub key: &'a [u8],
    pub value: Range<usize>,
}

impl Member<'_> {
    /// Whether its name is `name`, written with no escapes.
    pub fn is(&self, name: &str) -> bool {
        &self.key[1..self.key.len() - 1] == name.as_bytes()
    }

    pub fn name(&self) -> Cow<'_, str> {
        serde_json::from_slice::<String>(self.key)
            .map_or_else(|_| String::from_utf8_lossy(self.key), Cow::Owned)
    }
}

/// The members of the object at `offset`, up to the first error.
pub fn members(bytes: &[u8], offset: usize) -> impl Iterator<Item = Result<Member<'_>, ReadError>> {
    let mut splitter = Splitter::starting_at(bytes, offset);
    let mut is_open = false;
    let mut next = move || {
        if !std::mem::replace(&mut is_open, true) {
            splitter.expect(b'{')?;
        }
        let Some(key) = splitter.key()? else { return Ok(None) };
        let length = splitter.value()?.len();
        Ok(Some(Member { key, value: splitter.offset - length..splitter.offset }))
    };
    let mut has_ended = false;
    std::iter::from_fn(move || {
        let member = if has_ended { None } else { next().transpose() };
        has_ended = !matches!(member, Some(Ok(_)));
        member
    })
}

/// What a [`Splitter`] is in the middle of.
#[derive(Clone, Copy, PartialEq)]
enum Level {
    /// It is outside any array or object.
    Top,
    /// It is in a bare array of features.
    InArray,
    /// It is in the array `features` of a collection.
    InCollection,
    /// It has returned an error, and returns nothing more.
    Failed,
}

/// An iterator over parts: ranges of whole features, from any run of collections, arrays, features
/// and geometries. It checks the JSON around the features, but of a feature only that it closes.
pub struct Splitter<'a> {
    bytes: &'a [u8],
    offset: usize,
    level: Level,
    /// An outermost object with an array of this name, in its quotes, stands for that array's items.
    pub list_key: Option<&'a [u8]>,
    /// The `crs` member of the object that is being gone through.
    crs: Option<&'a [u8]>,
    /// The names of the coordinate systems of the collections that have ended, with `None` for one
    /// that names none. Only the first two different ones are kept.
    pub systems: Vec<Option<String>>,
}

impl<'a> Splitter<'a> {
    /// Splits the JSON from `offset` on. Lines still count from the start.
    pub fn starting_at(bytes: &'a [u8], offset: usize) -> Self {
        Self {
            bytes,
            offset,
            level: Level::Top,
            list_key: Some(FEATURES),
            crs: None,
            systems: Vec::new(),
        }
    }

    /// The offset just inside the array `features`, if the value at `offset` is an object with one.
    pub fn first_feature(bytes: &'a [u8], offset: usize) -> Option<usize> {
        let mut splitter = Self::starting_at(bytes, offset);
        splitter.enter_collection().then_some(splitter.offset)
    }

    /// The name of the coordinate system that the first collection gives before its features.
    pub fn leading_crs(mut self) -> Option<String> {
        self.enter_collection().then_some(self.crs).flatten().and_then(crs_name)
    }

    /// Goes to the first feature, if the next value is a collection.
    fn enter_collection(&mut self) -> bool {
        self.offset = skip_separators(self.bytes, self.offset) + 1;
        self.bytes.get(self.offset - 1) == Some(&b'{') && self.seek_features().unwrap_or(false)
    }

    /// The next run of features with only separators between them, of about [`PART_BYTES`].
    fn next_range(&mut self) -> Result<Option<Range<usize>>, ReadError> {
        let mut range: Option<Range<usize>> = None;
        while range.as_ref().is_none_or(|range| range.len() < PART_BYTES) {
            let start = skip_separators(self.bytes, self.offset);
            self.offset = start;
            let is_feature = match (self.level, self.bytes.get(start)) {
                (Level::Top, None) | (Level::Failed, _) => break,
                (Level::Top, Some(b'[')) => {
                    self.offset += 1;
                    self.crs = None;
                    self.level = Level::InArray;
                    false
                }
                (Level::Top, Some(b'{')) => {
                    self.offset += 1;
                    self.crs = None;
                    let is_collection = self.seek_features()?;
                    self.level = if is_collection { Level::InCollection } else { Level::Top };
                    !is_collection
                }
                (Level::Top, Some(_)) => return Err(self.unexpected("a JSON object")),
                (_, Some(b']')) => {
                    self.close_array()?;
                    false
                }
                _ => {
                    self.value()?;
                    true
                }
            };
            if is_feature {
                range = Some(range.map_or(start, |range| range.start)..self.offset);
            } else if range.is_some() {
                break;
            }
        }
        Ok(range)
    }

    /// Steps over the end of an array of features and the rest of its collection, and notes the
    /// collection's coordinate system.
    fn close_array(&mut self) -> Result<(), ReadError> {
        self.offset += 1;
        // A collection may have the member `features` more than once.
        if self.level == Level::InCollection && self.seek_features()? {
            return Ok(());
        }
        self.level = Level::Top;
        let system = self.crs.and_then(crs_name);
        if self.systems.len() < 2 && !self.systems.contains(&system) {
            self.systems.push(system);
        }
        Ok(())
    }

    /// Goes through an object's members. Returns true just inside its array `features`, or false
    /// past the object's end.
    fn seek_features(&mut self) -> Result<bool, ReadError> {
        while let Some(key) = self.key()? {
            let is_array = self.bytes.get(skip_separators(self.bytes, self.offset)) == Some(&b'[');
            if Some(key) == self.list_key && is_array {
                self.expect(b'[')?;
                return Ok(true);
            }
            let value = self.value()?;
            if key == b"\"crs\"" {
                self.crs = Some(value);
            }
        }
        Ok(false)
    }

    /// The next member's name in its quotes, or nothing at the object's end.
    fn key(&mut self) -> Result<Option<&'a [u8]>, ReadError> {
        self.offset = skip_separators(self.bytes, self.offset);
        match self.bytes.get(self.offset) {
            Some(b'}') => {
                self.offset += 1;
                Ok(None)
            }
            Some(b'"') => {
                let key = self.value()?;
                self.expect(b':')?;
                Ok(Some(key))
            }
            _ => Err(self.unexpected("a member's name in double quotes")),
        }
    }

    fn expect(&mut self, byte: u8) -> Result<(), ReadError> {
        self.offset = skip_separators(self.bytes, self.offset);
        if self.bytes.get(self.offset) != Some(&byte) {
            return Err(self.unexpected(&format!("'{}'", char::from(byte))));
        }
        self.offset += 1;
        Ok(())
    }

    /// Steps over the next value, and returns its text.
    fn value(&mut self) -> Result<&'a [u8], ReadError> {
        let start = skip_separators(self.bytes, self.offset);
        self.offset = start;
        self.offset = match value_end(self.bytes, start) {
            Some(end) if end > start => end,
            Some(_) => return Err(self.unexpected("a value")),
            None => return Err(self.cut_short()),
        };
        Ok(&self.bytes[start..self.offset])
    }

    fn cut_short(&self) -> ReadError {
        let end = self.bytes.trim_ascii_end().len();
        let line = line_at(self.bytes, end);
        let open = line_at(self.bytes, self.offset);
        let what = if open < line {
            format!("the JSON that opens on line {open} never closes")
        } else {
            "the JSON ends before it closes".into()
        };
        ReadError::CutShort { location: Locator::Text(self.bytes).location(end), what }
    }

    fn unexpected(&self, wanted: &str) -> ReadError {
        let rest = &self.bytes[self.offset..];
        if rest.is_empty() {
            return self.cut_short();
        }
        let found = excerpt(&String::from_utf8_lossy(&rest[..rest.len().min(20)]));
        let what = format!("the JSON has {found} where {wanted} belongs");
        ReadError::Malformed { location: Locator::Text(self.bytes).location(self.offset), what }
    }
}

impl Iterator for Splitter<'_> {
    type Item = Result<Range<usize>, ReadError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_range().inspect_err(|_| self.level = Level::Failed).transpose()
    }
}
