//! Turns the ranges that are wanted of a file into requests.

use std::ops::Range;

use crate::model::ranges::join_near;

/// Ranges with a gap up to this are fetched as one, since a request costs more than such a gap.
const MAX_GAP: u64 = 16 << 10;
/// A piece is no smaller than this, so that its request's delay counts for little.
const MIN_PIECE: u64 = 8 << 20;

/// How many requests of one fetch are under way at a time.
pub const REQUESTS_AT_ONCE: usize = 16;

pub fn length(range: &Range<u64>) -> u64 {
    range.end - range.start
}

/// The requests that fetch some ranges.
pub fn merge(ranges: Vec<Range<u64>>) -> Vec<Range<u64>> {
    join_near(ranges, MAX_GAP)
}

/// Cuts `range` into pieces that can all be under way at once. So the requests for one file are all
/// made early, while a signed URL is still good.
pub fn split(range: Range<u64>) -> impl Iterator<Item = Range<u64>> {
    let count = (length(&range) / MIN_PIECE).clamp(1, REQUESTS_AT_ONCE as u64);
    let step = length(&range).div_ceil(count);
    let bound =
        move |index: u64| range.start.saturating_add(index.saturating_mul(step)).min(range.end);
    (0..count).map(move |index| bound(index)..bound(index + 1))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::ranges::subtract;

    #[test]
    fn merged_subtracted_and_split_ranges_cover_what_they_should() {
        const UNIT: u64 = MIN_PIECE / 2;
        let mut rng = fastrand::Rng::with_seed(1);
        let units = |ranges: &[Range<u64>]| -> Vec<u64> {
            let is_held = |unit: &u64| ranges.iter().any(|range| range.contains(&(unit * UNIT)));
            (0..100).filter(is_held).collect()
        };
        for _ in 0..200 {
            let mut random = |longest: u64| {
                let start = rng.u64(0..50);
                start * UNIT..(start + rng.u64(0..longest)) * UNIT
            };
            let mut holes: Vec<_> = (0..5).map(|_| random(9)).collect();
            let range = random(50);
            let merged = merge(holes.clone());
            assert_eq!(units(&merged), units(&holes));
            assert!(merged.windows(2).all(|pair| pair[0].end < pair[1].start));

            holes.sort_by_key(|hole| hole.start);
            let mut expected = units(std::slice::from_ref(&range));
            expected.retain(|unit| !units(&holes).contains(unit));
            assert_eq!(units(&subtract(&range, holes.iter().cloned())), expected);

            let pieces: Vec<_> = split(range.clone()).collect();
            assert!(pieces.windows(2).all(|pair| pair[0].end == pair[1].start));
            assert_eq!(pieces[0].start..pieces[pieces.len() - 1].end, range);
        }
        assert_eq!(merge(vec![0..5, 9..12, 99_000..99_001]), [0..12, 99_000..99_001]);
    }
}
