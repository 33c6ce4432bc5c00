//! Merges the staged blocks along the curve, one cell at a time, thinning points on the way.
//!
//! The quadtree is split until a cell's rows fit in cache. Each such partition is sorted and
//! thinned by itself, and only its top K goes on to its parent (section 6 of the paper).

use std::io;
use std::ops::Range;

use rayon::prelude::*;

use super::priorities::Priorities;
use super::scratch::pieces;
use crate::index::segment::block::{Block, RowRef, UNSORTED_BITS, row_ref};
use crate::index::segment::packed::partition_point;
use crate::model::{CURVE_ZOOM, Progress};
use crate::thinning::{Contender, ThinningLimits, keep_top, thin_points};

/// A partition may have this many rows for each staged block, so that the slices that it takes
/// from the blocks stay long enough to be worth fetching.
const ROWS_PER_SLICE: usize = 256;
/// However few blocks there are, a partition may have this many rows.
const MIN_PARTITION_ROWS: usize = if cfg!(test) { 16 } else { 1 << 16 };
/// However many blocks there are, a cell with more rows than this is split.
const MAX_PARTITION_ROWS: usize = if cfg!(test) { 16 } else { 1 << 20 };

/// Some consecutive rows of a staged block. A block is sorted along the curve, so its rows in any
/// one cell are consecutive.
#[derive(Clone)]
struct Slice {
    block: usize,
    rows: Range<usize>,
}

fn count_rows(slices: &[Slice]) -> usize {
    slices.iter().map(|slice| slice.rows.len()).sum()
}

/// How rows are to be thinned as points.
#[derive(Clone, Copy)]
pub(super) struct PointThinning<'a> {
    pub limits: ThinningLimits,
    pub priorities: Priorities<'a>,
}

/// One merge of all staged blocks.
pub(super) struct Merge<'a> {
    pub blocks: &'a [Block],
    /// With none, the rows are only put in order.
    pub thinning: Option<PointThinning<'a>>,
    pub progress: &'a Progress,
}

