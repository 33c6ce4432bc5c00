//! What every algorithm is given, and what it returns.

use std::io;

use crate::model::outline::Relation;
use crate::model::{Cell, GridBox, ProgramReport, Settings};

/// The features to thin, numbered from 0 in priority order. Points may be among them.
pub trait Shapes: Sync {
    /// Each feature's bounding box.
    fn bounds(&self) -> &[GridBox];

    /// Whether a feature misses a cell, touches part of it, or covers it.
    fn relation(&self, feature: u32, cell: Cell) -> Relation;

    /// What a feature counts for in the objective `importance`: finite, and not negative.
    fn importance(&self, feature: u32) -> f64;
}

/// The two settings that constrain a thinning.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ThinningLimits {
    /// The most features that a cell may show.
    pub k: usize,
    /// The deepest zoom that admits features. One that has no room by then never shows.
    pub max_zoom: u8,
}

impl From<&Settings> for ThinningLimits {
    fn from(settings: &Settings) -> Self {
        Self { k: settings.k as usize, max_zoom: settings.max_zoom }
    }
}

/// A callback that runs between the steps of long work, so that the caller can count progress.
/// If it returns an error, the work stops with that error.
pub type Tick<'a> = &'a (dyn Fn() -> io::Result<()> + Sync);

/// A finished thinning.
#[derive(Default)]
pub struct Thinned {
    /// Each feature's min-zoom, which is [`NEVER`](crate::model::NEVER) if no tile shows it.
    pub min_zooms: Vec<u8>,
    /// The work limits that were reached, in words for the user.
    pub warnings: Vec<String>,
    /// How the integer program was solved, if the algorithm was `optimal`.
    pub program: Option<ProgramReport>,
}
