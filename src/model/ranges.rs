//! Arithmetic on ranges of a file's bytes.

use std::ops::Range;

/// Sorts `ranges`, and joins those that overlap or are at most `max_gap` apart.
pub fn join_near(mut ranges: Vec<Range<u64>>, max_gap: u64) -> Vec<Range<u64>> {
    ranges.retain(|range| !range.is_empty());
    ranges.sort_unstable_by_key(|range| range.start);
    ranges.dedup_by(|next, kept| {
        let is_near = next.start <= kept.end.saturating_add(max_gap);
        if is_near {
            kept.end = kept.end.max(next.end);
        }
        is_near
    });
    ranges
}

/// What is left of `range` without the `holes`, which are in order of their starts.
pub fn subtract(
    range: &Range<u64>,
    holes: impl IntoIterator<Item = Range<u64>>,
) -> Vec<Range<u64>> {
    let mut rest = Vec::new();
    let mut start = range.start;
    for hole in holes {
        rest.push(start..hole.start.min(range.end));
        start = start.max(hole.end);
    }
    rest.push(start..range.end);
    rest.retain(|range| !range.is_empty());
    rest
}
