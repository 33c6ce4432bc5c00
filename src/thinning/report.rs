//! Measures a finished thinning: how full its crowded cells are, and what its objectives reach.

use std::io;

use super::crowds::Crowds;
use super::problem::{Shapes, ThinningLimits, Tick};
use super::score::{Scorer, objectives};
use crate::model::{Objectives, Report, ZoomReport};

/// The crowded cells of one zoom, added up.
#[derive(Clone, Copy, Default)]
struct CrowdTotals {
    cells: u64,
    /// The features that those cells show.
    shown: f64,
}

/// What has been counted at each zoom.
struct Tally {
    limits: ThinningLimits,
    /// How many features have each min-zoom.
    first_shown: [u64; 256],
    /// An entry for each zoom down to the deepest that has a crowded cell.
    crowded: Vec<CrowdTotals>,
}

impl Tally {
    fn new(limits: ThinningLimits, min_zooms: impl Iterator<Item = u8>) -> Self {
        let mut first_shown = [0; 256];
        min_zooms.for_each(|zoom| first_shown[usize::from(zoom)] += 1);
        Self { limits, first_shown, crowded: Vec::new() }
    }

    /// Counts `copies` crowded cells that each show `shown` features.
    fn add_crowd(&mut self, zoom: u8, copies: u64, shown: usize) {
        let zoom = usize::from(zoom);
        if self.crowded.len() <= zoom {
            self.crowded.resize(zoom + 1, CrowdTotals::default());
        }
        let totals = &mut self.crowded[zoom];
        totals.cells += copies;
        totals.shown += copies as f64 * shown as f64;
    }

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
    let mut tally = Tally::new(limits, min_zooms.iter().copied());
    for (crowd, shown) in crowds.crowds.iter().zip(crowds.shown(min_zooms)) {
        tally.add_crowd(crowd.zoom, crowd.copies, shown as usize);
    }
    let objectives = Scorer::new(shapes, &crowds).score(min_zooms);
    Ok(tally.report(objectives, crowds.stopped_at.is_none()))
}

/// Packs a point for [`of_points`]: its position along the curve, with its min-zoom in the lowest
/// byte. The curve's lowest byte only tells apart cells that are too deep to be thinned.
pub fn mark(curve: u64, min_zoom: u8) -> u64 {
    curve & !0xff | u64::from(min_zoom)
}

/// Gives the same report as [`of_shapes`] would, but needs only 8 bytes a point.
///
/// `marks` come from [`mark`] and must be sorted. `importances` holds, for each min-zoom, the sum
/// of the importances of the points that have it.
pub fn of_points(limits: ThinningLimits, marks: &[u64], importances: &[f64; 256]) -> Report {
    let mut tally = Tally::new(limits, marks.iter().map(|&mark| mark as u8));
    // Split the crowded cells from the root. Each cell that is not split is one partition.
    let mut partitions = Vec::new();
    let mut stack = vec![(0, marks)];
    while let Some((zoom, mut marks)) = stack.pop() {
        if marks.len() > limits.k {
            tally.add_crowd(zoom, 1, marks.iter().filter(|&&mark| mark as u8 <= zoom).count());
        }
        if marks.len() <= limits.k || zoom == limits.max_zoom {
            partitions.push(marks);
            continue;
        }
        for quadrant in 0..4 {
            let count = marks.partition_point(|mark| mark >> (62 - 2 * zoom) & 3 <= quadrant);
            let (child, rest) = marks.split_at(count);
            stack.push((zoom + 1, child));
            marks = rest;
        }
    }
    let deepest = tally.deepest();
    // A point shows in one cell at each zoom from its min-zoom on.
    let cells = |min_zoom: u8| f64::from((deepest + 1).saturating_sub(min_zoom));
    let share = |marks: &&[u64]| marks.iter().map(|&mark| cells(mark as u8)).sum();
    let shares: Vec<f64> = partitions.iter().map(share).collect();
    let distinct = tally.first_shown[..=usize::from(deepest)].iter().sum();
    let importance = (0..=deepest).map(|zoom| cells(zoom) * importances[usize::from(zoom)]).sum();
    tally.report(objectives(&shares, distinct, importance), true)
}
