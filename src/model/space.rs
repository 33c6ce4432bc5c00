//! Coordinate spaces: degrees as uploaded, the integer Web Mercator plane, and its coarser grid.

use std::f64::consts::PI;

use super::mercator::northing;

/// The bits of a coordinate on the plane. One unit is a 4096th of a tile at zoom 30, the deepest.
pub const WORLD_BITS: u32 = 42;
/// The width and height of the plane.
pub const WORLD: i64 = 1 << WORLD_BITS;

/// The low bits of a coordinate on the plane that the grid drops.
const GRID_SHIFT: u32 = WORLD_BITS - 32;
/// A little more than the error of projecting, in units of the plane. It is added before rounding
/// down, so that the latitude of a tile's border lands on that border.
const ROUNDING_ERROR: f64 = 0.0625;

/// A position in WGS 84 degrees, exactly as the source gave it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct LonLat {
    pub lon: f64,
    pub lat: f64,
}

/// A position on the Web Mercator plane, with the origin in the north-west.
///
/// Features sit on odd coordinates and cell borders on even ones, so nothing lies on a border.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct World {
    pub x: i64,
    pub y: i64,
}

impl LonLat {
    /// Projects without wrapping: `x` leaves the plane where the longitude is beyond ±180°.
    #[inline]
    pub fn project(self) -> World {
        let y = 0.5 - northing(self.lat);
        World {
            x: ((self.lon / 360.0 + 0.5) * WORLD as f64) as i64,
            y: ((y * WORLD as f64 + ROUNDING_ERROR) as i64).clamp(0, WORLD - 1),
        }
    }

    /// Where a point feature sits: projected, wrapped onto the plane, and on odd coordinates. 180°
    /// belongs to the last column of tiles.
    #[inline]
    pub fn to_world(self) -> World {
        let World { x, y } = self.project();
        let x = if x == WORLD { x - 1 } else { x & (WORLD - 1) };
        World { x: x | 1, y: y | 1 }
    }

    /// The position at fractions of the plane's width and height.
    pub fn unproject(x: f64, y: f64) -> Self {
        Self {
            lon: (x - 0.5) * 360.0,
            lat: libm::atan(libm::sinh((0.5 - y) * 2.0 * PI)) * (180.0 / PI),
        }
    }
}

impl World {
    /// The position on the 32-bit grid that the index uses.
    pub fn grid(self) -> [u32; 2] {
        [self.x, self.y].map(|v| (v.clamp(0, WORLD - 1) >> GRID_SHIFT) as u32)
    }

    /// The same place in degrees.
    pub fn degrees(self) -> LonLat {
        LonLat::unproject(self.x as f64 / WORLD as f64, self.y as f64 / WORLD as f64)
    }

    /// A position inside the given square of the 32-bit grid.
    pub fn from_grid([x, y]: [u32; 2]) -> Self {
        Self { x: i64::from(x) << GRID_SHIFT | 1, y: i64::from(y) << GRID_SHIFT | 1 }
    }
}

/// A box on the plane that includes its borders.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rect {
    pub min: World,
    pub max: World,
}

impl Rect {
    /// The box around no points.
    pub const EMPTY: Self =
        Self { min: World { x: i64::MAX, y: i64::MAX }, max: World { x: i64::MIN, y: i64::MIN } };

    /// The smallest box that holds all of `points`.
    pub fn around(points: &[World]) -> Self {
        points.iter().fold(Self::EMPTY, |rect, point| Self {
            min: World { x: rect.min.x.min(point.x), y: rect.min.y.min(point.y) },
            max: World { x: rect.max.x.max(point.x), y: rect.max.y.max(point.y) },
        })
    }

    /// This box with each side moved outwards.
    pub fn grown(self, by: i64) -> Self {
        Self {
            min: World { x: self.min.x - by, y: self.min.y - by },
            max: World { x: self.max.x + by, y: self.max.y + by },
        }
    }

    /// This box moved east by `dx`.
    pub fn shifted(self, dx: i64) -> Self {
        Self {
            min: World { x: self.min.x + dx, ..self.min },
            max: World { x: self.max.x + dx, ..self.max },
        }
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.min.x <= other.max.x
            && other.min.x <= self.max.x
            && self.min.y <= other.max.y
            && other.min.y <= self.max.y
    }

    pub fn contains(self, point: World) -> bool {
        self.overlaps(Self { min: point, max: point })
    }

    pub fn centre(self) -> World {
        World { x: self.min.x.midpoint(self.max.x), y: self.min.y.midpoint(self.max.y) }
    }

    /// The grid squares in which a feature inside this box can lie. Features are on odd
    /// coordinates, so the box of a cell gives none of its neighbours' squares.
    pub fn grid(self) -> GridBox {
        let last_odd = |v: i64| (v - 1) | 1;
        GridBox {
            min: self.min.grid(),
            max: World { x: last_odd(self.max.x), y: last_odd(self.max.y) }.grid(),
        }
    }
}

/// A box of squares of the 32-bit grid, both ends included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct GridBox {
    pub min: [u32; 2],
    pub max: [u32; 2],
}

impl GridBox {
    /// The box that holds nothing. Its union with another box is that box.
    pub const EMPTY: Self = Self { min: [u32::MAX; 2], max: [0; 2] };

    /// The box of a single square.
    pub fn at(square: [u32; 2]) -> Self {
        Self { min: square, max: square }
    }

    pub fn union(self, other: Self) -> Self {
        Self {
            min: [self.min[0].min(other.min[0]), self.min[1].min(other.min[1])],
            max: [self.max[0].max(other.max[0]), self.max[1].max(other.max[1])],
        }
    }

    pub fn overlaps(self, other: Self) -> bool {
        (0..2).all(|i| self.min[i] <= other.max[i] && other.min[i] <= self.max[i])
    }

    pub fn contains(self, other: Self) -> bool {
        (0..2).all(|i| self.min[i] <= other.min[i] && other.max[i] <= self.max[i])
    }

    pub fn centre(self) -> [u32; 2] {
        [self.min[0].midpoint(self.max[0]), self.min[1].midpoint(self.max[1])]
    }

    /// West, north, east and south.
    pub fn to_array(self) -> [u32; 4] {
        [self.min[0], self.min[1], self.max[0], self.max[1]]
    }

    #[inline]
    pub fn from_array([west, north, east, south]: [u32; 4]) -> Self {
        Self { min: [west, north], max: [east, south] }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn place(lon: f64, lat: f64) -> (i64, i64) {
        let World { x, y } = LonLat { lon, lat }.to_world();
        (x, y)
    }

    #[test]
    fn the_edges_of_the_globe_land_inside_the_plane() {
        assert_eq!(place(-180.0, 90.0), (1, 1));
        assert_eq!(place(180.0, -90.0), (WORLD - 1, WORLD - 1));
        assert_eq!(place(0.0, 0.0), (WORLD / 2 + 1, WORLD / 2 + 1));
    }

    #[test]
    fn longitudes_wrap() {
        assert_eq!(place(270.0, 10.0), place(-90.0, 10.0));
        assert_eq!(place(-270.0, 10.0), place(90.0, 10.0));
    }

    #[test]
    fn unprojecting_undoes_projecting() {
        let (x, y) = place(2.3522, 48.8566);
        let back = LonLat::unproject(x as f64 / WORLD as f64, y as f64 / WORLD as f64);
        assert!((back.lon - 2.3522).abs() < 1e-9 && (back.lat - 48.8566).abs() < 1e-9);
    }
}
