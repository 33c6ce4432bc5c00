//! An attribute's value as a column stores it: a tag for its type, and a 64-bit word.

use crate::model::{FieldKind, Totals, Value};

/// The types of stored values. From `INT` on, the word means something too.
pub(super) mod tag {
    /// The row does not have the attribute at all.
    pub const ABSENT: u8 = 0;
    pub const NULL: u8 = 1;
    pub const FALSE: u8 = 2;
    pub const TRUE: u8 = 3;
    /// The word is made by [`integer_to_word`](super::integer_to_word).
    pub const INT: u8 = 4;
    /// The word is the bits of a double.
    pub const FLOAT: u8 = 5;
    /// The word is a code in the column's dictionary.
    pub const TEXT: u8 = 6;
    /// An array or an object, whose text is in the dictionary too.
    pub const JSON: u8 = 7;
}

const SIGN_BIT: u64 = 1 << 63;

/// Flipping the sign bit keeps integers in order. Small negative and positive ones thus stay close
/// together, and pack into few bytes.
#[inline(always)]
pub(super) fn integer_to_word(integer: i64) -> u64 {
    integer as u64 ^ SIGN_BIT
}

#[inline(always)]
pub(super) fn word_to_integer(word: u64) -> i64 {
    (word ^ SIGN_BIT) as i64
}

pub(super) fn kind_of_tag(tag: u8) -> FieldKind {
    match tag {
        tag::FALSE | tag::TRUE => FieldKind::Boolean,
        tag::INT => FieldKind::Integer,
        tag::FLOAT => FieldKind::Number,
        tag::TEXT => FieldKind::String,
        tag::JSON => FieldKind::Json,
        _ => FieldKind::Null,
    }
}

/// Like a [`Value`], but its text has not been checked to be UTF-8. Only a damaged one would not
/// be, and a tile's encoder, which just copies the bytes, is spared the check.
#[derive(Clone, Copy)]
pub enum StoredValue<'a> {
    Null,
    Bool(bool),
    Int(i64),
    Float(f64),
    Text(&'a [u8]),
    Json(&'a [u8]),
}

impl<'a> StoredValue<'a> {
    /// The value that a tag and a word stand for, unless it is absent. `text` looks up a code.
    #[inline(always)]
    pub(super) fn decode(tag: u8, word: u64, text: impl FnOnce(u64) -> &'a [u8]) -> Option<Self> {
        Some(match tag {
            tag::NULL => Self::Null,
            tag::FALSE | tag::TRUE => Self::Bool(tag == tag::TRUE),
            tag::INT => Self::Int(word_to_integer(word)),
            tag::FLOAT => Self::Float(f64::from_bits(word)),
            tag::TEXT => Self::Text(text(word)),
            tag::JSON => Self::Json(text(word)),
            _ => return None,
        })
    }

    /// The type of a field that has only such values. Asking a [`Value`] would first check each text.
    #[inline]
    pub fn kind(self) -> FieldKind {
        match self {
            Self::Null => FieldKind::Null,
            Self::Bool(_) => FieldKind::Boolean,
            Self::Int(_) => FieldKind::Integer,
            Self::Float(_) => FieldKind::Number,
            Self::Text(_) => FieldKind::String,
            Self::Json(_) => FieldKind::Json,
        }
    }

    /// Adds it to `totals`, if it is a number.
    #[inline]
    pub fn add_to(self, totals: &mut Totals) {
        match self {
            Self::Int(value) => totals.add_integer(value),
            Self::Float(value) => totals.add_float(value),
            _ => {}
        }
    }
}

impl<'a> From<&'a Value<'_>> for StoredValue<'a> {
    #[inline]
    fn from(value: &'a Value<'_>) -> Self {
        match value {
            Value::Null => Self::Null,
            Value::Bool(value) => Self::Bool(*value),
            Value::Int(value) => Self::Int(*value),
            Value::Float(value) => Self::Float(*value),
            Value::Text(text) => Self::Text(text.as_bytes()),
            Value::Json(text) => Self::Json(text.as_bytes()),
        }
    }
}

impl<'a> From<StoredValue<'a>> for Value<'a> {
    #[inline]
    fn from(stored: StoredValue<'a>) -> Self {
        let text = |bytes| std::str::from_utf8(bytes).unwrap_or_default().into();
        match stored {
            StoredValue::Null => Self::Null,
            StoredValue::Bool(value) => Self::Bool(value),
            StoredValue::Int(value) => Self::Int(value),
            StoredValue::Float(value) => Self::Float(value),
            StoredValue::Text(bytes) => Self::Text(text(bytes)),
            StoredValue::Json(bytes) => Self::Json(text(bytes)),
        }
    }
}
