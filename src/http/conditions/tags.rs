//! Entity tags and their lists, and the two ways to compare them (RFC 9110, section 8.8.3).

use axum::http::{HeaderMap, HeaderName};

use super::version::HASH_MARK;

/// An entity tag.
#[derive(Debug, PartialEq)]
pub struct Tag {
    is_weak: bool,
    /// What stands between the quotes.
    text: String,
}

impl Tag {
    /// Reads one tag. The quotes may be missing, as a shell readily takes them away.
    pub fn parse(item: &[u8]) -> Self {
        let item = String::from_utf8_lossy(item);
        let weak = item.strip_prefix("W/");
        Self { is_weak: weak.is_some(), text: weak.unwrap_or(&item).trim_matches('"').into() }
    }

    /// The comparison of `If-None-Match`.
    pub fn is_weak_match(&self, other: &Self) -> bool {
        self.text == other.text
    }

    /// The comparison of `If-Match`. That asks whether the data has changed, so all the tags of
    /// one version are alike to it.
    pub fn is_strong_match(&self, other: &Self) -> bool {
        !self.is_weak && !other.is_weak && self.without_hash() == other.without_hash()
    }

    /// The version of a dataset that the tag names. Tags are compared as text, so `"03"` names none.
    pub fn version(&self) -> Option<i64> {
        let text = self.without_hash();
        text.parse().ok().filter(|version: &i64| version.to_string() == text)
    }

    fn without_hash(&self) -> &str {
        self.text.split_once(HASH_MARK).map_or(&self.text, |(version, _)| version)
    }
}

/// The value of `If-Match` or `If-None-Match`.
#[derive(Debug, PartialEq)]
pub enum Tags {
    Any,
    OneOf(Vec<Tag>),
}

impl Tags {
    /// Reads all the lines of a header, if the request has it.
    pub fn of(headers: &HeaderMap, name: HeaderName) -> Option<Self> {
        let mut lines = headers.get_all(name).into_iter().peekable();
        lines.peek()?;
        let items: Vec<&[u8]> = lines.flat_map(|line| split_list(line.as_bytes())).collect();
        if items.iter().any(|item| item == b"*") {
            return Some(Self::Any);
        }
        Some(Self::OneOf(items.into_iter().map(Tag::parse).collect()))
    }
}

/// The items of a list. A comma between quotes belongs to its tag.
fn split_list(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut is_quoted = false;
    let items = line.split(move |&byte| {
        is_quoted ^= byte == b'"';
        byte == b',' && !is_quoted
    });
    items.map(<[u8]>::trim_ascii).filter(|item| !item.is_empty())
}
