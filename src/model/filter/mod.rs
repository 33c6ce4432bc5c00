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

use crate::model::FieldId;

/// A checked filter. Two are equal if they come from the same texts.
#[derive(Debug)]
pub struct Filter {
    texts: Texts,
    pub root: Node,
}

/// What a filter was made from. The two are never spliced, so neither can change what the other
/// means, and no text that a client writes can pass for a restriction in a cache's key.
#[derive(Debug, PartialEq, Eq, Hash)]
struct Texts {
    /// What the client asked for. It is empty if there is only a restriction.
    asked: String,
    /// The rows that the client may see. It is empty if it may see all.
    restriction: String,
}

impl Filter {
    /// Parses `text`, and checks it against the fields and limits of `scope`.
    pub fn parse(text: &str, scope: &Scope<'_>) -> Result<Self, FilterError> {
        if text.len() > scope.max_length {
            return Err(FilterError::TooLong(scope.max_length));
        }
        let checker = typing::TypeChecker { text, scope, open_names: None };
        let texts = Texts { asked: text.into(), restriction: String::new() };
        Ok(Self { root: parser::parse(checker)?, texts })
    }

    /// The same condition as a *restriction*: all the rows that some client may see.
    pub fn into_restriction(self) -> Self {
        Self { texts: Texts { asked: String::new(), restriction: self.texts.asked }, ..self }
    }

    /// Whether it is a restriction that no other filter has narrowed.
    pub fn is_bare_restriction(&self) -> bool {
        self.texts.asked.is_empty()
    }

    /// The text of the restriction that it keeps within, which is empty if there is none.
    pub fn restriction_text(&self) -> &str {
        &self.texts.restriction
    }

    /// The rows of this restriction that also pass `asked`. That may have been parsed against other
    /// fields, and `new_id` gives the id that each of them has here.
    pub fn narrowed(&self, mut asked: Self, new_id: impl Fn(FieldId) -> FieldId) -> Self {
        asked.root.renumber(&new_id);
        let restriction = self.texts.restriction.clone();
        Self {
            texts: Texts { restriction, ..asked.texts },
            root: Node::All(vec![self.root.clone(), asked.root]),
        }
    }

    /// About the memory that it holds.
    pub fn heap_bytes(&self) -> usize {
        /// How many times larger than its text a parsed filter can be.
        const GROWTH: usize = 24;
        GROWTH * (self.texts.asked.len() + self.texts.restriction.len())
    }
}

impl PartialEq for Filter {
    fn eq(&self, other: &Self) -> bool {
        self.texts == other.texts
    }
}

impl Eq for Filter {}

impl Hash for Filter {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.texts.hash(state);
    }
}

#[cfg(test)]
mod tests;
#[cfg(test)]
mod text_tests;
