//! Evaluates an [`OpenFilter`](super::OpenFilter): on one row, or on what is known of many, so that
//! rows which cannot match need not be read.

use std::cmp::Ordering;

use super::folding::Folding;
use super::node::Node;
use super::predicate::{Check, Comparison, Literal, Operand, Predicate};
use crate::model::Value;

/// The values that a field may have in some rows.
#[derive(Debug)]
pub enum Possible {
    Anything,
    OneOf(Vec<Value<'static>>),
    Within(Span),
}

/// Values of one type between two bounds, which need not be values themselves.
#[derive(Debug)]
pub struct Span {
    pub min: Value<'static>,
    pub max: Value<'static>,
    pub has_nulls: bool,
    /// Whether the bounds hold when the values are compared as numbers, booleans or texts.
    pub bounds_values: bool,
    /// Whether they hold when the values are compared as times. The two orders differ, as a text
    /// may have a fraction of a second or an offset from UTC.
    pub bounds_times: bool,
}

/// An open filter has no operand for the ids, as `id` is a name like any other there.
fn index_of(operand: Operand) -> usize {
    match operand {
        Operand::Field(field) => field as usize,
        Operand::Id => usize::MAX,
    }
}

impl Node {
    /// Whether a row matches. `value` gives its value for the name at an index, or null.
    pub fn holds<'a>(&self, value: &impl Fn(usize) -> &'a Value<'a>) -> bool {
        match self {
            Self::All(nodes) => nodes.iter().all(|node| node.holds(value)),
            Self::Any(nodes) => nodes.iter().any(|node| node.holds(value)),
            Self::Predicate(operand, predicate) => predicate.holds(value(index_of(*operand))),
            Self::FieldComparison(comparison) => {
                comparison.holds(comparison.operands.map(|side| value(index_of(side)).borrowed()))
            }
        }
    }

    /// False only if no row can match whose values are among those `possible` for each name.
    pub fn may_hold(&self, possible: &[Possible]) -> bool {
        match self {
            Self::All(nodes) => nodes.iter().all(|node| node.may_hold(possible)),
            Self::Any(nodes) => nodes.iter().any(|node| node.may_hold(possible)),
            Self::Predicate(operand, predicate) => match possible.get(index_of(*operand)) {
                Some(Possible::OneOf(values)) => values.iter().any(|value| predicate.holds(value)),
                Some(Possible::Within(span)) => span.may_pass(predicate),
                Some(Possible::Anything) | None => true,
            },
            Self::FieldComparison(_) => true,
        }
    }
}

impl Span {
    fn may_pass(&self, predicate: &Predicate) -> bool {
        let negated = predicate.negated;
        match &predicate.check {
            Check::IsNull => negated || self.has_nulls,
            _ if predicate.folding != Folding::NONE => true,
            Check::Compare(comparison, literal) => {
                self.may_compare(comparison.negated_if(negated), literal)
            }
            Check::In(literals) if negated => {
                let differs = Comparison::EQUAL.negated_if(true);
                literals.iter().all(|literal| self.may_compare(differs, literal))
            }
            Check::In(literals) => {
                literals.iter().any(|literal| self.may_compare(Comparison::EQUAL, literal))
            }
            Check::Like(_) => matches!(self.min, Value::Text(_)),
        }
    }

    fn may_compare(&self, comparison: Comparison, literal: &Literal) -> bool {
        let is_time = matches!(literal, Literal::Day(_) | Literal::Instant(_));
        let is_bounded = if is_time { self.bounds_times } else { self.bounds_values };
        match (literal.order_of(&self.min), literal.order_of(&self.max)) {
            (Some(lowest), Some(highest)) if is_bounded => {
                let orders = [Ordering::Less, Ordering::Equal, Ordering::Greater].into_iter();
                orders
                    .filter(|order| (lowest..=highest).contains(order))
                    .any(|order| comparison.passes(order))
            }
            // The literal is of another type, unless it is a time, which any text may spell.
            (None, None) => is_time && matches!(self.min, Value::Text(_)),
            _ => true,
        }
    }
}
