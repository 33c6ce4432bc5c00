//! Figures about a whole, thinned view.

use std::ops::ControlFlow::Continue;

use rayon::prelude::*;

use super::scratch::Scratch;
use super::thin::Rows;
use crate::index::segment::block::{Block, row_ref};
use crate::index::{BuildError, SegmentError, View, Workspace};
use crate::model::{Cell, NEVER, Report, WORLD_BITS};
use crate::thinning::{Limits, report};

/// Points are placed to about a metre at this zoom.
const POINT_DETAIL_ZOOM: u8 = 12;
const MAX_DETAIL_ZOOM: f64 = 16.0;
/// Shapes have their detail where a typical edge is 2 to this power tile units long.
const EDGE_BITS: f64 = 4.0;
const SAMPLED_SHAPES: u64 = 2000;

impl View {
    fn blocks(&self) -> Result<Vec<Block>, SegmentError> {
        (0..self.segment().block_count()).map(|b| self.segment().block(b).cloned()).collect()
    }

    pub fn report(&self, workspace: Workspace<'_>) -> Result<Report, BuildError> {
        let (blocks, entries) = (self.blocks()?, self.segment().entries());
        let (summary, limits) = (self.summary(), Limits::from(&self.summary().settings));
        let rows =
            || entries.iter().enumerate().flat_map(|(b, e)| (0..e.rows).map(move |r| (b, r)));
        let report = if summary.has_shapes {
            let shapes =
                Rows::new(&blocks, self.ranking, rows().map(|(b, r)| row_ref(b, r)).collect());
            let min_zooms: Vec<u8> = rows().map(|(block, _)| entries[block].min_zoom).collect();
            report::of_shapes(limits, &shapes, &min_zooms, &|| workspace.progress.advance(0))?
        } else {
            let scratch = Scratch::new(workspace.dir, workspace.budget);
            let (mut marks, mut importances) = (scratch.array(self.layers[0].live)?, [0.0; 256]);
            let marks = marks.as_mut_slice();
            for (mark, (index, row)) in marks.iter_mut().zip(rows()) {
                let (block, min_zoom) = (&blocks[index], entries[index].min_zoom);
                *mark = report::mark(block.curves.get(row), min_zoom);
                importances[usize::from(min_zoom)] += self.ranking.importance(block, row);
            }
            marks.par_sort_unstable();
            report::of_points(limits, marks, &importances)
        };
        Ok(Report { program: summary.program.clone(), ..report })
    }

    /// The first zoom at which every feature that ever shows does.
    pub fn complete_zoom(&self) -> u8 {
        let zooms = self.segment().levels.iter().map(|level| level.min_zoom);
        zooms.filter(|&zoom| zoom != NEVER).max().unwrap_or(0)
    }

    /// The first zoom at which the geometry has its detail, judged by a sample of edges.
    pub fn detail_zoom(&self) -> Result<u8, SegmentError> {
        let step = (self.summary().features / SAMPLED_SHAPES).max(1) as usize;
        let (mut zoom, mut bits, mut edges) = (0, 0.0, 0.0);
        for block in self.blocks()? {
            let outlines = (0..block.rows).step_by(step).filter_map(|row| block.outline(row));
            for path in outlines.flat_map(|outline| outline.paths()) {
                let _ = path.edges(Cell::ROOT.rect(), 0, &mut |from, to| {
                    let length = (to.x - from.x).abs().max((to.y - from.y).abs());
                    (bits, edges) = (bits + libm::log2(length.max(1) as f64), edges + 1.0);
                    Continue(())
                });
            }
            zoom = zoom.max(if block.shapes().is_none() { POINT_DETAIL_ZOOM } else { 0 });
        }
        if edges == 0.0 {
            return Ok(POINT_DETAIL_ZOOM);
        }
        let unit_bits = f64::from(WORLD_BITS - 12);
        Ok(zoom
            .max((unit_bits + EDGE_BITS - bits / edges).ceil().clamp(0.0, MAX_DETAIL_ZOOM) as u8))
    }

    /// Roughly the most tiles that a zoom can have.
    pub fn estimate_tiles(&self, zoom: u8) -> Result<f64, SegmentError> {
        let (side, mut tiles) = (Cell { z: zoom, x: 0, y: 0 }.side() as f64, 0.0);
        for (block, entry) in self.blocks()?.iter().zip(self.segment().entries()) {
            for row in (0..block.rows).take_while(|_| entry.min_zoom <= zoom) {
                let bounds = block.bounds(row);
                let (first, last) = (Cell::at(zoom, bounds.min), Cell::at(zoom, bounds.max));
                let in_box = f64::from(last.x - first.x + 1) * f64::from(last.y - first.y + 1);
                let across = f64::from(block.size(row)) / side + 1.0;
                let is_area =
                    block.outline(row).is_some_and(|o| o.paths().any(|p| p.role.is_ring()));
                tiles += in_box.min(if is_area { across * across } else { 2.0 * across });
            }
        }
        Ok(tiles.min(4_f64.powi(zoom.into())))
    }
}
