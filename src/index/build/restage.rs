//! Stages the features of a view again. Its blocks are sorted along the curve, as staged ones
//! are, so those that lose no row serve as they lie.

use rayon::prelude::*;

use super::scratch::Scratch;
use super::staging::Staged;
use crate::index::query::matcher::Matcher;
use crate::index::query::view::Layer;
use crate::index::segment::block::Block;
use crate::index::segment::block_builder::BlockBuilder;
use crate::index::{BuildError, View};
use crate::model::filter::Filter;
use crate::model::{Degrees, Geometry, Progress, Stage};

pub fn stage(
    view: &View,
    filter: Option<&Filter>,
    scratch: &Scratch<'_>,
    progress: &Progress,
) -> Result<Staged, BuildError> {
    let same: Vec<_> = (0..view.summary().fields.len() as u32).map(Some).collect();
    let blocks = view.layers.iter().flat_map(|l| (0..l.part.block_count()).map(move |b| (l, b)));
    let blocks: Vec<(&Layer, usize)> = blocks.collect();
    progress.begin(Stage::Reading, blocks.len());
    let pick = |&(layer, index): &(&Layer, usize)| {
        let block = layer.part.block(index)?;
        let mut rows = Vec::new();
        Matcher::new(block, filter).each(0..block.rows, |row| {
            rows.extend(layer.is_live(index, row).then_some(row as u16));
        });
        let (mut geometry, mut extent) = (Geometry::default(), Degrees::NOWHERE);
        for &row in &rows {
            block.source(row.into(), &mut geometry);
            extent = extent.with(&geometry.positions);
        }
        progress.advance(1)?;
        if rows.is_empty() || rows.len() == block.rows {
            return Ok((extent, (!rows.is_empty()).then(|| block.clone()), None));
        }
        let mut builder = BlockBuilder::default();
        builder.extend_from(block, &rows, |row| block.keys.get(row), &same);
        let order: Vec<u16> = (0..=u16::MAX).take(rows.len()).collect();
        Ok((extent, None, Some(scratch.keep(&builder.finish(&order))?)))
    };
    let picked = blocks.par_iter().map(pick).collect::<Result<Vec<_>, BuildError>>()?;
    let (mut extent, mut whole, mut copies) = (Degrees::NOWHERE, Vec::<Block>::new(), Vec::new());
    for (theirs, block, copy) in picked {
        extent = extent.join(theirs);
        whole.extend(block);
        copies.extend(copy);
    }
    whole.extend(Staged::fetch(copies, scratch)?);
    Staged::new(vec![0; whole.len()], whole, extent)
}
