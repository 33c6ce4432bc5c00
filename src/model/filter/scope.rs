//! What a filter may refer to, and how large it may be.

use crate::model::{Field, FieldId, Value};

/// What a filter is checked against.
pub struct Scope<'a> {
    /// The dataset's fields, each at the index of its [`FieldId`].
    pub fields: &'a [Field],
    /// Whether the features' ids are integers. If so, and no field is called `id`, that name refers
    /// to them.
    pub has_integer_ids: bool,
    /// Some values of a field, to tell whether it holds dates.
    pub sample: &'a dyn Fn(FieldId) -> Vec<Value<'static>>,
    /// The most bytes of text.
    pub max_length: usize,
    /// The most levels of parentheses, which bounds the parser's recursion.
    pub max_nesting: usize,
}
