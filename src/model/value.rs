//! Attribute values and the fields that hold them.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

/// The largest integer that JavaScript holds exactly.
pub const MAX_SAFE_INTEGER: i64 = (1 << 53) - 1;

/// A field's index in its dataset's list of fields.
pub type FieldId = u32;

/// One attribute of one feature.
#[derive(Clone, Debug, PartialEq)]
pub enum Value<'a> {
    Null,
    Bool(bool),
    /// Within ±[`MAX_SAFE_INTEGER`]. Readers turn larger ones into text.
    Int(i64),
    /// Always finite.
    Float(f64),
    Text(Cow<'a, str>),
    /// An array or object, as compact JSON.
    Json(Cow<'a, str>),
}

impl Value<'_> {
    /// The value of an integer or a float. Text is not parsed.
    pub fn as_number(&self) -> Option<f64> {
        match *self {
            Self::Int(value) => Some(value as f64),
            Self::Float(value) => Some(value),
            _ => None,
        }
    }

    /// The type of a field that holds only values like this one.
    pub fn kind(&self) -> FieldKind {
        match self {
            Self::Null => FieldKind::Null,
            Self::Bool(_) => FieldKind::Boolean,
            Self::Int(_) => FieldKind::Integer,
            Self::Float(_) => FieldKind::Number,
            Self::Text(_) => FieldKind::String,
            Self::Json(_) => FieldKind::Json,
        }
    }

    /// A copy that borrows its text.
    #[inline]
    pub fn borrowed(&self) -> Value<'_> {
        match self {
            Self::Text(text) => Value::Text(Cow::Borrowed(text)),
            Self::Json(text) => Value::Json(Cow::Borrowed(text)),
            other => other.clone(),
        }
    }

    /// A copy that owns its text.
    pub fn to_static(&self) -> Value<'static> {
        match *self {
            Self::Null => Value::Null,
            Self::Bool(value) => Value::Bool(value),
            Self::Int(value) => Value::Int(value),
            Self::Float(value) => Value::Float(value),
            Self::Text(ref text) => Value::Text(text.to_string().into()),
            Self::Json(ref text) => Value::Json(text.to_string().into()),
        }
    }

    /// The value as it would be written in a URL.
    pub fn to_text(&self) -> Cow<'_, str> {
        match self {
            Self::Null => "null".into(),
            Self::Bool(value) => value.to_string().into(),
            Self::Int(value) => value.to_string().into(),
            Self::Float(value) => value.to_string().into(),
            Self::Text(text) | Self::Json(text) => Cow::Borrowed(text),
        }
    }
}

/// The type of a field's values, nulls aside.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FieldKind {
    /// Nothing but nulls.
    Null,
    Boolean,
    Integer,
    Number,
    String,
    Json,
    /// Several types, which GeoJSON allows.
    Mixed,
}

impl FieldKind {
    /// The type of a field that holds values of both types.
    pub fn join(self, other: Self) -> Self {
        match (self, other) {
            (Self::Null, kind) | (kind, Self::Null) => kind,
            (Self::Integer, Self::Number) | (Self::Number, Self::Integer) => Self::Number,
            _ if self == other => self,
            _ => Self::Mixed,
        }
    }
}

/// A named attribute of a dataset.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Field {
    pub name: String,
    pub kind: FieldKind,
}
