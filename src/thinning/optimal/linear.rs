//! The program as columns and rows, for any solver.
//!
//! Many solutions are equally good, and a solver would happily leave whole classes empty: the
//! rectangular holes of the paper's Figure 9. So each class has one column for the features that
//! `greedy` shows, with a slight bonus, and one for the rest. Of equal optima, the one closest to
//! `greedy`'s even sample then wins.

use std::ops::Range;

use super::program::Program;
use crate::model::{Objective, ProgramSize};

/// A count from 0 to `most`.
pub struct Column {
    pub gain: f64,
    pub most: f64,
    /// Whether it counts features that `greedy` shows.
    pub is_greedy: bool,
}

/// A sum of columns times factors, and a number.
#[derive(Default)]
pub struct Row {
    pub terms: Vec<(usize, f64)>,
    pub number: f64,
}

/// Maximise the columns' gains, less the Euclidean norm of `shares`.
pub struct Linear {
    pub columns: Vec<Column>,
    /// Each sum is at most its number.
    pub constraints: Vec<Row>,
    /// Each is its sum plus its number.
    pub shares: Vec<Row>,
    /// Whether the objective's values are whole numbers.
    pub is_whole: bool,
    pub size: ProgramSize,
    /// By class.
    ranges: Vec<Range<usize>>,
    /// The objective's value is the program's times `scale`, plus `constant`.
    scale: f64,
    constant: f64,
}

/// What a solver found.
pub struct Solution {
    pub columns: Vec<f64>,
    /// No solution in integers has a higher value.
    pub bound: f64,
    /// Whether it is in integers and as good as any.
    pub is_final: bool,
}

impl Linear {
    /// Constrains only the critical cells, unless told to constrain `every_cell`.
    pub fn new(program: &Program<'_>, k: usize, every_cell: bool) -> Self {
        let Program { classes, crowds, scorer, objective, .. } = program;
        let scale = match objective {
            Objective::Importance => scorer.importances.iter().sum::<f64>(),
            _ => 0.0,
        };
        let scale = if scale > 0.0 { scale / scorer.importances.len() as f64 } else { 1.0 };
        let (mut columns, mut ranges) = (Vec::new(), Vec::new());
        let mut cells: Vec<Row> = crowds.crowds.iter().map(|_| Row::at_most(k as f64)).collect();
        let mut nested: Vec<Row> = classes.iter().map(|c| Row::at_most(c.free.into())).collect();
        let mut shares = unconstrained_shares(program);
        for (index, class) in classes.iter().enumerate() {
            let start = columns.len();
            for (most, is_greedy) in [(class.greedy, true), (class.features - class.greedy, false)]
            {
                let column = Column { gain: class.gain / scale, most: most.into(), is_greedy };
                columns.extend((most > 0).then_some(column));
            }
            let range = start..columns.len();
            let add = |row: &mut Row, factor| row.terms.extend(range.clone().map(|c| (c, factor)));
            crowds.crowds_of(class.group).iter().for_each(|&c| add(&mut cells[c as usize], 1.0));
            add(&mut nested[index], 1.0);
            nested.get_mut(class.parent as usize).into_iter().for_each(|row| add(row, -1.0));
            shares.get_mut(class.label as usize).into_iter().for_each(|row| add(row, class.cells));
            ranges.push(range);
        }
        // A cell that passes all its features to one child is bound by that child's constraint.
        for crowd in crowds.crowds.iter().skip(1).filter(|_| !every_cell) {
            if crowds.crowds[crowd.parent as usize].touching == crowd.touching {
                cells[crowd.parent as usize].terms.clear();
            }
        }
        let nested = nested.into_iter().zip(classes).filter(|(_, c)| c.free < c.features);
        let cells = cells.into_iter().filter(|row| !row.terms.is_empty());
        let constraints: Vec<Row> = cells.chain(nested.map(|(row, _)| row)).collect();
        Self {
            size: ProgramSize {
                variables: classes.len() as u64,
                constraints: constraints.len() as u64,
            },
            is_whole: matches!(objective, Objective::Max | Objective::Distinct),
            constant: program.constant,
            columns,
            constraints,
            shares,
            ranges,
            scale,
        }
    }

    /// By class: how many of its features a solution shows.
    pub fn counts(&self, columns: &[f64]) -> Vec<f64> {
        self.ranges.iter().map(|range| columns[range.clone()].iter().sum()).collect()
    }

    /// A solver's bound as one on the objective.
    pub fn bound(&self, bound: f64) -> f64 {
        let bound = bound * self.scale + self.constant;
        if self.is_whole { (bound * (1.0 + 1e-9) + 1e-6).floor() } else { bound }
    }
}

impl Row {
    fn at_most(number: f64) -> Self {
        Self { terms: Vec::new(), number }
    }
}

/// For `fair`, each partition's share at the zooms where it touches no crowd.
fn unconstrained_shares(Program { objective, scorer, crowds, .. }: &Program<'_>) -> Vec<Row> {
    let mut shares = Vec::new();
    if *objective == Objective::Fair {
        shares.resize_with(scorer.partition_count, Row::default);
        for (feature, &partition) in (0..).zip(&scorer.partitions) {
            shares[partition as usize].number +=
                scorer.sizes.from(feature, crowds.free_zoom(feature));
        }
    }
    shares
}
