//! Counts from a segment's census, less the rows that edits have since replaced or deleted.

use super::rows::Taken;
use super::{Bins, fold_layer};
use crate::index::query::layer::Layer;
use crate::index::segment::error::SegmentError;

/// Adds a layer's live points to the counts of their bins. Says whether it could: the layer must
/// have a census, and that must be enough to tell the bins.
pub(super) fn add_counts(
    layer: &Layer,
    bins: &impl Bins,
    counts: &mut [u64],
) -> Result<bool, SegmentError> {
    let Some((census, stretch)) = layer.blocks.census.as_ref().zip(bins.census_stretch()) else {
        return Ok(false);
    };
    bins.split_census(&census.along(stretch)?, &mut |bin, rows| counts[bin] += rows.len() as u64);
    fold_layer(layer, bins, Taken::Dead, &mut |bin, rows| counts[bin] -= rows.count())?;
    Ok(true)
}
