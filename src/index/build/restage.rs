//! Stages the features of a view again.
//!
//! A view's blocks are sorted along the curve, as staged ones are, so a block that loses no row
//! is used without being copied.

use rayon::prelude::*;

use super::error::BuildError;
use super::scratch::{Scratch, ScratchBytes};
use super::staging::{Staged, fetch_blocks};
use crate::index::query::layer::Layer;
use crate::index::query::matcher::Matcher;
use crate::index::query::view::View;
use crate::index::segment::block::Block;
use crate::index::segment::block_builder::{BlockBuilder, same_field_ids};
use crate::model::filter::Filter;
use crate::model::{Geometry, LonLatBox, Progress, Stage};

/// The rows of one block that are live and pass the filter.
enum RemainingRows {
    Nothing,
    /// The block itself.
    Whole(Box<Block>),
    /// A copy of the block with only those rows.
    Copied(ScratchBytes),
}

/// Stages the live features of `view` that pass `filter`, with the keys and field ids they have.
pub(super) fn restage(
    view: &View,
    filter: Option<&Filter>,
    scratch: &Scratch<'_>,
    progress: &Progress,
) -> Result<Staged, BuildError> {
    let field_ids = same_field_ids(view.summary().fields.len());
    let mut all_blocks = Vec::new();
    for layer in view.all_layers()? {
        all_blocks.extend((0..layer.blocks.count()).map(|index| (layer, index)));
    }
    progress.begin(Stage::Reading, all_blocks.len());

    let restage_block = |&(layer, index): &(&Layer, usize)| {
        let block = layer.blocks.get(index)?;
        let mut rows = Vec::new();
        Matcher::new(block, filter).each(0..block.rows, |row| {
            if layer.is_live(index, row) {
                rows.push(row as u16);
            }
        });
        let bounds = bounds_of(block, rows.iter().map(|&row| row.into()));
        progress.advance(1)?;
        let remaining = if rows.is_empty() {
            RemainingRows::Nothing
        } else if rows.len() == block.rows {
            RemainingRows::Whole(Box::new(block.clone()))
        } else {
            let mut builder = BlockBuilder::default();
            builder.extend_from(block, &rows, |row| block.keys.get(row), &field_ids);
            let same_order: Vec<u16> = (0..=u16::MAX).take(rows.len()).collect();
            RemainingRows::Copied(scratch.store(&builder.finish(&same_order))?)
        };
        Ok((remaining, bounds))
    };
    let restaged: Result<Vec<_>, BuildError> = all_blocks.par_iter().map(restage_block).collect();

    let mut blocks = Vec::new();
    let mut copies = Vec::new();
    let mut bounds = LonLatBox::NOWHERE;
    for (remaining, block_bounds) in restaged? {
        bounds = bounds.join(block_bounds);
        match remaining {
            RemainingRows::Nothing => {}
            RemainingRows::Whole(block) => blocks.push(*block),
            RemainingRows::Copied(copy) => copies.push(copy),
        }
    }
    blocks.extend(fetch_blocks(copies, scratch)?);
    // These blocks have their keys, so they need no row numbers.
    let rows_before_chunk = vec![0; blocks.len()];
    Staged::new(blocks, rows_before_chunk, bounds)
}

/// The box around some rows' exact positions, as an import of them would find it.
pub(super) fn bounds_of(block: &Block, rows: impl Iterator<Item = usize>) -> LonLatBox {
    let mut geometry = Geometry::default();
    let mut bounds = LonLatBox::NOWHERE;
    for row in rows {
        block.read_geometry(row, &mut geometry);
        bounds = bounds.with(&geometry.positions);
    }
    bounds
}
