//! The program's variables.
//!
//! A variable counts the features of a *class* that show at one zoom, like the paper's w. A class
//! is the features that the constraints and the objective cannot tell apart down to that zoom.
//! Classes split as the zoom rises, so they form a tree, and the paper's merged partitions share
//! the variables of the zooms above their split. That loses no solution: any counts within the
//! constraints can be met by choosing each class's features among those that its children show.

use foldhash::HashMap;

use super::{MAX_VARIABLES, weights};
use crate::model::Objective;
use crate::thinning::crowds::{Crowds, NONE};
use crate::thinning::score::Scorer;

pub struct Class {
    pub parent: u32,
    pub group: u32,
    /// The importance bucket or the partition, where the objective asks for one.
    pub label: u32,
    /// The cells that each of its features touches at this zoom.
    pub cells: f64,
    /// The most that one of its features adds to the objective by showing at this zoom.
    pub gain: f64,
    pub features: u32,
    /// Its features that touch no crowd at the next zoom, and so show there.
    pub free: u32,
    /// Its features that `greedy` shows.
    pub greedy: u32,
}

pub struct Program<'a> {
    pub objective: Objective,
    pub crowds: &'a Crowds,
    pub scorer: &'a Scorer,
    /// Parents first.
    pub classes: Vec<Class>,
    /// By feature: its deepest class.
    pub leaves: Vec<u32>,
    /// What the features add to the objective at the zooms where they touch no crowd.
    pub constant: f64,
}

impl<'a> Program<'a> {
    /// Gives nothing past the work limit. With `alone`, no two features share a class.
    pub fn new(
        objective: Objective,
        crowds: &'a Crowds,
        scorer: &'a Scorer,
        greedy: &[u8],
        alone: bool,
    ) -> Option<Self> {
        let labels = match objective {
            Objective::Importance => &weights::buckets(&scorer.importances),
            Objective::Fair => &scorer.partitions,
            Objective::Max | Objective::Distinct => &Vec::new(),
        };
        let (classes, leaves) = (Vec::new(), Vec::with_capacity(greedy.len()));
        let mut program = Self { objective, crowds, scorer, classes, leaves, constant: 0.0 };
        let (mut known, mut path) = (HashMap::default(), Vec::new());
        for (feature, &min_zoom) in (0..).zip(greedy) {
            let label = labels.get(feature as usize).copied().unwrap_or(0);
            path.clear();
            path.extend(crowds.path(feature));
            let mut parent = NONE;
            for &(group, zoom) in path.iter().rev() {
                let (cells, gain) = (scorer.sizes.at(feature, zoom), program.gain(feature, zoom));
                let told = if objective == Objective::Distinct { 0 } else { cells.to_bits() };
                let key = (parent, group, if alone { feature } else { label }, told);
                let index = *known.entry(key).or_insert_with(|| {
                    let (features, free, greedy) = (0, 0, 0);
                    let class = Class { parent, group, label, cells, gain, features, free, greedy };
                    program.classes.push(class);
                    program.classes.len() as u32 - 1
                });
                let class = &mut program.classes[index as usize];
                class.gain = class.gain.max(gain);
                class.features += 1;
                class.free += u32::from(group == path[0].0);
                class.greedy += u32::from(min_zoom <= zoom);
                parent = index;
            }
            program.leaves.push(parent);
            let free_zooms = crowds.free_zoom(feature)..=scorer.sizes.deepest();
            program.constant += free_zooms.map(|zoom| program.gain(feature, zoom)).sum::<f64>();
            if program.classes.len() > MAX_VARIABLES {
                return None;
            }
        }
        Some(program)
    }

    /// What a feature adds to the objective's linear part by showing at a zoom.
    pub fn gain(&self, feature: u32, zoom: u8) -> f64 {
        let Scorer { sizes, importances, .. } = self.scorer;
        match self.objective {
            Objective::Max | Objective::Fair => sizes.at(feature, zoom),
            Objective::Distinct => f64::from(u8::from(zoom == sizes.deepest())),
            Objective::Importance => sizes.at(feature, zoom) * importances[feature as usize],
        }
    }

    /// The features in the order in which they get a class's places.
    pub fn sampling_order(&self) -> Vec<u32> {
        let mut features: Vec<u32> = (0..self.leaves.len() as u32).collect();
        if self.objective == Objective::Importance {
            let importance = |feature: &u32| self.scorer.importances[*feature as usize];
            features.sort_by(|a, b| importance(b).total_cmp(&importance(a)));
        }
        features
    }
}
