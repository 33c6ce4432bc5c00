//! Algorithm 2 of Das Sarma et al., corrected: cells are filled depth first.
//!
//! By the time a cell is filled, deeper cells beside it may be full. So a feature is admitted
//! only if it has room at every zoom that it would newly show at, where the paper checks one.
//! The result is then topped up. On points it equals Algorithm 3.

use std::io;

use super::crowds::Crowds;
use super::top_up::top_up;
use super::{Limits, Tick};
use crate::model::NEVER;

/// The min-zooms, by feature.
pub fn dfs(limits: Limits, crowds: &Crowds, tick: Tick<'_>) -> io::Result<Vec<u8>> {
    let features: Vec<u32> = (0..crowds.leaves.len() as u32).collect();
    let mut walk = Walk {
        k: limits.k,
        crowds,
        shown: vec![0; crowds.crowds.len()],
        min_zooms: features.iter().map(|&feature| crowds.free_zoom(feature)).collect(),
    };
    let mut stack = Vec::from_iter((!crowds.crowds.is_empty()).then_some((0, features)));
    while let Some((crowd, features)) = stack.pop() {
        walk.fill(crowd, &features);
        stack.extend(walk.children(crowd, &features).into_iter().rev());
        tick()?;
    }
    let mut min_zooms = walk.min_zooms;
    min_zooms.iter_mut().filter(|zoom| **zoom > limits.max_zoom).for_each(|zoom| *zoom = NEVER);
    Ok(top_up(limits, crowds, &min_zooms).unwrap_or(min_zooms))
}

struct Walk<'a> {
    k: usize,
    crowds: &'a Crowds,
    shown: Vec<usize>,
    min_zooms: Vec<u8>,
}

impl Walk<'_> {
    fn fill(&mut self, crowd: u32, features: &[u32]) {
        let Self { k, crowds, shown, min_zooms } = self;
        let zoom = crowds.crowds[crowd as usize].zoom;
        for &feature in features {
            if shown[crowd as usize] == *k {
                return;
            }
            let min_zoom = &mut min_zooms[feature as usize];
            let newly = zoom..*min_zoom;
            let groups = crowds.path(feature).filter(|(_, zoom)| newly.contains(zoom));
            let touched = groups.flat_map(|(group, _)| crowds.crowds_of(group));
            if !newly.is_empty() && touched.clone().all(|&other| shown[other as usize] < *k) {
                touched.for_each(|&other| shown[other as usize] += 1);
                *min_zoom = zoom;
            }
        }
    }

    /// The crowded children of a crowd, each with its features.
    fn children(&self, crowd: u32, features: &[u32]) -> Vec<(u32, Vec<u32>)> {
        let all = &self.crowds.crowds;
        let zoom = all[crowd as usize].zoom + 1;
        let [first, end] = [crowd, crowd + 1]
            .map(|parent| 1 + all[1..].partition_point(|other| other.parent < parent) as u32);
        let mut children: Vec<_> = (first..end).map(|child| (child, Vec::new())).collect();
        for &feature in features.iter().take_while(|_| first < end) {
            let group = self.crowds.path(feature).find(|step| step.1 == zoom);
            let touched = group.map_or(&[][..], |(group, _)| self.crowds.crowds_of(group));
            let from_first = &touched[touched.partition_point(|&other| other < first)..];
            for &child in from_first.iter().take_while(|&&other| other < end) {
                children[(child - first) as usize].1.push(feature);
            }
        }
        children
    }
}
