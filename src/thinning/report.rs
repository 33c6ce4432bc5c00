//! Measures a finished thinning.

use std::io;

use super::crowds::Crowds;
use super::score::{Scorer, objectives};
use super::{Limits, Shapes, Tick};
use crate::model::{Objectives, Report, ZoomReport};

/// What has been counted at each zoom.
struct Tally {
    limits: Limits,
    /// By min-zoom.
    first_shown: [u64; 256],
    /// By zoom: the crowded cells, and the features that they show.
    crowded: Vec<(u64, f64)>,
}

impl Tally {
    fn new(limits: Limits, min_zooms: impl Iterator<Item = u8>) -> Self {
        let mut first_shown = [0; 256];
        min_zooms.for_each(|zoom| first_shown[usize::from(zoom)] += 1);
        Self { limits, first_shown, crowded: Vec::new() }
    }

    fn add_crowd(&mut self, zoom: u8, copies: u64, shown: usize) {
        self.crowded.resize(self.crowded.len().max(usize::from(zoom) + 1), (0, 0.0));
        let (cells, all_shown) = &mut self.crowded[usize::from(zoom)];
        *cells += copies;
        *all_shown += copies as f64 * shown as f64;
    }

    fn deepest(&self) -> u8 {
        self.crowded.len().saturating_sub(1) as u8
    }

    /// Crowds are known at every zoom if the tally `is_whole`.
    fn report(&self, objectives: Objectives, is_whole: bool) -> Report {
        let Limits { k, max_zoom } = self.limits;
        let last = (0..=max_zoom).rfind(|&zoom| self.first_shown[usize::from(zoom)] > 0);
        let last = last.unwrap_or(0).max(self.crowded.len() as u8).min(max_zoom);
        let zooms = (0..=last).map(|zoom| {
            let crowded = self.crowded.get(usize::from(zoom));
            ZoomReport {
                zoom,
                first_shown: self.first_shown[usize::from(zoom)],
                crowded_tiles: crowded.map(|crowded| crowded.0).or(is_whole.then_some(0)),
                fill: crowded.map(|&(cells, shown)| shown / (cells as f64 * k as f64)),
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

pub fn of_shapes(
    limits: Limits,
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

/// A point for [`of_points`]: its place along the curve, and its min-zoom in the lowest byte.
pub fn mark(curve: u64, min_zoom: u8) -> u64 {
    curve & !0xff | u64::from(min_zoom)
}

/// The same as [`of_shapes`] gives, in 8 bytes a point. `marks` are sorted, and `importances`
/// holds the sum for each min-zoom.
pub fn of_points(limits: Limits, marks: &[u64], importances: &[f64; 256]) -> Report {
    let mut tally = Tally::new(limits, marks.iter().map(|&mark| mark as u8));
    let (mut partitions, mut stack) = (Vec::new(), vec![(0, marks)]);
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
            stack.extend(marks.split_off(..count).map(|child| (zoom + 1, child)));
        }
    }
    let deepest = tally.deepest();
    let cells = |min_zoom: u8| f64::from((deepest + 1).saturating_sub(min_zoom));
    let share = |marks: &&[u64]| marks.iter().map(|&mark| cells(mark as u8)).sum();
    let shares: Vec<f64> = partitions.iter().map(share).collect();
    let distinct = tally.first_shown[..=usize::from(deepest)].iter().sum();
    let importance = (0..=deepest).map(|zoom| cells(zoom) * importances[usize::from(zoom)]).sum();
    tally.report(objectives(&shares, distinct, importance), true)
}
