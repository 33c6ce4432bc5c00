//! From the counts of a solution to min-zooms.
//!
//! Zooms go from the deepest up, each choosing among the features that the one below shows. The
//! whole parts of the counts get their places first, then the largest fractions, then whatever
//! still fits. No place is taken unchecked, so the result keeps the bound and is weakly maximal
//! whatever the solver said.

use super::program::Program;
use crate::model::NEVER;
use crate::thinning::Limits;

/// How far below a whole number a solver's count may be and still stand for it.
const TOLERANCE: f64 = 0.01;

pub fn sample(program: &Program<'_>, limits: Limits, counts: &[f64]) -> Vec<u8> {
    let Program { crowds, classes, leaves, .. } = program;
    let order = program.sampling_order();
    let mut min_zooms: Vec<u8> = (0..order.len() as u32).map(|f| crowds.free_zoom(f)).collect();
    // By zoom: the candidates' places in the order, and their classes there.
    let mut waiting = vec![Vec::new(); usize::from(crowds.deepest()) + 1];
    for (place, &feature) in (0_u32..).zip(&order) {
        if let Some(zoom) = min_zooms[feature as usize].checked_sub(1) {
            waiting[usize::from(zoom)].push((place, leaves[feature as usize]));
        }
    }
    let (mut shown, mut left) = (vec![0; crowds.crowds.len()], counts.to_vec());
    while let Some(mut candidates) = waiting.pop() {
        let zoom = waiting.len() as u8;
        let mut admit = |(place, class): (u32, u32)| {
            let class = &classes[class as usize];
            let touched = crowds.crowds_of(class.group);
            let fits = touched.iter().all(|&crowd| shown[crowd as usize] < limits.k);
            let min_zoom = &mut min_zooms[order[place as usize] as usize];
            if fits && *min_zoom > zoom {
                touched.iter().for_each(|&crowd| shown[crowd as usize] += 1);
                *min_zoom = zoom;
                waiting.last_mut().into_iter().for_each(|above| above.push((place, class.parent)));
            }
        };
        candidates.sort();
        let mut fractions = Vec::new();
        for &candidate in &candidates {
            let left = &mut left[candidate.1 as usize];
            if *left >= 1.0 - TOLERANCE {
                admit(candidate);
            } else if *left > TOLERANCE {
                fractions.push((*left, candidate));
            }
            *left -= 1.0;
        }
        fractions.sort_by(|a, b| b.0.total_cmp(&a.0));
        fractions.into_iter().map(|(_, candidate)| candidate).chain(candidates).for_each(admit);
    }
    min_zooms.into_iter().map(|zoom| if zoom > limits.max_zoom { NEVER } else { zoom }).collect()
}
