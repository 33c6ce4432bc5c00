//! Which tiles edits have changed, so that the others stay cached.
//!
//! A cell's *stamp* is the version of the latest edit in it. It is part of the key under which the
//! cell's tile is cached, so an edit makes the old entry unreachable and removes nothing.

use std::hash::BuildHasher;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

use crate::index::TileChange;
use crate::model::{Cell, next_serial};

/// Cells share these by hash. Sharing costs a needless rendering, never a stale tile.
const SLOTS: usize = 1 << 16;
/// The most cells of one zoom that a change stamps. At deeper zooms, all within those count as changed.
const MAX_CELLS: u64 = 16;

/// A version for each cell. The table is made when the first is stored.
#[derive(Default)]
struct Table(OnceLock<Box<[AtomicI64]>>);

fn slot(cell: Cell) -> usize {
    foldhash::quality::FixedState::default().hash_one(cell) as usize % SLOTS
}

impl Table {
    fn store(&self, cells: impl Iterator<Item = Cell>, version: i64) {
        let versions = self.0.get_or_init(|| (0..SLOTS).map(|_| 0.into()).collect());
        cells.for_each(|cell| versions[slot(cell)].store(version, Relaxed));
    }

    /// The latest version among some cells, or 0.
    #[inline]
    fn latest(&self, cells: impl Iterator<Item = Cell>) -> i64 {
        let Some(versions) = self.0.get() else { return 0 };
        cells.map(|cell| versions[slot(cell)].load(Relaxed)).max().unwrap_or(0)
    }
}

/// The stamps of all cells. Snapshots that differ only by edits that showed at once share them.
pub struct Stamps {
    /// Tells these, and so the snapshots that share them, from all others.
    pub serial: u64,
    max_zoom: u8,
    cells: Table,
    /// A stamp here is that of every cell within the stamped one.
    subtrees: Table,
}

impl Stamps {
    pub fn new(max_zoom: u8) -> Self {
        Self {
            serial: next_serial(),
            max_zoom,
            cells: Table::default(),
            subtrees: Table::default(),
        }
    }

    /// Stamps the cells of changes. Call it before the snapshot of that version is installed.
    pub fn mark(&self, changes: &[TileChange], version: i64) {
        for TileChange { bounds, zooms } in changes {
            let is_few = |&zoom: &u8| Cell::count_over(zoom, *bounds) <= MAX_CELLS;
            let end = zooms.end.min(self.max_zoom + 1);
            let deepest = (0..end).rfind(is_few).unwrap_or(0);
            for zoom in zooms.start..=deepest {
                self.cells.store(Cell::all_over(zoom, *bounds), version);
            }
            if zooms.start < end && deepest + 1 < end {
                self.subtrees.store(Cell::all_over(deepest, *bounds), version);
            }
        }
    }

    /// The version of the latest change in a tile or within `reach` tiles of it, or 0.
    #[inline]
    pub fn of(&self, cell: Cell, reach: i32) -> i64 {
        let cell = cell.ancestor(self.max_zoom);
        let steps = (-reach..=reach).flat_map(|dx| (-reach..=reach).map(move |dy| (dx, dy)));
        let cells = steps.filter_map(|(dx, dy)| cell.neighbour(dx, dy));
        let above = cells.clone().flat_map(|cell| (0..cell.z).map(move |zoom| cell.ancestor(zoom)));
        self.cells.latest(cells).max(self.subtrees.latest(above))
    }
}
