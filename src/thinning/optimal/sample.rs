//! Turns the counts of a solution into min-zooms, by choosing which features of each class show.
//!
//! Zooms go from the deepest up, each choosing among the features that the one below shows. A
//! relaxed solution has fractions, so each zoom admits in three passes: the whole parts of the
//! counts, then the largest fractions, then whatever still fits. Every admission checks for room,
//! so the result keeps the bound and is weakly maximal whatever the solver said.

use super::program::Program;
use crate::model::NEVER;
use crate::thinning::problem::ThinningLimits;

/// How far below a whole number a solver's count may be and still stand for it.
const TOLERANCE: f64 = 0.01;

/// A feature that could show at some zoom, as it shows at the next. Candidates sort by `rank`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Candidate {
    /// The feature's index in the sampling order.
    rank: u32,
    /// Its class at that zoom.
    class: u32,
}

/// Returns each feature's min-zoom, given how many features of each class should show.
pub fn sample(program: &Program<'_>, limits: ThinningLimits, class_counts: &[f64]) -> Vec<u8> {
    let Program { crowds, classes, deepest_classes, .. } = program;
    let order = program.sampling_order();
    let mut min_zooms: Vec<u8> =
        (0..order.len() as u32).map(|feature| crowds.free_zoom(feature)).collect();
    // The candidates of each zoom. A feature starts at the deepest zoom where it touches a crowd.
    let mut waiting = vec![Vec::new(); usize::from(crowds.deepest()) + 1];
    for (rank, &feature) in (0..).zip(&order) {
        if let Some(zoom) = min_zooms[feature as usize].checked_sub(1) {
            let class = deepest_classes[feature as usize];
            waiting[usize::from(zoom)].push(Candidate { rank, class });
        }
    }
    let mut shown = vec![0; crowds.crowds.len()];
    let mut remaining_counts = class_counts.to_vec();
    while let Some(mut candidates) = waiting.pop() {
        let zoom = waiting.len() as u8;
        // Shows a candidate at this zoom if it fits, which makes it a candidate at the zoom above.
        let mut admit = |Candidate { rank, class }| {
            let class = &classes[class as usize];
            let touched = crowds.crowds_of(class.group);
            let fits = touched.iter().all(|&crowd| shown[crowd as usize] < limits.k);
            let min_zoom = &mut min_zooms[order[rank as usize] as usize];
            if fits && *min_zoom > zoom {
                for &crowd in touched {
                    shown[crowd as usize] += 1;
                }
                *min_zoom = zoom;
                if let Some(above) = waiting.last_mut() {
                    above.push(Candidate { rank, class: class.parent });
                }
            }
        };
        candidates.sort();
        let mut fractions = Vec::new();
        for &candidate in &candidates {
            let remaining = &mut remaining_counts[candidate.class as usize];
            if *remaining >= 1.0 - TOLERANCE {
                admit(candidate);
            } else if *remaining > TOLERANCE {
                fractions.push((*remaining, candidate));
            }
            *remaining -= 1.0;
        }
        fractions.sort_by(|(a, _), (b, _)| b.total_cmp(a));
        for (_, candidate) in fractions {
            admit(candidate);
        }
        for candidate in candidates {
            admit(candidate);
        }
    }
    min_zooms.into_iter().map(|zoom| if zoom > limits.max_zoom { NEVER } else { zoom }).collect()
}
