//! A box in degrees, against which geometries are tested before they are stored.

use super::outline::{Outline, OutlineBuilder, POLAR_LATITUDE, Relation};
use super::{Geometry, LonLat, LonLatBox, Rect};

/// More degrees than projecting and rounding can move a position.
const MARGIN: f64 = 1e-7;
/// A latitude just short of the map's edge. Whatever lies beyond the edge is drawn on it.
const NEAR_EDGE: f64 = 85.0;

/// A box that may cross the antimeridian. A geometry touches it just if its stored feature would,
/// since the same outline is put to the same test.
pub struct Window {
    sides: Vec<Side>,
}

/// The whole box or, if it crosses the antimeridian, one of its two parts.
struct Side {
    degrees: LonLatBox,
    rect: Rect,
}

/// Memory that one test of a shape leaves for the next.
#[derive(Default)]
pub struct WindowBuffers {
    builder: OutlineBuilder,
    outline: Vec<u8>,
}

impl Window {
    pub fn new(bounds: LonLatBox) -> Self {
        let side = |degrees: LonLatBox| Side { degrees, rect: degrees.rect() };
        Self { sides: bounds.sides().into_iter().map(side).collect() }
    }

    /// Whether any of `geometry` is in the box, as the map draws it.
    pub fn touches(&self, geometry: &Geometry, buffers: &mut WindowBuffers) -> bool {
        if let Some(position) = geometry.as_point() {
            return self.sides.iter().any(|side| side.degrees.contains(position));
        }
        // Most shapes are far outside or wholly inside, and need no outline.
        let extent = extent_of(&geometry.positions);
        if !self.may_touch(extent, true) {
            return false;
        }
        if self.sides.iter().any(|side| side.degrees.join(extent) == side.degrees) {
            return true;
        }
        buffers.outline.clear();
        buffers.builder.build(geometry, &mut buffers.outline);
        let outline = Outline(&buffers.outline);
        self.sides.iter().any(|side| outline.relation(side.rect) != Relation::Apart)
    }

    /// False only if no geometry whose positions are all within `extent` can touch the box. The
    /// extent's longitudes are as they were written, and so may go up to ±360°.
    pub fn may_touch(&self, extent: LonLatBox, has_edges: bool) -> bool {
        let LonLatBox([mut west, mut south, mut east, mut north]) = extent;
        // An edge this long is drawn the other way round the globe, and its ring may hold a pole.
        if has_edges && east - west > 180.0 {
            west = -180.0;
            east = 180.0;
            south = if south < -POLAR_LATITUDE { -90.0 } else { south };
            north = if north > POLAR_LATITUDE { 90.0 } else { north };
        }
        let on_map = |lat: f64| lat.clamp(-NEAR_EDGE, NEAR_EDGE);
        self.sides.iter().any(|side| {
            let LonLatBox([left, bottom, right, top]) = side.degrees;
            let meets = |turn: f64| west + turn <= right + MARGIN && left - MARGIN <= east + turn;
            on_map(south) <= on_map(top) + MARGIN
                && on_map(bottom) - MARGIN <= on_map(north)
                && [0.0, -360.0, 360.0].into_iter().any(meets)
        })
    }
}

/// The box around `positions`, with their longitudes as they are.
pub fn extent_of(positions: &[LonLat]) -> LonLatBox {
    let at = |&LonLat { lon, lat }| LonLatBox([lon, lat, lon, lat]);
    positions.iter().map(at).fold(LonLatBox::NOWHERE, LonLatBox::join)
}
