//! Solves a small program in integers, with microlp's branch and bound.
//!
//! The norm in `fair` is not linear, so a variable stands in for it. That variable is bounded from
//! below by the norm's tangents at the solutions found so far. Each round adds a tangent and solves
//! again, until the variable equals the true norm. The other objectives have no norm, and take one
//! round.

use microlp::{ComparisonOp, OptimizationDirection, Problem, SolveOptions, Variable};

use super::linear::{Constraint, LinearProgram, Solution};

const MAX_COLUMNS: usize = 6000;
/// The limit is lower for `fair`, whose program is solved many times over.
const MAX_COLUMNS_WITH_NORM: usize = 150;
/// The most terms in all the constraints together.
const MAX_TERMS: usize = 100_000;
/// The limit on one round's search, in branches times columns.
const MAX_BRANCHING_WORK: usize = 300_000;
const MAX_ROUNDS: usize = 100;
/// The extra gain of a feature that `greedy` shows, which decides between equal optima.
const GREEDY_BONUS: f64 = 1e-5;

/// Whether a program is small enough to be worth solving in integers.
pub fn is_small(linear: &LinearProgram) -> bool {
    let max_columns = if linear.shares.is_empty() { MAX_COLUMNS } else { MAX_COLUMNS_WITH_NORM };
    linear.columns.len() <= max_columns
        && linear.constraints.iter().map(|row| row.terms.len()).sum::<usize>() <= MAX_TERMS
}

/// The best solution found within the limits, starting from `greedy`'s. It is `None` if the
/// solver fails.
pub fn solve(linear: &LinearProgram) -> Option<Solution> {
    let mut problem = Problem::new(OptimizationDirection::Maximize);
    let mut variables = Vec::new();
    let mut greedy_columns = Vec::new();
    let mut greedy_gain = 0.0;
    for column in &linear.columns {
        let bonus = if column.is_greedy { GREEDY_BONUS } else { 0.0 };
        variables.push(problem.add_integer_var(column.gain + bonus, (0, column.max as i32)));
        let count = if column.is_greedy { column.max } else { 0.0 };
        greedy_columns.push(count);
        greedy_gain += column.gain * count;
    }
    for Constraint { terms, limit } in &linear.constraints {
        let terms = terms.iter().map(|term| (variables[term.column], term.factor));
        problem.add_constraint(terms, ComparisonOp::Le, *limit);
    }
    let norm = problem.add_var(-1.0, (0.0, f64::INFINITY));
    let mut options = SolveOptions::default();
    options.node_limit = Some((MAX_BRANCHING_WORK / linear.columns.len().max(1)) as u64);
    // Where values are whole numbers, a solution within less than 1 of the bound is optimal.
    options.mip_gap = if linear.has_integer_values { 0.25 / (greedy_gain + 1.0) } else { 0.0 };

    let greedy_norm = add_tangent(&mut problem, linear, &variables, norm, &greedy_columns);
    let mut best_value = greedy_gain - greedy_norm;
    let mut best_columns = greedy_columns;
    let mut bound = f64::INFINITY;
    for _ in 0..MAX_ROUNDS {
        options.warm_start = Some(variables.iter().copied().zip(best_columns.clone()).collect());
        let found = problem.solve_with(options.clone()).ok()?.into_solution().ok()?;
        let columns: Vec<f64> = variables.iter().map(|&v| found.var_value(v).round()).collect();
        let gains = linear.columns.iter().zip(&columns).map(|(column, count)| column.gain * count);
        let true_norm = add_tangent(&mut problem, linear, &variables, norm, &columns);
        let value = gains.sum::<f64>() - true_norm;
        if value >= best_value {
            best_value = value;
            best_columns = columns;
        }
        bound = bound.min(found.stats().best_bound.unwrap_or(f64::INFINITY));
        if found.termination_reason() == microlp::TerminationReason::NodeLimit {
            break;
        }
        if true_norm <= found.var_value(norm) + 1e-6 {
            // The value is a tighter bound than the solver's own, which includes the bonuses.
            return Some(Solution { columns: best_columns, bound: best_value, is_final: true });
        }
    }
    Some(Solution { columns: best_columns, bound, is_final: false })
}

/// Bounds the variable `norm` by the norm's tangent at a solution, and returns the norm there.
fn add_tangent(
    problem: &mut Problem,
    linear: &LinearProgram,
    variables: &[Variable],
    norm: Variable,
    columns: &[f64],
) -> f64 {
    let values = linear.shares.iter().map(|share| share.value(columns));
    let length = values.fold(0.0, |sum, value| sum + value * value).sqrt();
    if length > 0.0 {
        let mut terms = vec![(norm, -1.0)];
        let mut limit = 0.0;
        for share in &linear.shares {
            let slope = share.value(columns) / length;
            terms.extend(
                share.terms.iter().map(|term| (variables[term.column], slope * term.factor)),
            );
            limit -= slope * share.constant;
        }
        problem.add_constraint(terms, ComparisonOp::Le, limit);
    }
    length
}
