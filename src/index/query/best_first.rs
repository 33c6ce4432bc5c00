//! Best-first search: the first few features of a view in some order, within a box and a filter.
//!
//! The index knows the best that each block and each run can hold. They are opened in that order,
//! until none can improve on what has been found. The cost thus depends on the size of the answer
//! rather than of the dataset, and all layers are searched as one. Shards come after them, in
//! the same order, and are fetched only if they can still improve on what was found.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashSet};
use std::ops::Range;

use super::matcher::Matcher;
use super::view::{RowAddress, View};
use crate::index::segment::error::SegmentError;
use crate::index::segment::feature::Feature;
use crate::index::segment::footer::BlockEntry;
use crate::index::segment::run::Run;
use crate::model::filter::Filter;
use crate::model::{Cell, GridBox};
use crate::thinning::Priority;

/// With fewer matches than one in this many rows, a search is likely to read them all.
const SPARSE_ROWS: usize = if cfg!(test) { 8 } else { 1 << 16 };

/// A search that has read this many rows is likely to read many more. From then on it takes the
/// short runs of shapes several at a time, which saves more in the queue than it costs in rows.
const LONG_SEARCH_ROWS: usize = if cfg!(test) { 8 } else { 1 << 13 };
/// How many runs of shapes it then takes as one.
const JOINED_RUNS: usize = 8;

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
    layer: u32,
    block: u16,
    /// With none, the candidate is the whole block.
    run: Option<RunAddress>,
}

/// A run of a block that the search has opened, or several consecutive ones.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct RunAddress {
    /// The index of the block's matcher.
    matcher: u32,
    first_row: u16,
    row_count: u16,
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
            self.tighten();
        }
    }

    /// Cuts the list back to the best `count` now, if it has that many.
    fn tighten(&mut self) {
        if self.found.len() >= self.count {
            let (_, &mut (worst, _), _) =
                self.found.select_nth_unstable_by_key(self.count - 1, |&(rank, _)| rank);
            self.cutoff = Some(worst);
            self.found.truncate(self.count);
        }
    }

    fn can_improve(&self, rank: &R) -> bool {
        self.cutoff.is_none_or(|cutoff| *rank < cutoff)
    }

    fn finish(mut self) -> Vec<(R, T)> {
        if self.found.len() > self.count {
            self.found.select_nth_unstable_by_key(self.count, |&(rank, _)| rank);
            self.found.truncate(self.count);
        }
        self.found
    }
}

/// What a search is for.
#[derive(Clone, Copy)]
pub(super) struct Search<'a> {
    pub count: usize,
    pub area: GridBox,
    pub filter: Option<&'a Filter>,
    /// Whether the ranks run along the curve. Then the first shard is likely to end the search, and
    /// else it is likely to need all that could improve on the top.
    pub is_along_curve: bool,
}

impl<'a> Search<'a> {
    pub fn new(count: usize, area: GridBox, filter: Option<&'a Filter>) -> Self {
        Self { count, area, filter, is_along_curve: false }
    }
}

