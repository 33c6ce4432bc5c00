//! Gives each staged row its min-zoom.

use std::io;

use rayon::prelude::*;

use super::partition::{Merge, PointThinning};
use super::priorities::Priorities;
use super::scratch::Scratch;
use super::shape_rows::ShapeRows;
use super::staging::Staged;
use crate::index::segment::block::{Block, RowRef, split_ref};
use crate::index::segment::packed::partition_point;
use crate::model::{Cell, Mode, NEVER, Order, ProgramReport, Progress, Settings, Stage};
use crate::thinning::{self, ThinningLimits, WideSpans};

/// What thinning finds out for the dataset's summary.
#[derive(Default)]
pub(super) struct ThinningSummary {
    /// How many features no tile shows, if that is known.
    pub hidden: Option<u64>,
    pub warnings: Vec<String>,
    pub program: Option<ProgramReport>,
}

/// Lists the rows along the curve in `row_refs`, and puts the min-zoom of each at the same index
/// of `min_zooms`. That must start zeroed, and in lazy mode it stays so.
pub(super) fn thin(
    priorities: Priorities<'_>,
    settings: &Settings,
    scratch: &Scratch<'_>,
    progress: &Progress,
    row_refs: &mut [RowRef],
    min_zooms: &mut [u8],
) -> io::Result<ThinningSummary> {
    let staged = priorities.staged;
    let limits = ThinningLimits::from(settings);
    let merge = |thinning, row_refs: &mut [RowRef], min_zooms: &mut [u8]| {
        Merge { blocks: &staged.blocks, thinning, progress }.run(row_refs, min_zooms)
    };
    let is_per_tile = settings.is_per_tile(staged.has_shapes());
    // A merge counts each row once. Any other work is guessed to take three times as long.
    progress.begin(Stage::Thinning, staged.row_count * if is_per_tile { 1 } else { 4 });
    if settings.mode == Mode::Lazy {
        merge(None, row_refs, min_zooms)?;
        let hidden = is_per_tile.then(|| count_hidden_points(staged, limits, row_refs));
        return Ok(ThinningSummary { hidden, ..ThinningSummary::default() });
    }

    let is_spread = settings.order == Some(Order::Spread);
    let mut tiers = is_spread.then(|| scratch.array::<u8>(staged.row_count)).transpose()?;
    if let Some(tiers) = &mut tiers {
        // A row's tier is the first zoom at which it is the best of its cell, which is its
        // min-zoom with K = 1. Taking each leaves `min_zooms` zeroed for the real thinning.
        let limits = ThinningLimits { k: 1, ..limits };
        merge(Some(PointThinning { limits, priorities }), row_refs, min_zooms)?;
        let tiers = tiers.as_mut_slice();
        for (&row_ref, tier) in row_refs.iter().zip(&mut *min_zooms) {
            tiers[staged.index_of(row_ref)] = std::mem::take(tier);
        }
    }
    let tiers = tiers.as_mut().map(|tiers| &*tiers.as_mut_slice());
    let priorities = Priorities { tiers, ..priorities };

    // With the tiers known, `spread` is an order like any other, and no longer rules out the
    // algorithm for points.
    let in_default_order = Settings { order: None, ..settings.clone() };
    let mut summary = if in_default_order.is_per_tile(staged.has_shapes()) {
        merge(Some(PointThinning { limits, priorities }), row_refs, min_zooms)?;
        ThinningSummary::default()
    } else {
        merge(None, row_refs, min_zooms)?;
        thin_as_shapes(priorities, settings, progress, row_refs, min_zooms)?
    };
    summary.hidden = Some(memchr::memchr_iter(NEVER, min_zooms).count() as u64);
    Ok(summary)
}

/// Runs one of the general algorithms, and puts the min-zoom of each of `row_refs` in `min_zooms`.
fn thin_as_shapes(
    priorities: Priorities<'_>,
    settings: &Settings,
    progress: &Progress,
    row_refs: &[RowRef],
    min_zooms: &mut [u8],
) -> io::Result<ThinningSummary> {
    let staged = priorities.staged;
    let shapes = ShapeRows::by_priority(priorities);
    let thinned = thinning::thin(settings, &shapes, &|| progress.advance(staged.row_count / 8))?;

    // The answer is in order of priority, and is wanted along the curve.
    let mut by_staged_row = vec![0; staged.row_count];
    for (&row_ref, min_zoom) in shapes.row_refs.iter().zip(thinned.min_zooms) {
        by_staged_row[staged.index_of(row_ref)] = min_zoom;
    }
    min_zooms.par_iter_mut().zip(row_refs).for_each(|(min_zoom, &row_ref)| {
        *min_zoom = by_staged_row[staged.index_of(row_ref)];
    });
    Ok(ThinningSummary { hidden: None, warnings: thinned.warnings, program: thinned.program })
}

/// Adds up the boxes of all staged shapes.
pub(super) fn wide_spans(staged: &Staged, max_zoom: u8) -> WideSpans {
    let of_block = |block: &Block| {
        let mut spans = WideSpans::default();
        (0..block.rows).for_each(|row| spans.add(block.bounds(row), max_zoom));
        spans
    };
    let blocks = staged.blocks.par_iter().filter(|block| block.has_shapes());
    blocks.map(of_block).reduce(WideSpans::default, WideSpans::join)
}

/// How many points are past the Kth in their cell of the deepest zoom.
///
/// `row_refs` go along the curve, so a cell has more than K points only if two that are K apart
/// share it. The count can thus step over most points.
fn count_hidden_points(staged: &Staged, limits: ThinningLimits, row_refs: &[RowRef]) -> u64 {
    let ThinningLimits { k, max_zoom } = limits;
    let cell_at = |index: usize| {
        let (block, row) = split_ref(row_refs[index]);
        Cell::at(max_zoom, staged.blocks[block].bounds(row).min)
    };
    // This is always the first point of a cell.
    let mut start = 0;
    let mut hidden = 0;
    while start + k < row_refs.len() {
        let first = cell_at(start);
        let later = cell_at(start + k);
        if first == later {
            let end = partition_point(start..row_refs.len(), |index| cell_at(index) == first);
            hidden += end - start - k;
            start = end;
        } else {
            start = partition_point(start..start + k, |index| cell_at(index) != later);
        }
    }
    hidden as u64
}
