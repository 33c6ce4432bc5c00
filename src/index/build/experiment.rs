//! Runs one of the general algorithms on a view, even on points, for the paper's experiments.

use std::time::Instant;

use super::identity::Keys;
use super::restage;
use super::scratch::Scratch;
use super::thin::{Priorities, Rows};
use crate::index::segment::ranking::Ranking;
use crate::index::{BuildError, View, Workspace};
use crate::model::filter::Filter;
use crate::model::{Algorithm, Report, Settings};
use crate::thinning::optimal::{Variant, optimal};
use crate::thinning::{self, Limits, report};

/// The thinning's measures, and the seconds that it took. `settings` keep the view's importance.
pub fn run(
    view: &View,
    filter: Option<&Filter>,
    (settings, variant): (&Settings, Variant),
    workspace: Workspace<'_>,
) -> Result<(Report, f64), BuildError> {
    let scratch = Scratch::new(workspace.dir, workspace.budget);
    let staged = &restage::stage(view, filter, &scratch, workspace.progress)?;
    let keys: Vec<_> = staged.blocks.iter().map(|block| Keys::Row(0, &block.keys)).collect();
    let (ranking, started) = (Ranking::new(settings, view.summary().importance()), Instant::now());
    let rows = Rows::ranked(Priorities { staged, keys: &keys, ranking, tiers: None });
    let (limits, tick) = (Limits::from(settings), &|| Ok(()));
    let thinned = match settings.algorithm {
        Algorithm::Optimal => optimal(limits, settings.objective, &rows, variant, tick)?,
        _ => thinning::thin(settings, &rows, tick)?,
    };
    let seconds = started.elapsed().as_secs_f64();
    let report = report::of_shapes(limits, &rows, &thinned.min_zooms, tick)?;
    Ok((Report { program: thinned.program, ..report }, seconds))
}
