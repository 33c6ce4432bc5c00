//! The default algorithm for shapes, which the paper calls BFS (sections 5.2 and 9.1).
//!
//! It goes down from zoom 0, and at each zoom it does three things:
//!
//! 1. It takes the waiting features in priority order, and admits each one whose cells all have
//!    room. That cannot overfill a deeper cell, which shows no more than its parent so far.
//! 2. It keeps only the *contested* cells: those that more than K features touch, at least one of
//!    them still waiting. No other cell, nor any cell within one, can keep a feature out.
//! 3. It splits those cells into their children.
//!
//! The result is weakly maximal, and on points it equals Algorithm 3. Past the work limit, wide
//! spans are replaced by covers, which keeps the bound but not maximality.

use std::io;

use super::cover::{FALLBACK_CELLS, fallback_warning};
use super::problem::{Shapes, Thinned, ThinningLimits, Tick};
use super::spans::{Link, refine, same_feature, work_limit};
use crate::model::{Cell, NEVER};

/// The min-zoom of a feature that may still be admitted. Every real zoom is below it.
pub(super) const WAITING: u8 = NEVER - 1;

/// Thins any mixture of shapes and points. It fails only if `tick` does.
pub fn greedy(limits: ThinningLimits, shapes: &impl Shapes, tick: Tick<'_>) -> io::Result<Thinned> {
    let mut level = Level::at_root(limits, shapes.bounds().len());
    for zoom in 0..=limits.max_zoom {
        level.admit(zoom);
        tick()?;
        if zoom == limits.max_zoom {
            break;
        }
        level.prune(zoom);
        if level.links.is_empty() {
            break;
        }
        level.descend(shapes, |_| true);
    }
    let warnings = level.warnings();
    let min_zooms = level.min_zooms.into_iter().map(|z| if z == WAITING { NEVER } else { z });
    Ok(Thinned { min_zooms: min_zooms.collect(), warnings, program: None })
}

/// The cells that are followed at one zoom, and what has been decided so far.
pub(super) struct Level {
    pub k: u32,
    pub cells: Vec<Cell>,
    /// For each cell, how many shown features cover it. They cover its children too, so this count
    /// replaces their links.
    covering: Vec<u32>,
    /// In order of feature, which is priority order.
    pub links: Vec<Link>,
    /// For each feature: a zoom, [`WAITING`] or [`NEVER`].
    pub min_zooms: Vec<u8>,
    /// The zoom after which the work limit was first passed.
    approximated_after: Option<u8>,
}

impl Level {
    /// Zoom 0, where `count` features wait.
    pub fn at_root(limits: ThinningLimits, count: usize) -> Self {
        Self {
            k: u32::try_from(limits.k).unwrap_or(u32::MAX),
            cells: vec![Cell::ROOT],
            covering: vec![0],
            links: (0..count as u32).map(|feature| Link::new(feature, 0, false)).collect(),
            min_zooms: vec![WAITING; count],
            approximated_after: None,
        }
    }

    pub fn warnings(&self) -> Vec<String> {
        self.approximated_after.map(fallback_warning).into_iter().collect()
    }

    /// How many features each cell shows so far.
    pub fn count_shown(&self) -> Vec<u32> {
        let mut shown = self.covering.clone();
        for link in &self.links {
            shown[link.cell()] += u32::from(self.min_zooms[link.feature as usize] < WAITING);
        }
        shown
    }

    /// Gives `zoom` as min-zoom to each waiting feature whose cells all have room.
    fn admit(&mut self, zoom: u8) {
        let mut shown = self.count_shown();
        for span in self.links.chunk_by(same_feature) {
            let min_zoom = &mut self.min_zooms[span[0].feature as usize];
            if *min_zoom == WAITING && span.iter().all(|link| shown[link.cell()] < self.k) {
                *min_zoom = zoom;
                for link in span {
                    shown[link.cell()] += 1;
                }
            }
        }
    }

