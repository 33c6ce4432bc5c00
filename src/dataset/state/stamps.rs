//! Which tiles the edits of points have touched, so that the others stay cached.
//!
//! A cell's *stamp* is the version of the latest edit in it. It is part of the key under which the
//! cell's tile is cached, so an edit makes the old entry unreachable and removes nothing.

use std::hash::BuildHasher;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

use crate::model::{Cell, GridBox, next_serial};

/// Cells share these by hash. Sharing costs a needless rendering, never a stale tile.
const SLOTS: usize = 1 << 16;

/// The stamps of all cells. Snapshots that differ only by edits of points share one table.
pub struct Stamps {
    /// Tells this table, and so the snapshots that share it, from all others.
    pub serial: u64,
    max_zoom: u8,
    /// The stamp in each slot. The table is made at the first edit.
    versions: OnceLock<Box<[AtomicI64]>>,
}

fn slot(cell: Cell) -> usize {
    foldhash::quality::FixedState::default().hash_one(cell) as usize % SLOTS
}

impl Stamps {
    pub fn new(max_zoom: u8) -> Self {
        Self { serial: next_serial(), max_zoom, versions: OnceLock::new() }
    }

    /// Stamps the cells of edited points at every zoom. Call it before the snapshot of that
    /// version is installed.
    pub fn mark(&self, points: &[GridBox], version: i64) {
        let versions = self.versions.get_or_init(|| (0..SLOTS).map(|_| 0.into()).collect());
        for point in points {
            for zoom in 0..=self.max_zoom {
                versions[slot(Cell::at(zoom, point.min))].store(version, Relaxed);
            }
        }
    }

    /// The version of the latest edit in a tile or within `reach` tiles of it, or 0.
    #[inline]
    pub fn of(&self, cell: Cell, reach: i32) -> i64 {
        let Some(versions) = self.versions.get() else { return 0 };
        let cell = cell.ancestor(self.max_zoom);
        let steps = (-reach..=reach).flat_map(|dx| (-reach..=reach).map(move |dy| (dx, dy)));
        let cells = steps.filter_map(|(dx, dy)| cell.neighbour(dx, dy));
        cells.map(|cell| versions[slot(cell)].load(Relaxed)).max().unwrap_or(0)
    }
}
