//! Round values that cut an attribute into classes of about equal size.

use super::classes::RAMP;
use crate::index::Feature;
use crate::thinning::Priority;

/// About how many values the cuts are chosen from.
const SAMPLE_SIZE: u64 = 8192;
/// Rounding may move a cut past one part in this many of the values.
const TOLERANCE: usize = 4 * RAMP.len();

/// Some of an attribute's values. A hash of each feature's key chooses them, so they are the same
/// in whatever order they are offered.
pub(super) struct Sample<T> {
    highest_draw: u64,
    values: Vec<T>,
}

impl<T: PartialOrd + Clone> Sample<T> {
    /// A sample of `count` values.
    pub fn new(count: u64) -> Self {
        Self { highest_draw: u64::MAX / count.div_ceil(SAMPLE_SIZE).max(1), values: Vec::new() }
    }

    #[inline]
    pub fn offer(&mut self, feature: Feature<'_>, value: T) {
        if Priority::new(None, 0, feature.key()).draw() <= self.highest_draw {
            self.values.push(value);
        }
    }

    /// Where each class but the first begins. `roundings` gives a value's, the roundest first.
    pub fn breaks(mut self, roundings: impl Fn(&T) -> Vec<T>) -> Vec<T> {
        self.values.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
        let sorted = self.values;
        let mut distinct = sorted.clone();
        distinct.dedup();
        if distinct.len() <= RAMP.len() {
            return distinct.into_iter().skip(1).collect();
        }
        let rank = |cut: &T| sorted.partition_point(|value| value < cut);
        let mut breaks = Vec::new();
        let mut start = 0;
        for classes_left in (2..=RAMP.len()).rev() {
            // Where most values are equal, one class takes those, and the others share the rest.
            let next_value = sorted.partition_point(|value| *value <= sorted[start]);
            let even_share = start + (sorted.len() - start) / classes_left;
            let Some(exact) = sorted.get(even_share.max(next_value)) else { break };
            let is_near = |cut: &T| {
                (start + 1..sorted.len()).contains(&rank(cut))
                    && rank(cut).abs_diff(rank(exact)) <= (sorted.len() - start) / TOLERANCE
            };
            let cut = roundings(exact).into_iter().find(is_near).unwrap_or_else(|| exact.clone());
            start = rank(&cut);
            breaks.push(cut);
        }
        breaks
    }
}
