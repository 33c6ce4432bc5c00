//! The program as columns and rows, in a form that either solver can take.
//!
//! There are two kinds of constraint. A crowded cell shows at most K features (the paper's Equation
//! 4). And a class shows no more features than show at the next zoom (Equation 8).
//!
//! Many solutions are equally good, and a solver may leave whole classes empty: the rectangular
//! holes of the paper's Figure 9. So each class has one column for the features that `greedy`
//! shows, which the solvers give a slight bonus, and one for the rest. Of equal optima, the one
//! closest to `greedy`'s even sample then wins.

use std::ops::Range;

use super::program::Program;
use crate::model::{Objective, ProgramSize};

/// An unknown: how many of some features of one class show, from 0 to `max`.
pub struct Column {
    /// What each of them adds to the objective.
    pub gain: f64,
    pub max: f64,
    /// Whether it counts features that `greedy` shows.
    pub is_greedy: bool,
}

/// A column, by its index, times a factor.
#[derive(Clone, Copy)]
pub struct Term {
    pub column: usize,
    pub factor: f64,
}

/// The sum of `terms` must be at most `limit`.
pub struct Constraint {
    pub terms: Vec<Term>,
    pub limit: f64,
}

/// What one partition adds to the objective `max`: the sum of `terms`, plus `constant`.
#[derive(Default)]
pub struct Share {
    pub terms: Vec<Term>,
    pub constant: f64,
}

/// The problem to maximise the columns' gains, less the Euclidean norm of `shares`.
pub struct LinearProgram {
    pub columns: Vec<Column>,
    pub constraints: Vec<Constraint>,
    /// Empty unless the objective is `fair`. Their norm is the one part that is not linear.
    pub shares: Vec<Share>,
    /// Whether the objective's values are whole numbers.
    pub has_integer_values: bool,
    pub size: ProgramSize,
    /// The one or two columns of each class.
    class_columns: Vec<Range<usize>>,
    /// The objective's value is the program's times `scale`, plus `constant`.
    scale: f64,
    constant: f64,
}

/// What a solver found.
pub struct Solution {
    /// The value of each column.
    pub columns: Vec<f64>,
    /// No solution in integers has a higher value.
    pub bound: f64,
    /// Whether it is in integers and proven optimal, so that no other solver need be tried.
    pub is_final: bool,
}

impl LinearProgram {
    /// Constrains only the critical cells (section 4.1.2), unless the program is `unreduced`.
    pub fn new(program: &Program<'_>, k: usize, unreduced: bool) -> Self {
        let Program { classes, crowds, objective, .. } = program;
        let scale = gain_scale(program);
        let mut columns = Vec::new();
        let mut class_columns = Vec::new();
        let mut by_crowd: Vec<_> =
            crowds.crowds.iter().map(|_| Constraint::at_most(k as f64)).collect();
        // A class's count, less its children's counts, is at most its `free_count`.
        let mut by_class: Vec<_> =
            classes.iter().map(|class| Constraint::at_most(class.free_count.into())).collect();
        let mut shares = unconstrained_shares(program);
        for (index, class) in classes.iter().enumerate() {
            let start = columns.len();
            let other_count = class.feature_count - class.greedy_count;
            for (max, is_greedy) in [(class.greedy_count, true), (other_count, false)] {
                if max > 0 {
                    columns.push(Column { gain: class.gain / scale, max: max.into(), is_greedy });
                }
            }
            let range = start..columns.len();
            let terms = |factor| range.clone().map(move |column| Term { column, factor });
            for &crowd in crowds.crowds_of(class.group) {
                by_crowd[crowd as usize].terms.extend(terms(1.0));
            }
            by_class[index].terms.extend(terms(1.0));
            if let Some(parent) = by_class.get_mut(class.parent as usize) {
                parent.terms.extend(terms(-1.0));
            }
            if let Some(share) = shares.get_mut(class.label as usize) {
                share.terms.extend(terms(class.cells));
            }
            class_columns.push(range);
        }

        if !unreduced {
            // A cell that passes all its features to one child is bound by that child's constraint.
            for crowd in crowds.crowds.iter().skip(1) {
                if crowds.crowds[crowd.parent as usize].touching == crowd.touching {
                    by_crowd[crowd.parent as usize].terms.clear();
                }
            }
        }
        let mut constraints = by_crowd;
        constraints.retain(|constraint| !constraint.terms.is_empty());
        for (constraint, class) in by_class.into_iter().zip(classes) {
            // A class with no children is bound by its columns' own ranges.
            if class.free_count < class.feature_count {
                constraints.push(constraint);
            }
        }
        Self {
            size: ProgramSize {
                variables: classes.len() as u64,
                constraints: constraints.len() as u64,
            },
            has_integer_values: matches!(objective, Objective::Max | Objective::Distinct),
            constant: program.constant,
            columns,
            constraints,
            shares,
            class_columns,
            scale,
        }
    }

    /// How many features of each class a solution shows.
    pub fn class_counts(&self, columns: &[f64]) -> Vec<f64> {
        self.class_columns.iter().map(|range| columns[range.clone()].iter().sum()).collect()
    }

    /// Converts a solver's bound to the objective's units. Where values are whole numbers it is
    /// rounded down, after allowing for the solver's tolerance.
    pub fn objective_bound(&self, bound: f64) -> f64 {
        let bound = bound * self.scale + self.constant;
        if self.has_integer_values { (bound * (1.0 + 1e-9) + 1e-6).floor() } else { bound }
    }
}

impl Constraint {
    fn at_most(limit: f64) -> Self {
        Self { terms: Vec::new(), limit }
    }
}

impl Share {
    /// Its value when the columns have these values.
    pub fn value(&self, columns: &[f64]) -> f64 {
        self.terms.iter().fold(self.constant, |sum, term| sum + columns[term.column] * term.factor)
    }
}

/// What gains are divided by: the mean importance where the objective counts it, and else 1.
/// The solvers' tolerances and bonuses then mean the same whatever unit the importances have.
fn gain_scale(program: &Program<'_>) -> f64 {
    if program.objective != Objective::Importance {
        return 1.0;
    }
    let importances = &program.scorer.importances;
    let total: f64 = importances.iter().sum();
    if total > 0.0 { total / importances.len() as f64 } else { 1.0 }
}

/// For `fair`, each partition's share at the zooms where it touches no crowd.
fn unconstrained_shares(program: &Program<'_>) -> Vec<Share> {
    let Program { objective, scorer, crowds, .. } = program;
    let mut shares = Vec::new();
    if *objective == Objective::Fair {
        shares.resize_with(scorer.partition_count, Share::default);
        for (feature, &partition) in (0..).zip(&scorer.partitions) {
            shares[partition as usize].constant +=
                scorer.sizes.total_from(feature, crowds.free_zoom(feature));
        }
    }
    shares
}
