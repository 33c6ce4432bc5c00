//! The right-hand rule of RFC 7946: shells run counter-clockwise, and holes clockwise.
//!
//! A ring is judged as the map draws it, so across the antimeridian or around a pole where
//! [`wrap`] takes it there.

use std::borrow::Cow;

use super::wrap;
use crate::model::{Geometry, Kind, LonLat};

/// A geometry with its rings reversed where they break the rule. Each keeps its first position.
pub fn right_handed(geometry: &Geometry) -> Cow<'_, Geometry> {
    let mut wound = Cow::Borrowed(geometry);
    let mut start = 0;
    for (kind, path) in geometry.paths() {
        if kind.is_ring() && breaks_rule(kind, path) {
            let reversed: Vec<_> = path.iter().rev().copied().collect();
            // The winding of a box nearly as wide as the globe tells which way round the globe it
            // goes. Reversed, such a hole would be another area and no better, so it stays.
            if !breaks_rule(kind, &reversed) {
                wound.to_mut().positions[start..][..path.len()].copy_from_slice(&reversed);
            }
        }
        start += path.len();
    }
    wound
}

fn breaks_rule(kind: Kind, ring: &[LonLat]) -> bool {
    let area = doubled_area(ring);
    if kind == Kind::Shell { area < 0.0 } else { area > 0.0 }
}

/// Twice the area of a closed ring in square degrees. It is positive if the inside is on the left.
///
/// It adds up the trapezoids between each edge and one parallel. Any will do for a ring that comes
/// back to its start, and a near one rounds least. A ring around a pole reaches up to that.
fn doubled_area(ring: &[LonLat]) -> f64 {
    let Some(first) = ring.first() else { return 0.0 };
    let is_around_pole = wrap::eastings(ring).sum::<f64>().abs() > 180.0;
    let parallel = if is_around_pole { 90_f64.copysign(first.lat) } else { first.lat };
    let trapezoid = |(edge, easting): (&[LonLat], f64)| {
        easting * ((parallel - edge[0].lat) + (parallel - edge[1].lat))
    };
    ring.windows(2).zip(wrap::eastings(ring)).map(trapezoid).sum()
}
