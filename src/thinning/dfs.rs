//! Algorithm 2 of the paper (section 5.2), corrected: cells are filled depth first.
//!
//! Each feature starts at the first zoom where it touches no crowded cell. The crowded cells are
//! then visited from the root. Each admits the features that touch it, in priority order, until it
//! is full, and passes all of them on to its children.
//!
//! By the time a cell is filled, deeper cells beside it may be full. So a feature is admitted only
//! if it has room at every zoom that it would newly show at, where the paper checks one zoom and
//! can break the bound. That can leave room unused, so the result is then topped up. On points it
//! equals Algorithm 3.

use std::io;

use super::crowds::Crowds;
use super::problem::{ThinningLimits, Tick};
use super::top_up::top_up;
use crate::model::NEVER;

/// Returns each feature's min-zoom. The search for `crowds` must not have stopped at its work
/// limit.
pub fn dfs(limits: ThinningLimits, crowds: &Crowds, tick: Tick<'_>) -> io::Result<Vec<u8>> {
    let features: Vec<u32> = (0..crowds.feature_count() as u32).collect();
    let mut walk = Walk {
        k: limits.k,
        crowds,
        shown: vec![0; crowds.crowds.len()],
        min_zooms: features.iter().map(|&feature| crowds.free_zoom(feature)).collect(),
    };
    let mut stack = Vec::new();
    if !crowds.crowds.is_empty() {
        stack.push(Visit { crowd: 0, features });
    }
    while let Some(Visit { crowd, features }) = stack.pop() {
        walk.fill(crowd, &features);
        stack.extend(walk.children(crowd, &features).into_iter().rev());
        tick()?;
    }
    let mut min_zooms = walk.min_zooms;
    for min_zoom in &mut min_zooms {
        if *min_zoom > limits.max_zoom {
            *min_zoom = NEVER;
        }
    }
    Ok(top_up(limits, crowds, &min_zooms).unwrap_or(min_zooms))
}

/// A crowd that is yet to be filled.
struct Visit {
    crowd: u32,
    /// The features that touch it, in priority order.
    features: Vec<u32>,
}

/// What the traversal has decided so far.
struct Walk<'a> {
    k: usize,
    crowds: &'a Crowds,
    /// How many features each crowd shows.
    shown: Vec<usize>,
    min_zooms: Vec<u8>,
}

impl Walk<'_> {
    /// Lowers the min-zooms of `features` to the crowd's zoom, where they fit, until it is full.
    fn fill(&mut self, crowd: u32, features: &[u32]) {
        let Self { k, crowds, shown, min_zooms } = self;
        let zoom = crowds.crowds[crowd as usize].zoom;
        for &feature in features {
            if shown[crowd as usize] == *k {
                return;
            }
            let min_zoom = &mut min_zooms[feature as usize];
            let new_zooms = zoom..*min_zoom;
            let steps = crowds.path(feature).filter(|step| new_zooms.contains(&step.zoom));
            let touched = steps.flat_map(|step| crowds.crowds_of(step.group));
            if !new_zooms.is_empty() && touched.clone().all(|&other| shown[other as usize] < *k) {
                touched.for_each(|&other| shown[other as usize] += 1);
                *min_zoom = zoom;
            }
        }
    }

    /// The crowded children of a crowd, each with its features.
    fn children(&self, crowd: u32, features: &[u32]) -> Vec<Visit> {
        let all = &self.crowds.crowds;
        let zoom = all[crowd as usize].zoom + 1;
        // Crowds are in order of their parents, apart from the root, which has none.
        let first_child_of =
            |parent: u32| 1 + all[1..].partition_point(|other| other.parent < parent) as u32;
        let first = first_child_of(crowd);
        let end = first_child_of(crowd + 1);
        if first == end {
            return Vec::new();
        }
        let mut children: Vec<_> =
            (first..end).map(|crowd| Visit { crowd, features: Vec::new() }).collect();
        for &feature in features {
            let step = self.crowds.path(feature).find(|step| step.zoom == zoom);
            let touched = step.map_or(&[][..], |step| self.crowds.crowds_of(step.group));
            let from_first = &touched[touched.partition_point(|&other| other < first)..];
            for &child in from_first.iter().take_while(|&&other| other < end) {
                children[(child - first) as usize].features.push(feature);
            }
        }
        children
    }
}
