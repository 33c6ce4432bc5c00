//! Tells ahead of a thinning down to which zoom `greedy` cannot pass its work limit.
//!
//! A shape is *wide* at a zoom if its box is over more cells than a fallback cover has. The limit
//! allows each feature that many links, so only what the wide shapes have beyond that can use up
//! the rest. That holds under any filter and any K. Past the limit, only wide shapes get covers.

use serde::{Deserialize, Serialize};

use super::cover::FALLBACK_CELLS;
use super::spans::work_limit;
use crate::model::{Cell, GridBox};

/// For each zoom, the cells that the boxes of wide shapes have too many, added up. It is stored in
/// a segment's summary.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct WideSpans(Vec<u64>);

/// By how many cells a box is wide.
fn excess(bounds: GridBox, zoom: u8) -> u64 {
    Cell::count_over(zoom, bounds).saturating_sub(FALLBACK_CELLS.into())
}

impl WideSpans {
    pub fn is_wide(bounds: GridBox, zoom: u8) -> bool {
        excess(bounds, zoom) > 0
    }

    /// Counts a shape's box at each zoom down to `max_zoom`.
    pub fn add(&mut self, bounds: GridBox, max_zoom: u8) {
        for zoom in (0..=max_zoom).rev().take_while(|&zoom| Self::is_wide(bounds, zoom)) {
            self.add_at(zoom.into(), excess(bounds, zoom));
        }
    }

    /// Undoes [`add`](Self::add). A sum that has overflowed stays as it is.
    pub fn remove(&mut self, bounds: GridBox) {
        for (zoom, cells) in (0..).zip(&mut self.0).filter(|(_, cells)| **cells < u64::MAX) {
            *cells = cells.saturating_sub(excess(bounds, zoom));
        }
    }

    pub fn join(mut self, other: Self) -> Self {
        for (zoom, cells) in other.0.into_iter().enumerate() {
            self.add_at(zoom, cells);
        }
        self
    }

    fn add_at(&mut self, zoom: usize, cells: u64) {
        self.0.resize(self.0.len().max(zoom + 1), 0);
        self.0[zoom] = self.0[zoom].saturating_add(cells);
    }

    /// The first zoom after which `greedy` might fall back on covers. It may be past every zoom.
    pub fn first_unsure_zoom(&self) -> u8 {
        let zoom = self.0.iter().position(|&cells| cells > work_limit(0) as u64);
        zoom.map_or(u8::MAX, |zoom| zoom as u8)
    }
}
