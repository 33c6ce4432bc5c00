//! Figures about a whole view, for reports and for choosing the zooms of an export.
//!
//! They are taken from the segment alone, so the view must [be thinned](View::is_thinned).

use std::io;
use std::ops::ControlFlow::Continue;

use rayon::prelude::*;

use super::error::BuildError;
use super::scratch::Scratch;
use super::shape_rows::ShapeRows;
use super::workspace::Workspace;
use crate::index::query::view::View;
use crate::index::segment::block::{Block, row_ref};
use crate::index::segment::error::SegmentError;
use crate::model::outline::Outline;
use crate::model::{Cell, NEVER, Report, WORLD_BITS};
use crate::thinning::{ThinningLimits, report};

/// At this zoom a point is drawn to within about a metre.
const POINT_DETAIL_ZOOM: u8 = 12;
const MAX_DETAIL_ZOOM: f64 = 16.0;
/// Shapes have their detail at the zoom where a typical edge is 2 to this power tile units long.
const EDGE_BITS: f64 = 4.0;
/// A side of a tile is 2 to this power tile units long.
const EXTENT_BITS: u32 = 12;
/// About how many shapes' edges are measured.
const SAMPLED_SHAPES: u64 = 2000;

impl View {
    /// Measures the thinning: how full the tiles are, and the objectives' values.
    pub fn report(&self, workspace: Workspace<'_>) -> Result<Report, BuildError> {
        let blocks = self.segment_blocks()?;
        let summary = self.summary();
        let limits = ThinningLimits::from(&summary.settings);
        let report = if summary.has_shapes {
            self.report_shapes(&blocks, limits, workspace)?
        } else {
            self.report_points(&blocks, limits, workspace)?
        };
        Ok(Report { program: summary.program.clone(), ..report })
    }

    fn report_shapes(
        &self,
        blocks: &[Block],
        limits: ThinningLimits,
        workspace: Workspace<'_>,
    ) -> io::Result<Report> {
        let mut row_refs = Vec::new();
        let mut min_zooms = Vec::new();
        for (index, entry) in self.segment().entries().iter().enumerate() {
            row_refs.extend((0..entry.rows).map(|row| row_ref(index, row)));
            min_zooms.resize(row_refs.len(), entry.min_zoom);
        }
        let shapes = ShapeRows::new(blocks, self.ranking, row_refs);
        report::of_shapes(limits, &shapes, &min_zooms, &|| workspace.progress.advance(0))
    }

    fn report_points(
        &self,
        blocks: &[Block],
        limits: ThinningLimits,
        workspace: Workspace<'_>,
    ) -> io::Result<Report> {
        let scratch = Scratch::new(workspace.dir, workspace.budget);
        let mut marks = scratch.array(self.layers[0].live_rows())?;
        let marks = marks.as_mut_slice();
        let mut importance_by_min_zoom = [0.0; 256];
        let rows = blocks.iter().zip(self.segment().entries()).flat_map(|(block, entry)| {
            (0..entry.rows).map(move |row| (block, row, entry.min_zoom))
        });
        for (mark, (block, row, min_zoom)) in marks.iter_mut().zip(rows) {
            *mark = report::mark(block.curves.get(row), min_zoom);
            importance_by_min_zoom[usize::from(min_zoom)] += self.ranking.importance(block, row);
        }
        marks.par_sort_unstable();
        Ok(report::of_points(limits, marks, &importance_by_min_zoom))
    }

    /// The first zoom at which every feature that ever shows does.
    pub fn complete_zoom(&self) -> u8 {
        let zooms = self.segment().levels().iter().map(|level| level.min_zoom);
        zooms.filter(|&zoom| zoom != NEVER).max().unwrap_or(0)
    }

    /// The first zoom at which tiles lose little of the geometry's detail. For shapes that is
    /// judged by the geometric mean of the lengths in a sample of edges.
    pub fn detail_zoom(&self) -> Result<u8, SegmentError> {
        let step = (self.summary().features / SAMPLED_SHAPES).max(1) as usize;
        let blocks = self.segment_blocks()?;
        let mut log_length_sum = 0.0;
        let mut edges = 0.0;
        for block in &blocks {
            let outlines = (0..block.rows).step_by(step).filter_map(|row| block.outline(row));
            for path in outlines.flat_map(|outline| outline.paths()) {
                let _ = path.edges(Cell::ROOT.rect(), 0, &mut |from, to| {
                    let length = (to.x - from.x).abs().max((to.y - from.y).abs());
                    log_length_sum += libm::log2(length.max(1) as f64);
                    edges += 1.0;
                    Continue(())
                });
            }
        }
        if edges == 0.0 {
            return Ok(POINT_DETAIL_ZOOM);
        }
        // A tile unit is 2 to this power long at zoom 0, and halves with each zoom.
        let unit_bits = f64::from(WORLD_BITS - EXTENT_BITS);
        let zoom = unit_bits + EDGE_BITS - log_length_sum / edges;
        let zoom = zoom.ceil().clamp(0.0, MAX_DETAIL_ZOOM) as u8;
        let has_points = blocks.iter().any(|block| !block.has_shapes());
        Ok(if has_points { zoom.max(POINT_DETAIL_ZOOM) } else { zoom })
    }

    /// Roughly the most tiles of a zoom that the features up to a min-zoom can touch. A tile counts
    /// once for each of its features, so the figure is high where they lie close together.
    pub fn estimate_tiles(&self, zoom: u8, last_min_zoom: u8) -> Result<f64, SegmentError> {
        let tile_side = Cell { z: zoom, x: 0, y: 0 }.side() as f64;
        let mut tiles = 0.0;
        for (block, entry) in self.segment_blocks()?.iter().zip(self.segment().entries()) {
            if entry.min_zoom > last_min_zoom {
                continue;
            }
            for row in 0..block.rows {
                let bounds = block.bounds(row);
                let first = Cell::at(zoom, bounds.min);
                let last = Cell::at(zoom, bounds.max);
                let by_box = f64::from(last.x - first.x + 1) * f64::from(last.y - first.y + 1);
                let across = f64::from(block.size(row)) / tile_side + 1.0;
                let is_area = block.outline(row).is_some_and(Outline::has_area);
                let by_size = if is_area { across * across } else { 2.0 * across };
                tiles += by_box.min(by_size);
            }
        }
        Ok(tiles.min(4_f64.powi(zoom.into())))
    }

    /// Whether any feature has a polygon.
    pub fn has_polygons(&self) -> Result<bool, SegmentError> {
        let has_polygons = |block: &Block| {
            block.has_shapes()
                && (0..block.rows).any(|row| block.outline(row).is_some_and(Outline::has_area))
        };
        Ok(self.segment_blocks()?.iter().any(has_polygons))
    }

    fn segment_blocks(&self) -> Result<Vec<Block>, SegmentError> {
        let segment = self.segment();
        (0..segment.count()).map(|index| segment.get(index).cloned()).collect()
    }
}