impl View {
    /// The `count` features of lowest rank that pass `filter`, in no order, each as `take` gives it.
    ///
    /// `floor_of` gives at most the rank of any row of a run. It and `take` give nothing for
    /// what is to be left out. `take` is asked only about features whose rank is good enough. `area`
    /// only rules out runs and stretches of the curve, so those may still be outside it.
    pub(super) fn best<'a, R: Ord + Copy, T>(
        &'a self,
        search: Search<'_>,
        takes_block: impl Fn(&BlockEntry) -> bool,
        floor_of: impl Fn(Run) -> Option<R>,
        rank_of: impl Fn(Feature<'a>) -> R,
        take: impl Fn(Feature<'a>, RowAddress) -> Option<T>,
    ) -> Result<Vec<(R, T)>, SegmentError> {
        let floor_of = |run: Run| floor_of(run).filter(|_| search.area.overlaps(run.bounds));
        let mut shortlist = Shortlist::new(search.count);
        let search_layers = |layers: Range<usize>, shortlist: &mut Shortlist<R, T>| {
            let queue = self.queue_blocks(layers, &takes_block, floor_of)?;
            self.empty_queue(queue, search, shortlist, floor_of, &rank_of, &take)
        };
        search_layers(0..self.layers.len(), &mut shortlist)?;
        let Some(lease) = &self.lease else { return Ok(shortlist.finish()) };

        shortlist.tighten();
        let floors =
            lease.leaves(search.area).filter_map(|leaf| Some((floor_of(leaf.run())?, leaf.shard)));
        let mut shards: Vec<_> = floors.filter(|(floor, _)| shortlist.can_improve(floor)).collect();
        shards.sort_unstable();
        let mut seen = HashSet::new();
        shards.retain(|&(_, shard)| seen.insert(shard));
        if !search.is_along_curve {
            lease.check(seen)?;
        }
        for (floor, shard) in shards {
            if !shortlist.can_improve(&floor) {
                break;
            }
            let layer = self.layers.len() + shard;
            search_layers(layer..layer + 1, &mut shortlist)?;
            shortlist.tighten();
        }
        Ok(shortlist.finish())
    }

    /// Opens the candidates of a queue until none can improve the shortlist.
    fn empty_queue<'a, R: Ord + Copy, T>(
        &'a self,
        mut queue: Queue<R>,
        Search { area, filter, .. }: Search<'_>,
        shortlist: &mut Shortlist<R, T>,
        floor_of: impl Fn(Run) -> Option<R>,
        rank_of: impl Fn(Feature<'a>) -> R,
        take: impl Fn(Feature<'a>, RowAddress) -> Option<T>,
    ) -> Result<(), SegmentError> {
        let mut matchers = Vec::new();
        let mut rows_read = 0;
        while let Some(Candidate { floor, address }) = queue.pop(shortlist.is_sparse(rows_read)) {
            shortlist.trim();
            let cutoff = shortlist.cutoff;
            let can_improve = |rank: &R| cutoff.is_none_or(|cutoff| *rank < cutoff);
            if !can_improve(&floor) {
                break;
            }
            let layer = self.layer(address.layer as usize)?;
            let index = usize::from(address.block);
            let block = layer.blocks.get(index)?;

            let Some(run) = address.run else {
                // Opening a block fits the filter to it, and puts its runs in the queue.
                let matcher = Matcher::new(block, filter);
                if matcher.matches_nothing() {
                    continue;
                }
                let is_long = block.has_shapes() && rows_read > LONG_SEARCH_ROWS;
                for (rows, run) in
                    layer.blocks.runs_joined_by(index, if is_long { JOINED_RUNS } else { 1 })
                {
                    let Some(floor) = floor_of(run).filter(can_improve) else { continue };
                    let run = Some(RunAddress {
                        matcher: matchers.len() as u32,
                        first_row: rows.start as u16,
                        row_count: rows.len() as u16,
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
            let rows = start..start + usize::from(run.row_count);
            let rows = if run.is_inside { rows } else { block.near(rows, area) };
            rows_read += rows.len();
            let min_zoom = layer.blocks.entries()[index].min_zoom;
            matchers[run.matcher as usize].each(rows, |row| {
                let feature = Feature::new(block, row, min_zoom);
                let rank = rank_of(feature);
                if can_improve(&rank)
                    && layer.is_live(index, row)
                    && let Some(taken) =
                        take(feature, RowAddress::new(address.layer as usize, index, row))
                {
                    shortlist.found.push((rank, taken));
                }
            });
        }
        Ok(())
    }

    /// As [`best`](Self::best), with priorities as ranks.
    pub(super) fn best_by_priority<'a, T>(
        &'a self,
        search: Search<'_>,
        takes_block: impl Fn(&BlockEntry) -> bool,
        take: impl Fn(Feature<'a>, RowAddress) -> Option<T>,
    ) -> Result<Vec<(Priority, T)>, SegmentError> {
        let priority = |feature: Feature<'a>| feature.priority(self.ranking);
        self.best(search, takes_block, |run| Some(run.best), priority, take)
    }

    /// A queue of the blocks of some layers, but for those that either function leaves out.
    fn queue_blocks<R: Ord>(
        &self,
        layers: Range<usize>,
        takes_block: impl Fn(&BlockEntry) -> bool,
        floor_of: impl Fn(Run) -> Option<R>,
    ) -> Result<Queue<R>, SegmentError> {
        let mut candidates = Vec::new();
        for layer_index in layers {
            let layer = self.layer(layer_index)?;
            for (joined, block) in layer.blocks.joined_runs().zip(0..=u16::MAX) {
                if let Some(floor) = floor_of(joined)
                    && takes_block(&layer.blocks.entries()[usize::from(block)])
                {
                    let address = Address { layer: layer_index as u32, block, run: None };
                    candidates.push(Reverse(Candidate { floor, address }));
                }
            }
        }
        Ok(Queue { by_rank: candidates.into(), by_address: Vec::new() })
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
        let take = |feature: Feature<'a>, _| {
            (!self.summary.has_shapes || area.overlaps(feature.bounds())).then_some(feature)
        };
        self.best_by_priority(Search::new(k, area, filter), |_| true, take)
    }

    /// The best priority among the points of such a cell whose stored min-zooms are after its zoom.
    pub(super) fn best_stored_after(&self, cell: Cell) -> Result<Option<Priority>, SegmentError> {
        let takes_block = |entry: &BlockEntry| entry.min_zoom > cell.z && !entry.has_shapes;
        let search = Search::new(1, cell.rect().grid(), None);
        let found = self.best_by_priority(search, takes_block, |_, _| Some(()))?;
        Ok(found.first().map(|&(priority, ())| priority))
    }
}
