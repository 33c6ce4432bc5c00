//! Which tiles the edits of points have touched, so that the others stay cached.

use std::hash::BuildHasher;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicI64, AtomicU64, Ordering::Relaxed};

use crate::model::{Cell, GridBox};

/// Cells share these by hash. Sharing costs a needless rendering, never a stale tile.
const SLOTS: usize = 1 << 16;

/// A number that nothing else in this process has.
pub fn serial() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    NEXT.fetch_add(1, Relaxed)
}

/// Shared by the snapshots that differ only by edits of points.
pub struct Stamps {
    pub serial: u64,
    max_zoom: u8,
    /// The version of the latest edit in a cell.
    versions: OnceLock<Box<[AtomicI64]>>,
}

fn slot(cell: Cell) -> usize {
    foldhash::quality::FixedState::default().hash_one(cell) as usize % SLOTS
}

impl Stamps {
    pub fn new(max_zoom: u8) -> Self {
        Self { serial: serial(), max_zoom, versions: OnceLock::new() }
    }

    /// Call it before the snapshot of that version is installed.
    pub fn mark(&self, places: &[GridBox], version: i64) {
        let versions = self.versions.get_or_init(|| (0..SLOTS).map(|_| 0.into()).collect());
        for place in places {
            for zoom in 0..=self.max_zoom {
                versions[slot(Cell::at(zoom, place.min))].store(version, Relaxed);
            }
        }
    }

    /// The version of the latest edit that can have changed a tile, or 0.
    #[inline]
    pub fn of(&self, cell: Cell, with_neighbours: bool) -> i64 {
        let Some(versions) = self.versions.get() else { return 0 };
        let (Cell { z, x, y }, reach) = (cell.ancestor(self.max_zoom), i32::from(with_neighbours));
        let step = |from: u32, by: i32| from.wrapping_add_signed(by) & ((1 << z) - 1);
        let steps = (-reach..=reach).flat_map(|dx| (-reach..=reach).map(move |dy| (dx, dy)));
        let cells = steps.map(|(dx, dy)| Cell { z, x: step(x, dx), y: step(y, dy) });
        cells.map(|cell| versions[slot(cell)].load(Relaxed)).max().unwrap_or(0)
    }
}
