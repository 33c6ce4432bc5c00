//! Filters in CQL2 text (OGC 21-065): comparisons, IN, BETWEEN, LIKE, IS NULL, AND, OR and NOT.
//!
//! As in SQL, a test of a missing value is neither true nor false. `NOT` is pushed down to the
//! tests when a filter is parsed, so that evaluating it needs only "is it true".

mod like;
mod parser;
mod predicate;
mod time;
mod tokens;

use std::hash::{Hash, Hasher};

pub use predicate::{Operand, Pair, Predicate};

use super::{Field, FieldId, Value, excerpt};

#[derive(Debug, thiserror::Error)]
pub enum FilterError {
    #[error("The filter is wrong at character {position}, {place}: {what}")]
    Invalid { position: usize, place: String, what: String },
    #[error("The filter is over the limit of {0} bytes. Shorten it, or raise max_filter_length.")]
    TooLong(usize),
}

impl FilterError {
    /// An error at the byte `offset` of `text`.
    fn at(text: &str, offset: usize, what: String) -> Self {
        let place = match &text[offset..] {
            "" => "its end".into(),
            rest => format!("where it reads {}", excerpt(rest)),
        };
        Self::Invalid { position: text[..offset].chars().count() + 1, place, what }
    }
}

/// What a filter is checked against.
pub struct Scope<'a> {
    pub fields: &'a [Field],
    /// Whether `id` names the integer ids, where it names no field.
    pub has_integer_ids: bool,
    /// Some values of a field, to tell whether it holds dates.
    pub sample: &'a dyn Fn(FieldId) -> Vec<Value<'static>>,
    pub max_length: usize,
    pub max_nesting: usize,
}

#[derive(Debug)]
pub enum Node {
    All(Vec<Node>),
    Any(Vec<Node>),
    Predicate(Operand, Predicate),
    Pair(Pair),
}

/// A checked filter. Two are equal if their texts are.
#[derive(Debug)]
pub struct Filter {
    text: String,
    pub root: Node,
}

impl Filter {
    pub fn parse(text: &str, scope: &Scope<'_>) -> Result<Self, FilterError> {
        if text.len() > scope.max_length {
            return Err(FilterError::TooLong(scope.max_length));
        }
        Ok(Self { root: parser::parse(text, scope)?, text: text.into() })
    }

    pub fn text(&self) -> &str {
        &self.text
    }
}

impl PartialEq for Filter {
    fn eq(&self, other: &Self) -> bool {
        self.text == other.text
    }
}

impl Eq for Filter {}

impl Hash for Filter {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.text.hash(state);
    }
}

#[cfg(test)]
mod tests;