impl Merge<'_> {
    /// Lists every row in `row_refs` along the curve. If it is thinning, it sets the min-zoom of
    /// each at the same index of `min_zooms`, which must start zeroed.
    pub fn run(&self, row_refs: &mut [RowRef], min_zooms: &mut [u8]) -> io::Result<()> {
        let whole = |(index, block): (usize, &Block)| Slice { block: index, rows: 0..block.rows };
        let slices: Vec<Slice> = self.blocks.iter().enumerate().map(whole).collect();
        self.visit(0, &slices, row_refs, min_zooms)?;
        Ok(())
    }

    /// Merges the cell at `zoom` that `slices` make up, into its own stretch of the two arrays.
    /// Returns its top K, by their indexes in that stretch.
    fn visit(
        &self,
        zoom: u8,
        slices: &[Slice],
        row_refs: &mut [RowRef],
        min_zooms: &mut [u8],
    ) -> io::Result<Vec<Contender>> {
        let partition_rows = (self.blocks.len() * ROWS_PER_SLICE)
            .clamp(MIN_PARTITION_ROWS, MAX_PARTITION_ROWS)
            .min(1 << index_bits(zoom));
        let is_indivisible = slices.len() == 1 && zoom == CURVE_ZOOM;
        if row_refs.len() <= partition_rows || is_indivisible {
            self.progress.advance(row_refs.len())?;
            return Ok(self.sort_and_thin(zoom, slices, row_refs, min_zooms));
        }

        let (parts, parts_zoom) = if zoom < CURVE_ZOOM {
            (self.quarter(zoom, slices), zoom + 1)
        } else {
            // Rows are not sorted below this zoom, so the cell is halved by its slices.
            (slices.chunks(slices.len().div_ceil(2)).map(<[_]>::to_vec).collect(), zoom)
        };
        let lengths: Vec<usize> = parts.iter().map(|part| count_rows(part)).collect();
        let tops = parts
            .par_iter()
            .zip(pieces(row_refs, lengths.iter().copied()))
            .zip(pieces(min_zooms, lengths.iter().copied()))
            .map(|((part, row_refs), min_zooms)| self.visit(parts_zoom, part, row_refs, min_zooms))
            .collect::<io::Result<Vec<_>>>()?;

        let mut merged = Vec::new();
        let mut start = 0;
        for (top, length) in tops.into_iter().zip(lengths) {
            let in_cell = |point: Contender| Contender { index: point.index + start, ..point };
            merged.extend(top.into_iter().map(in_cell));
            start += length as u32;
        }
        if let Some(thinning) = self.thinning {
            keep_top(thinning.limits, zoom, &mut merged, 0, min_zooms);
        }
        Ok(merged)
    }

    /// The slices of each child of a cell at `zoom`.
    fn quarter(&self, zoom: u8, slices: &[Slice]) -> Vec<Vec<Slice>> {
        let shift = 62 - 2 * u32::from(zoom);
        let mut children = vec![Vec::new(); 4];
        for &Slice { block, rows: Range { mut start, end } } in slices {
            let curves = &self.blocks[block].curves;
            for (child, quadrant) in children.iter_mut().zip(0..) {
                let is_within = |row| curves.get(row) >> shift & 3 <= quadrant;
                let cut = if quadrant == 3 { end } else { partition_point(start..end, is_within) };
                if cut > start {
                    child.push(Slice { block, rows: start..cut });
                }
                start = cut;
            }
        }
        children
    }

    /// Does the work of [`visit`](Self::visit) for a cell that is one partition.
    fn sort_and_thin(
        &self,
        zoom: u8,
        slices: &[Slice],
        row_refs: &mut [RowRef],
        min_zooms: &mut [u8],
    ) -> Vec<Contender> {
        // A sort key is one word. Its high bits are those of the curve below this cell, and its low
        // bits are the row's index in `unsorted` and `priorities`.
        let cell_bits = 2 * u32::from(zoom);
        let shift = (UNSORTED_BITS + cell_bits).min(63);
        let mut sort_keys: Vec<u64> = Vec::with_capacity(row_refs.len());
        let mut unsorted = Vec::with_capacity(row_refs.len());
        let mut priorities = Vec::with_capacity(self.thinning.map_or(0, |_| row_refs.len()));
        for Slice { block, rows } in slices {
            let curves = &self.blocks[*block].curves;
            let sort_key = |(row, index)| curves.get(row) >> UNSORTED_BITS << shift | index;
            let first_index = sort_keys.len() as u64;
            sort_keys.extend(rows.clone().zip(first_index..).map(sort_key));
            unsorted.extend(rows.clone().map(|row| row_ref(*block, row)));
            if let Some(thinning) = self.thinning {
                priorities.extend(thinning.priorities.of_rows(*block, rows.clone()));
            }
        }
        sort_keys.sort_unstable();

        let index_mask = (1 << index_bits(zoom)) - 1;
        let order = sort_keys.iter().map(|key| (key & index_mask) as usize);
        for (row_ref, index) in row_refs.iter_mut().zip(order.clone()) {
            *row_ref = unsorted[index];
        }
        let Some(thinning) = self.thinning else { return Vec::new() };
        let priorities: Vec<_> = order.map(|index| priorities[index]).collect();
        // Shifted back, the keys serve as curve positions in all the bits that thinning reads.
        for key in &mut sort_keys {
            *key >>= cell_bits;
        }
        thin_points(thinning.limits, zoom, &sort_keys, &priorities, min_zooms)
    }
}

/// How many bits of a sort key are spare for a row's index, in a cell at `zoom`.
fn index_bits(zoom: u8) -> u32 {
    (UNSORTED_BITS + 2 * u32::from(zoom)).min(32)
}
