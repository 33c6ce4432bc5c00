//! The zooms from which a picker's features show, whole and with a fraction.

use foldhash::HashMap;

use super::fraction::{STEPS_PER_ZOOM, fractional_zoom};
use super::greedy::online::Decider;
use super::picker::{Balance, Method, Picker};
use super::smooth::Smoother;
use crate::index::segment::error::SegmentError;
use crate::index::segment::feature::Feature;
use crate::model::{Cell, NEVER};
use crate::thinning::Priority;

/// The sorted priorities of the top K of each cell that was searched so far. The features of one
/// tile share most of their cells.
type TopsByCell = HashMap<Cell, Vec<Priority>>;

impl Picker {
    /// The zoom from which full tiles show a feature, if they ever do.
    pub fn min_zoom(&self, feature: Feature<'_>) -> Result<Option<u8>, SegmentError> {
        match &self.method {
            Method::Stored => Ok(Some(feature.min_zoom).filter(|&zoom| zoom != NEVER)),
            Method::Top => {
                let zoom = self.zoom_within_cell(feature, &mut TopsByCell::default())?;
                Ok(zoom.map(|zoom| zoom as u8))
            }
            Method::Greedy(decisions) => {
                Decider::new(&self.view, &self.selection, decisions).min_zoom(feature)
            }
        }
    }

    /// The min-zooms of features that show at `zoom`, each plus a fraction that is smaller the
    /// better its priority is. A map can use them to fade a zoom's new features in, the best first.
    pub fn fractional_zooms<'a>(
        &self,
        zoom: u8,
        features: impl Iterator<Item = Feature<'a>>,
    ) -> Result<Vec<f64>, SegmentError> {
        let mut tops = TopsByCell::default();
        let mut smoother = Smoother::new(self);
        let zoom = |feature: Feature<'_>| {
            if self.balance == Balance::Smooth && feature.outline().is_none() {
                smoother.fractional_zoom(feature, self.thinned_zoom(zoom))
            } else if self.is_per_tile() {
                Ok(self.zoom_within_cell(feature, &mut tops)?.unwrap_or(0.0))
            } else {
                self.zoom_within_level(feature)
            }
        };
        features.map(zoom).collect()
    }

    /// The fractional min-zoom of a point, if it ever shows. It is ranked among the points that
    /// first show in the same cell, so that each tile fades in evenly.
    fn zoom_within_cell(
        &self,
        feature: Feature<'_>,
        tops: &mut TopsByCell,
    ) -> Result<Option<f64>, SegmentError> {
        let priority = feature.priority(self.view.ranking);
        let mut worst_of_parent = None;
        for zoom in 0..=self.view.summary().settings.max_zoom {
            let cell = Cell::at(zoom, feature.bounds().min);
            let top = tops.entry(cell).or_default();
            if top.is_empty() {
                top.extend(self.top(cell, self.k())?.iter().map(|&(priority, _)| priority));
                top.sort_unstable();
            }
            if top.last().is_some_and(|&worst| priority <= worst) {
                let shown_before = top.partition_point(|&other| Some(other) <= worst_of_parent);
                let newly_shown = &top[shown_before..];
                let rank = newly_shown.partition_point(|&other| other < priority);
                return Ok(Some(fractional_zoom(zoom, rank, newly_shown.len())));
            }
            worst_of_parent = top.last().copied();
        }
        Ok(None)
    }

    /// The fractional min-zoom of a feature, ranked among all that have its stored min-zoom. A
    /// shape is in many cells and must have the same value in each, so no one cell can rank it.
    fn zoom_within_level(&self, feature: Feature<'_>) -> Result<f64, SegmentError> {
        if !matches!(self.method, Method::Stored) {
            return Err(SegmentError::NeedsWhole);
        }
        let quantiles = self.view.quantiles(feature.min_zoom)?;
        let priority = feature.priority(self.view.ranking);
        let step = quantiles.partition_point(|&other| other <= priority);
        Ok(fractional_zoom(feature.min_zoom, step, STEPS_PER_ZOOM))
    }
}
