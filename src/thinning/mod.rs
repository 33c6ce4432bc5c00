//! Decides from which zoom each feature shows, so that no tile shows more than K.
//!
//! This implements Das Sarma, Lee, Gonzalez, Madhavan and Halevy, *Consistent Thinning of Large
//! Geographical Data for Map Visualization*, which the comments call "the paper".
//! `docs/thinning.md` lists where we depart from it. Nothing here reads or writes a file.
//!
//! # Terms
//!
//! - A *cell* is a tile, seen as a node of the quadtree.
//! - A feature's *span* is the set of cells that it touches (Definition 3.4).
//! - From its *min-zoom* on, a feature shows in every cell of its span. To *admit* a feature at a
//!   zoom is to give it that min-zoom.
//! - A cell *has room* while it shows fewer than K features, and is *full* once it shows K.
//! - A cell is *crowded* if more than K features touch it. Only crowded cells keep features out.
//! - A thinning is *weakly maximal* if no single feature could show a zoom earlier without some
//!   cell showing more than K (Definition 5.4).
//!
//! # Where to start
//!
//! [`points`] has the simplest algorithm, which is for points alone. [`thin`] takes any features,
//! and runs [`greedy`], [`dfs`] or [`optimal`]. The last two work on the [`crowds`], and so does
//! the [`report`] that measures a result. A sharded build runs `greedy` [`divided`] among its tasks.

mod cover;
mod crowds;
mod dfs;
pub mod divided;
mod greedy;
pub mod optimal;
mod points;
mod priority;
mod problem;
pub mod report;
mod score;
mod sizes;
mod spans;
mod top_up;
mod wide;

use std::io;

pub use points::{Contender, keep_top, thin_points};
pub use priority::Priority;
pub use problem::{Shapes, Thinned, ThinningLimits, Tick};
pub use wide::WideSpans;

use crate::model::{Algorithm, Settings};
use cover::{Covers, FALLBACK_CELLS};
use crowds::Crowds;
use optimal::Variant;

/// Thins any mixture of shapes and points as the settings ask.
pub fn thin(settings: &Settings, shapes: &impl Shapes, tick: Tick<'_>) -> io::Result<Thinned> {
    match settings.cover {
        Some(cells) => {
            run_algorithm(settings, &Covers::new(shapes, cells, settings.max_zoom), tick)
        }
        None => run_algorithm(settings, shapes, tick),
    }
}

fn run_algorithm(settings: &Settings, shapes: &impl Shapes, tick: Tick<'_>) -> io::Result<Thinned> {
    let limits = ThinningLimits::from(settings);
    match settings.algorithm {
        Algorithm::Greedy => greedy::greedy(limits, shapes, tick),
        Algorithm::Optimal => {
            optimal::optimal(limits, settings.objective, shapes, Variant::default(), tick)
        }
        Algorithm::Dfs => dfs_with_fallbacks(limits, shapes, tick),
    }
}

/// Runs `dfs` on exact spans, or on covers if those pass the work limit. If the covers pass it
/// too, `greedy` is used, which can always finish.
fn dfs_with_fallbacks(
    limits: ThinningLimits,
    shapes: &impl Shapes,
    tick: Tick<'_>,
) -> io::Result<Thinned> {
    let mut crowds = Crowds::find(limits, shapes, tick)?;
    let mut warnings = Vec::new();
    if let Some(zoom) = crowds.stopped_at {
        warnings.push(cover::fallback_warning(zoom));
        let covers = Covers::new(shapes, FALLBACK_CELLS, limits.max_zoom);
        crowds = Crowds::find(limits, &covers, tick)?;
    }
    if crowds.stopped_at.is_some() {
        let mut thinned = greedy::greedy(limits, shapes, tick)?;
        let warning = "The shapes overlap too much for dfs, so greedy was used.";
        thinned.warnings.push(warning.into());
        return Ok(thinned);
    }
    Ok(Thinned { min_zooms: dfs::dfs(limits, &crowds, tick)?, warnings, program: None })
}

#[cfg(test)]
mod tests;
