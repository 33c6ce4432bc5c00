//! Figures about a whole view, for choosing the zooms of an export.
//!
//! They are taken from the segment alone, so the view must [be thinned](View::is_thinned).

use std::ops::ControlFlow::Continue;

use crate::index::query::view::View;
use crate::index::segment::block::Block;
use crate::index::segment::error::SegmentError;
use crate::model::outline::Outline;
use crate::model::{Cell, NEVER, WORLD_BITS};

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