    /// Keeps only what is contested after `zoom`, and no more of that than the work limit allows.
    pub fn prune(&mut self, zoom: u8) {
        self.keep_contested();
        if self.links.len() > work_limit(self.min_zooms.len()) {
            self.approximated_after.get_or_insert(zoom);
            self.approximate();
            self.keep_contested();
        }
    }

    /// Drops the cells and links that can no longer change anything.
    fn keep_contested(&mut self) {
        let Self { k, cells, covering, links, min_zooms, .. } = self;
        let is_shown_cover = |link: &Link, min_zoom: u8| link.covers() && min_zoom < WAITING;
        for link in links.iter() {
            covering[link.cell()] +=
                u32::from(is_shown_cover(link, min_zooms[link.feature as usize]));
        }

        let mut touching = covering.clone();
        let mut has_waiting = vec![false; cells.len()];
        for span in links.chunk_by(same_feature) {
            let min_zoom = &mut min_zooms[span[0].feature as usize];
            // A cell that K shown features cover stays full at every deeper zoom.
            if *min_zoom == WAITING && span.iter().any(|link| covering[link.cell()] >= *k) {
                *min_zoom = NEVER;
            }
            if *min_zoom == NEVER {
                continue;
            }
            for link in span.iter().filter(|link| !is_shown_cover(link, *min_zoom)) {
                touching[link.cell()] += 1;
                has_waiting[link.cell()] |= *min_zoom == WAITING;
            }
        }

        // Move the contested cells to the front. A feature that still waits was kept out by a full
        // cell, which is contested, so it keeps at least that link.
        let mut renumbered = vec![None; cells.len()];
        let mut kept = 0;
        for cell in (0..cells.len()).filter(|&cell| has_waiting[cell] && touching[cell] > *k) {
            cells[kept] = cells[cell];
            covering[kept] = covering[cell];
            renumbered[cell] = Some(kept as u32);
            kept += 1;
        }
        cells.truncate(kept);
        covering.truncate(kept);
        links.retain_mut(|link| {
            let min_zoom = min_zooms[link.feature as usize];
            let Some(cell) = renumbered[link.cell()] else { return false };
            *link = Link::new(link.feature, cell as usize, link.covers());
            min_zoom != NEVER && !is_shown_cover(link, min_zoom)
        });
    }

    /// Replaces each wide span with the cover made of its present cells. A shown shape then counts
    /// in every cell within them. A waiting one is given up, as one of its cells is full.
    fn approximate(&mut self) {
        let spans = self.links.chunk_by_mut(same_feature);
        for span in spans.filter(|span| span.len() > FALLBACK_CELLS.into()) {
            let min_zoom = &mut self.min_zooms[span[0].feature as usize];
            if *min_zoom == WAITING {
                *min_zoom = NEVER;
            }
            for link in span {
                *link = Link::new(link.feature, link.cell(), true);
            }
        }
    }

    /// Moves on to the next zoom, replacing each cell by its four children. `is_undivided`
    /// tells whether all the cells within one are this run's to decide.
    pub fn descend(&mut self, shapes: &impl Shapes, is_undivided: impl Fn(Cell) -> bool) {
        // A cell is uneven if some feature touches only part of it. The children of any other cell
        // are all alike, so only the first one keeps its links.
        let mut is_uneven: Vec<_> = self.cells.iter().map(|&cell| !is_undivided(cell)).collect();
        for link in &self.links {
            is_uneven[link.cell()] |= !link.covers();
        }
        self.links = refine(shapes, &self.cells, &self.links);
        self.links.retain(|link| is_uneven[link.cell() / 4] || link.cell() % 4 == 0);
        self.cells = self
            .cells
            .iter()
            .flat_map(|cell| [0, 1, 2, 3].map(|quadrant| cell.child(quadrant)))
            .collect();
        self.covering = self.covering.iter().flat_map(|&count| [count; 4]).collect();
    }
}
