//! Boxes in degrees.

use serde::{Deserialize, Serialize};

use super::{LonLat, Rect, World};

/// West, south, east and north.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Degrees(pub [f64; 4]);

/// A longitude within ±180°.
fn wrapped(lon: f64) -> f64 {
    if lon.abs() > 180.0 { lon - 360_f64.copysign(lon) } else { lon }
}

impl Degrees {
    pub const NOWHERE: Self = Self([f64::MAX, f64::MAX, f64::MIN, f64::MIN]);
    pub const GLOBE: Self = Self([-180.0, -90.0, 180.0, 90.0]);

    /// Reads `west,south,east,north`. A box whose west is beyond its east crosses the antimeridian.
    pub fn parse(text: &str) -> Option<Self> {
        let numbers = text.split(',').map(|number| number.trim().parse::<f64>().ok());
        let [west, south, east, north] = numbers.collect::<Option<Vec<_>>>()?.try_into().ok()?;
        let is_valid = west.abs() <= 540.0 && east.abs() <= 540.0 && south <= north;
        let [west, east] = if east - west >= 360.0 { [-180.0, 180.0] } else { [west, east] };
        (is_valid && south >= -90.0 && north <= 90.0)
            .then(|| Self([wrapped(west), south, wrapped(east), north]))
    }

    #[inline]
    pub fn join(self, other: Self) -> Self {
        let (Self(a), Self(b)) = (self, other);
        let (min, max) = (|a, b| if b < a { b } else { a }, |a, b| if b > a { b } else { a });
        Self([min(a[0], b[0]), min(a[1], b[1]), max(a[2], b[2]), max(a[3], b[3])])
    }

    /// Grown to hold some positions.
    #[inline]
    pub fn with(self, positions: &[LonLat]) -> Self {
        let at = |&LonLat { lon, lat }| Self([wrapped(lon), lat, wrapped(lon), lat]);
        positions.iter().map(at).fold(self, Self::join)
    }

    /// Itself, unless it holds nothing.
    pub fn found(self) -> Option<Self> {
        (self != Self::NOWHERE).then_some(self)
    }

    /// Its parts to either side of the antimeridian.
    pub fn sides(self) -> Vec<Self> {
        let Self([west, south, east, north]) = self;
        match west <= east {
            true => vec![self],
            false => vec![Self([west, south, 180.0, north]), Self([-180.0, south, east, north])],
        }
    }

    pub fn contains(self, LonLat { lon, lat }: LonLat) -> bool {
        let Self([west, south, east, north]) = self;
        (west..=east).contains(&wrapped(lon)) && (south..=north).contains(&lat)
    }

    /// A box on the plane that holds every feature position within these degrees.
    pub fn rect(self) -> Rect {
        let Self([west, south, east, north]) = self;
        let corners: [World; 2] =
            [(west, north), (east, south)].map(|(lon, lat)| LonLat { lon, lat }.project());
        Rect::around(&corners).grown(2)
    }
}
