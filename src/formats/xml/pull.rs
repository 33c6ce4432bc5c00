//! Walks XML one element at a time, with quick-xml. Names go without their prefixes.
//!
//! Only XML's own entities are expanded, and nothing outside the text is ever opened.

use std::borrow::Cow;

use quick_xml::Reader;
use quick_xml::errors::Error;
use quick_xml::escape::{resolve_xml_entity, unescape};
use quick_xml::events::{BytesStart, Event};

use crate::formats::error::{Limit, ReadError};
use crate::formats::read::location::{Location, Locator};
use crate::model::InputLimits;

/// A cursor in an XML text.
///
/// The *open element* is the innermost whose start has been read and whose end has not. Once
/// [`child`](Self::child) has returned an element, that is the open one, and the caller must take
/// it to its end: with `child` until that returns `None`, or with [`text`](Self::text) or
/// [`skip`](Self::skip).
pub struct Xml<'a> {
    reader: Reader<&'a [u8]>,
    text: &'a str,
    pub limits: &'a InputLimits,
    /// How many elements are open.
    depth: usize,
}

/// An element whose start has been read. Its content must be read or skipped next.
pub struct Element<'a> {
    start: BytesStart<'a>,
    /// Where its start tag begins in the text.
    pub offset: usize,
}

impl Element<'_> {
    pub fn name(&self) -> &str {
        self.start.local_name().into_inner()
    }

    /// The value of an attribute. It is left as it is written if it has an unknown entity.
    pub fn attribute(&self, name: &str) -> Option<Cow<'_, str>> {
        let mut attributes = self.start.attributes();
        let mut attributes = attributes.with_checks(false).map_while(Result::ok);
        let attribute = attributes.find(|found| found.key.local_name().into_inner() == name)?;
        Some(match attribute.value {
            Cow::Borrowed(raw) => unescape(raw).unwrap_or(raw.into()),
            owned => owned,
        })
    }
}

impl<'a> Xml<'a> {
    pub fn new(text: &'a str, limits: &'a InputLimits) -> Self {
        let mut reader = Reader::from_str(text);
        reader.config_mut().expand_empty_elements = true;
        reader.config_mut().allow_dangling_amp = true;
        Self { reader, text, limits, depth: 0 }
    }

    /// How many bytes of the text have been read.
    pub fn offset(&self) -> usize {
        self.reader.buffer_position() as usize
    }

    fn location(&self, offset: usize) -> Location {
        Locator::Text(self.text.as_bytes()).location(offset)
    }

    /// The next event. Everything is read through this, which keeps the depth and checks its limit.
    fn event(&mut self) -> Result<Event<'a>, ReadError> {
        let event = self.reader.read_event();
        let cut_short = |xml: &Self| {
            let location = xml.location(xml.text.trim_ascii_end().len());
            ReadError::CutShort { location, what: "the XML ends before it closes".into() }
        };
        match &event {
            Ok(Event::Start(_)) => self.depth += 1,
            Ok(Event::End(_)) => self.depth = self.depth.saturating_sub(1),
            Ok(Event::Eof) if self.depth > 0 => return Err(cut_short(self)),
            Ok(Event::DocType(declaration)) if declaration.contains("<!ENTITY") => {
                let what = "it declares entities, which are not read. Write them out".into();
                return Err(ReadError::Malformed { location: self.location(self.offset()), what });
            }
            Err(Error::Syntax(_)) if self.offset() >= self.text.len() => {
                return Err(cut_short(self));
            }
            _ => {}
        }
        if self.depth > Limit::Nesting.most(self.limits) {
            return Err(Limit::Nesting.error(self.limits, Some(self.location(self.offset()))));
        }
        event.map_err(|error| {
            let what = error.to_string().chars().take(200).collect();
            ReadError::Malformed {
                location: self.location(self.reader.error_position() as usize),
                what,
            }
        })
    }

    /// The next child of the open element, or nothing once that has closed.
    pub fn child(&mut self) -> Result<Option<Element<'a>>, ReadError> {
        loop {
            let offset = self.offset();
            match self.event()? {
                Event::Start(start) => return Ok(Some(Element { start, offset })),
                Event::End(_) | Event::Eof => return Ok(None),
                _ => {}
            }
        }
    }

    /// The next child called `name`, stepping over the others.
    pub fn child_named(&mut self, name: &str) -> Result<Option<Element<'a>>, ReadError> {
        while let Some(child) = self.child()? {
            if child.name() == name {
                return Ok(Some(child));
            }
            self.skip()?;
        }
        Ok(None)
    }

    /// Steps over the rest of the open element.
    pub fn skip(&mut self) -> Result<(), ReadError> {
        let depth = self.depth;
        while depth > 0 && self.depth >= depth {
            self.event()?;
        }
        Ok(())
    }

    /// All the text in the rest of the open element, including that of its children.
    pub fn text(&mut self) -> Result<Cow<'a, str>, ReadError> {
        let depth = self.depth;
        let start = self.offset();
        let mut text = Cow::Borrowed("");
        while depth > 0 && self.depth >= depth {
            let event = self.event()?;
            self.check_size(start)?;
            let piece = match event {
                Event::Text(piece) => piece.xml10_content(),
                Event::CData(piece) => piece.xml10_content(),
                // Descriptions often hold HTML's entities, which stay as they are.
                Event::GeneralRef(name) => {
                    match (name.resolve_char_ref(), resolve_xml_entity(&name)) {
                        (Ok(Some(character)), _) => character.to_string().into(),
                        (_, Some(known)) => known.into(),
                        _ => format!("&{};", &*name).into(),
                    }
                }
                _ => continue,
            };
            if text.is_empty() { text = piece } else { text.to_mut().push_str(&piece) }
        }
        Ok(text)
    }

    /// Like [`text`](Self::text), without the white space around it.
    pub fn trimmed(&mut self) -> Result<Cow<'a, str>, ReadError> {
        Ok(match self.text()? {
            Cow::Borrowed(text) => text.trim_ascii().into(),
            Cow::Owned(text) => text.trim_ascii().to_owned().into(),
        })
    }

    /// Refuses a feature that began at `start` and has grown too large.
    pub fn check_size(&self, start: usize) -> Result<(), ReadError> {
        if self.offset() - start > self.limits.max_feature_size {
            return Err(Limit::FeatureSize.error(self.limits, Some(self.location(start))));
        }
        Ok(())
    }
}
