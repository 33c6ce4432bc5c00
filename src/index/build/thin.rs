//! Gives each staged row its min-zoom.

use std::io;
use std::ops::Range;

use rayon::prelude::*;

use super::identity::Keys;
use super::partition::Merge;
use super::scratch::Scratch;
use super::staging::Staged;
use crate::index::segment::block::{Block, row_ref, split_ref};
use crate::index::segment::packed::partition_point;
use crate::index::segment::ranking::Ranking;
use crate::model::outline::Relation;
use crate::model::{Cell, GridBox, Mode, NEVER, Order, ProgramReport, Progress, Settings, Stage};
use crate::thinning::{self, Limits, Priority, Shapes};

/// The priorities of staged rows.
#[derive(Clone, Copy)]
pub struct Priorities<'a> {
    pub staged: &'a Staged,
    pub keys: &'a [Keys<'a>],
    pub ranking: Ranking,
    /// For the order `spread`, by staged row.
    pub tiers: Option<&'a [u8]>,
}

impl Priorities<'_> {
    pub fn of_rows(&self, index: usize, rows: Range<usize>) -> impl Iterator<Item = Priority> {
        let (keys, block) = (self.keys[index], &self.staged.blocks[index]);
        let tiers = self.tiers.map(|tiers| &tiers[self.staged.index_of(row_ref(index, 0))..]);
        rows.map(move |row| {
            let priority = self.ranking.of(block, row, keys.get(row));
            tiers.map_or(priority, |tiers| priority.in_tier(tiers[row]))
        })
    }
}

/// What thinning tells beside the min-zooms.
#[derive(Default)]
pub struct Outcome {
    pub hidden: Option<u64>,
    pub warnings: Vec<String>,
    pub program: Option<ProgramReport>,
}

/// Lists the rows along the curve in `row_refs`, and puts their min-zooms in the zeroed
/// `min_zooms`. In lazy mode those stay zero.
pub fn thin(
    priorities: Priorities<'_>,
    settings: &Settings,
    (scratch, progress): (&Scratch<'_>, &Progress),
    (row_refs, min_zooms): (&mut [u32], &mut [u8]),
) -> io::Result<Outcome> {
    let (staged, limits) = (priorities.staged, Limits::from(settings));
    let merge = |thinning, row_refs: &mut [u32], min_zooms: &mut [u8]| {
        Merge { blocks: &staged.blocks, thinning, progress }.run(row_refs, min_zooms)
    };
    let is_per_tile = settings.is_per_tile(staged.has_shapes());
    progress.begin(Stage::Thinning, staged.count * if is_per_tile { 1 } else { 4 });
    if settings.mode == Mode::Lazy {
        merge(None, row_refs, min_zooms)?;
        let hidden = is_per_tile.then(|| count_excess(staged, limits, row_refs));
        return Ok(Outcome { hidden, ..Outcome::default() });
    }

    let is_spread = settings.order == Some(Order::Spread);
    let mut tiers = is_spread.then(|| scratch.array::<u8>(staged.count)).transpose()?;
    if let Some(tiers) = tiers.as_mut().map(|tiers| tiers.as_mut_slice()) {
        // The first zoom at which a row is the best of its cell is its min-zoom with K = 1.
        merge(Some((Limits { k: 1, ..limits }, priorities)), row_refs, min_zooms)?;
        for (&row_ref, tier) in row_refs.iter().zip(&mut *min_zooms) {
            tiers[staged.index_of(row_ref)] = std::mem::take(tier);
        }
    }
    let tiers = tiers.as_mut().map(|tiers| &*tiers.as_mut_slice());
    let priorities = Priorities { tiers, ..priorities };

    let mut outcome = Outcome::default();
    if (Settings { order: None, ..settings.clone() }).is_per_tile(staged.has_shapes()) {
        merge(Some((limits, priorities)), row_refs, min_zooms)?;
    } else {
        merge(None, row_refs, min_zooms)?;
        let shapes = Rows::ranked(priorities);
        let thinned = thinning::thin(settings, &shapes, &|| progress.advance(staged.count / 8))?;
        let mut by_row = vec![0; staged.count];
        for (&row_ref, min_zoom) in shapes.row_refs.iter().zip(thinned.min_zooms) {
            by_row[staged.index_of(row_ref)] = min_zoom;
        }
        (min_zooms.par_iter_mut().zip(row_refs))
            .for_each(|(min_zoom, row_ref)| *min_zoom = by_row[staged.index_of(*row_ref)]);
        (outcome.warnings, outcome.program) = (thinned.warnings, thinned.program);
    }
    Ok(Outcome { hidden: Some(memchr::memchr_iter(NEVER, min_zooms).count() as u64), ..outcome })
}

/// How many points are past the Kth in a cell of the deepest zoom. It looks at few of them.
fn count_excess(staged: &Staged, Limits { k, max_zoom }: Limits, row_refs: &[u32]) -> u64 {
    let cell = |at: usize| {
        let (block, row) = split_ref(row_refs[at]);
        Cell::at(max_zoom, staged.blocks[block].bounds(row).min)
    };
    let (mut start, mut excess) = (0, 0);
    while start + k < row_refs.len() {
        let (first, later) = (cell(start), cell(start + k));
        if first == later {
            let end = partition_point(start..row_refs.len(), |at| cell(at) == first);
            (start, excess) = (end, excess + end - start - k);
        } else {
            start = partition_point(start..start + k, |at| cell(at) != later);
        }
    }
    excess as u64
}

/// Rows of blocks, as the algorithms for shapes see them.
pub struct Rows<'a> {
    blocks: &'a [Block],
    ranking: Ranking,
    pub row_refs: Vec<u32>,
    bounds: Vec<GridBox>,
}

