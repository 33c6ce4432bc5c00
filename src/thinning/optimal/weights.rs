//! Importance in the program: its buckets, and a bound that needs none.

use super::program::Program;
use crate::model::Objective;

const BUCKETS: usize = 10;

/// Each feature's bucket. Up to ten distinct values get one each. Otherwise the buckets hold
/// equal shares of the square roots' sum, which is narrow where skewed values are large, and
/// leaves none of them with nearly all the features.
pub fn buckets(importances: &[f64]) -> Vec<u32> {
    let mut sorted = importances.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    let mut floors: Vec<f64> =
        sorted.chunk_by(|a, b| a == b).map(|same| same[0]).take(BUCKETS + 1).collect();
    if floors.len() > BUCKETS {
        let share = sorted.iter().map(|value| value.sqrt()).sum::<f64>() / BUCKETS as f64;
        let mut sum = 0.0;
        floors.truncate(1);
        for value in sorted {
            if sum >= share * floors.len() as f64 && floors.len() < BUCKETS {
                floors.push(value);
            }
            sum += value.sqrt();
        }
    }
    let bucket = |value: &f64| floors.partition_point(|floor| floor <= value) as u32;
    importances.iter().map(bucket).collect()
}

/// The objective's value if every cell could show its own best K. Points reach it.
pub fn cellwise_bound(program: &Program<'_>, k: usize) -> f64 {
    let Program { crowds, scorer, .. } = program;
    if program.objective == Objective::Distinct {
        return program.leaves.len() as f64;
    }
    let (mut shown, mut bound) = (vec![0; crowds.crowds.len()], program.constant);
    for feature in program.sampling_order() {
        let worth = match program.objective {
            Objective::Importance => scorer.importances[feature as usize],
            _ => 1.0,
        };
        for (group, zoom) in crowds.path(feature) {
            let mut cells = scorer.sizes.at(feature, zoom);
            for crowd in crowds.crowds_of(group).iter().map(|&crowd| crowd as usize) {
                shown[crowd] += 1;
                cells -= if shown[crowd] > k { crowds.crowds[crowd].copies as f64 } else { 0.0 };
            }
            bound += worth * cells.max(0.0);
        }
    }
    bound
}
