//! Solves a program in real numbers (section 4.2 of the paper), with Clarabel's interior-point
//! method. The norm in `fair` is a second-order cone.

use clarabel::algebra::CscMatrix;
use clarabel::solver::SupportedConeT::{NonnegativeConeT, SecondOrderConeT};
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus};

use super::linear::{Linear, Solution};

const MAX_STEPS: u32 = 100;
const MAX_TERMS: usize = 3_000_000;
/// The most entries in the factor that each step computes. Overlapping shapes fill it.
const MAX_FACTOR_ENTRIES: usize = 8_000_000;
/// The bonus of a feature that `greedy` shows.
const BONUS: f64 = 1e-4;

/// Rows of the form `terms + slack = number`.
#[derive(Default)]
struct Matrix {
    rows: Vec<usize>,
    columns: Vec<usize>,
    factors: Vec<f64>,
    numbers: Vec<f64>,
}

impl Matrix {
    fn push(&mut self, terms: impl IntoIterator<Item = (usize, f64)>, number: f64) {
        for (column, factor) in terms {
            self.rows.push(self.numbers.len());
            self.columns.push(column);
            self.factors.push(factor);
        }
        self.numbers.push(number);
    }
}

pub fn solve(linear: &Linear) -> Option<Solution> {
    let (mut matrix, mut costs) = (Matrix::default(), Vec::new());
    for (index, column) in linear.columns.iter().enumerate() {
        costs.push(-column.gain - if column.is_greedy { BONUS } else { 0.0 });
        matrix.push([(index, -1.0)], 0.0);
        matrix.push([(index, 1.0)], column.most);
    }
    linear.constraints.iter().for_each(|row| matrix.push(row.terms.iter().copied(), row.number));
    let mut cones = vec![NonnegativeConeT(matrix.numbers.len())];
    if !linear.shares.is_empty() {
        matrix.push([(costs.len(), -1.0)], 0.0);
        costs.push(1.0);
        for row in &linear.shares {
            matrix.push(row.terms.iter().map(|&(column, by)| (column, -by)), row.number);
        }
        cones.push(SecondOrderConeT(1 + linear.shares.len()));
    }
    let Matrix { rows, columns, factors, numbers } = matrix;
    if factors.len() > MAX_TERMS {
        return None;
    }
    let matrix = CscMatrix::new_from_triplets(numbers.len(), costs.len(), rows, columns, factors);
    let settings = DefaultSettings {
        verbose: false,
        max_iter: MAX_STEPS,
        iterative_refinement_enable: !linear.shares.is_empty(),
        ..DefaultSettings::default()
    };
    let squares = CscMatrix::zeros((costs.len(), costs.len()));
    let mut solver =
        DefaultSolver::new(&squares, &costs, &matrix, &numbers, &cones, settings).ok()?;
    if solver.info.linsolver.nnzL > MAX_FACTOR_ENTRIES {
        return None;
    }
    solver.solve();
    let found = solver.solution;
    tracing::debug!(status = ?found.status, steps = found.iterations, "solved the relaxation");
    // A solution that is only nearly optimal still rounds well, but proves nothing.
    let bound = match found.status {
        SolverStatus::Solved => -found.obj_val_dual.min(found.obj_val),
        _ => f64::INFINITY,
    };
    let is_usable = found.x.iter().all(|count| count.is_finite());
    is_usable.then_some(Solution { columns: found.x, bound, is_final: false })
}
