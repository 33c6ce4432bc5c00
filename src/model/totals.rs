//! The count, the sum and the range of some numbers.

use super::sum::Sum;
use super::{MAX_SAFE_INTEGER, Value};

/// What is kept of some numbers. It is the same in whatever order and groups they are added.
#[derive(Clone, Copy, Debug)]
pub struct Totals {
    pub count: u64,
    /// Integers are added up on their own, which is quicker.
    integers: i128,
    floats: Sum,
    pub has_floats: bool,
    min: f64,
    max: f64,
}

impl Default for Totals {
    fn default() -> Self {
        Self {
            count: 0,
            integers: 0,
            floats: Sum::default(),
            has_floats: false,
            min: f64::MAX,
            max: f64::MIN,
        }
    }
}

/// One figure about some numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Statistic {
    Sum,
    Mean,
    Min,
    Max,
}

impl Statistic {
    pub const ALL: [Self; 4] = [Self::Sum, Self::Mean, Self::Min, Self::Max];

    pub fn name(self) -> &'static str {
        match self {
            Self::Sum => "sum",
            Self::Mean => "mean",
            Self::Min => "min",
            Self::Max => "max",
        }
    }
}

impl Totals {
    #[inline]
    pub fn add_integer(&mut self, value: i64) {
        self.integers += i128::from(value);
        self.include(1, value as f64, value as f64);
    }

    #[inline]
    pub fn add_float(&mut self, value: f64) {
        self.floats.add(value);
        self.has_floats = true;
        self.include(1, value, value);
    }

    pub fn merge(&mut self, other: &Self) {
        self.integers += other.integers;
        self.floats.merge(&other.floats);
        self.has_floats |= other.has_floats;
        self.include(other.count, other.min, other.max);
    }

    #[inline]
    fn include(&mut self, count: u64, min: f64, max: f64) {
        self.count += count;
        // Plain comparisons are cheaper than `f64::min` and `f64::max`, which must handle NaN.
        self.min = if min < self.min { min } else { self.min };
        self.max = if max > self.max { max } else { self.max };
    }

    /// A figure, unless there are no numbers or it is too large for a double.
    pub fn get(&self, statistic: Statistic) -> Option<f64> {
        let sum_over = |divisor: f64| {
            let mut sum = self.floats;
            sum.add_integer(self.integers);
            sum.divided_by(divisor)
        };
        let figure = (self.count > 0).then(|| match statistic {
            Statistic::Sum => sum_over(1.0),
            // Rounding must not take the mean of equal numbers away from them.
            Statistic::Mean => sum_over(self.count as f64).clamp(self.min, self.max),
            Statistic::Min => self.min,
            Statistic::Max => self.max,
        });
        figure.filter(|figure| figure.is_finite())
    }

    /// A figure as an attribute: null if there is none, and an integer if it is whole.
    pub fn value(&self, statistic: Statistic) -> Value<'static> {
        self.get(statistic).map_or(Value::Null, Value::of_number)
    }
}

impl Value<'_> {
    /// A finite number, as an integer if it is one.
    pub fn of_number(number: f64) -> Self {
        let is_whole = number.fract() == 0.0 && number.abs() <= MAX_SAFE_INTEGER as f64;
        if is_whole { Self::Int(number as i64) } else { Self::Float(number) }
    }
}
