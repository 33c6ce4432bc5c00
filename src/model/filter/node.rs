//! The tree of a parsed filter.

use super::predicate::{FieldComparison, Operand, Predicate};
use crate::model::FieldId;

/// A condition on a feature. There is no node for `NOT`, which the leaves have absorbed.
#[derive(Clone, Debug)]
pub enum Node {
    /// True if all its children are, and so always if it has none.
    All(Vec<Node>),
    /// True if any of its children is, and so never if it has none.
    Any(Vec<Node>),
    /// A condition on one value of the feature.
    Predicate(Operand, Predicate),
    /// A comparison of two values of the feature.
    FieldComparison(FieldComparison),
}

impl Node {
    /// A condition that is the same for every feature.
    pub(super) fn constant(value: bool) -> Self {
        if value { Self::All(Vec::new()) } else { Self::Any(Vec::new()) }
    }

    /// Gives each field that it names the id that `new_id` has for it.
    pub(super) fn renumber(&mut self, new_id: &impl Fn(FieldId) -> FieldId) {
        let operands = match self {
            Self::All(nodes) | Self::Any(nodes) => {
                return nodes.iter_mut().for_each(|node| node.renumber(new_id));
            }
            Self::Predicate(operand, _) => std::slice::from_mut(operand),
            Self::FieldComparison(pair) => &mut pair.operands,
        };
        for operand in operands {
            if let Operand::Field(field) = operand {
                *field = new_id(*field);
            }
        }
    }

    /// The `AND` of some conditions. If that is `negated`, each of `nodes` must be negated already,
    /// and by De Morgan's laws the result is their `OR`.
    pub(super) fn and(nodes: Vec<Self>, negated: bool) -> Self {
        if negated { Self::Any(nodes) } else { Self::All(nodes) }
    }

    /// The `OR` of some conditions, with `negated` as for [`Self::and`].
    pub(super) fn or(nodes: Vec<Self>, negated: bool) -> Self {
        if negated { Self::All(nodes) } else { Self::Any(nodes) }
    }
}
