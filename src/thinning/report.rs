//! Measures a finished thinning: how full its crowded cells are, and what its objectives reach.

use std::io;

use super::crowds::Crowds;
use super::problem::{Shapes, ThinningLimits, Tick};
use super::score::{Scorer, objectives};
use crate::model::{CURVE_ZOOM, NEVER, Objectives, Report, ZoomReport};

/// The crowded cells of one zoom, added up.
#[derive(Clone, Copy, Default)]
struct CrowdTotals {
    cells: u64,
    /// The features that those cells show.
    shown: f64,
}

fn add_crowds(by_zoom: &mut Vec<CrowdTotals>, zoom: u8, more: CrowdTotals) {
    let zoom = usize::from(zoom);
    by_zoom.resize(by_zoom.len().max(zoom + 1), CrowdTotals::default());
    by_zoom[zoom].cells += more.cells;
    by_zoom[zoom].shown += more.shown;
}

/// What has been counted at each zoom.
struct Tally {
    limits: ThinningLimits,
    /// How many features have each min-zoom.
    first_shown: Vec<u64>,
    /// An entry for each zoom down to the deepest that has a crowded cell.
    crowded: Vec<CrowdTotals>,
}

impl Tally {
    /// The deepest zoom with a crowded cell, or else 0.
    fn deepest(&self) -> u8 {
        self.crowded.len().saturating_sub(1) as u8
    }

    /// If the tally `is_complete`, a zoom with no entry has no crowded cells. Otherwise the work
    /// limit ended the search before that zoom, and their number is unknown.
    fn report(&self, objectives: Objectives, is_complete: bool) -> Report {
        let ThinningLimits { k, max_zoom } = self.limits;
        let last = (0..=max_zoom).rfind(|&zoom| self.first_shown[usize::from(zoom)] > 0);
        let last = last.unwrap_or(0).max(self.crowded.len() as u8).min(max_zoom);
        let zooms = (0..=last).map(|zoom| {
            let crowded = self.crowded.get(usize::from(zoom));
            ZoomReport {
                zoom,
                first_shown: self.first_shown[usize::from(zoom)],
                crowded_tiles: crowded.map(|totals| totals.cells).or(is_complete.then_some(0)),
                fill: crowded.map(|totals| totals.shown / (totals.cells as f64 * k as f64)),
            }
        });
        Report {
            zooms: zooms.collect(),
            objectives_zoom: self.deepest(),
            objectives,
            program: None,
        }
    }
}

/// Measures a thinning of any features.
pub fn of_shapes(
    limits: ThinningLimits,
    shapes: &impl Shapes,
    min_zooms: &[u8],
    tick: Tick<'_>,
) -> io::Result<Report> {
    let crowds = Crowds::find(limits, shapes, tick)?;
    let mut tally = Tally { limits, first_shown: vec![0; 256], crowded: Vec::new() };
    min_zooms.iter().for_each(|&zoom| tally.first_shown[usize::from(zoom)] += 1);
    for (crowd, shown) in crowds.crowds.iter().zip(crowds.shown(min_zooms)) {
        let shown = crowd.copies as f64 * f64::from(shown);
        add_crowds(&mut tally.crowded, crowd.zoom, CrowdTotals { cells: crowd.copies, shown });
    }
    let objectives = Scorer::new(shapes, &crowds).score(min_zooms);
    Ok(tally.report(objectives, crowds.stopped_at.is_none()))
}

/// What a report on points is made of. Each point shows in one cell at each zoom, so the crowded
/// cells and the uncrowded ones just below them tell all, and no single point need be read.
#[derive(Clone, Default)]
pub struct PointCounts {
    /// For each zoom, its crowded cells.
    crowded: Vec<CrowdTotals>,
    /// For each min-zoom, the points that have it.
    first_shown: [u64; CURVE_ZOOM as usize + 1],
    /// Sums over the partitions of n², n·z and z², where n is the number of a partition's points
    /// that ever show, and z the sum of their min-zooms.
    moments: [u128; 3],
}

impl PointCounts {
    /// Counts a crowded cell that shows `shown` points.
    pub fn add_crowd(&mut self, zoom: u8, shown: u64) {
        add_crowds(&mut self.crowded, zoom, CrowdTotals { cells: 1, shown: shown as f64 });
    }

    /// Counts a cell that is not split, as it is not crowded or is of the deepest zoom. Each item is
    /// a min-zoom with a number of its points that have it.
    pub fn add_partition(&mut self, points: impl Iterator<Item = (u8, u64)>) {
        let mut count = 0;
        let mut zoom_sum = 0;
        for (min_zoom, points) in points.filter(|&(min_zoom, _)| min_zoom != NEVER) {
            self.first_shown[usize::from(min_zoom)] += points;
            count += u128::from(points);
            zoom_sum += u128::from(points) * u128::from(min_zoom);
        }
        self.add_moments([count * count, count * zoom_sum, zoom_sum * zoom_sum]);
    }

    fn add_moments(&mut self, more: [u128; 3]) {
        self.moments.iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
    }

    pub fn join(mut self, other: Self) -> Self {
        (0..).zip(other.crowded).for_each(|(zoom, more)| add_crowds(&mut self.crowded, zoom, more));
        self.first_shown.iter_mut().zip(other.first_shown).for_each(|(sum, more)| *sum += more);
        self.add_moments(other.moments);
        self
    }

    /// The same report as [`of_shapes`] would give. `importances` holds, for each min-zoom, the sum
    /// of the importances of the points that have it.
    pub fn report(self, limits: ThinningLimits, importances: &[f64; 256]) -> Report {
        let tally = Tally { limits, first_shown: self.first_shown.into(), crowded: self.crowded };
        let deepest = tally.deepest();
        // A point shows in one cell at each zoom from its min-zoom on, which is `end` at the latest.
        let end = u128::from(deepest) + 1;
        let cells = |min_zoom: u8| f64::from(deepest + 1 - min_zoom);
        let first_shown = |zoom: u8| tally.first_shown[usize::from(zoom)];
        let max = (0..=deepest).map(|zoom| cells(zoom) * first_shown(zoom) as f64).sum();
        // A partition's share is end·n − z.
        let [counts, products, zooms] = self.moments;
        let squares = end * end * counts + zooms - 2 * end * products;
        let distinct = (0..=deepest).map(first_shown).sum();
        let importance =
            (0..=deepest).map(|zoom| cells(zoom) * importances[usize::from(zoom)]).sum();
        tally.report(objectives(max, squares as f64, distinct, importance), true)
    }
}
