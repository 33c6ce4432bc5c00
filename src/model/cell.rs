//! Cells of the quadtree, and the Z-order curve that lists them.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::{GridBox, Rect, WORLD_BITS, World};

/// The deepest zoom that a tile can be asked for.
pub const MAX_TILE_ZOOM: u8 = 30;
/// The deepest zoom that can be thinned. Rows are sorted by their cell at this zoom.
pub const CURVE_ZOOM: u8 = 24;
/// The min-zoom of a feature that no tile shows.
pub const NEVER: u8 = u8::MAX;

/// One XYZ tile: a zoom, a column from the west and a row from the north.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Cell {
    pub z: u8,
    pub x: u32,
    pub y: u32,
}

impl Cell {
    /// The one cell of zoom 0, which is the whole plane.
    pub const ROOT: Self = Self { z: 0, x: 0, y: 0 };

    /// The cell at an address, if there is one.
    pub fn new(z: u8, x: u32, y: u32) -> Option<Self> {
        (z <= MAX_TILE_ZOOM && x >> z == 0 && y >> z == 0).then_some(Self { z, x, y })
    }

    /// The cell at zoom `z` that holds a grid square.
    pub fn at(z: u8, square: [u32; 2]) -> Self {
        let [x, y] = square.map(|v| (u64::from(v) >> (32 - z)) as u32);
        Self { z, x, y }
    }

    /// The cells of zoom `z` that a box overlaps, row by row.
    pub fn all_over(z: u8, GridBox { min, max }: GridBox) -> impl Iterator<Item = Self> {
        let first = Self::at(z, min);
        let last = Self::at(z, max);
        (first.y..=last.y).flat_map(move |y| (first.x..=last.x).map(move |x| Self { z, x, y }))
    }

    /// How many those are.
    pub fn count_over(z: u8, GridBox { min, max }: GridBox) -> u64 {
        let first = Self::at(z, min);
        let last = Self::at(z, max);
        u64::from(last.x - first.x + 1) * u64::from(last.y - first.y + 1)
    }

    /// The smallest cell, down to `max_zoom`, that holds a box.
    pub fn around(GridBox { min, max }: GridBox, max_zoom: u8) -> Self {
        let shared_bits = (min[0] ^ max[0] | min[1] ^ max[1]).leading_zeros();
        Self::at(max_zoom.min(shared_bits as u8), min)
    }

    /// The cell at zoom `z` that holds this one, or this one if it is no deeper.
    pub fn ancestor(self, z: u8) -> Self {
        let steps = self.z.saturating_sub(z);
        Self { z: self.z - steps, x: self.x >> steps, y: self.y >> steps }
    }

    pub fn parent(self) -> Option<Self> {
        Some(self.ancestor(self.z.checked_sub(1)?))
    }

    /// The cell so many columns to the east and rows to the south. Columns wrap around the globe,
    /// and rows end at the poles.
    pub fn neighbour(self, dx: i32, dy: i32) -> Option<Self> {
        let x = self.x.wrapping_add_signed(dx) & ((1 << self.z) - 1);
        Self::new(self.z, x, self.y.checked_add_signed(dy)?)
    }

    /// Its stretch of the curve.
    pub fn curves(self) -> RangeInclusive<u64> {
        let GridBox { min, max } = self.rect().grid();
        curve_of(min)..=curve_of(max)
    }

    /// Whether `other` is this cell or lies within it.
    pub fn contains(self, other: Self) -> bool {
        other.ancestor(self.z) == self
    }

    /// One of the four children, numbered along the curve: 0 is the north-west, 1 the north-east, 2
    /// the south-west and 3 the south-east.
    pub fn child(self, quadrant: u32) -> Self {
        Self { z: self.z + 1, x: self.x * 2 + (quadrant & 1), y: self.y * 2 + (quadrant >> 1) }
    }

    /// The length of a side on the plane.
    pub fn side(self) -> i64 {
        1 << (WORLD_BITS - u32::from(self.z))
    }

    /// Its box on the plane. Neighbours share a border, on which no feature lies.
    pub fn rect(self) -> Rect {
        let side = self.side();
        let min = World { x: i64::from(self.x) * side, y: i64::from(self.y) * side };
        Rect { min, max: World { x: min.x + side, y: min.y + side } }
    }
}

/// The position of a grid square along the curve. Its top `2z` bits name its cell at zoom `z`.
pub fn curve_of([x, y]: [u32; 2]) -> u64 {
    spread_bits(x) | spread_bits(y) << 1
}

/// The grid square at a position along the curve.
pub fn grid_of(curve: u64) -> [u32; 2] {
    [gather_bits(curve), gather_bits(curve >> 1)]
}

/// Mask `i` keeps every other run of 2^i bits.
const MASKS: [u64; 6] = [
    0x5555_5555_5555_5555,
    0x3333_3333_3333_3333,
    0x0f0f_0f0f_0f0f_0f0f,
    0x00ff_00ff_00ff_00ff,
    0x0000_ffff_0000_ffff,
    0x0000_0000_ffff_ffff,
];

/// Moves bit `i` to bit `2i`.
fn spread_bits(value: u32) -> u64 {
    (0..5).rev().fold(u64::from(value), |bits, step| (bits | bits << (1 << step)) & MASKS[step])
}

/// Moves bit `2i` to bit `i`, and drops the odd bits.
fn gather_bits(bits: u64) -> u32 {
    (0..5).fold(bits & MASKS[0], |bits, step| (bits | bits >> (1 << step)) & MASKS[step + 1]) as u32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_curve_interleaves_bits_and_back() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..1000 {
            let x = rng.u32(..);
            let y = rng.u32(..);
            let bit = |v: u32, i: u32| u64::from(v >> i & 1);
            let slow: u64 = (0..32).map(|i| bit(x, i) << (2 * i) | bit(y, i) << (2 * i + 1)).sum();
            assert_eq!(curve_of([x, y]), slow);
            assert_eq!(grid_of(slow), [x, y]);
        }
    }

    #[test]
    fn impossible_addresses_are_no_cells() {
        assert!(Cell::new(2, 3, 3).is_some());
        assert!(Cell::new(2, 4, 0).is_none());
        assert!(Cell::new(31, 0, 0).is_none());
    }
}
