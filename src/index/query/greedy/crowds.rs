//! Finds the crowded cells that a feature touches, and the features that touch a cell.
//!
//! All the work passes through here, so this is also where it is given up: past a limit of steps,
//! and wherever the whole thinning might have replaced a [wide](WideSpans) shape by a cover.

use std::cell::Cell as Counter;
use std::ops::RangeInclusive;
use std::sync::Arc;

use foldhash::HashMap;

use super::candidates::Candidate;
use super::decisions::{Decisions, Known};
use crate::index::query::best_first::Search;
use crate::index::query::plan::Selection;
use crate::index::query::view::View;
use crate::index::segment::error::SegmentError;
use crate::index::segment::feature::Feature;
use crate::index::segment::footer::BlockEntry;
use crate::index::segment::run::Run;
use crate::model::{Cell, GridBox};
use crate::thinning::WideSpans;

/// The limit is this many steps, and [`STEPS_PER_FEATURE`] for each feature of the view. A step is
/// about the work of ranking one row, and the limit a fraction of the work of thinning them all.
const BASE_STEPS: usize = 2_000_000;
const STEPS_PER_FEATURE: usize = 8;
/// What a search costs before it reads a row.
const SEARCH_STEPS: usize = 200;
/// What it costs to test an outline against a cell.
const OUTLINE_STEPS: usize = 8;

/// The cells of one view and selection.
pub(super) struct Crowds<'a> {
    pub view: &'a View,
    selection: &'a Selection,
    pub k: usize,
    /// The first zoom after which the whole thinning might fall back on covers.
    unsure_zoom: u8,
    known: HashMap<Cell, Known>,
    shared: Option<&'a Decisions>,
    steps_left: Counter<usize>,
}

/// A walk to the crowded cells that a feature touches at one zoom. It goes down the quadtree, and
/// leaves out all that is within an uncrowded cell.
pub(super) struct CrowdedSpan<'a> {
    feature: Feature<'a>,
    zoom: u8,
    waiting: Vec<Cell>,
}

impl<'a> Crowds<'a> {
    pub fn new(view: &'a View, selection: &'a Selection, shared: Option<&'a Decisions>) -> Self {
        let summary = view.summary();
        let unsure_zoom = match &summary.wide_spans {
            _ if !summary.has_shapes => u8::MAX,
            Some(spans) => spans.first_unsure_zoom(),
            None => 0,
        };
        Self {
            view,
            selection,
            k: selection.k.unwrap_or(summary.settings.k) as usize,
            unsure_zoom,
            known: HashMap::default(),
            shared,
            steps_left: Counter::new(BASE_STEPS + STEPS_PER_FEATURE * summary.features as usize),
        }
    }

    /// Counts work, and fails once the limit is passed.
    pub fn spend(&self, steps: usize) -> Result<(), SegmentError> {
        self.count(steps);
        if self.steps_left.get() == 0 { Err(SegmentError::NeedsWhole) } else { Ok(()) }
    }

    fn count(&self, steps: usize) {
        self.steps_left.set(self.steps_left.get().saturating_sub(steps));
    }

    /// Whether a feature touches a cell, given the cell's box on the grid.
    #[inline]
    fn touches(&self, feature: Feature<'_>, cell: Cell, area: GridBox) -> bool {
        let bounds = feature.bounds();
        if !area.overlaps(bounds) {
            return false;
        }
        self.count(1);
        area.contains(bounds) || {
            self.count(OUTLINE_STEPS);
            feature.meets(cell.rect())
        }
    }

    /// Those of some candidates that touch a cell.
    pub fn within(&self, cell: Cell, all: &[Candidate]) -> Result<Arc<[Candidate]>, SegmentError> {
        let area = cell.rect().grid();
        let mut touching = Vec::new();
        for &candidate in all {
            if self.touches(self.view.feature_at(candidate.address)?, cell, area) {
                touching.push(candidate);
            }
        }
        Ok(touching.into())
    }

    /// The `count` best features that touch a cell, in order, among those with some stored min-zooms.
    pub fn best(
        &self,
        cell: Cell,
        min_zooms: RangeInclusive<u8>,
        count: usize,
    ) -> Result<Vec<Candidate>, SegmentError> {
        self.spend(SEARCH_STEPS)?;
        let area = cell.rect().grid();
        let takes_block = |entry: &BlockEntry| min_zooms.contains(&entry.min_zoom);
        let take = |feature, address| self.touches(feature, cell, area).then_some(address);
        let search = Search::new(count, area, self.selection.filter.as_deref());
        let found = self.view.best_by_priority(search, takes_block, take)?;
        let candidate = |(priority, address)| Candidate { priority, address };
        let mut candidates: Vec<Candidate> = found.into_iter().map(candidate).collect();
        candidates.sort_unstable_by_key(|candidate| candidate.priority);
        Ok(candidates)
    }

