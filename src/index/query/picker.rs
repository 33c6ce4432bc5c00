//! Which features of a view show where: by their stored min-zooms, or picked online.

use std::sync::Arc;

use super::crowding::Ranked;
use super::plan::{Plan, Selection};
use super::smooth::{self, Smoother};
use super::view::View;
use crate::index::segment::error::SegmentError;
use crate::index::segment::feature::Feature;
use crate::model::filter::Filter;
use crate::model::{Cell, GridBox, Progress};
use crate::thinning::Priority;

/// How a zoom's points are shared out among its tiles.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Balance {
    /// Every tile is as full as it can be.
    #[default]
    Tile,
    /// Tiles show fewer points where that hides their borders. See [`smooth`].
    Smooth,
}

/// Finds the features that a [`Selection`] shows in a view, by carrying out its [`Plan`].
#[derive(Clone)]
pub struct Picker {
    pub view: View,
    k: usize,
    filter: Option<Arc<Filter>>,
    /// Whether each cell's top K is searched for, rather than read from the stored min-zooms.
    pub(super) is_online: bool,
    pub(super) balance: Balance,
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
        Some(Self { k, filter: selection.filter.clone(), is_online, ..Self::stored(view.clone()) })
    }

    /// Picks by the min-zooms of a view that [is thinned](View::is_thinned).
    pub fn stored(view: View) -> Self {
        let k = view.summary().settings.k as usize;
        Self { view, k, filter: None, is_online: false, balance: Balance::Tile }
    }

    /// Picks the `k` best features of each tile. For shapes that tears some at a tile's edge, so it
    /// serves only to foresee about how large the tiles of a thinning would be.
    pub fn preview(view: View, k: usize) -> Self {
        Self { k, is_online: true, ..Self::stored(view) }
    }

    pub fn with_balance(self, balance: Balance) -> Self {
        let has_points = || self.view.segment().entries().iter().any(|block| !block.has_shapes);
        let has_effect = self.is_online || (balance == Balance::Smooth && has_points());
        Self { balance: if has_effect { balance } else { Balance::Tile }, ..self }
    }

    /// What a feature of its view must pass to take part. A derived view has only those that do.
    pub fn filter(&self) -> Option<&Filter> {
        self.filter.as_deref()
    }

    /// Whether each full tile is the top K of its own points.
    pub(super) fn is_per_tile(&self) -> bool {
        self.is_online || self.view.is_per_tile()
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
        if self.balance == Balance::Tile {
            return self.search_full(zoom, area, visit);
        }
        if self.view.summary().has_shapes {
            self.search_full(zoom, area, |feature| {
                if feature.outline().is_some() {
                    visit(feature);
                }
            })?;
        }
        let mut smoother = Smoother::new(self);
        self.search_cells(zoom, area, |cell| smoother.shown(cell), visit)
    }

    /// The same for full tiles, whatever the balance.
    pub(super) fn search_full<'a>(
        &'a self,
        zoom: u8,
        area: GridBox,
        visit: impl FnMut(Feature<'a>),
    ) -> Result<(), SegmentError> {
        if self.is_online {
            self.search_cells(zoom, area, |cell| self.top(cell, self.k), visit)
        } else {
            self.view.search(zoom, area, visit)
        }
    }

    /// Visits what `shown_in` gives for each cell of an area, as far as it is in the area.
    fn search_cells<'a>(
        &self,
        zoom: u8,
        area: GridBox,
        mut shown_in: impl FnMut(Cell) -> Result<Vec<Ranked<'a>>, SegmentError>,
        mut visit: impl FnMut(Feature<'a>),
    ) -> Result<(), SegmentError> {
        let z = self.thinned_zoom(zoom);
        let first = Cell::at(z, area.min);
        let last = Cell::at(z, area.max);
        for y in first.y..=last.y {
            for x in first.x..=last.x {
                let cell = Cell { z, x, y };
                let is_inside = area.contains(cell.rect().grid());
                for (_, feature) in shown_in(cell)? {
                    if is_inside || area.overlaps(feature.bounds()) {
                        visit(feature);
                    }
                }
            }
        }
        Ok(())
    }

    /// Beyond the deepest zoom that admits features, a tile shows a part of its ancestor there.
    pub(super) fn thinned_zoom(&self, zoom: u8) -> u8 {
        zoom.min(self.view.summary().settings.max_zoom)
    }

    /// The features that a tile shows, in no order. For shapes it goes by their boxes.
    pub fn shown_in(&self, tile: Cell) -> Result<Vec<Feature<'_>>, SegmentError> {
        let mut shown = Vec::new();
        self.search(tile.z, tile.rect().grid(), |feature| shown.push(feature))?;
        Ok(shown)
    }

    pub(super) fn top(&self, cell: Cell, count: usize) -> Result<Vec<Ranked<'_>>, SegmentError> {
        self.view.top(cell, count, self.filter())
    }

    /// The best priority among the points that a full tile turns away.
    pub(super) fn best_hidden(&self, cell: Cell) -> Result<Option<Priority>, SegmentError> {
        if !self.is_online {
            return self.view.best_stored_after(cell);
        }
        let top = self.top(cell, self.k + 1)?;
        Ok(top.iter().map(|&(priority, _)| priority).max().filter(|_| top.len() > self.k))
    }

    /// Visits the key and the min-zoom of each point that the balance shows later than stored. The
    /// picker must go by the stored min-zooms.
    pub fn each_later_zoom(
        &self,
        progress: &Progress,
        visit: impl FnMut(u64, u8),
    ) -> Result<(), SegmentError> {
        match self.balance {
            Balance::Tile => Ok(()),
            Balance::Smooth => smooth::each_later_zoom(self, progress, visit),
        }
    }
}
