//! Best-first search: the first few features of a view in some order, within a box and a filter.
//!
//! The index knows the best that each block and each run can hold. They are opened in that order,
//! until none can improve on what has been found. The cost thus depends on the size of the answer
//! rather than of the dataset, and all layers are searched as one.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::RangeInclusive;

use super::matcher::Matcher;
use super::view::{RowAddress, View};
use crate::index::segment::error::SegmentError;
use crate::index::segment::feature::Feature;
use crate::index::segment::footer::BlockEntry;
use crate::index::segment::run::Run;
use crate::model::filter::Filter;
use crate::model::{Cell, GridBox, LonLatBox, curve_of};
use crate::thinning::Priority;

/// With fewer matches than one in this many rows, a search is likely to read them all.
const SPARSE_ROWS: usize = if cfg!(test) { 8 } else { 1 << 16 };

/// Where a feature comes in the order that pages go by: its curve position, and then its key.
/// Neither edits of other features nor compaction change it.
pub type Cursor = u128;

/// A block or a run that is still to be opened. Those that promise the best rows sort first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Candidate<R> {
    /// None of its rows has a lower rank than this.
    floor: R,
    address: Address,
}

/// Which block or run a candidate is. Addresses sort block by block in the order of the file.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Address {
    layer: u8,
    block: u16,
    /// With none, the candidate is the whole block.
    run: Option<RunAddress>,
}

/// A run of a block that the search has opened.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct RunAddress {
    /// The index of the block's matcher.
    matcher: u32,
    first_row: u16,
    /// Whether all its rows are inside the area that is searched.
    is_inside: bool,
}

/// The candidates that are still to be opened.
struct Queue<R> {
    by_rank: BinaryHeap<Reverse<Candidate<R>>>,
    /// Those that were taken from the heap to be read in the file's order. The next is at the end.
    by_address: Vec<Reverse<Candidate<R>>>,
}

impl<R: Ord> Queue<R> {
    /// The best candidate. While matches are sparse, all must be read anyway, and it gives them in
    /// the file's order, which is the quickest.
    fn pop(&mut self, is_sparse: bool) -> Option<Candidate<R>> {
        let Reverse(candidate) = if is_sparse {
            if self.by_address.is_empty() {
                self.by_address.extend(self.by_rank.drain());
                self.by_address.sort_unstable_by_key(|Reverse(next)| Reverse(next.address));
            }
            self.by_address.pop()?
        } else {
            self.by_rank.extend(self.by_address.drain(..));
            self.by_rank.pop()?
        };
        Some(candidate)
    }
}

/// The features found so far, among which are the `count` best.
struct Shortlist<R, T> {
    count: usize,
    found: Vec<(R, T)>,
    /// The worst rank that was kept at the last trim. Only a lower one can improve the list.
    cutoff: Option<R>,
}

impl<R: Ord + Copy, T> Shortlist<R, T> {
    fn new(count: usize) -> Self {
        Self { count, found: Vec::with_capacity(2 * count.min(1024)), cutoff: None }
    }

    /// Whether the list is still short after so many rows that the search is likely to read all.
    fn is_sparse(&self, rows_read: usize) -> bool {
        self.found.len() < self.count && rows_read / (self.found.len() + 1) > SPARSE_ROWS
    }

    /// Cuts the list back to the best `count`: as soon as it has that many, and from then on
    /// whenever it has grown by half, which spreads the cost over the new features.
    fn trim(&mut self) {
        let slack = if self.cutoff.is_some() { self.count / 2 + 1 } else { 0 };
        if self.found.len() >= self.count + slack {
            let (_, &mut (worst, _), _) =
                self.found.select_nth_unstable_by_key(self.count - 1, |&(rank, _)| rank);
            self.cutoff = Some(worst);
            self.found.truncate(self.count);
        }
    }

    fn finish(mut self) -> Vec<(R, T)> {
        if self.found.len() > self.count {
            self.found.select_nth_unstable_by_key(self.count, |&(rank, _)| rank);
            self.found.truncate(self.count);
        }
        self.found
    }
}

impl View {
    /// The `count` features of lowest rank that pass `filter`, in no order. `rank_of` gives a
    /// feature's rank, and what is to be kept of the feature.
    ///
    /// `floor_of` gives at most the rank of any row of a run. It and `rank_of` give nothing for
    /// what is to be left out. `area` only rules out runs and stretches of the curve, so `rank_of`
    /// may still be given features outside it.
    pub(super) fn best<'a, R: Ord + Copy, T>(
        &'a self,
        count: usize,
        area: GridBox,
        filter: Option<&Filter>,
        takes_block: impl Fn(&BlockEntry) -> bool,
        floor_of: impl Fn(Run) -> Option<R>,
        rank_of: impl Fn(Feature<'a>, RowAddress) -> Option<(R, T)>,
    ) -> Result<Vec<(R, T)>, SegmentError> {
        let floor_of = |run: Run| floor_of(run).filter(|_| area.overlaps(run.bounds));
        let mut queue = self.queue_blocks(takes_block, floor_of);
        let mut shortlist = Shortlist::new(count);
        let mut matchers = Vec::new();
        let mut rows_read = 0;
        while let Some(Candidate { floor, address }) = queue.pop(shortlist.is_sparse(rows_read)) {
            shortlist.trim();
            let cutoff = shortlist.cutoff;
            let can_improve = |rank: &R| cutoff.is_none_or(|cutoff| *rank < cutoff);
            if !can_improve(&floor) {
                break;
            }
            let layer = &self.layers[usize::from(address.layer)];
            let index = usize::from(address.block);
            let block = layer.blocks.get(index)?;

            let Some(run) = address.run else {
                // Opening a block fits the filter to it, and puts its runs in the queue.
                let matcher = Matcher::new(block, filter);
                if matcher.matches_nothing() {
                    continue;
                }
                for (first_row, run) in layer.blocks.runs(index) {
                    let Some(floor) = floor_of(run).filter(can_improve) else { continue };
                    let run = Some(RunAddress {
                        matcher: matchers.len() as u32,
                        first_row: first_row as u16,
                        is_inside: area.contains(run.bounds),
                    });
                    let address = Address { run, ..address };
                    queue.by_rank.push(Reverse(Candidate { floor, address }));
                }
                matchers.push(matcher);
                continue;
            };

            // Opening a run reads its rows.
            let start = usize::from(run.first_row);
            let rows = if run.is_inside { block.run(start) } else { block.run_near(start, area) };
            rows_read += rows.len();
            let min_zoom = layer.blocks.entries()[index].min_zoom;
            matchers[run.matcher as usize].each(rows, |row| {
                let feature = Feature::new(block, row, min_zoom);
                let row_address = RowAddress::new(address.layer.into(), index, row);
                if let Some((rank, kept)) = rank_of(feature, row_address)
                    && can_improve(&rank)
                    && layer.is_live(index, row)
                {
                    shortlist.found.push((rank, kept));
                }
            });
        }
        Ok(shortlist.finish())
    }

