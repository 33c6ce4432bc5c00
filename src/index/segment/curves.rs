//! Searches among curve positions that are in order of their cells at
//! [`CURVE_ZOOM`](crate::model::CURVE_ZOOM): those of a block's rows, or those of the census.

use std::hint::select_unpredictable;
use std::ops::{Range, RangeInclusive};

use super::block::UNSORTED_BITS;
use super::packed::{gallop, partition_point};

pub trait SortedCurves {
    fn count(&self) -> usize;

    /// The position at an index. Its unsorted bits may be given as 0.
    fn curve(&self, row: usize) -> u64;

    /// The rows whose cells are on a stretch of the curve.
    #[inline]
    fn along(&self, stretch: RangeInclusive<u64>) -> Range<usize> {
        self.narrow(0..self.count(), stretch)
    }

    /// The same among some of the rows.
    #[inline]
    fn narrow(&self, mut rows: Range<usize>, stretch: RangeInclusive<u64>) -> Range<usize> {
        let first = stretch.start() >> UNSORTED_BITS;
        let last = stretch.end() >> UNSORTED_BITS;
        let cell = |row| self.curve(row) >> UNSORTED_BITS;
        // Most often the rows are all on the stretch or all off it, which their ends tell.
        if !rows.is_empty() && cell(rows.start) < first {
            let is_all_before = cell(rows.end - 1) < first;
            let unsure = if is_all_before { rows.end..rows.end } else { rows.clone() };
            rows.start = partition_point(unsure, |row| cell(row) < first);
        }
        if !rows.is_empty() && cell(rows.end - 1) > last {
            rows.end = gallop(rows.clone(), |row| cell(row) <= last);
        }
        rows
    }

    /// For each start of a cell, the first of `rows` that is not before it.
    ///
    /// The binary searches take their steps side by side and with no branch, so that the processor
    /// waits for many loads at once.
    fn first_rows(&self, rows: Range<usize>, starts: &[u64]) -> Vec<usize> {
        let mut firsts = vec![rows.start; starts.len()];
        let mut choices = rows.len() + 1;
        while choices > 1 {
            let step = choices / 2;
            for (first, &start) in firsts.iter_mut().zip(starts) {
                let is_before = self.curve(*first + step - 1) < start;
                *first = select_unpredictable(is_before, *first + step, *first);
            }
            choices -= step;
        }
        firsts
    }
}
