//! Filters in CQL2 text (OGC 21-065): comparisons, IN, BETWEEN, LIKE, IS NULL, AND, OR and NOT.
//!
//! The text is cut into [`tokens`], which the [`parser`] makes into a tree of [`Node`]s, while
//! [`typing`] checks the names and types. The index evaluates the tree.
//!
//! As in SQL, a predicate on a missing value is neither true nor false, and so is its negation.
//! `NOT` is pushed down to the predicates when a filter is parsed, so that evaluating the tree
//! needs only "is it true", and no third truth value.

mod error;
mod folding;
mod like;
mod node;
mod open;
mod parser;
mod possible;
mod predicate;
mod quoted;
mod scope;
mod time;
mod tokens;
mod typing;

use std::hash::{Hash, Hasher};

pub use error::FilterError;
pub use node::Node;
pub use open::{OpenFilter, OpenName};
pub use possible::{Possible, Span};
pub use predicate::{FieldComparison, Operand, Predicate};
pub use scope::Scope;
pub use time::Time;

/// A checked filter. Two are equal if their texts are.
#[derive(Debug)]
pub struct Filter {
    text: String,
    pub root: Node,
}

impl Filter {
    /// Parses `text`, and checks it against the fields and limits of `scope`.
    pub fn parse(text: &str, scope: &Scope<'_>) -> Result<Self, FilterError> {
        if text.len() > scope.max_length {
            return Err(FilterError::TooLong(scope.max_length));
        }
        let checker = typing::TypeChecker { text, scope, open_names: None };
        Ok(Self { root: parser::parse(checker)?, text: text.into() })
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
#[cfg(test)]
mod text_tests;
