//! Which features of a view show where: by their stored min-zooms, or picked online.

use std::sync::Arc;

use foldhash::HashSet;

use super::crowding::Ranked;
use super::greedy::decisions::Decisions;
use super::greedy::online::Decider;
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

/// How a picker finds what full tiles show.
#[derive(Clone)]
pub(super) enum Method {
    /// By the stored min-zooms.
    Stored,
    /// By a search for each cell's top K.
    Top,
    /// By running `greedy` on the cells above and around.
    Greedy(Arc<Decisions>),
}

/// Finds the features that a [`Selection`] shows in a view, by carrying out its [`Plan`].
#[derive(Clone)]
pub struct Picker {
    pub view: View,
    pub(super) selection: Selection,
    pub(super) method: Method,
    pub(super) balance: Balance,
}

impl Picker {
    /// Picks the features of `selection`. Gives nothing if they need a derived thinning first.
    /// Even a picker may find that they do, and then fails with [`SegmentError::NeedsWhole`].
    pub fn new(view: &View, selection: &Selection, decisions: &Arc<Decisions>) -> Option<Self> {
        let method = match Plan::of(view, selection) {
            Plan::Stored => Method::Stored,
            Plan::Online => Method::Top,
            Plan::OnlineGreedy => Method::Greedy(Arc::clone(decisions)),
            Plan::Derived => return None,
        };
        Some(Self { selection: selection.clone(), method, ..Self::stored(view.leased()) })
    }

    /// Picks by the min-zooms of a view that [has them](View::has_min_zooms).
    pub fn stored(view: View) -> Self {
        Self {
            view,
            selection: Selection::default(),
            method: Method::Stored,
            balance: Balance::Tile,
        }
    }

    /// Picks the `k` best features of each tile. For shapes that tears some at a tile's edge, so it
    /// serves only to foresee about how large the tiles of a thinning would be.
    pub fn preview(view: View, k: usize) -> Self {
        let selection = Selection { filter: None, k: Some(k as u32) };
        Self { selection, method: Method::Top, ..Self::stored(view) }
    }

    pub fn with_balance(self, balance: Balance) -> Self {
        let has_effect = balance == Balance::Smooth && self.view.has_point_blocks();
        Self { balance: if has_effect { balance } else { Balance::Tile }, ..self }
    }

    /// Whether it decides tiles by `greedy`, and so may fail with [`SegmentError::NeedsWhole`].
    pub fn may_need_whole(&self) -> bool {
        matches!(self.method, Method::Greedy(_))
    }

    /// What a feature of its view must pass to take part. A derived view has only those that do.
    pub fn filter(&self) -> Option<&Filter> {
        self.selection.filter.as_deref()
    }

    /// Whether each full tile is the top K of its own points.
    pub(super) fn is_per_tile(&self) -> bool {
        matches!(self.method, Method::Top) || self.view.is_per_tile()
    }

    /// The most features that a tile shows.
    pub fn k(&self) -> usize {
        self.selection.k.unwrap_or(self.view.summary().settings.k) as usize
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
        // Among shapes, a point's load goes by the min-zooms of the points that show later.
        if self.may_need_whole() {
            return Err(SegmentError::NeedsWhole);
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
        mut visit: impl FnMut(Feature<'a>),
    ) -> Result<(), SegmentError> {
        let decisions = match &self.method {
            Method::Stored => return self.view.search(zoom, area, visit),
            Method::Top => {
                return self.search_cells(zoom, area, |cell| self.top(cell, self.k()), visit);
            }
            Method::Greedy(decisions) => decisions,
        };
        let mut decider = Decider::new(&self.view, &self.selection, decisions);
        // A shape can be in several of the cells.
        let mut visited = HashSet::default();
        for cell in Cell::all_over(self.thinned_zoom(zoom), area) {
            for feature in decider.shown_in(cell)? {
                if area.overlaps(feature.bounds()) && visited.insert(feature.key()) {
                    visit(feature);
                }
            }
        }
        Ok(())
    }

    /// Visits what `shown_in` gives for each cell of an area, as far as it is in the area.
    fn search_cells<'a>(
        &self,
        zoom: u8,
        area: GridBox,
        mut shown_in: impl FnMut(Cell) -> Result<Vec<Ranked<'a>>, SegmentError>,
        mut visit: impl FnMut(Feature<'a>),
    ) -> Result<(), SegmentError> {
        for cell in Cell::all_over(self.thinned_zoom(zoom), area) {
            let is_inside = area.contains(cell.rect().grid());
            for (_, feature) in shown_in(cell)? {
                if is_inside || area.overlaps(feature.bounds()) {
                    visit(feature);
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
        if matches!(self.method, Method::Stored) {
            return self.view.best_stored_after(cell);
        }
        let top = self.top(cell, self.k() + 1)?;
        Ok(top.iter().map(|&(priority, _)| priority).max().filter(|_| top.len() > self.k()))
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
