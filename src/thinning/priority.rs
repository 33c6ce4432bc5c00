//! The order in which features are admitted to a crowded cell.
//!
//! The paper gives each point a random number (section 6). Ours is a hash of the seed and the
//! feature's id, so it does not depend on the order of rows or on any other feature.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

/// A feature's rank in that order. The smaller goes first, and no two ids tie. Manifests store it
/// under the names of its fields.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Priority {
    /// Compared first. It falls as the feature's weight rises.
    weight: u64,
    /// The seeded random number, which decides between equal weights.
    draw: u64,
}

impl Priority {
    /// A priority that no feature's comes after.
    pub const LAST: Self = Self { weight: u64::MAX, draw: u64::MAX };

    /// Heavier features go first, those without a weight last, and the seeded draw breaks ties.
    #[inline]
    pub fn new(weight: Option<f64>, seed: u64, id: u64) -> Self {
        Self { weight: weight.map_or(u64::MAX, descending), draw: draw(seed, id) }
    }

    /// Sampling without replacement in proportion to `weight` (Efraimidis and Spirakis, 2006):
    /// each feature waits an exponential time at that rate. With no positive weight it goes last.
    pub fn weighted(weight: Option<f64>, seed: u64, id: u64) -> Self {
        let uniform = (draw(seed, id) >> 11) as f64 / (1_u64 << 53) as f64;
        // The waiting time negated, so that the shortest wait is the heaviest weight.
        let earliness = |weight: f64| libm::log1p(-uniform) / weight;
        Self::new(weight.filter(|&weight| weight > 0.0).map(earliness), seed, id)
    }

    /// This priority, moved behind every priority of a lower tier. Tiers run from 0 to 31, and
    /// `order=spread` uses them. The weight loses its last five bits to make room for the tier.
    pub fn in_tier(self, tier: u8) -> Self {
        Self { weight: u64::from(tier.min(31)) << 59 | self.weight >> 5, ..self }
    }

    /// The seeded random number, which is spread evenly over all 64 bits.
    #[inline]
    pub fn draw(self) -> u64 {
        self.draw
    }

    /// The form in which a segment stores a priority.
    pub fn to_bytes(self) -> [u8; 16] {
        self.as_integer().to_le_bytes()
    }

    pub fn from_bytes(bytes: [u8; 16]) -> Self {
        let integer = u128::from_le_bytes(bytes);
        Self { weight: (integer >> 64) as u64, draw: integer as u64 }
    }

    fn as_integer(self) -> u128 {
        u128::from(self.weight) << 64 | u128::from(self.draw)
    }
}

impl Ord for Priority {
    fn cmp(&self, other: &Self) -> Ordering {
        self.as_integer().cmp(&other.as_integer())
    }
}

impl PartialOrd for Priority {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// The seeded priority, `mix(mix(seed) + id * GAMMA)` with the constants of SplitMix64 (Steele,
/// Lea and Flood, 2014). It is one-to-one in `id`.
///
/// Users' maps depend on these bits: they must be the same in every release.
fn draw(seed: u64, id: u64) -> u64 {
    const GAMMA: u64 = 0x9e37_79b9_7f4a_7c15;
    let mix = |state: u64| {
        let z = state.wrapping_add(GAMMA);
        let z = (z ^ z >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ z >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ z >> 31
    };
    mix(mix(seed).wrapping_add(id.wrapping_mul(GAMMA)))
}

/// An integer that falls as `value` rises, so that floats can be compared as integers.
fn descending(value: f64) -> u64 {
    // Adding zero makes -0 and 0 one value.
    let bits = (value + 0.0).to_bits();
    if bits >> 63 == 0 { !bits & (u64::MAX >> 1) } else { bits }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_seeded_draw_is_pinned() {
        assert_eq!(draw(0, 0), 0xa706_dd2f_4d19_7e6f);
        assert_eq!(draw(0, 1), 0xb382_a305_f441_4f5e);
        assert_eq!(draw(7, 2_988_507), 0x6537_ec02_3a80_c407);
        assert_eq!(draw(42, 9_007_199_254_740_991), 0xc814_5557_c524_c522);
    }

    #[test]
    fn heavier_goes_first_and_missing_goes_last() {
        let weights = [Some(1e300), Some(2.0), Some(0.0), Some(-1e-9), Some(-1e300), None];
        for (id, pair) in weights.windows(2).enumerate() {
            assert!(Priority::new(pair[0], 0, id as u64) < Priority::new(pair[1], 0, 9));
        }
        assert_eq!(Priority::new(Some(-0.0), 0, 1), Priority::new(Some(0.0), 0, 1));
    }
}
