//! What reading a file shows beside its features. The settings that select are checked against it,
//! and the parts of a source are joined by it.

use super::selection::slot;
use crate::formats::error::ReadError;
use crate::formats::tabular::{CellKinds, ColumnMode};
use crate::model::filter::Time;
use crate::model::{FieldId, FieldKind, Value};

/// Those findings for one file, or for all the parts of a source.
#[derive(Default)]
pub struct Findings {
    /// By field. It is empty unless a setting selects, or the file is a part.
    pub observed: Vec<Observed>,
    /// How many rows got a number.
    pub numbered: u64,
    /// How many rows were not skipped, whether they were kept or not.
    pub readable: u64,
    /// Whether it is no error that there are no features.
    pub may_be_empty: bool,
    /// The columns of a part whose types come from their text, and so depend on the other parts.
    pub text_columns: Vec<TextColumn>,
    /// The error that a part's skipped rows would be, if it were the whole source.
    pub refusal: Option<ReadError>,
}

/// How a column of text was read, and what it held.
pub struct TextColumn {
    pub name: String,
    pub mode: ColumnMode,
    pub seen: CellKinds,
}

/// What a field's values were like, in the rows that were kept and in those that were left out.
#[derive(Clone)]
pub struct Observed {
    kind: FieldKind,
    /// One of its texts, which is a date if any is.
    example: Option<String>,
    has_date: bool,
}

impl Default for Observed {
    fn default() -> Self {
        Self { kind: FieldKind::Null, example: None, has_date: false }
    }
}

impl Observed {
    pub fn kind(&self) -> FieldKind {
        self.kind
    }

    /// A value that tells whether the field holds dates.
    pub fn example(&self) -> Option<Value<'static>> {
        self.example.clone().map(|text| Value::Text(text.into()))
    }

    /// Notes only the type of a value.
    #[inline]
    pub fn note_kind(&mut self, value: &Value<'_>) {
        let kind = value.kind();
        if kind != self.kind {
            self.kind = self.kind.join(kind);
        }
    }

    /// Notes a value of a field that `where` may name.
    pub fn note(&mut self, value: &Value<'_>) {
        self.note_kind(value);
        if let Value::Text(text) = value
            && !self.has_date
        {
            self.has_date = Time::parse(text).is_some();
            if self.has_date || self.example.is_none() {
                self.example = Some(text.to_string());
            }
        }
    }

    /// Adds what was seen of the field in other rows.
    pub fn join(&mut self, other: &Self) {
        self.kind = self.kind.join(other.kind);
        if self.example.is_none() || (other.has_date && !self.has_date) {
            self.example.clone_from(&other.example);
            self.has_date = other.has_date;
        }
    }
}

/// Adds `later` to `earlier`, field by field.
pub fn join_observed(earlier: &mut Vec<Observed>, later: &[Observed]) {
    for (field, observed) in later.iter().enumerate() {
        slot(earlier, field as FieldId).join(observed);
    }
}
