//! Sorts all the features of an area into bins, hidden ones included.
//!
//! This one operation is behind a point's count, the grid, the density picture and the statistics.
//! They differ only in their [`Bins`]: the [`stretches`] of the curve that shown points own, the
//! [`cells`] of a tile, or one [`area`].
//!
//! A block is sorted along the curve, so a bin's features are few ranges of [`rows`]. A range is
//! counted without being read, and its whole runs are added up from totals that are kept.
//! Where only counts are wanted, the segment's [`census`] can stand in for all its blocks, and
//! [`totals`] for shards.

mod area;
mod cells;
mod census;
mod peaks;
mod rows;
mod stretches;
mod survey;
mod totals;

use std::ops::{Range, RangeInclusive};

pub use area::Area;
pub use cells::Cells;
pub use peaks::PEAK_STEP;
pub use rows::Rows;
pub use stretches::Stretches;
pub use survey::{BlockState, Survey, SurveyBlock};

use super::query::layer::Layer;
use super::query::view::View;
use super::segment::curves::SortedCurves;
use super::segment::error::SegmentError;
use crate::model::filter::Filter;
use crate::model::{FieldId, GridBox, Totals};
use rows::{OpenBlock, Taken};

/// A way to sort features into numbered bins. A feature goes into one at most.
pub trait Bins {
    /// How many bins there are.
    fn count(&self) -> usize;

    /// A box that every feature of a bin overlaps.
    fn area(&self) -> GridBox;

    /// Visits ranges of a block's rows, each with its bin.
    fn split(&self, block: &OpenBlock<'_>, visit: &mut impl FnMut(usize, Range<usize>));

    /// The stretch of the curve that the bins share, if a point's cell at
    /// [`CURVE_ZOOM`](crate::model::CURVE_ZOOM) is enough to tell its bin.
    fn census_stretch(&self) -> Option<RangeInclusive<u64>> {
        None
    }

    /// For such bins, the same as [`split`](Self::split) for points of which no more is known.
    fn split_census(&self, _: &impl SortedCurves, _: &mut impl FnMut(usize, Range<usize>)) {}

    /// For such bins, the longest side on the grid of a shape that may be counted at its anchor. In
    /// a [vast](crate::index::query::lease::Lease::is_vast) area, every shape is.
    fn widest_counted(&self) -> u32 {
        u32::MAX
    }
}

/// Some features of one bin.
pub enum Part<'a, 'b> {
    Rows(Rows<'a, 'b>),
    /// So many that were not read.
    Count(u64),
}

/// What is in one bin.
#[derive(Clone, Default)]
pub struct Tally {
    pub count: u64,
    /// One for each field that was asked for, unless the bin is empty.
    pub totals: Vec<Totals>,
}

impl View {
    /// Visits the features that pass `filter`, some rows at a time and in no order, with their bin.
    pub fn fold<'a>(
        &'a self,
        bins: &impl Bins,
        filter: Option<&'a Filter>,
        mut visit: impl FnMut(usize, Rows<'a, '_>),
    ) -> Result<(), SegmentError> {
        let mut layers = self.layers_over(bins.area(), |_| true)?;
        layers.try_for_each(|layer| fold_layer(layer, bins, Taken::Live(filter), &mut visit))
    }

    /// Visits a bin and either some rows or a mere count, for all features. Counts come from the
    /// totals of shards, which so need not be fetched.
    pub fn fold_or_count<'a>(
        &'a self,
        bins: &impl Bins,
        mut visit: impl FnMut(usize, Part<'a, '_>),
    ) -> Result<(), SegmentError> {
        for layer in self.count_shards(bins, None, |bin, count| visit(bin, Part::Count(count)))? {
            let mut visit_rows = |bin, rows: Rows<'a, '_>| visit(bin, Part::Rows(rows));
            fold_layer(layer, bins, Taken::Live(None), &mut visit_rows)?;
        }
        Ok(())
    }

    /// Passes a bin and a count to `add` for what the totals of shards can tell, which under a filter
    /// is nothing. Returns the layers that have all other features.
    fn count_shards(
        &self,
        bins: &impl Bins,
        filter: Option<&Filter>,
        mut add: impl FnMut(usize, u64),
    ) -> Result<Vec<&Layer>, SegmentError> {
        Ok(match (&self.lease, filter) {
            (Some(lease), None) => {
                self.layers.iter().chain(totals::add_counts(lease, bins, &mut add)?).collect()
            }
            _ => self.layers_over(bins.area(), |_| true)?.collect(),
        })
    }

    /// For each bin, how many of its features pass `filter`.
    pub fn count(
        &self,
        bins: &impl Bins,
        filter: Option<&Filter>,
    ) -> Result<Vec<u64>, SegmentError> {
        let mut counts = vec![0; bins.count()];
        for layer in self.count_shards(bins, filter, |bin, count| counts[bin] += count)? {
            if filter.is_some() || !census::add_counts(layer, bins, &mut counts)? {
                fold_layer(layer, bins, Taken::Live(filter), &mut |bin, rows| {
                    counts[bin] += rows.count()
                })?;
            }
        }
        Ok(counts)
    }

    /// For each bin, the count of its features that pass `filter`, and their totals in `fields`.
    pub fn tally(
        &self,
        bins: &impl Bins,
        filter: Option<&Filter>,
        fields: &[FieldId],
    ) -> Result<Vec<Tally>, SegmentError> {
        if fields.is_empty() {
            let counts = self.count(bins, filter)?.into_iter();
            return Ok(counts.map(|count| Tally { count, totals: Vec::new() }).collect());
        }
        let mut tallies = vec![Tally::default(); bins.count()];
        self.fold(bins, filter, |bin, rows| {
            let count = rows.count();
            let tally = &mut tallies[bin];
            tally.count += count;
            if count > 0 {
                tally.totals.resize_with(fields.len(), Totals::default);
                for (totals, &field) in tally.totals.iter_mut().zip(fields) {
                    rows.add_to(totals, field);
                }
            }
        })?;
        Ok(tallies)
    }
}

fn fold_layer<'a>(
    layer: &'a Layer,
    bins: &impl Bins,
    taken: Taken<'a>,
    visit: &mut impl FnMut(usize, Rows<'a, '_>),
) -> Result<(), SegmentError> {
    let area = bins.area();
    for (index, joined) in layer.blocks.joined_runs().enumerate() {
        if area.overlaps(joined.bounds)
            && let Some(block) = OpenBlock::new(layer, index, taken)?
        {
            bins.split(&block, &mut |bin, rows| visit(bin, block.rows(rows)));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests;
