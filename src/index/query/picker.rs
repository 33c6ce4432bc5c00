//! Which features of a view show where: by their stored min-zooms, or picked online.

use std::sync::Arc;

use foldhash::HashMap;

use super::plan::{Plan, Selection};
use crate::index::segment::part::Level;
use crate::index::{Feature, SegmentError, View};
use crate::model::filter::Filter;
use crate::model::{Cell, GridBox, NEVER};
use crate::thinning::Priority;

/// Steps to a zoom in a fractional min-zoom.
const STEPS: usize = 1000;

/// Carries out a [`Plan`].
#[derive(Clone)]
pub struct Picker {
    pub view: View,
    k: usize,
    filter: Option<Arc<Filter>>,
    is_online: bool,
}

impl Picker {
    /// Picks the features of `selection`. Gives nothing if they need a derived thinning first.
    pub fn new(view: &View, selection: &Selection) -> Option<Self> {
        let is_online = match Plan::of(view, selection) {
            Plan::Stored => false,
            Plan::Online => true,
            Plan::Derived => return None,
        };
        let k = selection.k.unwrap_or(view.summary().settings.k) as usize;
        Some(Self { view: view.clone(), k, filter: selection.filter.clone(), is_online })
    }

    /// Picks by the min-zooms of a view that [is thinned](View::is_thinned).
    pub fn stored(view: View) -> Self {
        let k = view.summary().settings.k as usize;
        Self { view, k, filter: None, is_online: false }
    }

    pub fn k(&self) -> usize {
        self.k
    }

    /// Visits the features shown at `zoom` whose boxes overlap `area`.
    pub fn search<'a>(
        &'a self,
        zoom: u8,
        area: GridBox,
        mut visit: impl FnMut(Feature<'a>),
    ) -> Result<(), SegmentError> {
        if !self.is_online {
            return self.view.search(zoom, area, visit);
        }
        let z = zoom.min(self.view.summary().settings.max_zoom);
        let (first, last) = (Cell::at(z, area.min), Cell::at(z, area.max));
        for cell in
            (first.y..=last.y).flat_map(|y| (first.x..=last.x).map(move |x| Cell { z, x, y }))
        {
            let is_within = area.contains(cell.rect().grid());
            let top = self
                .view
                .top(cell, self.k, self.filter.as_deref())?
                .into_iter()
                .map(|entry| entry.1);
            top.filter(|feature| is_within || area.overlaps(feature.bounds())).for_each(&mut visit);
        }
        Ok(())
    }

    /// The zoom from which a feature shows, if it ever does.
    pub fn min_zoom(&self, feature: Feature<'_>) -> Result<Option<u8>, SegmentError> {
        Ok(match self.is_online {
            true => self.in_cells(feature, &mut HashMap::default())?.map(|zoom| zoom as u8),
            false => Some(feature.min_zoom).filter(|&zoom| zoom != NEVER),
        })
    }

    /// The min-zooms of features that show, each plus a fraction that rises with its priority.
    pub fn fractional_zooms<'a>(
        &self,
        features: impl Iterator<Item = Feature<'a>>,
    ) -> Result<Vec<f64>, SegmentError> {
        let mut tops = HashMap::default();
        let zoom = |feature| match self.is_online || self.view.is_per_tile() {
            true => Ok(self.in_cells(feature, &mut tops)?.unwrap_or(0.0)),
            false => self.in_level(feature),
        };
        features.map(zoom).collect()
    }

    /// A point ranks among those that first show in the same cell, so each tile fades in evenly.
    fn in_cells(
        &self,
        feature: Feature<'_>,
        tops: &mut HashMap<Cell, Vec<Priority>>,
    ) -> Result<Option<f64>, SegmentError> {
        let (priority, mut above) = (feature.priority(self.view.ranking), None);
        for zoom in 0..=self.view.summary().settings.max_zoom {
            let cell = Cell::at(zoom, feature.bounds().min);
            let top = tops.entry(cell).or_default();
            if top.is_empty() {
                top.extend(
                    self.view
                        .top(cell, self.k, self.filter.as_deref())?
                        .iter()
                        .map(|entry| entry.0),
                );
                top.sort_unstable();
            }
            if top.last().is_some_and(|&worst| priority <= worst) {
                let new = &top[top.partition_point(|&other| Some(other) <= above)..];
                let rank = new.partition_point(|&other| other < priority);
                return Ok(Some(fractional(zoom, rank * STEPS / new.len().max(1))));
            }
            above = top.last().copied();
        }
        Ok(None)
    }

    /// A shape is in many cells, and must have one value in all: it ranks within its whole zoom.
    fn in_level(&self, feature: Feature<'_>) -> Result<f64, SegmentError> {
        let levels = &self.view.segment().levels;
        let level = levels.iter().find(|level| level.min_zoom == feature.min_zoom);
        let quantiles = self.quantiles(level.ok_or(SegmentError::Damaged("footer"))?)?;
        let priority = feature.priority(self.view.ranking);
        Ok(fractional(feature.min_zoom, quantiles.partition_point(|&other| other <= priority)))
    }

    fn quantiles<'a>(&self, level: &'a Level) -> Result<&'a [Priority], SegmentError> {
        let blocks = level.blocks.clone().filter(|_| level.quantiles.get().is_none());
        let blocks = blocks.map(|index| self.view.segment().block(index));
        let blocks = blocks.collect::<Result<Vec<_>, _>>()?;
        Ok(level.quantiles.get_or_init(|| {
            let rows = blocks.iter().flat_map(|b| (0..b.rows).map(|row| Feature::new(b, row, 0)));
            let mut all: Vec<Priority> = rows.map(|row| row.priority(self.view.ranking)).collect();
            all.sort_unstable();
            (1..STEPS)
                .filter_map(|step| all.get((step * all.len()).div_ceil(STEPS)).copied())
                .collect()
        }))
    }
}

fn fractional(zoom: u8, step: usize) -> f64 {
    (usize::from(zoom) * STEPS + step) as f64 / STEPS as f64
}
