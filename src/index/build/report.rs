//! Measures the thinning of a view that [has true min-zooms](View::has_min_zooms).
//!
//! Shapes are all read. Points are only counted: each block has one min-zoom and is sorted along
//! the curve, so a cell's points are a range of rows in each, which binary search splits in four.
//! The counts of cells that no edit has touched are kept for the next report.

use std::ops::Range;

use rayon::prelude::*;

use super::error::BuildError;
use super::shape_rows::ShapeRows;
use super::workspace::Workspace;
use crate::index::query::layer::Layer;
use crate::index::query::view::View;
use crate::index::segment::block::{Block, row_ref};
use crate::index::segment::error::SegmentError;
use crate::index::segment::packed::partition_point;
use crate::model::{Cell, Report, lock};
use crate::thinning::ThinningLimits;
use crate::thinning::report::{self, PointCounts};

/// A cell with at most this many points is counted by one thread, and its counts are kept.
const POINTS_PER_TASK: u64 = if cfg!(test) { 64 } else { 1 << 15 };

/// Some consecutive rows of a block.
#[derive(Clone)]
struct Rows<'a> {
    layer: &'a Layer,
    index: usize,
    block: &'a Block,
    min_zoom: u8,
    range: Range<usize>,
}

impl Rows<'_> {
    fn count_live(&self) -> u64 {
        self.layer.count_live(self.index, self.range.clone()) as u64
    }
}

impl View {
    /// How full the tiles are, and the objectives' values.
    pub fn report(&self, workspace: Workspace<'_>) -> Result<Report, BuildError> {
        let summary = self.summary();
        let limits = ThinningLimits::from(&summary.settings);
        let blocks = self.whole_blocks()?;
        let report = if summary.has_shapes {
            self.report_shapes(&blocks, limits, workspace)?
        } else {
            let counts = count_in_tasks(limits, Cell::ROOT, &blocks);
            counts.report(limits, &self.importance_by_min_zoom(&blocks))
        };
        Ok(Report { program: summary.program.clone(), ..report })
    }

    fn whole_blocks(&self) -> Result<Vec<Rows<'_>>, SegmentError> {
        let mut all = Vec::new();
        for layer in self.all_layers()? {
            all.extend((0..layer.blocks.count()).map(|index| (layer, index)));
        }
        let opened = all.into_par_iter().map(|(layer, index)| {
            let block = layer.blocks.get(index)?;
            let min_zoom = layer.blocks.entries()[index].min_zoom;
            Ok(Rows { layer, index, block, min_zoom, range: 0..block.rows })
        });
        opened.collect()
    }

    fn report_shapes(
        &self,
        all: &[Rows<'_>],
        limits: ThinningLimits,
        workspace: Workspace<'_>,
    ) -> Result<Report, BuildError> {
        let mut row_refs = Vec::new();
        let mut min_zooms = Vec::new();
        for (number, rows) in all.iter().enumerate() {
            row_refs.extend(rows.layer.live_rows_of(rows.index).map(|row| row_ref(number, row)));
            min_zooms.resize(row_refs.len(), rows.min_zoom);
        }
        let blocks: Vec<Block> = all.iter().map(|rows| rows.block.clone()).collect();
        let shapes = ShapeRows::new(&blocks, self.ranking, row_refs);
        Ok(report::of_shapes(limits, &shapes, &min_zooms, &|| workspace.progress.advance(0))?)
    }

    /// A block's sum is kept, and is worked out again only while it has dead rows.
    fn importance_by_min_zoom(&self, all: &[Rows<'_>]) -> [f64; 256] {
        let of_block = |rows @ &Rows { layer, index, block, .. }: &Rows<'_>| {
            let importance = |row| self.ranking.importance(block, row);
            let add_up = || layer.live_rows_of(index).map(importance).sum();
            if self.summary().importance_field().is_none() {
                rows.count_live() as f64
            } else if layer.dead_rows(index).is_empty() {
                *layer.blocks.importances[index].get_or_init(add_up)
            } else {
                add_up()
            }
        };
        let sums: Vec<f64> = all.par_iter().map(of_block).collect();
        let mut by_min_zoom = [0.0; 256];
        for (rows, sum) in all.iter().zip(sums) {
            by_min_zoom[usize::from(rows.min_zoom)] += sum;
        }
        by_min_zoom
    }
}

