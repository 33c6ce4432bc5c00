//! The predicates at the leaves of a filter.

use std::cmp::Ordering;
use std::ops::RangeInclusive;

use super::folding::Folding;
use super::like::Pattern;
use super::time::Time;
use crate::model::{FieldId, Value};

/// Which value of a feature a predicate is about.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operand {
    Field(FieldId),
    Id,
}

/// A value that is written in the filter.
#[derive(Clone, Debug, PartialEq, PartialOrd)]
pub(super) enum Literal {
    Bool(bool),
    Number(f64),
    Text(String),
    /// A `DATE`, as the `day` of a [`Time`].
    Day(i64),
    /// A `TIMESTAMP`, as the `nanoseconds` of a [`Time`].
    Instant(i128),
}

impl Literal {
    /// This literal as it is compared under a folding.
    pub fn folded(&self, folding: Folding) -> Self {
        match self {
            Self::Text(text) => Self::Text(folding.text(text)),
            other => other.clone(),
        }
    }

    /// Whether `value` is less than, equal to or greater than this, or `None` if it is of another
    /// type. Texts compare by code point.
    #[inline]
    pub fn order_of(&self, value: &Value<'_>) -> Option<Ordering> {
        match (value, self) {
            (_, Self::Number(literal)) => value.as_number()?.partial_cmp(literal),
            (Value::Text(text), Self::Text(literal)) => Some((**text).cmp(literal)),
            (Value::Bool(value), Self::Bool(literal)) => Some(value.cmp(literal)),
            (Value::Text(text), Self::Day(literal)) => Some(Time::parse(text)?.day.cmp(literal)),
            (Value::Text(text), Self::Instant(literal)) => {
                Some(Time::parse(text)?.nanoseconds.cmp(literal))
            }
            _ => None,
        }
    }
}

/// An operator such as `<=`, as the set of orderings that pass it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Comparison {
    /// Whether less, equal and greater each pass. An [`Ordering`] indexes it with no branch.
    passing: [bool; 3],
}

impl Comparison {
    pub const EQUAL: Self = Self { passing: [false, true, false] };
    pub const AT_LEAST: Self = Self { passing: [false, true, true] };
    pub const AT_MOST: Self = Self { passing: [true, true, false] };

    /// The operator that a symbol stands for, if it is one.
    pub fn from_symbol(symbol: &str) -> Option<Self> {
        let symbol = if symbol == "!=" { "<>" } else { symbol };
        let passing = ['<', '=', '>'].map(|sign| symbol.contains(sign));
        passing.contains(&true).then_some(Self { passing })
    }

    /// The opposite operator if `negated`, such as `>` for `<=`, and else this one.
    pub fn negated_if(self, negated: bool) -> Self {
        Self { passing: self.passing.map(|passes| passes != negated) }
    }

    /// The operator that means the same with its sides swapped, such as `>=` for `<=`.
    pub fn mirrored(self) -> Self {
        let [less, equal, greater] = self.passing;
        Self { passing: [greater, equal, less] }
    }

    pub fn passes(self, order: Ordering) -> bool {
        self.passing[(order as i8 + 1) as usize]
    }
}

/// What a predicate asks of a value, before any negation.
#[derive(Clone, Debug)]
pub(super) enum Check {
    Compare(Comparison, Literal),
    /// The literals are of one type, and sorted.
    In(Vec<Literal>),
    Like(Pattern),
    IsNull,
}

/// A condition on one value.
#[derive(Clone, Debug)]
pub struct Predicate {
    pub(super) check: Check,
    pub(super) negated: bool,
    /// What is done to a text before the check, whose literals have had it done already.
    pub(super) folding: Folding,
}

impl Predicate {
    /// Whether the predicate is true of a value. Pass a missing one as null.
    #[inline]
    pub fn holds(&self, value: &Value<'_>) -> bool {
        let outcome = match self.folding {
            Folding::NONE => self.check(value),
            folding => self.check(&folding.value(value)),
        };
        outcome == Some(!self.negated)
    }

    /// The predicate as a range, which is quicker to apply to a column of integers. It is `None`
    /// unless this is a comparison with a number.
    ///
    /// With `false` the predicate holds for the integers in the range, and with `true` for those
    /// outside it.
    pub fn integers(&self) -> Option<(RangeInclusive<i64>, bool)> {
        let Check::Compare(comparison, Literal::Number(number)) = self.check else {
            return None;
        };
        let [less, equal, greater] = comparison.negated_if(self.negated).passing;
        let number = number.clamp(-1e18, 1e18);
        let floor = number.floor() as i64;
        let ceiling = number.ceil() as i64;
        // `ceiling..=floor` holds just the number if that is whole, and else nothing.
        Some(match (less, equal, greater) {
            (true, true, true) | (false, false, false) => (i64::MIN..=i64::MAX, !equal),
            (true, _, true) | (false, _, false) => (ceiling..=floor, !equal),
            (true, true, false) | (false, false, true) => (i64::MIN..=floor, greater),
            (false, true, true) | (true, false, false) => (ceiling..=i64::MAX, less),
        })
    }

    /// The check's outcome, or `None` if it is unknown, as it is for a null or a value of another
    /// type.
    #[inline]
    fn check(&self, value: &Value<'_>) -> Option<bool> {
        match (&self.check, value) {
            (Check::IsNull, _) => Some(*value == Value::Null),
            (Check::Compare(comparison, literal), _) => {
                literal.order_of(value).map(|order| comparison.passes(order))
            }
            (Check::In(literals), _) => {
                // A value of another type is unknown, and not merely absent from the list.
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
#[derive(Clone, Debug)]
pub struct FieldComparison {
    pub operands: [Operand; 2],
    /// Any negation is applied already.
    pub(super) comparison: Comparison,
    pub(super) folding: Folding,
}

impl FieldComparison {
    /// Whether the comparison is true of the operands' values. It never is of a null, nor of values
    /// of different types.
    pub fn holds(&self, values: [Value<'_>; 2]) -> bool {
        let [left, right] = match self.folding {
            Folding::NONE => values,
            folding => values.each_ref().map(|value| folding.value(value)),
        };
        let order = || match (&left, &right) {
            (Value::Text(left), Value::Text(right)) => Some(left.cmp(right)),
            (Value::Bool(left), Value::Bool(right)) => Some(left.cmp(right)),
            _ => left.as_number()?.partial_cmp(&right.as_number()?),
        };
        order().is_some_and(|order| self.comparison.passes(order))
    }
}
