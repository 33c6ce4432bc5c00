//! The objective functions of the paper's section 4.1.3.
//!
//! They count the zooms down to the deepest that has a crowded cell. Below it every feature shows,
//! so deeper zooms cannot tell two thinnings apart.

use foldhash::HashMap;

use super::crowds::Crowds;
use super::problem::Shapes;
use super::sizes::SpanSizes;
use crate::model::{Objective, Objectives};

/// What the objectives need to know of each feature. It is gathered once, and can then score any
/// number of thinnings.
pub struct Scorer {
    pub sizes: SpanSizes,
    /// Each feature's partition, numbered in order of first appearance.
    pub partitions: Vec<u32>,
    pub partition_count: usize,
    pub importances: Vec<f64>,
}

impl Scorer {
    pub fn new(shapes: &impl Shapes, crowds: &Crowds) -> Self {
        let mut numbers = HashMap::default();
        let number = |hash: &u64| {
            let next = numbers.len() as u32;
            *numbers.entry(*hash).or_insert(next)
        };
        Self {
            sizes: SpanSizes::measure(shapes, crowds.deepest()),
            partitions: crowds.partition_hashes.iter().map(number).collect(),
            partition_count: numbers.len(),
            importances: (0..crowds.feature_count() as u32)
                .map(|feature| shapes.importance(feature))
                .collect(),
        }
    }

    /// The value of every objective for a thinning.
    pub fn score(&self, min_zooms: &[u8]) -> Objectives {
        let mut shares = vec![0.0; self.partition_count];
        let mut distinct = 0;
        let mut importance = 0.0;
        for (feature, &min_zoom) in min_zooms.iter().enumerate() {
            let cells = self.sizes.total_from(feature as u32, min_zoom);
            shares[self.partitions[feature] as usize] += cells;
            distinct += u64::from(min_zoom <= self.sizes.deepest());
            importance += cells * self.importances[feature];
        }
        let max = shares.iter().fold(0.0, |sum, share| sum + share);
        let squares = shares.iter().fold(0.0, |sum, share| sum + share * share);
        objectives(max, squares, distinct, importance)
    }
}

/// Completes the objectives from the sum of the partitions' *shares*, and that of their squares. A
/// share is the number of cells that show each of a partition's features, added up: the paper's V(P).
pub fn objectives(max: f64, squares: f64, distinct: u64, importance: f64) -> Objectives {
    // Subtracting from zero, unlike negating, never gives -0.
    let fairness = 0.0 - squares.sqrt();
    Objectives { max, distinct: distinct as f64, importance, fair: max + fairness, fairness }
}

/// Picks one objective's value out of them all.
pub fn value_of(objective: Objective, objectives: Objectives) -> f64 {
    match objective {
        Objective::Max => objectives.max,
        Objective::Distinct => objectives.distinct,
        Objective::Importance => objectives.importance,
        Objective::Fair => objectives.fair,
    }
}