/// Counts a cell whose points are `all`, and the cells below it.
fn count_in_tasks(limits: ThinningLimits, cell: Cell, all: &[Rows<'_>]) -> PointCounts {
    if all.iter().map(Rows::count_live).sum::<u64>() <= POINTS_PER_TASK {
        return count_or_reuse(limits, cell, all);
    }
    let mut counts = PointCounts::default();
    let Some(children) = count_cell(limits, cell.z, all, &mut counts) else { return counts };
    let below = (0..4)
        .into_par_iter()
        .map(|quadrant| count_in_tasks(limits, cell.child(quadrant), &children[quadrant as usize]));
    below.reduce(PointCounts::default, PointCounts::join).join(counts)
}

/// Counts a cell in one task. If its points are all of one layer and none of them is dead, they are
/// the same in every view where that holds, so the layer keeps the result.
fn count_or_reuse(limits: ThinningLimits, cell: Cell, all: &[Rows<'_>]) -> PointCounts {
    let Some(&Rows { layer, .. }) = all.first() else { return PointCounts::default() };
    let is_untouched = all.iter().all(|rows| {
        std::ptr::eq(rows.layer, layer) && rows.count_live() == rows.range.len() as u64
    });
    let kept = is_untouched.then_some(&layer.blocks.cell_counts);
    if let Some(counts) = kept.and_then(|kept| lock(kept).get(&(cell, limits)).cloned()) {
        return counts;
    }
    let mut counts = PointCounts::default();
    count_tree(limits, cell.z, all, &mut counts);
    if let Some(kept) = kept {
        lock(kept).insert((cell, limits), counts.clone());
    }
    counts
}

fn count_tree(limits: ThinningLimits, zoom: u8, all: &[Rows<'_>], counts: &mut PointCounts) {
    for child in count_cell(limits, zoom, all, counts).iter().flatten() {
        count_tree(limits, zoom + 1, child, counts);
    }
}

/// Counts a cell of `zoom` whose points are `all`. Returns its children, if they must be counted too.
fn count_cell<'a>(
    limits: ThinningLimits,
    zoom: u8,
    all: &[Rows<'a>],
    counts: &mut PointCounts,
) -> Option<[Vec<Rows<'a>>; 4]> {
    let total: u64 = all.iter().map(Rows::count_live).sum();
    let is_crowded = total > limits.k as u64;
    if is_crowded {
        let shown = all.iter().filter(|rows| rows.min_zoom <= zoom).map(Rows::count_live);
        counts.add_crowd(zoom, shown.sum());
    }
    if !is_crowded || zoom == limits.max_zoom {
        counts.add_partition(all.iter().map(|rows| (rows.min_zoom, rows.count_live())));
        return None;
    }
    Some(split(zoom, all))
}

/// The points in each of the four children of a cell of `zoom`.
fn split<'a>(zoom: u8, all: &[Rows<'a>]) -> [Vec<Rows<'a>>; 4] {
    // The two bits at this shift say which child holds a point.
    let shift = 62 - 2 * zoom;
    let mut children = [(); 4].map(|()| Vec::with_capacity(all.len()));
    for rows in all {
        let Range { start, end } = rows.range;
        let first_in = |quadrant: u64, range| {
            partition_point(range, |row| rows.block.curves.get(row) >> shift & 3 < quadrant)
        };
        let middle = first_in(2, start..end);
        let borders = [start, first_in(1, start..middle), middle, first_in(3, middle..end), end];
        for (child, ends) in children.iter_mut().zip(borders.windows(2)) {
            if ends[0] < ends[1] {
                child.push(Rows { range: ends[0]..ends[1], ..rows.clone() });
            }
        }
    }
    children
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::index::tests::{segment, with_workspace};
    use crate::index::{Edit, FeatureContent};
    use crate::model::{Geometry, LonLat};

    #[test]
    fn counting_points_gives_the_report_of_reading_them_as_shapes() {
        let mut rng = fastrand::Rng::with_seed(2);
        let mut csv = String::from("lon,lat,size\n");
        for _ in 0..400 {
            let spread = [0.0, 2.0, 80.0][rng.usize(..3)];
            csv += &format!("{},{},{}\n", rng.f64() * spread, rng.f64() * spread, rng.u8(..));
        }
        let fair = [("algorithm", "optimal"), ("objective", "fair"), ("max_zoom", "2")];
        for settings in
            [&[("importance", "size")][..], &[("order", "spread")], &fair, &[("max_zoom", "0")]]
        {
            let view = segment(&csv, &[&[("k", "9")], settings].concat());
            let limits = ThinningLimits::from(&view.summary().settings);
            with_workspace(usize::MAX, |workspace| {
                let read = view.report_shapes(&view.whole_blocks().unwrap(), limits, workspace);
                let counted = Report { program: None, ..view.report(workspace).unwrap() };
                assert_eq!(counted, read.unwrap(), "{settings:?}");
                assert!(counted.zooms.iter().all(|zoom| zoom.fill.is_none_or(|fill| fill == 1.0)));
            });
        }
    }

    #[test]
    fn kept_counts_give_way_to_dead_rows_and_to_new_ones() {
        let mut rng = fastrand::Rng::with_seed(3);
        let rows = (0..600).map(|_| format!("{},{}\n", rng.f64() * 80.0, rng.f64() * 80.0));
        let mut view = segment(&format!("lon,lat\n{}", rows.collect::<String>()), &[("k", "9")]);
        let limits = ThinningLimits::from(&view.summary().settings);
        for key in 1..40 {
            with_workspace(usize::MAX, |workspace| {
                let read = view.report_shapes(&view.whole_blocks().unwrap(), limits, workspace);
                assert_eq!(view.report(workspace).unwrap(), read.unwrap(), "before edit {key}");
            });
            let mut geometry = Geometry::default();
            geometry.set_point(LonLat { lon: rng.f64() * 80.0, lat: rng.f64() * 80.0 });
            let content = rng.bool().then_some(FeatureContent { geometry, properties: Vec::new() });
            let edited = view.edited(&[Edit { key, content }]).unwrap();
            view = edited.view.repaired(&view, &edited.keys).unwrap().unwrap().view;
        }
        assert!(lock(&view.layers[0].blocks.cell_counts).len() > 4);
    }
}
