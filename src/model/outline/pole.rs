//! Finds a point of a polygon that is nearly as far from its edges as any.
//!
//! The method is that of Garcia-Castellanos and Lombardo's poles of inaccessibility, in the form
//! that Agafonkin's polylabel gave it. No point of a square is farther from the edges than its
//! centre is, plus half its diagonal. So the most promising square is split until none can do much
//! better than the best centre so far.

use std::collections::BinaryHeap;
use std::f64::consts::SQRT_2;

/// The search ends once no square can beat the best point by this factor.
const PRECISION: f64 = 1.1;
/// Another point must beat the centroid by this factor, as a label looks best in the middle.
const CENTROID_BONUS: f64 = 1.2;
/// A long, thin polygon has endless squares that are all about as good. The search then ends after
/// this many splits, or fewer if it has measured this many distances to an edge.
const MAX_SPLITS: usize = 128;
const MAX_DISTANCES: usize = 200_000;

type Point = [f64; 2];

/// An edge of a ring. Shells have a positive area, and holes a negative one.
pub(super) struct Edge {
    pub from: Point,
    pub to: Point,
}

/// A point, and its distance from the nearest edge. That is negative outside the polygon.
#[derive(Clone, Copy)]
pub(super) struct Probe {
    pub point: Point,
    pub clearance: f64,
}

struct Square {
    centre: Point,
    half_side: f64,
}

impl Edge {
    fn cross(&self) -> f64 {
        self.from[0] * self.to[1] - self.from[1] * self.to[0]
    }
}

pub(super) fn doubled_area(edges: &[Edge]) -> f64 {
    edges.iter().map(Edge::cross).sum()
}

/// The best point that the search finds. It is outside if the polygon has next to no area.
pub(super) fn find_pole(edges: &[Edge]) -> Probe {
    let root = square_around(edges);
    let mut best = probe(edges, centroid(edges).unwrap_or(root.centre));
    let mut to_beat = best.clearance.max(0.0) * CENTROID_BONUS;
    let mut squares = vec![root];
    // Each item is the most that a square may hold, and its index. The bits of a positive float
    // sort as the float does.
    let mut queue = BinaryHeap::from([(f64::INFINITY.to_bits(), 0)]);
    let max_splits = MAX_SPLITS.min(MAX_DISTANCES / (4 * edges.len().max(1)));
    for _ in 0..max_splits {
        let is_promising = |&(most, _): &(u64, usize)| f64::from_bits(most) > to_beat * PRECISION;
        let Some((_, index)) = queue.pop().filter(is_promising) else { break };
        let [x, y] = squares[index].centre;
        let half_side = squares[index].half_side / 2.0;
        for [east, south] in [[-1.0, -1.0], [1.0, -1.0], [-1.0, 1.0], [1.0, 1.0]] {
            let found = probe(edges, [x + east * half_side, y + south * half_side]);
            if found.clearance > to_beat {
                best = found;
                to_beat = found.clearance;
            }
            let most = found.clearance + SQRT_2 * half_side;
            if most > 0.0 {
                queue.push((most.to_bits(), squares.len()));
                squares.push(Square { centre: found.point, half_side });
            }
        }
    }
    best
}

fn square_around(edges: &[Edge]) -> Square {
    let least = |axis: usize| edges.iter().fold(f64::MAX, |least, edge| edge.to[axis].min(least));
    let most = |axis: usize| edges.iter().fold(f64::MIN, |most, edge| edge.to[axis].max(most));
    let [west, north] = [0, 1].map(least);
    let [east, south] = [0, 1].map(most);
    Square {
        centre: [west.midpoint(east), north.midpoint(south)],
        half_side: (east - west).max(south - north) / 2.0,
    }
}

fn centroid(edges: &[Edge]) -> Option<Point> {
    let area = doubled_area(edges);
    let moment = |axis: usize| -> f64 {
        edges.iter().map(|edge| (edge.from[axis] + edge.to[axis]) * edge.cross()).sum()
    };
    (area > 0.0).then(|| [0, 1].map(|axis| moment(axis) / (3.0 * area)))
}

/// Measures a point. As in a tile, it is inside if the rings' windings around it do not cancel.
fn probe(edges: &[Edge], point: Point) -> Probe {
    let mut least_squared = f64::MAX;
    let mut winding = 0;
    for Edge { from, to } in edges {
        let [dx, dy] = [0, 1].map(|axis| to[axis] - from[axis]);
        let [x, y] = [0, 1].map(|axis| point[axis] - from[axis]);
        let is_rising = dy > 0.0;
        if (from[1] <= point[1]) != (to[1] <= point[1]) && (dx * y > dy * x) == is_rising {
            winding += if is_rising { 1 } else { -1 };
        }
        // Where the edge comes nearest to the point, from 0 at its start to 1 at its end.
        let along = ((x * dx + y * dy) / (dx * dx + dy * dy).max(1.0)).clamp(0.0, 1.0);
        let away_x = x - along * dx;
        let away_y = y - along * dy;
        least_squared = least_squared.min(away_x * away_x + away_y * away_y);
    }
    let distance = least_squared.sqrt();
    Probe { point, clearance: if winding == 0 { -distance } else { distance } }
}
