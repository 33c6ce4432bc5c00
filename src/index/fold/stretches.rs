//! A bin for each shown point of a tile, which takes the points that it stands for.
//!
//! The shown points are sorted along the curve, and the curve is cut between two neighbours at the
//! highest bit in which they differ. Each then owns one stretch, and a hidden point belongs to a
//! shown one in the smallest cell that holds any. Of several shown points on one spot the best owns
//! the stretch, and each of the others only itself.

use std::ops::{Range, RangeInclusive};

use super::Bins;
use super::rows::OpenBlock;
use crate::index::query::page::{Cursor, cursor_at};
use crate::index::query::view::View;
use crate::index::segment::block::UNSORTED_BITS;
use crate::index::segment::curves::SortedCurves;
use crate::index::segment::feature::Feature;
use crate::model::{CURVE_ZOOM, Cell, GridBox};

/// The bits of a curve position by which rows are not sorted.
const UNSORTED: u64 = (1 << UNSORTED_BITS) - 1;

/// A tile's part of the curve, cut into stretches.
pub struct Stretches {
    tile: Cell,
    /// How many points are shown.
    owners: usize,
    /// In order. The first is at the start of the tile, unless no point is shown.
    cuts: Vec<Cut>,
}

/// The start of a stretch.
#[derive(Clone, Copy)]
struct Cut {
    at: Cursor,
    /// The index of the shown point that owns it.
    owner: usize,
}

impl Cut {
    /// The first curve position of the cut's cell at [`CURVE_ZOOM`], by which rows are sorted.
    fn sorted_curve(self) -> u64 {
        (self.at >> 64) as u64 & !UNSORTED
    }
}

impl Stretches {
    /// `shown` are all the points that `tile` shows. Each one's bin is its index there.
    pub fn new(view: &View, tile: Cell, shown: &[Feature<'_>]) -> Self {
        let mut along_curve: Vec<_> = shown.iter().map(|point| point.curve()).zip(0..).collect();
        along_curve.sort_unstable_by_key(|&(curve, _)| curve);
        let mut cuts = Vec::with_capacity(shown.len());
        let mut previous: Option<u64> = None;
        for spot in along_curve.chunk_by_mut(|(a, _), (b, _)| a == b) {
            if spot.len() > 1 {
                spot.sort_by_cached_key(|&(_, index)| shown[index].priority(view.ranking));
                spot[1..].sort_unstable_by_key(|&(_, index)| shown[index].key());
            }
            let (curve, best) = spot[0];
            let start = match previous {
                Some(previous) => curve & u64::MAX << (previous ^ curve).ilog2(),
                None => *tile.curves().start(),
            };
            cuts.push(Cut { at: cursor_at(start, 0), owner: best });
            for &(_, other) in &spot[1..] {
                let at = shown[other].cursor();
                cuts.push(Cut { at, owner: other });
                cuts.extend(at.checked_add(1).map(|at| Cut { at, owner: best }));
            }
            previous = Some(curve);
        }
        Self { tile, owners: shown.len(), cuts }
    }

    /// The last cursor in the tile.
    fn last(&self) -> Cursor {
        cursor_at(*self.tile.curves().end(), u64::MAX)
    }

    /// The index of the shown point that stands for the point at a cursor.
    fn owner_of(&self, cursor: Cursor) -> Option<usize> {
        let cuts_before = self.cuts.partition_point(|cut| cut.at <= cursor);
        let cut = self.cuts[..cuts_before].last().filter(|_| cursor <= self.last())?;
        Some(cut.owner)
    }

    /// The stretches that one shown point owns from `start` on, in order.
    pub fn owned_by(&self, owner: usize, start: Cursor) -> Vec<RangeInclusive<Cursor>> {
        let stretch = |(index, cut): (usize, &Cut)| {
            let last = match self.cuts.get(index + 1) {
                Some(next) => next.at.checked_sub(1)?,
                None => self.last(),
            };
            Some(cut.at.max(start)..=last)
                .filter(|stretch| cut.owner == owner && !stretch.is_empty())
        };
        self.cuts.iter().enumerate().filter_map(stretch).collect()
    }

    /// Whether a cut or the tile's end is inside a cell at [`CURVE_ZOOM`], so that the rows there
    /// must be placed one by one.
    fn is_ragged(&self, cut: Cut) -> bool {
        cut.at != cursor_at(cut.sorted_curve(), 0) || self.tile.z > CURVE_ZOOM
    }

    /// Visits the ranges of rows between the cuts, each with its owner.
    fn split_at_cuts(
        &self,
        curves: &impl SortedCurves,
        key_of: impl Fn(usize) -> u64,
        visit: &mut impl FnMut(usize, Range<usize>),
    ) {
        let mut rows = curves.along(self.tile.curves());
        if rows.is_empty() || self.cuts.is_empty() {
            return;
        }
        let sorted_curve = |row| curves.curve(row) & !UNSORTED;
        let first = sorted_curve(rows.start);
        let last = sorted_curve(rows.end - 1);
        let cuts_before = self.cuts.partition_point(|cut| cut.sorted_curve() < first);
        let cuts_up_to_last = self.cuts.partition_point(|cut| cut.sorted_curve() <= last);
        let cuts = &self.cuts[cuts_before..cuts_up_to_last];
        let starts: Vec<u64> = cuts.iter().map(|cut| cut.sorted_curve()).collect();
        let cut_rows = curves.first_rows(rows.clone(), &starts);

        let mut owner = self.cuts[cuts_before.saturating_sub(1)].owner;
        for (&cut, cut_row) in cuts.iter().zip(cut_rows) {
            if rows.start < cut_row {
                visit(owner, rows.start..cut_row);
                rows.start = cut_row;
            }
            owner = cut.owner;
            while self.is_ragged(cut)
                && !rows.is_empty()
                && sorted_curve(rows.start) == cut.sorted_curve()
            {
                let row = rows.start;
                if let Some(owner) = self.owner_of(cursor_at(curves.curve(row), key_of(row))) {
                    visit(owner, row..row + 1);
                }
                rows.start += 1;
            }
        }
        if !rows.is_empty() {
            visit(owner, rows);
        }
    }
}

impl Bins for Stretches {
    fn count(&self) -> usize {
        self.owners
    }

    fn area(&self) -> GridBox {
        self.tile.rect().grid()
    }

    fn split(&self, block: &OpenBlock<'_>, visit: &mut impl FnMut(usize, Range<usize>)) {
        self.split_at_cuts(block.block, |row| block.block.keys.get(row), visit);
    }

    fn census_stretch(&self) -> Option<RangeInclusive<u64>> {
        (!self.cuts.iter().any(|&cut| self.is_ragged(cut))).then(|| self.tile.curves())
    }

    fn split_census(
        &self,
        curves: &impl SortedCurves,
        visit: &mut impl FnMut(usize, Range<usize>),
    ) {
        // With no ragged cut, no key is asked for.
        self.split_at_cuts(curves, |_| 0, visit);
    }
}
