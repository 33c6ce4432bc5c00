//! Thinning as an integer program (sections 4 and 8 of the paper).
//!
//! 1. `greedy` runs first. Its result is the one to beat, and the fallback past a work limit.
//! 2. [`program`] sorts the features into classes, each with a variable for how many of them show.
//! 3. [`linear`] writes the constraints and the objective over those variables.
//! 4. [`integer`] solves a small program exactly. [`relaxation`] solves a large one in real
//!    numbers, and also a small one whose search ran out of branches.
//! 5. [`sample`] picks the features that make up the counts, and the result is topped up.
//!
//! The result replaces `greedy`'s only if it is better. Every limit counts sizes or steps, so the
//! result does not depend on the machine's speed.

mod bound;
mod buckets;
mod integer;
mod linear;
mod program;
mod relaxation;
mod sample;

use std::io;
use std::time::Instant;

use super::crowds::Crowds;
use super::greedy::greedy;
use super::problem::{Shapes, Thinned, ThinningLimits, Tick};
use super::score::{Scorer, value_of};
use super::top_up::top_up;
use crate::model::{Method, Objective, ProgramReport, ProgramSize};
use linear::LinearProgram;
use program::{MAX_VARIABLES, Program};

/// Options for repeating the paper's experiments. Imports use the default.
#[derive(Clone, Copy, Default)]
pub struct Variant {
    /// Makes each feature a partition, and constrains every cell that is touched.
    pub unreduced: bool,
    /// Solves this way whatever the program's size.
    pub method: Option<Method>,
}

/// Thins for the highest value of `objective`, and reports how close to the optimum it came.
pub fn optimal(
    limits: ThinningLimits,
    objective: Objective,
    shapes: &impl Shapes,
    variant: Variant,
    tick: Tick<'_>,
) -> io::Result<Thinned> {
    let mut stopwatch = Stopwatch::start();
    let mut thinned = greedy(limits, shapes, tick)?;
    let mut crowds = Crowds::find(limits, shapes, tick)?;
    let scorer = Scorer::new(shapes, &crowds);
    let greedy_value = value_of(objective, scorer.score(&thinned.min_zooms));
    let mut report = ProgramReport {
        unreduced: unreduced_size(limits, &crowds),
        greedy: greedy_value,
        value: greedy_value,
        ..ProgramReport::default()
    };
    if variant.unreduced {
        // With a K of 0, every cell that is touched counts as crowded.
        crowds = Crowds::find(ThinningLimits { k: 0, max_zoom: crowds.deepest() }, shapes, tick)?;
    }

    let program = match crowds.stopped_at {
        None => Program::new(objective, &crowds, &scorer, &thinned.min_zooms, variant.unreduced),
        Some(_) => None,
    };
    if let Some(program) = &program {
        let linear = LinearProgram::new(program, limits.k, variant.unreduced);
        report.reduced = Some(linear.size);
        report.bound = Some(bound::cellwise_bound(program, limits.k));
        report.build_seconds = stopwatch.lap();
        let methods = match variant.method {
            Some(method) => &[method][..],
            None if integer::is_small(&linear) => &[Method::Integer, Method::Relaxation],
            None => &[Method::Relaxation],
        };
        for &method in methods {
            let solution = match method {
                Method::Integer => integer::solve(&linear),
                Method::Relaxation => relaxation::solve(&linear),
                Method::Greedy => None,
            };
            report.solve_seconds += stopwatch.lap();
            tick()?;
            let Some(solution) = solution else { continue };
            let found = sample_and_top_up(program, limits, &linear.class_counts(&solution.columns));
            // The report names the first method that gave a solution, unless a later one beats it.
            if found.value > report.value || report.method == Method::Greedy {
                report.method = method;
            }
            if found.value > report.value {
                report.value = found.value;
                thinned.min_zooms = found.min_zooms;
            }
            let solver_bound = linear.objective_bound(solution.bound);
            report.bound = report.bound.map(|bound| bound.min(solver_bound));
            report.sample_seconds += stopwatch.lap();
            if solution.is_final {
                break;
            }
        }
    }
    report.build_seconds += stopwatch.lap();
    // Solvers work to a tolerance, so a bound can fall a hair short of what was reached.
    report.bound = report.bound.map(|bound| bound.max(report.value));
    report.gap = report.bound.map(|bound| (bound - report.value) / bound.max(f64::MIN_POSITIVE));
    if report.method == Method::Greedy {
        thinned.warnings.push(format!(
            "The program for algorithm=optimal is past its work limit ({MAX_VARIABLES} variables, \
             or fewer where many shapes overlap), so the result is greedy's. A lower max_zoom, a \
             higher k or cover=8 makes it smaller."
        ));
    }
    Ok(Thinned { program: Some(report), ..thinned })
}

/// The size that the program would have with no features merged and no constraints left out.
fn unreduced_size(limits: ThinningLimits, crowds: &Crowds) -> ProgramSize {
    let variables = crowds.feature_count() as u64 * (u64::from(limits.max_zoom) + 1);
    let crowded_cells: u64 = crowds.crowds.iter().map(|crowd| crowd.copies).sum();
    ProgramSize { variables, constraints: variables + crowded_cells }
}

/// Min-zooms, with the value that they give the objective.
struct ScoredThinning {
    min_zooms: Vec<u8>,
    value: f64,
}

/// Samples the counts of a solution, and tops the result up unless that lowers the objective.
fn sample_and_top_up(
    program: &Program<'_>,
    limits: ThinningLimits,
    counts: &[f64],
) -> ScoredThinning {
    let score = |min_zooms: Vec<u8>| {
        let value = value_of(program.objective, program.scorer.score(&min_zooms));
        ScoredThinning { min_zooms, value }
    };
    let sampled = score(sample::sample(program, limits, counts));
    match top_up(limits, program.crowds, &sampled.min_zooms).map(score) {
        Some(topped_up) if topped_up.value >= sampled.value => topped_up,
        _ => sampled,
    }
}

/// Times the stages for the report.
struct Stopwatch {
    lap_started: Instant,
}

impl Stopwatch {
    fn start() -> Self {
        Self { lap_started: Instant::now() }
    }

    /// The seconds since the last lap ended, or since the start.
    fn lap(&mut self) -> f64 {
        std::mem::replace(&mut self.lap_started, Instant::now()).elapsed().as_secs_f64()
    }
}
