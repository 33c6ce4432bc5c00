//! Merges the staged blocks along the curve, one cell at a time, thinning points on the way.
//!
//! The quadtree is split until a cell's rows fit in cache. Each such partition is sorted and
//! thinned by itself, and only its top K goes on to its parent (section 6 of the paper).

use std::io;
use std::ops::Range;

use rayon::prelude::*;

use super::scratch::pieces;
use super::thin::Priorities;
use crate::index::segment::block::{Block, UNSORTED_BITS, row_ref};
use crate::index::segment::packed::partition_point;
use crate::model::{CURVE_ZOOM, Progress};
use crate::thinning::{Contender, Limits, keep_top, thin_points};

/// The bounds on a partition's rows. Between them it grows with the number of blocks, so that
/// the slices of the blocks stay long enough to be worth fetching.
const PARTITION_ROWS: [usize; 2] = if cfg!(test) { [16, 16] } else { [1 << 16, 1 << 20] };
const ROWS_PER_SLICE: usize = 256;

/// Some consecutive rows of a staged block.
#[derive(Clone)]
struct Slice {
    block: usize,
    rows: Range<usize>,
}

fn count_rows(slices: &[Slice]) -> usize {
    slices.iter().map(|slice| slice.rows.len()).sum()
}

pub struct Merge<'a> {
    pub blocks: &'a [Block],
    /// How to thin the rows as points, if they are to be.
    pub thinning: Option<(Limits, Priorities<'a>)>,
    pub progress: &'a Progress,
}

impl Merge<'_> {
    /// Lists every row in `row_refs` along the curve, and for points sets their zeroed `min_zooms`.
    pub fn run(&self, row_refs: &mut [u32], min_zooms: &mut [u8]) -> io::Result<()> {
        let whole = |(block, of): (usize, &Block)| Slice { block, rows: 0..of.rows };
        let slices: Vec<Slice> = self.blocks.iter().enumerate().map(whole).collect();
        self.visit(0, &slices, row_refs, min_zooms).map(drop)
    }

    /// Returns the top K of the cell at `zoom` that `slices` make up.
    fn visit(
        &self,
        zoom: u8,
        slices: &[Slice],
        row_refs: &mut [u32],
        min_zooms: &mut [u8],
    ) -> io::Result<Vec<Contender>> {
        let [least, most] = PARTITION_ROWS;
        // The sort key holds the curve below this cell, and the row's index in the spare bits.
        let index_bits = (UNSORTED_BITS + 2 * u32::from(zoom)).min(32);
        let fits = (self.blocks.len() * ROWS_PER_SLICE).clamp(least, most).min(1 << index_bits);
        if row_refs.len() <= fits || (slices.len() == 1 && zoom == CURVE_ZOOM) {
            self.progress.advance(row_refs.len())?;
            return Ok(self.sort_and_thin(zoom, index_bits, slices, row_refs, min_zooms));
        }
        let (parts, their_zoom) = if zoom < CURVE_ZOOM {
            (self.quarter(zoom, slices), zoom + 1)
        } else {
            (slices.chunks(slices.len().div_ceil(2)).map(<[_]>::to_vec).collect(), zoom)
        };
        let lengths: Vec<usize> = parts.iter().map(|part| count_rows(part)).collect();
        let tops = (parts.par_iter())
            .zip(pieces(row_refs, lengths.iter().copied()))
            .zip(pieces(min_zooms, lengths.iter().copied()))
            .map(|((part, row_refs), min_zooms)| self.visit(their_zoom, part, row_refs, min_zooms))
            .collect::<io::Result<Vec<_>>>()?;
        let (mut merged, mut start) = (Vec::new(), 0);
        for (top, length) in tops.into_iter().zip(lengths) {
            merged.extend(top.into_iter().map(|c| Contender { index: c.index + start, ..c }));
            start += length as u32;
        }
        if let Some((limits, _)) = self.thinning {
            keep_top(limits, zoom, &mut merged, 0, min_zooms);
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
                child.extend((cut > start).then_some(Slice { block, rows: start..cut }));
                start = cut;
            }
        }
        children
    }

    fn sort_and_thin(
        &self,
        zoom: u8,
        index_bits: u32,
        slices: &[Slice],
        row_refs: &mut [u32],
        min_zooms: &mut [u8],
    ) -> Vec<Contender> {
        let index_mask = (1 << index_bits) - 1;
        let mut keys: Vec<u64> = Vec::with_capacity(row_refs.len());
        let mut unsorted = Vec::with_capacity(row_refs.len());
        let mut priorities = Vec::with_capacity(self.thinning.map_or(0, |_| row_refs.len()));
        for Slice { block, rows } in slices {
            let curves = &self.blocks[*block].curves;
            let below = |row| {
                curves.get(row) >> UNSORTED_BITS << (UNSORTED_BITS + 2 * u32::from(zoom)).min(63)
            };
            let first = keys.len() as u64;
            keys.extend(rows.clone().zip(first..).map(|(row, index)| below(row) | index));
            unsorted.extend(rows.clone().map(|row| row_ref(*block, row)));
            if let Some((_, of)) = self.thinning {
                priorities.extend(of.of_rows(*block, rows.clone()));
            }
        }
        keys.sort_unstable();
        let order = keys.iter().map(|key| (key & index_mask) as usize);
        row_refs.iter_mut().zip(order.clone()).for_each(|(place, index)| *place = unsorted[index]);
        let Some((limits, _)) = self.thinning else { return Vec::new() };
        let priorities: Vec<_> = order.map(|index| priorities[index]).collect();
        keys.iter_mut().for_each(|key| *key >>= 2 * u32::from(zoom));
        thin_points(limits, zoom, &keys, &priorities, min_zooms)
    }
}
