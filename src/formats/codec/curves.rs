//! Curves as runs of straight edges, which are all that tiles and exports have.
//!
//! They are flattened in the file's own coordinates, before any reprojection, since that is where
//! an arc is circular. `libm` gives every platform the same positions.

use std::f64::consts::TAU;

use crate::formats::error::{ParseError, invalid};
use crate::formats::read::limits::check_vertices;
use crate::model::{Geometry, InputLimits, LonLat};

/// The most that one edge turns around an arc's centre. It strays from the arc by 0.015% of the
/// radius.
const MAX_STEP: f64 = TAU / 180.0;
const BEZIER_EDGES: u32 = 32;
/// Three positions that bend by less than this many radians are taken to be on a straight line.
const MIN_BEND: f64 = 1e-9;

/// Reads the positions from `start` on as a circular string, and puts its edges in their place.
/// Each arc of such a string is given by its start, a position on it, and its end.
pub fn flatten_string(
    out: &mut Geometry,
    start: usize,
    limits: &InputLimits,
) -> Result<(), ParseError> {
    let given = out.positions.split_off(start);
    let Some((&first, rest)) = given.split_first() else { return Ok(()) };
    let (arcs, []) = rest.as_chunks() else {
        return invalid("its circular string has an even number of positions");
    };
    out.positions.push(first);
    let mut from = first;
    for &[through, to] in arcs {
        push_arc(&mut out.positions, from, through, to);
        check_vertices(out, 0, limits)?;
        from = to;
    }
    Ok(())
}

/// Joins the piece of a compound curve that begins at `piece` to the path that begins at `start`.
/// A piece repeats the position at which the one before it ends.
pub fn join_piece(positions: &mut Vec<LonLat>, start: usize, piece: usize) {
    if piece > start && positions.get(piece) == Some(&positions[piece - 1]) {
        positions.remove(piece);
    }
}

/// Appends the positions after `from` of the circular arc through three positions. If it ends
/// where it starts, it is a whole circle, and `through` is on the far side.
pub fn push_arc(out: &mut Vec<LonLat>, from: LonLat, through: LonLat, to: LonLat) {
    let [ax, ay] = [through.lon - from.lon, through.lat - from.lat];
    let [bx, by] = [to.lon - from.lon, to.lat - from.lat];
    let cross = ax * by - ay * bx;
    let a_squared = ax * ax + ay * ay;
    let b_squared = bx * bx + by * by;
    let [dx, dy] = if from == to {
        [ax / 2.0, ay / 2.0]
    } else if cross.abs() > MIN_BEND * (a_squared * b_squared).sqrt() {
        [by * a_squared - ay * b_squared, ax * b_squared - bx * a_squared].map(|n| n / cross / 2.0)
    } else {
        return out.extend([through, to]);
    };
    let circle = Ellipse::circle(LonLat { lon: from.lon + dx, lat: from.lat + dy }, from);
    let is_clockwise = cross < 0.0;
    circle.push_arc(out, from, through, is_clockwise);
    circle.push_arc(out, through, to, is_clockwise);
}

/// An ellipse, or a circle.
pub struct Ellipse {
    pub centre: LonLat,
    /// The angle of its major axis, in radians counter-clockwise from east.
    pub rotation: f64,
    /// Half the length of its major axis.
    pub major: f64,
    /// Half the length of its minor axis.
    pub minor: f64,
}

impl Ellipse {
    /// The circle around `centre` through the position `on`.
    pub fn circle(centre: LonLat, on: LonLat) -> Self {
        let radius = libm::hypot(on.lon - centre.lon, on.lat - centre.lat);
        Self { centre, rotation: 0.0, major: radius, minor: radius }
    }

    /// Appends the positions after `from` of the arc to `to`, which is the whole way round if those
    /// are the same. `to` itself is kept exactly, so that rings stay closed.
    pub fn push_arc(&self, out: &mut Vec<LonLat>, from: LonLat, to: LonLat, is_clockwise: bool) {
        let (sin, cos) = libm::sincos(self.rotation);
        let angle_of = |position: LonLat| {
            let dx = position.lon - self.centre.lon;
            let dy = position.lat - self.centre.lat;
            libm::atan2((dy * cos - dx * sin) / self.minor, (dx * cos + dy * sin) / self.major)
        };
        let start = angle_of(from);
        let direction = if is_clockwise { -1.0 } else { 1.0 };
        let turn = (direction * (angle_of(to) - start)).rem_euclid(TAU);
        let sweep = if from == to { TAU } else { turn };
        // An ellipse of no size has no angles, and so gets no positions in between.
        let edges = if start.is_nan() { 0 } else { (sweep / MAX_STEP).ceil() as u32 };
        for edge in 1..edges {
            let angle = start + direction * sweep * f64::from(edge) / f64::from(edges);
            let x = self.major * libm::cos(angle);
            let y = self.minor * libm::sin(angle);
            let lon = self.centre.lon + x * cos - y * sin;
            let lat = self.centre.lat + x * sin + y * cos;
            out.push(LonLat { lon, lat });
        }
        out.push(to);
    }
}

/// Appends the positions after the first of the cubic Bézier curve with these control points.
pub fn push_bezier(out: &mut Vec<LonLat>, controls: [LonLat; 4]) {
    for edge in 1..BEZIER_EDGES {
        let along = f64::from(edge) / f64::from(BEZIER_EDGES);
        let left = 1.0 - along;
        let weights = [
            left * left * left,
            3.0 * left * left * along,
            3.0 * left * along * along,
            along * along * along,
        ];
        let mut position = LonLat::default();
        for (control, weight) in controls.iter().zip(weights) {
            position.lon += weight * control.lon;
            position.lat += weight * control.lat;
        }
        out.push(position);
    }
    out.push(controls[3]);
}
