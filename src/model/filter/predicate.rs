//! The tests at the leaves of a filter.

use std::cmp::Ordering;
use std::ops::RangeInclusive;

use super::like::Pattern;
use super::time::Time;
use crate::model::{FieldId, Value};

/// Where a tested value comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operand {
    Field(FieldId),
    Id,
}

#[derive(Clone, Debug, PartialEq, PartialOrd)]
pub(super) enum Literal {
    Bool(bool),
    Number(f64),
    Text(String),
    Day(i64),
    Instant(i128),
}

impl Literal {
    /// How a value compares to this, if it is of its type. Texts go by code point.
    #[inline]
    fn order_of(&self, value: &Value<'_>) -> Option<Ordering> {
        match (value, self) {
            (_, Self::Number(ours)) => value.as_number()?.partial_cmp(ours),
            (Value::Text(text), Self::Text(ours)) => Some((**text).cmp(ours)),
            (Value::Bool(value), Self::Bool(ours)) => Some(value.cmp(ours)),
            (Value::Text(text), Self::Day(ours)) => Some(Time::parse(text)?.day.cmp(ours)),
            (Value::Text(text), Self::Instant(ours)) => {
                Some(Time::parse(text)?.nanoseconds.cmp(ours))
            }
            _ => None,
        }
    }
}

/// Whether less, equal and greater each pass.
#[derive(Clone, Copy, Debug)]
pub(super) struct Comparison(pub [bool; 3]);

impl Comparison {
    pub fn passes(self, order: Ordering) -> bool {
        self.0[(order as i8 + 1) as usize]
    }
}

#[derive(Debug)]
pub(super) enum Check {
    Compare(Comparison, Literal),
    /// Of one type, and sorted.
    In(Vec<Literal>),
    Like(Pattern),
    IsNull,
}

/// A test of one value.
#[derive(Debug)]
pub struct Predicate {
    pub(super) check: Check,
    pub(super) negated: bool,
    pub(super) ignores_case: bool,
}

fn lower(value: &Value<'_>) -> Value<'static> {
    match value {
        Value::Text(text) => Value::Text(text.to_lowercase().into()),
        other => other.to_static(),
    }
}

impl Predicate {
    /// Whether the test is true of a value. A missing one is null.
    #[inline]
    pub fn holds(&self, value: &Value<'_>) -> bool {
        let outcome = if self.ignores_case { self.check(&lower(value)) } else { self.check(value) };
        outcome == Some(!self.negated)
    }

    /// The integers for which it holds, if they are those in one range, or with `true` those
    /// outside it.
    pub fn integers(&self) -> Option<(RangeInclusive<i64>, bool)> {
        let Check::Compare(Comparison(passes), Literal::Number(number)) = self.check else {
            return None;
        };
        let [less, equal, greater] = passes.map(|passes| passes != self.negated);
        let number = number.clamp(-1e18, 1e18);
        let (floor, ceiling) = (number.floor() as i64, number.ceil() as i64);
        Some(match (less, equal, greater) {
            (true, true, true) | (false, false, false) => (i64::MIN..=i64::MAX, !equal),
            (true, _, true) | (false, _, false) => (ceiling..=floor, !equal),
            (true, true, false) | (false, false, true) => (i64::MIN..=floor, greater),
            (false, true, true) | (true, false, false) => (ceiling..=i64::MAX, less),
        })
    }

    #[inline]
    fn check(&self, value: &Value<'_>) -> Option<bool> {
        match (&self.check, value) {
            (Check::IsNull, _) => Some(*value == Value::Null),
            (Check::Compare(comparison, literal), _) => {
                literal.order_of(value).map(|order| comparison.passes(order))
            }
            (Check::In(literals), _) => {
                literals.first()?.order_of(value)?;
                let order = |literal: &Literal| literal.order_of(value).unwrap_or(Ordering::Less);
                Some(literals.binary_search_by(|literal| order(literal).reverse()).is_ok())
            }
            (Check::Like(pattern), Value::Text(text)) => Some(pattern.matches(text)),
            (Check::Like(_), _) => None,
        }
    }
}

/// A comparison of two values of one feature.
#[derive(Debug)]
pub struct Pair {
    pub operands: [Operand; 2],
    pub(super) comparison: Comparison,
    pub(super) ignores_case: bool,
}

impl Pair {
    pub fn holds(&self, values: [Value<'_>; 2]) -> bool {
        let [left, right] = if self.ignores_case { values.each_ref().map(lower) } else { values };
        let order = || match (&left, &right) {
            (Value::Text(left), Value::Text(right)) => Some(left.cmp(right)),
            (Value::Bool(left), Value::Bool(right)) => Some(left.cmp(right)),
            _ => left.as_number()?.partial_cmp(&right.as_number()?),
        };
        order().is_some_and(|order| self.comparison.passes(order))
    }
}
