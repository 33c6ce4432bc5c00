//! Solves a program in real constants (section 4.2 of the paper), with Clarabel's interior-point
//! method. That takes far larger programs than solving in integers, but the counts must then be
//! rounded.
//!
//! Clarabel minimises a cost, subject to rows `terms + slack = constant` whose slacks lie in cones.
//! Slacks that are not negative give the ordinary constraints, and a second-order cone gives the
//! norm in `fair`.

use clarabel::algebra::CscMatrix;
use clarabel::solver::SupportedConeT::{NonnegativeConeT, SecondOrderConeT};
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus};

use super::linear::{LinearProgram, Solution, Term};

const MAX_STEPS: u32 = 100;
/// The most terms in all the rows together.
const MAX_TERMS: usize = 3_000_000;
/// The most entries in the matrix factorisation that each step computes. It grows quickly where
/// shapes overlap.
const MAX_FACTOR_ENTRIES: usize = 8_000_000;
/// The extra gain of a feature that `greedy` shows, which decides between equal optima.
const GREEDY_BONUS: f64 = 1e-4;

/// Sparse rows of the form `terms + slack = constant`. The first three lists have an entry for each
/// term, and the last has one for each row.
#[derive(Default)]
struct Matrix {
    rows: Vec<usize>,
    columns: Vec<usize>,
    factors: Vec<f64>,
    constants: Vec<f64>,
}

impl Matrix {
    fn push_row(&mut self, terms: impl IntoIterator<Item = Term>, constant: f64) {
        for Term { column, factor } in terms {
            self.rows.push(self.constants.len());
            self.columns.push(column);
            self.factors.push(factor);
        }
        self.constants.push(constant);
    }
}

/// Returns `None` if the program is past a work limit, or the solver finds nothing usable.
pub fn solve(linear: &LinearProgram) -> Option<Solution> {
    let mut matrix = Matrix::default();
    let mut costs = Vec::new();
    for (index, column) in linear.columns.iter().enumerate() {
        costs.push(-column.gain - if column.is_greedy { GREEDY_BONUS } else { 0.0 });
        matrix.push_row([Term { column: index, factor: -1.0 }], 0.0);
        matrix.push_row([Term { column: index, factor: 1.0 }], column.max);
    }
    for constraint in &linear.constraints {
        matrix.push_row(constraint.terms.iter().copied(), constraint.limit);
    }
    let mut cones = vec![NonnegativeConeT(matrix.constants.len())];
    if !linear.shares.is_empty() {
        // One more column stands for the norm. The cone keeps it at least the norm of the shares.
        matrix.push_row([Term { column: costs.len(), factor: -1.0 }], 0.0);
        costs.push(1.0);
        for share in &linear.shares {
            let negated = share.terms.iter().map(|&term| Term { factor: -term.factor, ..term });
            matrix.push_row(negated, share.constant);
        }
        cones.push(SecondOrderConeT(1 + linear.shares.len()));
    }
    let Matrix { rows, columns, factors, constants } = matrix;
    if factors.len() > MAX_TERMS {
        return None;
    }
    let matrix = CscMatrix::new_from_triplets(constants.len(), costs.len(), rows, columns, factors);
    let settings = DefaultSettings {
        verbose: false,
        max_iter: MAX_STEPS,
        iterative_refinement_enable: !linear.shares.is_empty(),
        ..DefaultSettings::default()
    };
    let quadratic_costs = CscMatrix::zeros((costs.len(), costs.len()));
    let mut solver =
        DefaultSolver::new(&quadratic_costs, &costs, &matrix, &constants, &cones, settings).ok()?;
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
