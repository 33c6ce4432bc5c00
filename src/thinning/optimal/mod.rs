//! Thinning as an integer program (sections 4 and 8 of Das Sarma et al.).
//!
//! The program is built, solved and sampled. The result replaces `greedy`'s only if it is better.
//! Every limit counts sizes or steps, so the result does not depend on the machine's speed.

mod integer;
mod linear;
mod program;
mod relaxation;
mod sample;
mod weights;

use std::io;
use std::time::Instant;

use super::crowds::Crowds;
use super::greedy::greedy;
use super::score::{Scorer, value_of};
use super::top_up::top_up;
use super::{Limits, Shapes, Thinned, Tick};
use crate::model::{Method, Objective, ProgramReport, ProgramSize};
use linear::Linear;
use program::Program;

/// The most variables of a program that is solved at all.
const MAX_VARIABLES: usize = 400_000;

/// Departures from the usual way, for repeating the paper's experiments.
#[derive(Clone, Copy, Default)]
pub struct Variant {
    /// Makes each feature a partition, and constrains every cell that is touched.
    pub unreduced: bool,
    /// Solves this way whatever the program's size.
    pub method: Option<Method>,
}

pub fn optimal(
    limits: Limits,
    objective: Objective,
    shapes: &impl Shapes,
    variant: Variant,
    tick: Tick<'_>,
) -> io::Result<Thinned> {
    let mut started = Instant::now();
    let mut lap = || std::mem::replace(&mut started, Instant::now()).elapsed().as_secs_f64();
    let mut thinned = greedy(limits, shapes, tick)?;
    let mut crowds = Crowds::find(limits, shapes, tick)?;
    let scorer = Scorer::new(shapes, &crowds);
    let value = |min_zooms: &[u8]| value_of(objective, scorer.score(min_zooms));
    let variables = shapes.bounds().len() as u64 * (u64::from(limits.max_zoom) + 1);
    let constraints = variables + crowds.crowds.iter().map(|crowd| crowd.copies).sum::<u64>();
    let greedy = value(&thinned.min_zooms);
    let unreduced = ProgramSize { variables, constraints };
    let mut report = ProgramReport { unreduced, greedy, value: greedy, ..Default::default() };
    if variant.unreduced {
        crowds = Crowds::find(Limits { k: 0, max_zoom: crowds.deepest() }, shapes, tick)?;
    }

    let program = (crowds.stopped_at.is_none())
        .then(|| Program::new(objective, &crowds, &scorer, &thinned.min_zooms, variant.unreduced))
        .flatten();
    if let Some(program) = &program {
        let linear = Linear::new(program, limits.k, variant.unreduced);
        report.reduced = Some(linear.size);
        report.bound = Some(weights::cellwise_bound(program, limits.k));
        report.build_seconds = lap();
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
            report.solve_seconds += lap();
            tick()?;
            let Some(solution) = solution else { continue };
            let min_zooms = sample::sample(program, limits, &linear.counts(&solution.columns));
            let (reached, filled) = (value(&min_zooms), top_up(limits, &crowds, &min_zooms));
            let filled = filled.map(|filled| (value(&filled), filled));
            let (reached, min_zooms) =
                filled.filter(|filled| filled.0 >= reached).unwrap_or((reached, min_zooms));
            if reached > report.value || report.method == Method::Greedy {
                report.method = method;
            }
            if reached > report.value {
                (report.value, thinned.min_zooms) = (reached, min_zooms);
            }
            report.bound = report.bound.map(|bound| bound.min(linear.bound(solution.bound)));
            report.sample_seconds += lap();
            if solution.is_final {
                break;
            }
        }
    }
    report.build_seconds += lap();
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
