//! Fills the places that a maximal thinning can still leave empty.
//!
//! A shape may have room in all its cells at one zoom, and yet be kept out by a full cell at a
//! deeper one. `greedy` never leaves that, but `dfs` and a solver can. Here the shape gets its
//! place, and the last comer of the deeper cell gives way.

use super::Limits;
use super::crowds::Crowds;
use crate::model::NEVER;

/// Whether some feature does not show at a zoom where all its cells have room.
fn wastes_room(k: usize, crowds: &Crowds, min_zooms: &[u8]) -> bool {
    let shown = crowds.shown(min_zooms);
    // By group: the first zoom at which its features have room.
    let mut first_room: Vec<u8> = Vec::with_capacity(crowds.groups.len());
    for (number, group) in (0..).zip(&crowds.groups) {
        let has_room = crowds.crowds_of(number).iter().all(|&c| (shown[c as usize] as usize) < k);
        let above = first_room.get(group.parent as usize).copied().unwrap_or(NEVER);
        first_room.push(if has_room { above.min(group.zoom) } else { above });
    }
    let mut features = crowds.leaves.iter().zip(min_zooms);
    features.any(|(&leaf, zoom)| first_room.get(leaf as usize).is_some_and(|room| room < zoom))
}

/// `greedy` in the order of `min_zooms`, or nothing if that would only give them again.
pub fn top_up(limits: Limits, crowds: &Crowds, min_zooms: &[u8]) -> Option<Vec<u8>> {
    wastes_room(limits.k, crowds, min_zooms).then_some(())?;
    let mut waiting: Vec<u32> = (0..min_zooms.len() as u32).collect();
    waiting.sort_by_key(|&feature| min_zooms[feature as usize]);
    let (mut shown, mut filled) = (vec![0; crowds.crowds.len()], vec![NEVER; min_zooms.len()]);
    for zoom in 0..=limits.max_zoom {
        waiting.retain(|&feature| {
            let groups = crowds.path(feature).take_while(|step| step.1 >= zoom);
            let here = groups.clone().last().map_or(&[][..], |step| crowds.crowds_of(step.0));
            // No deeper cell can be full while these have room, as all that it shows is in them.
            let fits = here.iter().all(|&crowd| shown[crowd as usize] < limits.k);
            if fits {
                let touched = groups.flat_map(|(group, _)| crowds.crowds_of(group));
                touched.for_each(|&crowd| shown[crowd as usize] += 1);
                filled[feature as usize] = zoom;
            }
            !fits
        });
    }
    Some(filled)
}
