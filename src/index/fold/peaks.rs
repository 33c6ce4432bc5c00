//! How many features the busiest cells of a dataset have, at every [`PEAK_STEP`]th zoom.

use std::cmp::Reverse;

use super::Cells;
use crate::index::query::view::View;
use crate::index::segment::error::SegmentError;
use crate::model::filter::Filter;
use crate::model::{CURVE_ZOOM, Cell};

/// The busiest places are followed down the quadtree this many at a time, and this many zooms.
const FOLLOWED_CELLS: usize = 32;
pub const PEAK_STEP: u8 = 3;

impl View {
    /// The peaks of the features that pass a restriction, or of all, from zoom [`PEAK_STEP`] on.
    /// A sharded dataset's own are in its manifest, as finding them takes dozens of shards.
    pub fn peaks(&self, restriction: Option<&Filter>) -> Result<Vec<u64>, SegmentError> {
        match (&self.lease, restriction) {
            (Some(lease), None) => Ok(lease.manifest().peaks.clone()),
            _ => self.find_peaks(restriction),
        }
    }

    /// A peak is the median among the busiest cells, so that one pile of features, as at 0° 0°,
    /// does not stand for all.
    pub(in crate::index) fn find_peaks(
        &self,
        restriction: Option<&Filter>,
    ) -> Result<Vec<u64>, SegmentError> {
        let mut peaks = Vec::new();
        let mut busiest = vec![Cell::ROOT];
        for z in (PEAK_STEP..=CURVE_ZOOM).step_by(PEAK_STEP.into()) {
            let mut counted = Vec::new();
            for cell in busiest {
                let counts = self.leased().count(&Cells::new(cell, PEAK_STEP), restriction)?;
                for (number, count) in (0..).zip(counts).filter(|&(_, count)| count > 0) {
                    let x = (cell.x << PEAK_STEP) + number % (1 << PEAK_STEP);
                    let y = (cell.y << PEAK_STEP) + (number >> PEAK_STEP);
                    counted.push((Reverse(count), [x, y]));
                }
            }
            counted.sort_unstable();
            counted.truncate(FOLLOWED_CELLS);
            let median = counted.get(counted.len() / 2);
            peaks.push(median.map_or(0, |&(Reverse(count), _)| count));
            busiest = counted.into_iter().map(|(_, [x, y])| Cell { z, x, y }).collect();
        }
        Ok(peaks)
    }
}