impl<'a> Rows<'a> {
    pub fn new(blocks: &'a [Block], ranking: Ranking, row_refs: Vec<u32>) -> Self {
        let bounds = |&row_ref: &u32| {
            let (block, row) = split_ref(row_ref);
            blocks[block].bounds(row)
        };
        Self { blocks, ranking, bounds: row_refs.par_iter().map(bounds).collect(), row_refs }
    }

    /// The staged rows in priority order.
    pub fn ranked(priorities: Priorities<'a>) -> Self {
        let staged = priorities.staged;
        let mut ranked = Vec::with_capacity(staged.count);
        for (index, block) in staged.blocks.iter().enumerate() {
            let row_refs = (0..block.rows).map(|row| row_ref(index, row));
            ranked.extend(priorities.of_rows(index, 0..block.rows).zip(row_refs));
        }
        ranked.par_sort_unstable_by_key(|entry| entry.0);
        let row_refs = ranked.into_par_iter().map(|entry| entry.1).collect();
        Self::new(&staged.blocks, priorities.ranking, row_refs)
    }

    fn row(&self, feature: u32) -> (&Block, usize) {
        let (block, row) = split_ref(self.row_refs[feature as usize]);
        (&self.blocks[block], row)
    }
}

impl Shapes for Rows<'_> {
    fn bounds(&self) -> &[GridBox] {
        &self.bounds
    }

    fn relation(&self, feature: u32, cell: Cell) -> Relation {
        let ((block, row), bounds) = (self.row(feature), self.bounds[feature as usize]);
        let (rect, area) = (cell.rect(), cell.rect().grid());
        match block.outline(row) {
            // A shape whose edges run along a cell's borders still covers it.
            Some(outline) if bounds.contains(area) => match outline.relation(rect.grown(-2)) {
                Relation::Apart => outline.relation(rect),
                relation => relation,
            },
            Some(outline) => outline.relation(rect),
            None if area.overlaps(bounds) => Relation::Meets,
            None => Relation::Apart,
        }
    }

    fn importance(&self, feature: u32) -> f64 {
        let (block, row) = self.row(feature);
        self.ranking.importance(block, row)
    }
}
