//! An upper bound on the objective that needs no solver, and no buckets of importance.

use super::program::Program;
use crate::model::Objective;

/// The objective's value if every cell could show its own best K, whatever its neighbours show.
/// No thinning does better, and a thinning of points can do as well.
///
/// For `distinct` the bound is simply the number of features, and for `fair` it is that of `max`.
pub fn cellwise_bound(program: &Program<'_>, k: usize) -> f64 {
    let Program { crowds, scorer, .. } = program;
    if program.objective == Objective::Distinct {
        return crowds.feature_count() as f64;
    }
    // For each crowd, how many of the features so far touch it. It shows the first K.
    let mut seen = vec![0; crowds.crowds.len()];
    let mut bound = program.constant;
    for feature in program.sampling_order() {
        let weight = match program.objective {
            Objective::Importance => scorer.importances[feature as usize],
            _ => 1.0,
        };
        for step in crowds.path(feature) {
            let mut cells = scorer.sizes.at(feature, step.zoom);
            for crowd in crowds.crowds_of(step.group).iter().map(|&crowd| crowd as usize) {
                seen[crowd] += 1;
                if seen[crowd] > k {
                    cells -= crowds.crowds[crowd].copies as f64;
                }
            }
            bound += weight * cells.max(0.0);
        }
    }
    bound
}
