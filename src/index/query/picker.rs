//! Which features of a view show where: by their stored min-zooms, or picked online.

use std::sync::Arc;

use foldhash::HashMap;

use super::plan::{Plan, Selection};
use super::view::View;
use crate::index::segment::block_set::Level;
use crate::index::segment::error::SegmentError;
use crate::index::segment::feature::Feature;
use crate::model::filter::Filter;
use crate::model::{Cell, GridBox, NEVER};
use crate::thinning::Priority;

/// A fractional min-zoom is a multiple of one over this.
const STEPS_PER_ZOOM: usize = 1000;

/// The sorted priorities of the top K of each cell that was searched so far. The features of one
/// tile share most of their cells.
type TopsByCell = HashMap<Cell, Vec<Priority>>;

/// Finds the features that a [`Selection`] shows in a view, by carrying out its [`Plan`].
#[derive(Clone)]
pub struct Picker {
    pub view: View,
    k: usize,
    filter: Option<Arc<Filter>>,
    /// Whether each cell's top K is searched for, rather than read from the stored min-zooms.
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

    /// The most features that a tile shows.
    pub fn k(&self) -> usize {
        self.k
    }

    /// Visits the features shown at `zoom` whose boxes overlap `area`, in no order.
    pub fn search<'a>(
        &'a self,
        zoom: u8,
        area: GridBox,
        mut visit: impl FnMut(Feature<'a>),
    ) -> Result<(), SegmentError> {
        if !self.is_online {
            return self.view.search(zoom, area, visit);
        }
        // Beyond the deepest zoom that admits features, a tile shows a part of its ancestor.
        let z = zoom.min(self.view.summary().settings.max_zoom);
        let first = Cell::at(z, area.min);
        let last = Cell::at(z, area.max);
        for y in first.y..=last.y {
            for x in first.x..=last.x {
                let cell = Cell { z, x, y };
                let is_inside = area.contains(cell.rect().grid());
                for (_, feature) in self.top(cell)? {
                    if is_inside || area.overlaps(feature.bounds()) {
                        visit(feature);
                    }
                }
            }
        }
        Ok(())
    }

    fn top(&self, cell: Cell) -> Result<Vec<(Priority, Feature<'_>)>, SegmentError> {
        self.view.top(cell, self.k, self.filter.as_deref())
    }

    /// The zoom from which a feature shows, if it ever does.
    pub fn min_zoom(&self, feature: Feature<'_>) -> Result<Option<u8>, SegmentError> {
        if self.is_online {
            let zoom = self.zoom_within_cell(feature, &mut TopsByCell::default())?;
            Ok(zoom.map(|zoom| zoom as u8))
        } else {
            Ok(Some(feature.min_zoom).filter(|&zoom| zoom != NEVER))
        }
    }

    /// The min-zooms of features that show, each plus a fraction that is smaller the better its
    /// priority is. A map can use them to fade a zoom's new features in, the best first.
    pub fn fractional_zooms<'a>(
        &self,
        features: impl Iterator<Item = Feature<'a>>,
    ) -> Result<Vec<f64>, SegmentError> {
        let mut tops = TopsByCell::default();
        let zoom = |feature| {
            if self.is_online || self.view.is_per_tile() {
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
                top.extend(self.top(cell)?.iter().map(|&(priority, _)| priority));
                top.sort_unstable();
            }
            if top.last().is_some_and(|&worst| priority <= worst) {
                let shown_before = top.partition_point(|&other| Some(other) <= worst_of_parent);
                let newly_shown = &top[shown_before..];
                let rank = newly_shown.partition_point(|&other| other < priority);
                let step = rank * STEPS_PER_ZOOM / newly_shown.len().max(1);
                return Ok(Some(fractional(zoom, step)));
            }
            worst_of_parent = top.last().copied();
        }
        Ok(None)
    }

    /// The fractional min-zoom of a feature, ranked among all that have its stored min-zoom. A
    /// shape is in many cells and must have the same value in each, so no one cell can rank it.
    fn zoom_within_level(&self, feature: Feature<'_>) -> Result<f64, SegmentError> {
        let levels = self.view.segment().levels();
        let level = levels.iter().find(|level| level.min_zoom == feature.min_zoom);
        let quantiles = self.quantiles(level.ok_or(SegmentError::Damaged("footer"))?)?;
        let priority = feature.priority(self.view.ranking);
        Ok(fractional(feature.min_zoom, quantiles.partition_point(|&other| other <= priority)))
    }

    /// The priority at which each step but the first begins. The first call reads the whole level.
    fn quantiles<'a>(&self, level: &'a Level) -> Result<&'a [Priority], SegmentError> {
        if let Some(quantiles) = level.quantiles.get() {
            return Ok(quantiles);
        }
        let blocks = level.blocks.clone().map(|index| self.view.segment().get(index));
        let blocks = blocks.collect::<Result<Vec<_>, _>>()?;
        Ok(level.quantiles.get_or_init(|| {
            let mut priorities = Vec::new();
            for block in blocks {
                let features = (0..block.rows).map(|row| Feature::new(block, row, level.min_zoom));
                priorities.extend(features.map(|feature| feature.priority(self.view.ranking)));
            }
            priorities.sort_unstable();
            let start_of = |step: usize| (step * priorities.len()).div_ceil(STEPS_PER_ZOOM);
            (1..STEPS_PER_ZOOM).filter_map(|step| priorities.get(start_of(step)).copied()).collect()
        }))
    }
}

fn fractional(zoom: u8, step: usize) -> f64 {
    (usize::from(zoom) * STEPS_PER_ZOOM + step) as f64 / STEPS_PER_ZOOM as f64
}
