//! The coloured classes of an attribute's values.

use std::borrow::Cow;
use std::fmt;

use serde_json::{Value as Json, json};

use super::number_json;
use crate::index::StoredValue;
use crate::model::Value;

/// Red, green and blue, as in `0xRRGGBB`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Color(pub u32);

impl Color {
    pub fn channels(self) -> [u8; 3] {
        let [_, red, green, blue] = self.0.to_be_bytes();
        [red, green, blue]
    }
}

impl fmt::Display for Color {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "#{:06x}", self.0)
    }
}

/// For ordered classes. It runs from light to dark, so that the order survives colour blindness.
pub(super) const RAMP: [u32; 6] = [0xf2b134, 0xee7f3c, 0xdc4f5c, 0xb02f80, 0x72249a, 0x27208a];
/// For categories, the commonest first.
pub(super) const PALETTE: [u32; 10] = [
    0x2f66d9, 0xee8a1d, 0x1d9e77, 0xd8434e, 0x8a56c9, 0x22a7c9, 0xdd6fb2, 0x8a9a1b, 0x96603a,
    0x23395d,
];
/// For what is in no class.
pub const OTHER_COLOR: Color = Color(0xa9b1bb);

#[derive(Clone, Debug, PartialEq)]
pub enum Classes {
    /// Ranges of numbers, by where each but the first begins.
    Numbers(Vec<f64>),
    /// The same for dates. They are compared as text, since that is all that a map's style can do.
    Dates(Vec<String>),
    /// One for each of these values, as text.
    Categories(Vec<String>),
}

/// A value as text. Null has none.
#[inline]
pub(super) fn text_of(value: StoredValue<'_>) -> Cow<'_, [u8]> {
    match value {
        StoredValue::Text(bytes) | StoredValue::Json(bytes) => bytes.into(),
        StoredValue::Bool(value) => if value { "true" } else { "false" }.as_bytes().into(),
        other => Value::from(other).to_text().into_owned().into_bytes().into(),
    }
}

impl Classes {
    /// The classes of an attribute that has no values.
    pub(super) const NONE: Self = Self::Categories(Vec::new());

    pub fn count(&self) -> usize {
        match self {
            Self::Numbers(breaks) => breaks.len() + 1,
            Self::Dates(breaks) => breaks.len() + 1,
            Self::Categories(values) => values.len(),
        }
    }

    pub fn are_ordered(&self) -> bool {
        !matches!(self, Self::Categories(_))
    }

    /// The index of a value's class, if it is in one.
    #[inline]
    pub fn of(&self, value: StoredValue<'_>) -> Option<usize> {
        match (self, value) {
            (_, StoredValue::Null) => None,
            (Self::Numbers(breaks), _) => {
                let number = Value::from(value).as_number()?;
                Some(breaks.iter().filter(|&&start| start <= number).count())
            }
            (Self::Dates(breaks), _) => {
                let text = text_of(value);
                Some(breaks.partition_point(|start| start.as_bytes() <= &*text))
            }
            (Self::Categories(values), _) => {
                let text = text_of(value);
                values.iter().position(|value| value.as_bytes() == &*text)
            }
        }
    }

    pub fn color(&self, class: usize) -> Color {
        let last = self.count().saturating_sub(1);
        Color(match self {
            Self::Categories(_) => PALETTE[class],
            _ if last == 0 => RAMP[RAMP.len() / 2],
            _ => RAMP[(class * (RAMP.len() - 1) + last / 2) / last],
        })
    }

    /// Where each ordered class but the first begins, or else each category's value.
    pub fn labels(&self) -> Vec<Json> {
        match self {
            Self::Numbers(breaks) => breaks.iter().copied().map(number_json).collect(),
            Self::Dates(texts) | Self::Categories(texts) => {
                texts.iter().map(|text| json!(text)).collect()
            }
        }
    }

    pub(super) fn to_json(&self) -> Json {
        let labels = self.labels();
        let describe = |class: usize| {
            let color = self.color(class).to_string();
            if self.are_ordered() {
                json!({ "color": color, "from": labels[..class].last(), "to": labels.get(class) })
            } else {
                json!({ "color": color, "value": labels[class] })
            }
        };
        (0..self.count()).map(describe).collect()
    }
}