    /// Any `count` features that touch a cell, or all if they are fewer. Those whose box, or whose
    /// run's box, fails `takes_box` are left out.
    fn any(
        &self,
        cell: Cell,
        count: usize,
        takes_box: impl Fn(GridBox) -> bool,
    ) -> Result<Vec<Candidate>, SegmentError> {
        self.spend(SEARCH_STEPS)?;
        let area = cell.rect().grid();
        // With every rank the same, the search ends as soon as it has enough.
        let floor = |run: Run| takes_box(run.bounds).then_some(());
        let take = |feature: Feature<'_>, address| {
            let is_taken = self.touches(feature, cell, area) && takes_box(feature.bounds());
            is_taken.then(|| Candidate { priority: feature.priority(self.view.ranking), address })
        };
        let search = Search::new(count, area, self.selection.filter.as_deref());
        let found = self.view.best(search, |_| true, floor, |_| (), take)?;
        Ok(found.into_iter().map(|((), candidate)| candidate).collect())
    }

    /// What is known of a cell already, by this request or by another.
    pub fn recall(&mut self, cell: Cell) -> Option<Known> {
        if let Some(known) = self.known.get(&cell) {
            return Some(known.clone());
        }
        let known = self.shared?.get(self.view, self.selection, cell)?;
        self.known.insert(cell, known.clone());
        Some(known)
    }

    pub fn keep(&mut self, cell: Cell, known: Known) {
        if let Some(shared) = self.shared {
            shared.keep(self.view, self.selection, cell, known.clone());
        }
        self.known.insert(cell, known);
    }

    /// At least whether a cell is crowded.
    pub fn examine(&mut self, cell: Cell) -> Result<Known, SegmentError> {
        if let Some(known) = self.recall(cell) {
            return Ok(known);
        }
        let parent = match cell.parent() {
            // A cover in any crowded cell above this one would count in this one too.
            Some(parent) if parent.z >= self.unsure_zoom => Some(self.examine(parent)?),
            Some(parent) => self.recall(parent),
            None => None,
        };
        let known = match parent {
            Some(Known::Uncrowded(all)) => Known::Uncrowded(self.within(cell, &all)?),
            _ => self.search(cell)?,
        };
        self.keep(cell, known.clone());
        Ok(known)
    }

    fn search(&self, cell: Cell) -> Result<Known, SegmentError> {
        let mut touching = self.any(cell, self.k + 1, |_| true)?;
        if touching.len() <= self.k {
            touching.sort_unstable_by_key(|candidate| candidate.priority);
            return Ok(Known::Uncrowded(touching.into()));
        }
        let is_wide = |bounds| WideSpans::is_wide(bounds, cell.z);
        if cell.z >= self.unsure_zoom && !self.any(cell, 1, is_wide)?.is_empty() {
            return Err(SegmentError::NeedsWhole);
        }
        Ok(Known::Crowded)
    }
}

/// The deepest zoom, down to `deepest`, at which a box is in no more than two rows and two columns
/// of cells.
pub(super) fn compact_zoom(bounds: GridBox, deepest: u8) -> u8 {
    let is_compact = |&zoom: &u8| {
        let first = Cell::at(zoom, bounds.min);
        let last = Cell::at(zoom, bounds.max);
        last.x - first.x < 2 && last.y - first.y < 2
    };
    (0..=deepest).rfind(is_compact).unwrap_or(0)
}

impl<'a> CrowdedSpan<'a> {
    pub fn new(feature: Feature<'a>, zoom: u8) -> Self {
        let bounds = feature.bounds();
        Self {
            feature,
            zoom,
            waiting: Cell::all_over(compact_zoom(bounds, zoom), bounds).collect(),
        }
    }

    pub fn next(&mut self, crowds: &mut Crowds<'_>) -> Result<Option<Cell>, SegmentError> {
        while let Some(cell) = self.waiting.pop() {
            crowds.spend(1)?;
            if !crowds.touches(self.feature, cell, cell.rect().grid())
                || matches!(crowds.examine(cell)?, Known::Uncrowded(_))
            {
                continue;
            }
            if cell.z == self.zoom {
                return Ok(Some(cell));
            }
            self.waiting.extend((0..4).map(|quadrant| cell.child(quadrant)));
        }
        Ok(None)
    }
}
