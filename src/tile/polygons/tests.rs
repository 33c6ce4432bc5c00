//! Rings that rounding has broken, judged by the `geo` crate.

use fastrand::Rng;
use geo::coordinate_position::{CoordPos, coord_pos_relative_to_ring};
use geo::{Area, Coord, Distance, Euclidean, LineString, MultiPolygon, Point, Polygon, Validation};

use super::Polygons;
use crate::tile::frame::TilePoint;
use crate::tile::paths::{doubled_area, turn};

/// How far a repair may move an edge, in tile units.
const MOST_BENDING: f64 = 2.0;

/// A ragged ring around a centre, wound either way. It has spikes, and may touch or cross itself.
fn ragged_ring(rng: &mut Rng, centre: i32, radius: f64, corners: usize) -> Vec<TilePoint> {
    let direction = if rng.u8(..3) == 0 { -1.0 } else { 1.0 };
    let raggedness = rng.i32(0..4);
    let offset = [(); 2].map(|()| centre + rng.i32(-4..=4));
    let corner = |index: usize| {
        let angle = direction * std::f64::consts::TAU * index as f64 / corners as f64;
        let mut noise = || rng.i32(-raggedness..=raggedness);
        let x = offset[0] + (radius * angle.cos()) as i32 + noise();
        TilePoint { x, y: offset[1] + (radius * angle.sin()) as i32 + noise() }
    };
    (0..corners).map(corner).collect()
}

fn line_of(ring: &[TilePoint]) -> LineString {
    ring.iter().chain(ring.first()).map(|at| (f64::from(at.x), f64::from(at.y))).collect()
}

/// The polygons that some rings make, read as a client reads them.
fn resolved(polygons: &mut Polygons, rings: &[Vec<TilePoint>]) -> MultiPolygon {
    polygons.clear();
    rings.iter().for_each(|ring| polygons.add_ring(ring));
    polygons.resolve();
    let mut found: Vec<Polygon> = Vec::new();
    for ring in polygons.rings.iter() {
        if doubled_area(ring) > 0 {
            found.push(Polygon::new(line_of(ring), Vec::new()));
        } else {
            found.last_mut().unwrap().interiors_push(line_of(ring));
        }
    }
    MultiPolygon(found)
}

fn winding_number(rings: &[Vec<TilePoint>], point: TilePoint) -> i32 {
    let edges = rings.iter().flat_map(|ring| ring.iter().zip(ring.iter().cycle().skip(1)));
    let crossing = |(&from, &to): (&TilePoint, &TilePoint)| {
        let rise = i32::from(from.y <= point.y) - i32::from(to.y <= point.y);
        if turn(from, to, point).signum() == i64::from(rise) { rise } else { 0 }
    };
    edges.map(crossing).sum()
}

/// Checks that the polygons are valid, and cover what the rings wind around.
fn check(polygons: &mut Polygons, rings: &[Vec<TilePoint>], rng: &mut Rng, seed: u64) {
    let found = resolved(polygons, rings);
    assert_eq!(found.check_validation(), Ok(()), "seed {seed}: {rings:?}");
    let lines: Vec<LineString> = rings.iter().map(|ring| line_of(ring)).collect();
    let corners = rings.concat();
    for _ in 0..20 {
        let near = corners[rng.usize(..corners.len())];
        let point = TilePoint { x: near.x + rng.i32(-9..=9), y: near.y + rng.i32(-9..=9) };
        let at = Coord { x: f64::from(point.x), y: f64::from(point.y) };
        if lines.iter().all(|line| Euclidean.distance(&Point(at), line) > MOST_BENDING) {
            let is_in = |ring| coord_pos_relative_to_ring(at, ring) == CoordPos::Inside;
            let is_covered =
                found.iter().any(|one| is_in(one.exterior()) && !one.interiors().iter().any(is_in));
            assert_eq!(is_covered, winding_number(rings, point) != 0, "seed {seed}: {point:?}");
        }
    }
}

#[test]
fn small_broken_rings_become_valid_and_keep_their_area() {
    let polygons = &mut Polygons::default();
    for seed in 0..1500 {
        let rng = &mut Rng::with_seed(seed);
        let ring = |rng: &mut Rng| {
            let radius = 24.0 * rng.f64() * rng.f64();
            let corners = rng.usize(3..12);
            ragged_ring(rng, 0, radius, corners)
        };
        let rings: Vec<_> = (0..rng.usize(1..5)).map(|_| ring(rng)).collect();
        check(polygons, &rings, rng, seed);
    }
}

#[test]
fn long_ragged_coasts_become_valid_and_keep_their_area() {
    let polygons = &mut Polygons::default();
    for seed in 0..10 {
        let rng = &mut Rng::with_seed(seed);
        let rings = [ragged_ring(rng, 100, 200.0, 300), ragged_ring(rng, 100, 100.0, 100)];
        check(polygons, &rings, rng, seed);
    }
}

#[test]
fn scribbles_that_cross_everywhere_become_valid() {
    let polygons = &mut Polygons::default();
    for seed in 0..60 {
        let rng = &mut Rng::with_seed(seed);
        let side = rng.i32(2..30);
        let corners = rng.usize(5..60);
        let ring = (0..corners).map(|_| TilePoint { x: rng.i32(0..side), y: rng.i32(0..side) });
        assert_eq!(resolved(polygons, &[ring.collect()]).check_validation(), Ok(()), "seed {seed}");
    }
}

#[test]
fn valid_rings_keep_their_corners_and_holes_find_their_shells() {
    let square = |low: i32, high: i32| {
        [(low, high), (low, low), (high, low), (high, high)].map(|(x, y)| TilePoint { x, y })
    };
    let hole = |low, high| [1, 0, 3, 2].map(|corner| square(low, high)[corner]).to_vec();
    // An island with a pond lies in a lake, and another island touches the first at a corner.
    let rings =
        [hole(4, 5), square(0, 9).into(), square(9, 11).into(), square(3, 6).into(), hole(1, 8)];
    let found = resolved(&mut Polygons::default(), &rings);
    let expected = [(1, vec![4]), (3, vec![0]), (2, vec![])].map(|(shell, holes)| {
        Polygon::new(line_of(&rings[shell]), holes.iter().map(|&i| line_of(&rings[i])).collect())
    });
    assert_eq!(found.0, expected);
    assert_eq!(found.unsigned_area(), 44.0);
}

#[test]
fn rings_that_meet_nowhere_are_drawn_exactly_as_by_the_overlay() {
    let polygons = &mut Polygons::default();
    let mut compared = 0;
    for seed in 0..200 {
        let rng = &mut Rng::with_seed(seed);
        let rings = [ragged_ring(rng, 0, 90.0, 12), ragged_ring(rng, 0, 30.0, 7)];
        resolved(polygons, &rings);
        if !polygons.contacts.are_any() {
            let ours = std::mem::take(&mut polygons.rings);
            polygons.overlay();
            assert!(ours.iter().eq(polygons.rings.iter()), "seed {seed}");
            compared += 1;
        }
    }
    assert!(compared > 100);
}
