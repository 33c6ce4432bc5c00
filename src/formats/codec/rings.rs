//! Sorts a flat list of rings, as Shapefiles and Esri JSON have, into polygons and their holes.
//!
//! Shells should be clockwise and holes not, but writers get that wrong, so what lies inside what
//! decides. The result is wound as GeoJSON's is.

use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

use crate::formats::error::{ParseError, invalid};
use crate::model::{Geometry, Kind, LonLat};

/// The edges that may be tested for each position of a shape. Past that, the winding is trusted.
const WORK_PER_POSITION: usize = 2000;
/// What looking at one bounding box costs, in tested edges.
const WORK_PER_BOX: usize = 16;
/// How many boxes around a ring are looked at once the work is used up.
const FEW_CANDIDATES: usize = 64;

/// How many of a ring's positions are tried, to find one that is not on the other ring.
const MAX_PROBES: usize = 8;

/// One ring of a shape.
struct Ring<'a> {
    path: &'a [LonLat],
    /// Twice the area, and positive if the ring runs counter-clockwise.
    area: f64,
    /// The index of the shell that it is a hole of.
    shell: Option<usize>,
}

/// Appends the polygon or multipolygon that `paths` make to `out`. No path may be empty.
pub fn assemble(paths: &[&[LonLat]], out: &mut Geometry) -> Result<(), ParseError> {
    // The bound keeps the products of coordinates finite.
    if !paths.iter().copied().flatten().all(|at| at.lon.abs() < 1e100 && at.lat.abs() < 1e100) {
        return invalid("it has a position that is not a pair of finite numbers");
    }
    let mut rings: Vec<_> =
        paths.iter().map(|path| Ring { path, area: area(path), shell: None }).collect();
    if rings.len() > 1 {
        find_holes(&mut rings);
    }
    let mut order: Vec<usize> = (0..rings.len()).collect();
    let polygon_of = |index: usize| rings[index].shell.unwrap_or(index);
    order.sort_by_key(|&index| (polygon_of(index), rings[index].shell.is_some()));
    let polygons = order.chunk_by(|&a, &b| polygon_of(a) == polygon_of(b));
    let count = polygons.clone().count();
    if count > 1 {
        out.push_parent(Kind::MultiPolygon, count);
    }
    for polygon in polygons {
        out.push_parent(Kind::Polygon, polygon.len());
        for Ring { path, area, shell } in polygon.iter().map(|&index| &rings[index]) {
            let kind = if shell.is_some() { Kind::Hole } else { Kind::Shell };
            let is_clockwise = *area < 0.0;
            if is_clockwise == (kind == Kind::Shell) {
                out.push_path(kind, path.iter().rev().copied());
            } else {
                out.push_path(kind, path.iter().copied());
            }
        }
    }
    Ok(())
}

/// Sets each hole's `shell`. A ring is a hole if the smallest ring around it is a shell.
///
/// The rings are taken from the largest down, so those around one are settled before it. A ring's
/// rank is its index in that order.
fn find_holes(rings: &mut [Ring<'_>]) {
    let bounds = |ring: &Ring<'_>| {
        let corners: Vec<[f64; 2]> = ring.path.iter().map(|at| [at.lon, at.lat]).collect();
        AABB::from_points(&corners)
    };
    let boxes: Vec<_> = rings.iter().map(bounds).collect();
    let mut order: Vec<usize> = (0..rings.len()).collect();
    order.sort_by(|&a, &b| rings[b].area.abs().total_cmp(&rings[a].area.abs()));
    let entry = |(rank, &index): (usize, &usize)| {
        GeomWithData::new(Rectangle::from_aabb(boxes[index]), rank)
    };
    let tree = RTree::bulk_load(order.iter().enumerate().map(entry).collect());
    let mut work = WORK_PER_POSITION * rings.iter().map(|ring| ring.path.len()).sum::<usize>();
    for (rank, &index) in order.iter().enumerate() {
        let most_candidates = if work > 0 { usize::MAX } else { FEW_CANDIDATES };
        let [east, north] = boxes[index].upper();
        let mut around = Vec::new();
        for candidate in tree.locate_all_at_point(boxes[index].lower()).take(most_candidates) {
            work = work.saturating_sub(WORK_PER_BOX);
            let other_rank = candidate.data;
            let [other_east, other_north] = boxes[order[other_rank]].upper();
            if other_rank < rank && east <= other_east && north <= other_north {
                around.push(other_rank);
            }
        }
        around.sort_unstable();
        let ring = &rings[index];
        let has_one_candidate = around.len() == 1;
        let parent = around.iter().rev().map(|&rank| order[rank]).find(|&other| {
            let is_wound_as_hole = ring.area > 0.0 && rings[other].area < 0.0;
            if work == 0 || (has_one_candidate && is_wound_as_hole) {
                return is_wound_as_hole;
            }
            let mut verdicts = ring.path.iter().take(MAX_PROBES).filter_map(|&at| {
                work = work.saturating_sub(rings[other].path.len());
                contains(rings[other].path, at)
            });
            verdicts.next().unwrap_or(is_wound_as_hole)
        });
        rings[index].shell = parent.filter(|&parent| rings[parent].shell.is_none());
    }
}

/// The edges of a ring, which need not be closed, relative to `origin`.
fn edges(ring: &[LonLat], origin: LonLat) -> impl Iterator<Item = ([f64; 2], [f64; 2])> {
    let points = ring.iter().map(move |at| [at.lon - origin.lon, at.lat - origin.lat]);
    points.clone().zip(points.cycle().skip(1))
}

/// Twice the signed area, by the shoelace formula.
fn area(ring: &[LonLat]) -> f64 {
    edges(ring, ring[0]).map(|(from, to)| from[0] * to[1] - to[0] * from[1]).sum()
}

/// Whether `point` is inside `ring`, or nothing if it is on it. It counts the edges that a ray
/// from the point crosses.
fn contains(ring: &[LonLat], point: LonLat) -> Option<bool> {
    let mut is_inside = false;
    for (from, to) in edges(ring, point) {
        let cross = from[0] * to[1] - to[0] * from[1];
        if cross == 0.0 && from[0] * to[0] + from[1] * to[1] <= 0.0 {
            return None;
        }
        is_inside ^= (from[1] > 0.0) != (to[1] > 0.0) && (cross > 0.0) == (to[1] > from[1]);
    }
    Some(is_inside)
}
