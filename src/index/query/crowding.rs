//! How crowded a tile is, as smooth balance measures it.
//!
//! A point's *load* on a tile is the share of the tile's places that the points up to its priority
//! would take. Over 1, the tile would turn it away. Loads are kept as logarithms in whole numbers,
//! so that no rounding can reverse the order of two.

use crate::index::segment::feature::Feature;
use crate::model::Cell;
use crate::thinning::Priority;

/// Ranks are counted up to this many times a tile's places. Higher loads count as that.
pub(super) const RANKED_FACTOR: usize = 4;

/// A point with its priority.
pub(super) type Ranked<'a> = (Priority, Feature<'a>);

/// What gives any point's load on one tile.
pub(super) enum Crowding {
    /// In random order the draws are spread evenly, so the load is a point's draw over the tile's
    /// *cut-off*: the draw of its best hidden point, or the highest draw that there can be.
    Cutoff { log_draw: i64 },
    /// In other orders, the priorities of the tile's best points are kept in order and counted.
    /// A tile that turns no point away is never over its places, so `last_rank` ends there.
    Ranks { best: Vec<Priority>, last_rank: usize, log_places: i64 },
}

impl Crowding {
    pub fn by_cutoff(best_hidden: Option<Priority>) -> Self {
        Self::Cutoff { log_draw: log(best_hidden.unwrap_or(Priority::LAST).draw()) }
    }

    /// `best` are a tile's best points, and `places` how many points it has room for.
    pub fn by_ranks(best: &[Ranked<'_>], places: usize) -> Self {
        let mut best: Vec<Priority> = best.iter().map(|&(priority, _)| priority).collect();
        best.sort_unstable();
        let last_rank = if best.len() > places { usize::MAX } else { places };
        Self::Ranks { best, last_rank, log_places: log(places as u64) }
    }

    /// The logarithm of a point's load. It is at most 0 for a point that the tile has room for.
    #[inline]
    pub fn log_load(&self, priority: Priority) -> i64 {
        match self {
            Self::Cutoff { log_draw } => log(priority.draw()) - log_draw,
            Self::Ranks { best, last_rank, log_places } => {
                let rank = best.partition_point(|&other| other < priority) + 1;
                log(rank.min(*last_rank) as u64) - log_places
            }
        }
    }
}

/// A number that rises as the logarithm does, and is straight between the powers of two. It is the
/// exponent of a double with its first 20 bits of fraction, which every platform computes alike.
#[inline]
fn log(value: u64) -> i64 {
    ((value.max(1) as f64).to_bits() >> 32) as i64
}

/// Gives a tile's points the tiers of the order `spread`, which are not stored.
///
/// A point's tier is the first zoom at which it is the best of its cell. That is one more than the
/// deepest zoom at which it shares a cell with a better point, and the nearest such point along the
/// curve, on one side or the other, shares the most. Tiers before the tile's zoom count as that.
pub(super) fn put_in_tiers(points: &mut [Ranked<'_>], tile: Cell, max_zoom: u8) {
    points.sort_by_cached_key(|&(priority, point)| (point.curve(), priority));
    let mut tiers = vec![tile.z; points.len()];
    let mut sweep = |indexes: &mut dyn Iterator<Item = usize>| {
        // The points passed so far that no later one has beaten, the best first.
        let mut unbeaten: Vec<Ranked<'_>> = Vec::new();
        for index in indexes {
            let (priority, point) = points[index];
            while unbeaten.pop_if(|(other, _)| *other > priority).is_some() {}
            if let Some((_, better)) = unbeaten.last() {
                let shared_zoom = ((better.curve() ^ point.curve()).leading_zeros() / 2) as u8;
                tiers[index] = tiers[index].max(shared_zoom.min(max_zoom) + 1);
            }
            unbeaten.push((priority, point));
        }
    };
    sweep(&mut (0..points.len()));
    sweep(&mut (0..points.len()).rev());
    for ((priority, _), tier) in points.iter_mut().zip(tiers) {
        *priority = priority.in_tier(tier);
    }
}
