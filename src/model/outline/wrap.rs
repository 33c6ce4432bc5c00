//! Paths that cross the antimeridian or go round a pole.
//!
//! An edge that jumps by more than 180° of longitude is taken the short way round, except where
//! the long way is evidently meant: along the edge of the map, or as a side of a wide box.

use crate::model::{LonLat, Rect, WORLD, World};

/// A ring that circles the globe encloses a pole if it keeps beyond this latitude.
pub const POLAR_LATITUDE: f64 = 45.0;
/// A clockwise box at least this wide is read as a narrow, counter-clockwise one that crosses the
/// antimeridian.
const CROSSING_BOX_DEGREES: f64 = 340.0;

/// Projects a line or a closed ring onto `out` as one unbroken path, which may leave the plane to
/// the east or west. Returns whether it was taken across the antimeridian.
pub fn project_path(path: &[LonLat], is_ring: bool, out: &mut Vec<World>) -> bool {
    out.extend(path.iter().map(|position| position.project()));
    if !jumps(path) || (is_ring && is_wide_box(path)) {
        return false;
    }
    let mut turns = 0;
    let mut crossed = false;
    for (index, point) in out.iter_mut().enumerate().skip(1) {
        let turn = turn_at(path, index, is_ring);
        crossed |= turn != 0;
        turns += turn;
        point.x += turns * WORLD;
    }
    if !is_ring {
        return crossed;
    }
    let Rect { min, max } = Rect::around(out);
    let pole = pole_of(path).filter(|_| turns.abs() == 1);
    // A ring that does not close, or that circles the globe again and again, makes no sense the
    // short way round. It is taken as it was written.
    if max.x - min.x > 3 * WORLD || (turns != 0 && pole.is_none()) {
        out.clear();
        out.extend(path.iter().map(|position| position.project()));
        return false;
    }
    // The ring ends one turn from where it began. Close it along the edge of the plane.
    if let Some(y) = pole {
        // Which way it runs must not decide where it is closed, or it would be simplified
        // differently once an export has turned it round.
        if (turns > 0) != (y == 0) {
            out.reverse();
        }
        let first = out[0];
        let last = out[out.len() - 1];
        out.extend([World { x: last.x, y }, World { x: first.x, y }, first]);
    }
    crossed
}

/// Whether an edge of a path spans more than half the globe as it is written.
#[inline]
fn jumps(path: &[LonLat]) -> bool {
    path.windows(2).any(|edge| (edge[1].lon - edge[0].lon).abs() > 180.0)
}

/// For each edge of a closed ring, how many degrees it runs east as the map draws it.
pub fn eastings(ring: &[LonLat]) -> impl Iterator<Item = f64> {
    let is_wrapped = jumps(ring) && project_path(ring, true, &mut Vec::new());
    (1..ring.len()).map(move |index| {
        let turn = if is_wrapped { turn_at(ring, index, true) } else { 0 };
        ring[index].lon - ring[index - 1].lon + 360.0 * turn as f64
    })
}

/// How many turns of the globe to add at the edge that ends at `index`.
fn turn_at(path: &[LonLat], index: usize, is_ring: bool) -> i64 {
    let from = path[index - 1].lon;
    let to = path[index].lon;
    let jump = to - from;
    if jump.abs() <= 180.0 {
        return 0;
    }
    if jump.abs() == 360.0 {
        // An edge between -180° and 180° is a step over the antimeridian, unless the path runs
        // along that line or ends on it. Then the edge spans the whole map.
        let last = path.len() - 1;
        let before = if index >= 2 { Some(index - 2) } else { is_ring.then(|| last - 1) };
        let after = if index < last { Some(index + 1) } else { is_ring.then_some(1) };
        let leaves = |at: Option<usize>, lon: f64| at.is_some_and(|at| path[at].lon != lon);
        if !(leaves(before, from) && leaves(after, to)) {
            return 0;
        }
    }
    -(jump / 360.0).round() as i64
}

/// Whether a ring is a box along meridians and parallels whose long sides are meant as written,
/// such as one from -170° to 170°.
fn is_wide_box(ring: &[LonLat]) -> bool {
    let &[a, b, c, _, _] = ring else { return false };
    let is_axis_aligned =
        ring.windows(2).all(|edge| edge[0].lon == edge[1].lon || edge[0].lat == edge[1].lat);
    let cross = (b.lon - a.lon) * (c.lat - b.lat) - (b.lat - a.lat) * (c.lon - b.lon);
    let is_counter_clockwise = cross > 0.0;
    is_axis_aligned && (is_counter_clockwise || (c.lon - a.lon).abs() < CROSSING_BOX_DEGREES)
}

/// The y of the plane's northern or southern edge, if the whole ring keeps near that pole.
fn pole_of(ring: &[LonLat]) -> Option<i64> {
    if ring.iter().all(|position| position.lat > POLAR_LATITUDE) {
        Some(0)
    } else if ring.iter().all(|position| position.lat < -POLAR_LATITUDE) {
        Some(WORLD - 1)
    } else {
        None
    }
}

/// Cuts a line that circles the globe into pieces about one plane wide. Neighbours share a vertex.
pub fn laps(line: &[World]) -> impl Iterator<Item = &[World]> {
    let mut rest = Some(line);
    std::iter::from_fn(move || {
        let line = rest.take()?;
        match line.iter().position(|point| (point.x - line[0].x).abs() > WORLD) {
            Some(cut) if cut + 1 < line.len() => {
                rest = Some(&line[cut..]);
                Some(&line[..=cut])
            }
            _ => Some(line),
        }
    })
}
