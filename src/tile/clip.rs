//! Cuts edges and rings to a square whose least and greatest coordinate are `limits`.

use super::frame::Exact;

/// The point between `from` and `to` where `axis` has the value `limit`.
fn crossing(from: Exact, to: Exact, axis: usize, limit: f64) -> Exact {
    let other = 1 - axis;
    let share = (limit - from[axis]) / (to[axis] - from[axis]);
    let mut point = [limit; 2];
    point[other] = from[other] + (to[other] - from[other]) * share;
    point
}

/// Each side of the square: its axis, its coordinate, and the sign of the way out.
fn sides([low, high]: [f64; 2]) -> [(usize, f64, f64); 4] {
    [(0, low, -1.0), (0, high, 1.0), (1, low, -1.0), (1, high, 1.0)]
}

/// The part of an edge that is inside.
pub fn clip_edge(mut from: Exact, mut to: Exact, limits: [f64; 2]) -> Option<(Exact, Exact)> {
    for (axis, limit, outward) in sides(limits) {
        match [from, to].map(|point| (point[axis] - limit) * outward > 0.0) {
            [true, true] => return None,
            [true, false] => from = crossing(from, to, axis, limit),
            [false, true] => to = crossing(from, to, axis, limit),
            [false, false] => {}
        }
    }
    Some((from, to))
}

/// Sutherland-Hodgman on a ring with no closing vertex. Where the ring leaves and comes back, the
/// result runs along the square's side; the overlay that follows removes those traces.
pub fn clip_ring(ring: &mut Vec<Exact>, spare: &mut Vec<Exact>, limits: [f64; 2]) {
    for (axis, limit, outward) in sides(limits) {
        let is_out = |point: &Exact| (point[axis] - limit) * outward > 0.0;
        let Some(mut from) = ring.last().copied().filter(|_| ring.iter().any(is_out)) else {
            continue;
        };
        spare.clear();
        for &to in ring.iter() {
            if is_out(&from) != is_out(&to) {
                spare.push(crossing(from, to, axis, limit));
            }
            if !is_out(&to) {
                spare.push(to);
            }
            from = to;
        }
        std::mem::swap(ring, spare);
    }
}
