//! Boxes in degrees.

use serde::{Deserialize, Serialize};

use super::{LonLat, Rect};

/// A box in degrees: west, south, east and north, in the order of a GeoJSON `bbox`.
///
/// If its west is beyond its east, it crosses the antimeridian. Split such a box with
/// [`Self::sides`] before using the other methods on it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LonLatBox(pub [f64; 4]);

/// Brings a longitude that is up to one turn out of range within ±180°.
fn wrapped(lon: f64) -> f64 {
    if lon.abs() > 180.0 { lon - 360_f64.copysign(lon) } else { lon }
}

impl LonLat {
    /// The same place, with its longitude within ±180°.
    pub fn wrapped(self) -> Self {
        Self { lon: wrapped(self.lon), ..self }
    }
}

impl LonLatBox {
    /// The box that holds nothing, from which an extent is grown.
    pub const NOWHERE: Self = Self([f64::MAX, f64::MAX, f64::MIN, f64::MIN]);
    pub const GLOBE: Self = Self([-180.0, -90.0, 180.0, 90.0]);

    /// Reads `west,south,east,north`. Longitudes may run on to ±540°, as those of a map that was
    /// panned past the antimeridian do.
    pub fn parse(text: &str) -> Option<Self> {
        let numbers = text.split(',').map(|number| number.trim().parse::<f64>().ok());
        let [west, south, east, north] = numbers.collect::<Option<Vec<_>>>()?.try_into().ok()?;
        let has_valid_longitudes = west.abs() <= 540.0 && east.abs() <= 540.0;
        let has_valid_latitudes = -90.0 <= south && south <= north && north <= 90.0;
        if !(has_valid_longitudes && has_valid_latitudes) {
            return None;
        }
        if east - west >= 360.0 {
            return Some(Self([-180.0, south, 180.0, north]));
        }
        Some(Self([wrapped(west), south, wrapped(east), north]))
    }

    /// The smallest box that holds both.
    #[inline]
    pub fn join(self, other: Self) -> Self {
        let Self(ours) = self;
        let Self(theirs) = other;
        // Plain comparisons are cheaper than `f64::min` and `f64::max`, which must handle NaN.
        let min = |a, b| if b < a { b } else { a };
        let max = |a, b| if b > a { b } else { a };
        Self([
            min(ours[0], theirs[0]),
            min(ours[1], theirs[1]),
            max(ours[2], theirs[2]),
            max(ours[3], theirs[3]),
        ])
    }

    /// This box, grown to hold `positions`.
    #[inline]
    pub fn with(self, positions: &[LonLat]) -> Self {
        let at = |&LonLat { lon, lat }| Self([wrapped(lon), lat, wrapped(lon), lat]);
        positions.iter().map(at).fold(self, Self::join)
    }

    /// This box, or `None` if it is still [`Self::NOWHERE`].
    pub fn found(self) -> Option<Self> {
        (self != Self::NOWHERE).then_some(self)
    }

    /// Its two parts if it crosses the antimeridian, and else just itself.
    pub fn sides(self) -> Vec<Self> {
        let Self([west, south, east, north]) = self;
        if west <= east {
            vec![self]
        } else {
            vec![Self([west, south, 180.0, north]), Self([-180.0, south, east, north])]
        }
    }

    pub fn contains(self, LonLat { lon, lat }: LonLat) -> bool {
        let Self([west, south, east, north]) = self;
        (west..=east).contains(&wrapped(lon)) && (south..=north).contains(&lat)
    }

    /// A box on the plane that holds every feature position within these degrees.
    pub fn rect(self) -> Rect {
        let Self([west, south, east, north]) = self;
        let north_west = LonLat { lon: west, lat: north }.project();
        let south_east = LonLat { lon: east, lat: south }.project();
        // The margin allows for features being moved to odd coordinates.
        Rect::around(&[north_west, south_east]).grown(2)
    }
}
