//! Pages of features in the order of the curve, hidden ones included.

use std::ops::RangeInclusive;

use super::best_first::Search;
use super::view::View;
use crate::index::segment::error::SegmentError;
use crate::index::segment::feature::Feature;
use crate::index::segment::run::Run;
use crate::model::filter::Filter;
use crate::model::{LonLatBox, curve_of};

/// Where a feature comes in the order that pages go by: its curve position, and then its key.
/// Neither edits of other features nor compaction change it.
pub type Cursor = u128;

impl View {
    /// The first `count` features of some stretches that touch `bounds` and pass `filter`, in
    /// order. The stretches must be in order too.
    pub fn page<'a>(
        &'a self,
        stretches: &[RangeInclusive<Cursor>],
        count: usize,
        bounds: Option<LonLatBox>,
        filter: Option<&Filter>,
    ) -> Result<Vec<(Cursor, Feature<'a>)>, SegmentError> {
        let meets_a_stretch = |first: Cursor, last: Cursor| {
            let ended = stretches.partition_point(|stretch| *stretch.end() < first);
            stretches.get(ended).is_some_and(|stretch| *stretch.start() <= last)
        };
        // The curve passes all of a box between its north-west and south-east corners.
        let floor_of = |run: Run| {
            let first = cursor_at(curve_of(run.bounds.min), 0);
            let last = cursor_at(curve_of(run.bounds.max), u64::MAX);
            meets_a_stretch(first, last).then_some(first)
        };
        let mut page = Vec::new();
        // Bounds that cross the antimeridian have two sides, and a shape can touch both.
        for side in bounds.unwrap_or(LonLatBox::GLOBE).sides() {
            let rect = side.rect();
            let take = |feature: Feature<'a>, _| {
                let cursor = feature.cursor();
                let is_listed = meets_a_stretch(cursor, cursor)
                    && (bounds.is_none() || feature.touches(side, rect));
                is_listed.then_some(feature)
            };
            let search = Search { is_along_curve: true, ..Search::new(count, rect.grid(), filter) };
            page.extend(self.best(search, |_| true, floor_of, Feature::cursor, take)?);
        }
        page.sort_unstable_by_key(|&(cursor, _)| cursor);
        page.dedup_by_key(|&mut (cursor, _)| cursor);
        page.truncate(count);
        Ok(page)
    }
}

impl Feature<'_> {
    #[inline]
    pub(in crate::index) fn cursor(self) -> Cursor {
        cursor_at(self.curve(), self.key())
    }
}

#[inline]
pub(in crate::index) fn cursor_at(curve: u64, key: u64) -> Cursor {
    Cursor::from(curve) << 64 | Cursor::from(key)
}
