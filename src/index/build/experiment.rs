//! Runs one of the general algorithms on a view, even on points, for the paper's experiments.

use std::time::Instant;

use super::error::BuildError;
use super::identity::Keys;
use super::priorities::Priorities;
use super::restage::restage;
use super::scratch::Scratch;
use super::shape_rows::ShapeRows;
use super::workspace::Workspace;
use crate::index::query::view::View;
use crate::index::segment::ranking::Ranking;
use crate::model::filter::Filter;
use crate::model::{Algorithm, Report, Settings};
use crate::thinning::optimal::{Variant, optimal};
use crate::thinning::{self, ThinningLimits, report};

/// The thinning's measures, and the seconds that it took. The field of importance is the view's,
/// whatever `settings` name.
pub fn run(
    view: &View,
    filter: Option<&Filter>,
    settings: &Settings,
    variant: Variant,
    workspace: Workspace<'_>,
) -> Result<(Report, f64), BuildError> {
    let scratch = Scratch::new(workspace.dir, workspace.budget);
    let staged = &restage(view, filter, &scratch, workspace.progress)?;
    let keys = Keys::stored(staged);
    let ranking = Ranking::new(settings, view.summary().importance_field());
    let started = Instant::now();
    let rows = ShapeRows::by_priority(Priorities { staged, keys: &keys, ranking, tiers: None });
    let limits = ThinningLimits::from(settings);
    let tick = &|| Ok(());
    let thinned = match settings.algorithm {
        Algorithm::Optimal => optimal(limits, settings.objective, &rows, variant, tick)?,
        _ => thinning::thin(settings, &rows, tick)?,
    };
    let seconds = started.elapsed().as_secs_f64();
    let report = report::of_shapes(limits, &rows, &thinned.min_zooms, tick)?;
    Ok((Report { program: thinned.program, ..report }, seconds))
}
