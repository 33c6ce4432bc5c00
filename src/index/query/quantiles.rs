//! The priorities that cut the features of one min-zoom into equal parts, for fading shapes in.

use std::sync::{Arc, OnceLock};

use super::fraction::STEPS_PER_ZOOM;
use super::layer::Layer;
use super::view::View;
use crate::index::segment::error::SegmentError;
use crate::model::CURVE_ZOOM;
use crate::thinning::Priority;

/// For each min-zoom, the priority at which each step but the first begins, once a query has needed
/// them. A view shares with its successors those of the min-zooms that no edit has changed.
#[derive(Clone, Default)]
pub(super) struct Quantiles(Arc<[Arc<OnceLock<Vec<Priority>>>; CURVE_ZOOM as usize + 1]>);

impl Quantiles {
    /// Drops those of a min-zoom that has gained or lost a feature.
    pub fn forget(&mut self, min_zoom: u8) {
        if let Some(quantiles) = Arc::make_mut(&mut self.0).get_mut(usize::from(min_zoom)) {
            *quantiles = Arc::default();
        }
    }
}

impl View {
    /// The layers from whose features of a min-zoom its quantiles are taken. Where shards have some,
    /// that is the top or the sample, whichever has more.
    fn layers_to_rank(&self, min_zoom: u8) -> Result<&[Layer], SegmentError> {
        let is_in_shards = self.leaves().iter().any(|leaf| leaf.min_zooms >> min_zoom & 1 == 1);
        let Some(lease) = self.lease.as_ref().filter(|_| is_in_shards) else {
            return Ok(&self.layers);
        };
        let count_in = |layer: &Layer| -> usize {
            let blocks = layer.blocks.entries().iter().filter(|block| block.min_zoom == min_zoom);
            blocks.map(|block| block.rows).sum()
        };
        let sample = lease.sample()?;
        let is_sample_larger = count_in(sample) > count_in(&self.layers[0]);
        Ok(if is_sample_larger { std::slice::from_ref(sample) } else { &self.layers })
    }

    /// The quantiles of a min-zoom. The first call reads all the features that have it.
    pub(super) fn quantiles(&self, min_zoom: u8) -> Result<&[Priority], SegmentError> {
        let kept = self.quantiles.0.get(usize::from(min_zoom));
        let kept = kept.ok_or(SegmentError::Damaged("footer"))?;
        if let Some(quantiles) = kept.get() {
            return Ok(quantiles);
        }
        let mut blocks = Vec::new();
        for layer in self.layers_to_rank(min_zoom)? {
            let levels = layer.blocks.levels().iter().filter(|level| level.min_zoom == min_zoom);
            for index in levels.flat_map(|level| level.blocks.clone()) {
                blocks.push((layer.blocks.get(index)?, layer.live_rows_of(index)));
            }
        }
        Ok(kept.get_or_init(|| {
            let mut priorities = Vec::new();
            for (block, rows) in blocks {
                let priority = |row| self.ranking.priority(block, row, block.keys.get(row));
                priorities.extend(rows.map(priority));
            }
            priorities.sort_unstable();
            let start_of = |step: usize| (step * priorities.len()).div_ceil(STEPS_PER_ZOOM);
            (1..STEPS_PER_ZOOM).filter_map(|step| priorities.get(start_of(step)).copied()).collect()
        }))
    }
}
