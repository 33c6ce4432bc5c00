//! A filter that is parsed before the fields are known, as the setting `where` must be.

use std::cell::RefCell;

use super::error::FilterError;
use super::node::Node;
use super::scope::Scope;
use super::typing::TypeChecker;
use super::{Filter, parser};
use crate::model::{Field, FieldId, FieldKind, Value};

/// The most levels of parentheses.
const MAX_NESTING: usize = 64;

/// A name in an [`OpenFilter`].
#[derive(Clone, Debug, PartialEq)]
pub struct OpenName {
    pub written: String,
    /// What it means if no field is called as it is written. The two differ only for a name in
    /// quotes that has `\\` in it.
    pub unescaped: String,
}

/// A filter whose syntax is right, but whose names and types are still to be checked.
#[derive(Debug)]
pub struct OpenFilter {
    text: String,
    /// The field of each of its operands is an index into `names`.
    pub root: Node,
    pub names: Vec<OpenName>,
}

impl OpenFilter {
    pub fn parse(text: &str) -> Result<Self, FilterError> {
        Self::parse_in(text, &scope_of(&[], false, &|_| Vec::new()))
    }

    /// Only the limits of `scope` count.
    fn parse_in(text: &str, scope: &Scope<'_>) -> Result<Self, FilterError> {
        let names = RefCell::default();
        let root = parser::parse(TypeChecker { text, scope, open_names: Some(&names) })?;
        Ok(Self { text: text.into(), root, names: names.into_inner() })
    }

    /// Makes the checks that were put off. The arguments are as in a [`Scope`].
    pub fn check(
        &self,
        fields: &[Field],
        has_integer_ids: bool,
        sample: &dyn Fn(FieldId) -> Vec<Value<'static>>,
    ) -> Result<(), FilterError> {
        Filter::parse(&self.text, &scope_of(fields, has_integer_ids, sample)).map(drop)
    }
}

impl Filter {
    /// Like [`parse`](Self::parse), but a name that `scope` lacks is taken for a further field, which
    /// has no values.
    pub fn parse_openly(text: &str, scope: &Scope<'_>) -> Result<Self, FilterError> {
        // Whatever is wrong with the text, the second parse reports.
        let open = (text.len() <= scope.max_length).then(|| OpenFilter::parse_in(text, scope));
        let names = open.and_then(Result::ok).map(|open| open.names).unwrap_or_default();
        let is_known = |name: &str| {
            (name == "id" && scope.has_integer_ids)
                || scope.fields.iter().any(|field| field.name == name)
        };
        let mut fields = scope.fields.to_vec();
        for OpenName { written, unescaped } in names {
            if !is_known(&written) && !is_known(&unescaped) {
                fields.push(Field { name: written, kind: FieldKind::Null });
            }
        }
        Self::parse(text, &Scope { fields: &fields, ..*scope })
    }
}

/// The length needs no limit here, as that of every setting has one.
fn scope_of<'a>(
    fields: &'a [Field],
    has_integer_ids: bool,
    sample: &'a dyn Fn(FieldId) -> Vec<Value<'static>>,
) -> Scope<'a> {
    Scope { fields, has_integer_ids, sample, max_length: usize::MAX, max_nesting: MAX_NESTING }
}
