//! Fills the room that a weakly maximal thinning can still leave unused.
//!
//! A shape may have room in all its cells at one zoom, and yet be kept out by a full cell at a
//! deeper one. `greedy` never leaves that, but `dfs` and a solver can. This pass runs `greedy`
//! again, with the features in order of the min-zooms that they were given. The shape is then
//! admitted where it has room, and the feature that came last to the deeper cell shows later.

use super::crowds::Crowds;
use super::problem::ThinningLimits;
use crate::model::NEVER;

/// Whether some feature does not show at a zoom where all its cells have room.
fn wastes_room(k: usize, crowds: &Crowds, min_zooms: &[u8]) -> bool {
    let shown = crowds.shown(min_zooms);
    // For each group, the first zoom at which its features have room.
    let mut first_with_room: Vec<u8> = Vec::with_capacity(crowds.groups.len());
    for (index, group) in (0..).zip(&crowds.groups) {
        let has_room =
            crowds.crowds_of(index).iter().all(|&crowd| (shown[crowd as usize] as usize) < k);
        let above = first_with_room.get(group.parent as usize).copied().unwrap_or(NEVER);
        first_with_room.push(if has_room { above.min(group.zoom) } else { above });
    }
    crowds.deepest_groups.iter().zip(min_zooms).any(|(&group, min_zoom)| {
        first_with_room.get(group as usize).is_some_and(|zoom| zoom < min_zoom)
    })
}

/// New min-zooms that waste no room, or `None` if the given ones already waste none.
pub fn top_up(limits: ThinningLimits, crowds: &Crowds, min_zooms: &[u8]) -> Option<Vec<u8>> {
    if !wastes_room(limits.k, crowds, min_zooms) {
        return None;
    }
    let mut waiting: Vec<u32> = (0..min_zooms.len() as u32).collect();
    // The sort is stable, so features of one min-zoom stay in priority order.
    waiting.sort_by_key(|&feature| min_zooms[feature as usize]);
    let mut shown = vec![0; crowds.crowds.len()];
    let mut new_min_zooms = vec![NEVER; min_zooms.len()];
    for zoom in 0..=limits.max_zoom {
        waiting.retain(|&feature| {
            let steps = crowds.path(feature).take_while(|step| step.zoom >= zoom);
            let at_zoom = steps.clone().last().map_or(&[][..], |step| crowds.crowds_of(step.group));
            // No deeper cell can be full while these have room, as all that it shows is in them.
            let fits = at_zoom.iter().all(|&crowd| shown[crowd as usize] < limits.k);
            if fits {
                let touched = steps.flat_map(|step| crowds.crowds_of(step.group));
                touched.for_each(|&crowd| shown[crowd as usize] += 1);
                new_min_zooms[feature as usize] = zoom;
            }
            !fits
        });
    }
    Some(new_min_zooms)
}
