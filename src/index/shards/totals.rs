//! How many of a leaf's features are in each of some small cells, so that a grid, a picture or a
//! point's count at a low zoom needs no shard. A shape counts at its anchor.
//!
//! The cells are [`DEPTH`] zooms below the leaf. Those that hold several of the leaf's best points
//! are split until they hold one, so that the stretch which a shown point owns is made of whole cells.
//!
//! A page is a Zstandard frame of three arrays of 64-bit integers, with an element for each cell
//! that has features: how far it starts after the end of the one before, its length, and its count.
//! Distances are in cells of [`CURVE_ZOOM`] along the curve.

use std::io;
use std::ops::Range;

use crate::index::segment::block::UNSORTED_BITS;
use crate::index::segment::curves::SortedCurves;
use crate::index::segment::error::SegmentError;
use crate::model::{CURVE_ZOOM, Cell};

/// A picture is nine zooms finer than its tile. So it needs the shards of a leaf only if that is
/// at most two zooms below the tile, and so of at most 16 leaves.
const DEPTH: u8 = 6;

/// The cells are never coarser than this, so that the pictures of the first three zooms need no shard.
const COARSEST_ZOOM: u8 = 11;

/// No page unpacks to more.
const MAX_PAGE_BYTES: usize = 1 << 28;

/// A cell that has features. Its ends are curve positions.
#[derive(Clone, Copy)]
struct Total {
    first: u64,
    last: u64,
    count: u64,
}

/// The totals of one leaf. As [`SortedCurves`] they are two rows for each cell: its two ends.
pub struct LeafTotals(Vec<Total>);

impl LeafTotals {
    /// The totals that take no page: those of the leaf as one cell.
    pub fn whole(leaf: Cell, count: u64) -> Self {
        let mut totals = Self(Vec::new());
        totals.push(leaf, count);
        totals
    }

    /// Counts the sorted curve positions of a leaf's features. `best` are those of its best points.
    pub fn count(leaf: Cell, positions: &[u64], best: &[u64]) -> Self {
        let mut totals = Self(Vec::new());
        totals.add(leaf, (leaf.z + DEPTH).max(COARSEST_ZOOM), positions, best);
        totals
    }

    fn add(&mut self, cell: Cell, zoom: u8, mut positions: &[u64], mut best: &[u64]) {
        if positions.is_empty() {
            return;
        }
        if cell.z == CURVE_ZOOM || (cell.z >= zoom && best.len() < 2) {
            return self.push(cell, positions.len() as u64);
        }
        for child in [0, 1, 2, 3].map(|quadrant| cell.child(quadrant)) {
            let last = *child.curves().end();
            self.add(child, zoom, take_up_to(&mut positions, last), take_up_to(&mut best, last));
        }
    }

    fn push(&mut self, cell: Cell, count: u64) {
        let (first, last) = cell.curves().into_inner();
        self.0.push(Total { first, last, count });
    }

    /// How many features some rows stand for, unless those begin or end in the middle of a cell.
    pub fn count_of(&self, rows: Range<usize>) -> Option<u64> {
        let is_whole = rows.start.is_multiple_of(2) && rows.end.is_multiple_of(2);
        is_whole.then(|| self.0[rows.start / 2..rows.end / 2].iter().map(|cell| cell.count).sum())
    }

    pub fn to_page(&self) -> io::Result<Vec<u8>> {
        let mut columns = [Vec::new(), Vec::new(), Vec::new()];
        let mut end = 0;
        for &Total { first, last, count } in &self.0 {
            let start = first >> UNSORTED_BITS;
            let length = (last >> UNSORTED_BITS) + 1 - start;
            for (column, value) in columns.iter_mut().zip([start - end, length, count]) {
                column.extend(value.to_le_bytes());
            }
            end = start + length;
        }
        zstd::bulk::compress(&columns.concat(), zstd::DEFAULT_COMPRESSION_LEVEL)
    }

    pub fn from_page(page: &[u8]) -> Result<Self, SegmentError> {
        Self::read(page).ok_or(SegmentError::Damaged("totals"))
    }

    fn read(page: &[u8]) -> Option<Self> {
        let size = zstd::zstd_safe::get_frame_content_size(page).ok()??;
        let bytes = zstd::bulk::decompress(page, MAX_PAGE_BYTES.min(size as usize)).ok()?;
        let (words, _) = bytes.as_chunks::<8>();
        let cells = words.len() / 3;
        let mut totals = Vec::with_capacity(cells);
        let mut end = 0_u64;
        for index in 0..cells {
            let [gap, length, count] =
                [0, 1, 2].map(|at| u64::from_le_bytes(words[at * cells + index]));
            let start = end.checked_add(gap)?;
            end = start.checked_add(length)?;
            let last = (end << UNSORTED_BITS).wrapping_sub(1);
            totals.push(Total { first: start << UNSORTED_BITS, last, count });
        }
        Some(Self(totals))
    }
}

/// Cuts off the start of some sorted positions, up to `last`.
fn take_up_to<'a>(positions: &mut &'a [u64], last: u64) -> &'a [u64] {
    let (taken, rest) = positions.split_at(positions.partition_point(|&curve| curve <= last));
    *positions = rest;
    taken
}

impl SortedCurves for LeafTotals {
    fn count(&self) -> usize {
        2 * self.0.len()
    }

    #[inline]
    fn curve(&self, row: usize) -> u64 {
        let Total { first, last, .. } = self.0[row / 2];
        if row.is_multiple_of(2) { first } else { last }
    }
}
