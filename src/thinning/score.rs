//! The objective functions of the paper's section 4.1.3, down to the deepest crowded zoom.

use foldhash::HashMap;

use super::Shapes;
use super::crowds::Crowds;
use super::sizes::Sizes;
use crate::model::{Objective, Objectives};

/// What the objectives need to know of each feature.
pub struct Scorer {
    pub sizes: Sizes,
    /// Numbered in order of first appearance.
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
            sizes: Sizes::measure(shapes, crowds.deepest()),
            partitions: crowds.partitions.iter().map(number).collect(),
            partition_count: numbers.len(),
            importances: (0..crowds.leaves.len() as u32).map(|f| shapes.importance(f)).collect(),
        }
    }

    pub fn score(&self, min_zooms: &[u8]) -> Objectives {
        let mut shares = vec![0.0; self.partition_count];
        let (mut distinct, mut importance) = (0, 0.0);
        for (feature, &min_zoom) in min_zooms.iter().enumerate() {
            let cells = self.sizes.from(feature as u32, min_zoom);
            shares[self.partitions[feature] as usize] += cells;
            distinct += u64::from(min_zoom <= self.sizes.deepest());
            importance += cells * self.importances[feature];
        }
        objectives(&shares, distinct, importance)
    }
}

/// The objectives, given each partition's share of the features in all cells.
pub fn objectives(shares: &[f64], distinct: u64, importance: f64) -> Objectives {
    let max = shares.iter().fold(0.0, |sum, share| sum + share);
    let fairness = 0.0 - shares.iter().fold(0.0, |sum, share| sum + share * share).sqrt();
    Objectives { max, distinct: distinct as f64, importance, fair: max + fairness, fairness }
}

pub fn value_of(objective: Objective, objectives: Objectives) -> f64 {
    match objective {
        Objective::Max => objectives.max,
        Objective::Distinct => objectives.distinct,
        Objective::Importance => objectives.importance,
        Objective::Fair => objectives.fair,
    }
}