    /// A queue of the blocks of all layers, but for those that either function leaves out.
    fn queue_blocks<R: Ord>(
        &self,
        takes_block: impl Fn(&BlockEntry) -> bool,
        floor_of: impl Fn(Run) -> Option<R>,
    ) -> Queue<R> {
        let mut candidates = Vec::new();
        for (layer_index, layer) in (0..).zip(&self.layers) {
            for (joined, block) in layer.blocks.joined_runs().zip(0..=u16::MAX) {
                if let Some(floor) = floor_of(joined)
                    && takes_block(&layer.blocks.entries()[usize::from(block)])
                {
                    let address = Address { layer: layer_index, block, run: None };
                    candidates.push(Reverse(Candidate { floor, address }));
                }
            }
        }
        Queue { by_rank: candidates.into(), by_address: Vec::new() }
    }

    /// The `k` features of best priority whose boxes overlap a cell, in no order. The cell must be
    /// no deeper than [`CURVE_ZOOM`](crate::model::CURVE_ZOOM).
    pub(in crate::index) fn top<'a>(
        &'a self,
        cell: Cell,
        k: usize,
        filter: Option<&Filter>,
    ) -> Result<Vec<(Priority, Feature<'a>)>, SegmentError> {
        let area = cell.rect().grid();
        // Such a cell is one stretch of the curve, so the points near it are the points in it.
        let rank_of = |feature: Feature<'a>, _| {
            let is_in_cell = !self.summary.has_shapes || area.overlaps(feature.bounds());
            is_in_cell.then(|| (feature.priority(self.ranking), feature))
        };
        self.best(k, area, filter, |_| true, |run| Some(run.best), rank_of)
    }

    /// The best priority among the points of such a cell whose stored min-zooms are after its zoom.
    pub(super) fn best_stored_after(&self, cell: Cell) -> Result<Option<Priority>, SegmentError> {
        let takes_block = |entry: &BlockEntry| entry.min_zoom > cell.z && !entry.has_shapes;
        let rank_of = |feature: Feature<'_>, _| Some((feature.priority(self.ranking), ()));
        let found =
            self.best(1, cell.rect().grid(), None, takes_block, |run| Some(run.best), rank_of)?;
        Ok(found.first().map(|&(priority, ())| priority))
    }

    /// The first `count` features of some stretches that touch `bounds` and pass `filter`, in
    /// order. The stretches must be in order too.
    pub fn page<'a>(
        &'a self,
        stretches: &[RangeInclusive<Cursor>],
        count: usize,
        bounds: Option<LonLatBox>,
        filter: Option<&Filter>,
    ) -> Result<Vec<(Cursor, Feature<'a>)>, SegmentError> {
        let meets_a_stretch = |first: Cursor, last: Cursor| {
            let ended = stretches.partition_point(|stretch| *stretch.end() < first);
            stretches.get(ended).is_some_and(|stretch| *stretch.start() <= last)
        };
        // The curve passes all of a box between its north-west and south-east corners.
        let floor_of = |run: Run| {
            let first = cursor_at(curve_of(run.bounds.min), 0);
            let last = cursor_at(curve_of(run.bounds.max), u64::MAX);
            meets_a_stretch(first, last).then_some(first)
        };
        let mut page = Vec::new();
        // Bounds that cross the antimeridian have two sides, and a shape can touch both.
        for side in bounds.unwrap_or(LonLatBox::GLOBE).sides() {
            let rect = side.rect();
            let rank_of = |feature: Feature<'a>, _| {
                let cursor = feature.cursor();
                let is_listed = meets_a_stretch(cursor, cursor)
                    && (bounds.is_none() || feature.touches(side, rect));
                is_listed.then_some((cursor, feature))
            };
            page.extend(self.best(count, rect.grid(), filter, |_| true, floor_of, rank_of)?);
        }
        page.sort_unstable_by_key(|&(cursor, _)| cursor);
        page.dedup_by_key(|&mut (cursor, _)| cursor);
        page.truncate(count);
        Ok(page)
    }
}

impl Feature<'_> {
    #[inline]
    pub(in crate::index) fn cursor(self) -> Cursor {
        cursor_at(self.curve(), self.key())
    }
}

#[inline]
pub(in crate::index) fn cursor_at(curve: u64, key: u64) -> Cursor {
    Cursor::from(curve) << 64 | Cursor::from(key)
}
