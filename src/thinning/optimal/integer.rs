//! Solves a small program in integers, with microlp's branch and bound.
//!
//! The norm in `fair` is not linear. It is bounded from below by its tangents at the solutions
//! found so far, until a solution's true value meets the bound.

use microlp::{ComparisonOp, OptimizationDirection, Problem, SolveOptions, Variable};

use super::linear::{Linear, Row, Solution};

/// The most columns, and the most where the norm makes it many solves.
const MAX_COLUMNS: [usize; 2] = [6000, 150];
const MAX_TERMS: usize = 100_000;
/// Branches times columns.
const BRANCHING_WORK: usize = 300_000;
const MAX_TANGENTS: usize = 100;
/// The bonus of a feature that `greedy` shows.
const BONUS: f64 = 1e-5;

pub fn is_small(linear: &Linear) -> bool {
    linear.columns.len() <= MAX_COLUMNS[usize::from(!linear.shares.is_empty())]
        && linear.constraints.iter().map(|row| row.terms.len()).sum::<usize>() <= MAX_TERMS
}

pub fn solve(linear: &Linear) -> Option<Solution> {
    let mut problem = Problem::new(OptimizationDirection::Maximize);
    let (mut variables, mut start, mut greedy_value) = (Vec::new(), Vec::new(), 0.0);
    for column in &linear.columns {
        let (bonus, count) = if column.is_greedy { (BONUS, column.most) } else { (0.0, 0.0) };
        variables.push(problem.add_integer_var(column.gain + bonus, (0, column.most as i32)));
        start.push(count);
        greedy_value += column.gain * count;
    }
    for Row { terms, number } in &linear.constraints {
        let terms = terms.iter().map(|&(column, factor)| (variables[column], factor));
        problem.add_constraint(terms, ComparisonOp::Le, *number);
    }
    let norm = problem.add_var(-1.0, (0.0, f64::INFINITY));
    let mut options = SolveOptions::default();
    options.node_limit = Some((BRANCHING_WORK / linear.columns.len().max(1)) as u64);
    // Where values are whole numbers, a gap below one is closed.
    options.mip_gap = if linear.is_whole { 0.25 / (greedy_value + 1.0) } else { 0.0 };

    let mut best =
        (greedy_value - add_tangent(&mut problem, linear, &variables, norm, &start), start);
    let (mut bound, mut is_final) = (f64::INFINITY, false);
    for _ in 0..MAX_TANGENTS {
        options.warm_start = Some(variables.iter().copied().zip(best.1.clone()).collect());
        let found = problem.solve_with(options.clone()).ok()?.into_solution().ok()?;
        let columns: Vec<f64> = variables.iter().map(|&v| found.var_value(v).round()).collect();
        let gains = linear.columns.iter().zip(&columns).map(|(column, count)| column.gain * count);
        let true_norm = add_tangent(&mut problem, linear, &variables, norm, &columns);
        let value = gains.sum::<f64>() - true_norm;
        if value >= best.0 {
            best = (value, columns);
        }
        bound = bound.min(found.stats().best_bound.unwrap_or(f64::INFINITY));
        let is_proven = found.termination_reason() != microlp::TerminationReason::NodeLimit;
        is_final = is_proven && true_norm <= found.var_value(norm) + 1e-6;
        if is_final || !is_proven {
            break;
        }
    }
    // The solver's own bound has the bonuses in it.
    Some(Solution { bound: if is_final { best.0 } else { bound }, columns: best.1, is_final })
}

/// Bounds the variable `norm` by the norm's tangent at a solution, and returns the norm there.
fn add_tangent(
    problem: &mut Problem,
    linear: &Linear,
    variables: &[Variable],
    norm: Variable,
    columns: &[f64],
) -> f64 {
    let share =
        |row: &Row| row.terms.iter().fold(row.number, |sum, &(c, by)| sum + columns[c] * by);
    let length = linear.shares.iter().fold(0.0, |sum, row| sum + share(row) * share(row)).sqrt();
    if length > 0.0 {
        let (mut terms, mut number) = (vec![(norm, -1.0)], 0.0);
        for row in &linear.shares {
            let slope = share(row) / length;
            terms.extend(row.terms.iter().map(|&(column, by)| (variables[column], slope * by)));
            number -= slope * row.number;
        }
        problem.add_constraint(terms, ComparisonOp::Le, number);
    }
    length
}
