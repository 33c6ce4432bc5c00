//! Counts the features of shards from their totals, where those are fine enough to tell the bins.

use super::Bins;
use crate::index::query::layer::Layer;
use crate::index::query::lease::Lease;
use crate::index::segment::curves::SortedCurves;
use crate::index::segment::error::SegmentError;
use crate::index::shards::manifest::Leaf;
use crate::index::shards::totals::LeafTotals;

/// Some features of one bin.
struct BinCount {
    bin: usize,
    count: u64,
}

/// Passes a bin and a count to `add` for the features that the totals can place. Returns the shards
/// that have the others.
pub(super) fn add_counts<'a>(
    lease: &'a Lease,
    bins: &impl Bins,
    add: &mut impl FnMut(usize, u64),
) -> Result<Vec<&'a Layer>, SegmentError> {
    let leaves: Vec<&Leaf> = lease.leaves(bins.area()).collect();
    let widest = if lease.is_vast(bins.area()) { u32::MAX } else { bins.widest_counted() };
    let mut uncounted = Vec::new();
    for of_shard in leaves.chunk_by(|a, b| a.shard == b.shard) {
        let counts = of_shard.iter().map(|leaf| count_leaf(lease, leaf, bins, widest).transpose());
        match counts.collect::<Option<Result<Vec<_>, _>>>().transpose()? {
            Some(counts) => counts.iter().flatten().for_each(|part| add(part.bin, part.count)),
            None => uncounted.push(of_shard[0]),
        }
    }
    lease.open(uncounted.into_iter())
}

/// Gives nothing if the leaf has a shape that is wider than `widest`. A leaf that is all in one bin
/// needs no page of totals.
fn count_leaf(
    lease: &Lease,
    leaf: &Leaf,
    bins: &impl Bins,
    widest: u32,
) -> Result<Option<Vec<BinCount>>, SegmentError> {
    if bins.census_stretch().is_none() || leaf.widest > widest {
        return Ok(None);
    }
    match count_cells(&LeafTotals::whole(leaf.cell, leaf.features), bins) {
        Some(counts) => Ok(Some(counts)),
        None => Ok(count_cells(&lease.totals(leaf)?, bins)),
    }
}

/// Gives nothing if a cell is not wholly in one bin, or wholly outside all.
fn count_cells(totals: &LeafTotals, bins: &impl Bins) -> Option<Vec<BinCount>> {
    totals.count_of(totals.along(bins.census_stretch()?))?;
    let mut counts = Vec::new();
    bins.split_census(totals, &mut |bin, rows| {
        counts.push(totals.count_of(rows).map(|count| BinCount { bin, count }));
    });
    counts.into_iter().collect()
}
