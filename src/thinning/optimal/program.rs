//! The program's variables.
//!
//! A variable counts the features of a *class* that show at one zoom, like the w of the paper's
//! section 8. A class is the features that the constraints and the objective cannot tell apart down
//! to that zoom: they are in one group, and add the same to the objective.
//!
//! Classes split as the zoom rises, so they form a tree, and the paper's merged partitions share
//! the variables of the zooms above their split. That loses no solution: any counts within the
//! constraints can be met by choosing each class's features among those that its children show.

use foldhash::HashMap;

use super::buckets::buckets;
use crate::model::Objective;
use crate::thinning::crowds::{Crowds, Membership, NONE};
use crate::thinning::score::Scorer;

/// The most variables of a program that is solved at all.
pub const MAX_VARIABLES: usize = 400_000;

/// Features that are interchangeable at one zoom, and so share a variable.
pub struct Class {
    /// The index of their class at the zoom before, or [`NONE`].
    pub parent: u32,
    /// Their group, which gives the zoom and the crowds that they touch there.
    pub group: u32,
    /// The importance bucket or the partition, where the objective asks for one.
    pub label: u32,
    /// How many cells each of its features touches at this zoom.
    pub cells: f64,
    /// The most that one of its features adds to the objective by showing at this zoom.
    pub gain: f64,
    pub feature_count: u32,
    /// How many of its features touch no crowd at the next zoom, and so are sure to show there.
    pub free_count: u32,
    /// How many of its features `greedy` shows at this zoom.
    pub greedy_count: u32,
}

/// What the features of a class have in common.
#[derive(PartialEq, Eq, Hash)]
struct ClassKey {
    parent: u32,
    group: u32,
    /// The class's label. In an unreduced program each feature has one of its own here.
    label: u32,
    /// The bits of [`Class::cells`], or 0 if the objective ignores them.
    cells: u64,
}

/// The tree of classes, with what it was built from.
pub struct Program<'a> {
    pub objective: Objective,
    pub crowds: &'a Crowds,
    pub scorer: &'a Scorer,
    /// A parent comes before its children.
    pub classes: Vec<Class>,
    /// Each feature's deepest class, or [`NONE`] if no cell is crowded.
    pub deepest_classes: Vec<u32>,
    /// What the features add to the objective at the zooms where they touch no crowd.
    pub constant: f64,
}

impl<'a> Program<'a> {
    /// Sorts the features into classes, or returns `None` if those are over [`MAX_VARIABLES`]. In
    /// an `unreduced` program no two features share a class.
    pub fn new(
        objective: Objective,
        crowds: &'a Crowds,
        scorer: &'a Scorer,
        greedy_min_zooms: &[u8],
        unreduced: bool,
    ) -> Option<Self> {
        let labels = match objective {
            Objective::Importance => &buckets(&scorer.importances),
            Objective::Fair => &scorer.partitions,
            Objective::Max | Objective::Distinct => &Vec::new(),
        };
        let mut program = Self {
            objective,
            crowds,
            scorer,
            classes: Vec::new(),
            deepest_classes: Vec::with_capacity(greedy_min_zooms.len()),
            constant: 0.0,
        };
        let mut known = HashMap::default();
        let mut path = Vec::new();
        for (feature, &greedy_min_zoom) in (0..).zip(greedy_min_zooms) {
            let label = labels.get(feature as usize).copied().unwrap_or(0);
            path.clear();
            path.extend(crowds.path(feature));
            let mut parent = NONE;
            for &Membership { group, zoom } in path.iter().rev() {
                let cells = scorer.sizes.at(feature, zoom);
                let gain = program.gain(feature, zoom);
                let key = ClassKey {
                    parent,
                    group,
                    label: if unreduced { feature } else { label },
                    cells: if objective == Objective::Distinct { 0 } else { cells.to_bits() },
                };
                let index = *known.entry(key).or_insert_with(|| {
                    program.classes.push(Class {
                        parent,
                        group,
                        label,
                        cells,
                        gain,
                        feature_count: 0,
                        free_count: 0,
                        greedy_count: 0,
                    });
                    program.classes.len() as u32 - 1
                });
                let class = &mut program.classes[index as usize];
                class.gain = class.gain.max(gain);
                class.feature_count += 1;
                class.free_count += u32::from(group == path[0].group);
                class.greedy_count += u32::from(greedy_min_zoom <= zoom);
                parent = index;
            }
            program.deepest_classes.push(parent);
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
            // A feature that shows at all shows at the deepest zoom, so it is counted there.
            Objective::Distinct => f64::from(u8::from(zoom == sizes.deepest())),
            Objective::Importance => sizes.at(feature, zoom) * importances[feature as usize],
        }
    }

    /// The order in which features are chosen from their classes: by priority, but for the
    /// objective `importance` the most important first.
    pub fn sampling_order(&self) -> Vec<u32> {
        let mut features: Vec<u32> = (0..self.deepest_classes.len() as u32).collect();
        if self.objective == Objective::Importance {
            let importance = |feature: &u32| self.scorer.importances[*feature as usize];
            features.sort_by(|a, b| importance(b).total_cmp(&importance(a)));
        }
        features
    }
}
