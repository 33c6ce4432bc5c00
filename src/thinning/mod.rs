//! From spans and priorities to min-zooms. Nothing here reads or writes a file.

mod cover;
mod crowds;
mod dfs;
mod greedy;
pub mod optimal;
mod points;
mod priority;
pub mod report;
mod score;
mod sizes;
mod spans;
mod top_up;

use std::io;

pub use points::{Contender, keep_top, thin_points};
pub use priority::Priority;
pub use spans::Shapes;

use crate::model::{Algorithm, ProgramReport, Settings};
use cover::{Covers, FALLBACK_CELLS};
use crowds::Crowds;

/// What bounds a thinning.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// Most features in a cell.
    pub k: usize,
    /// The deepest zoom that admits features.
    pub max_zoom: u8,
}

impl From<&Settings> for Limits {
    fn from(settings: &Settings) -> Self {
        Self { k: settings.k as usize, max_zoom: settings.max_zoom }
    }
}

/// Called between steps of long work. An error stops it.
pub type Tick<'a> = &'a (dyn Fn() -> io::Result<()> + Sync);

/// A finished thinning.
#[derive(Default)]
pub struct Thinned {
    /// By feature.
    pub min_zooms: Vec<u8>,
    /// The work limits that were reached, in words for the user.
    pub warnings: Vec<String>,
    pub program: Option<ProgramReport>,
}

/// Thins any mixture of shapes and points as the settings ask.
pub fn thin(settings: &Settings, shapes: &impl Shapes, tick: Tick<'_>) -> io::Result<Thinned> {
    match settings.cover {
        Some(cells) => thin_spans(settings, &Covers::new(shapes, cells, settings.max_zoom), tick),
        None => thin_spans(settings, shapes, tick),
    }
}

fn thin_spans(settings: &Settings, shapes: &impl Shapes, tick: Tick<'_>) -> io::Result<Thinned> {
    let limits = Limits::from(settings);
    match settings.algorithm {
        Algorithm::Greedy => greedy::greedy(limits, shapes, tick),
        Algorithm::Optimal => {
            optimal::optimal(limits, settings.objective, shapes, Default::default(), tick)
        }
        Algorithm::Dfs => {
            let mut crowds = Crowds::find(limits, shapes, tick)?;
            let mut warnings = Vec::new();
            if let Some(zoom) = crowds.stopped_at {
                warnings.push(cover::warning(zoom));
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
    }
}

#[cfg(test)]
mod tests;
