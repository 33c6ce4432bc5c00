//! Sorts a Shapefile's rings into polygons and their holes.
//!
//! Shells should be clockwise and holes not, but writers get that wrong, so what lies inside what
//! decides. The result is wound as GeoJSON's is.

use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

use crate::formats::error::{ParseError, invalid};
use crate::model::{Geometry, Kind, LonLat};

/// The edges that may be tested for each position of a shape. Past that, the winding is trusted.
const WORK_PER_POSITION: usize = 2000;
/// How many boxes around a ring are looked at once the work is used up.
const FEW_CANDIDATES: usize = 64;

struct Ring<'a> {
    path: &'a [LonLat],
    /// Twice the area, and positive if the ring runs counter-clockwise.
    area: f64,
    /// The shell that it is a hole of.
    shell: Option<usize>,
}

pub fn assemble(paths: &[&[LonLat]], out: &mut Geometry) -> Result<(), ParseError> {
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
    if let count @ 2.. = polygons.clone().count() {
        out.push_parent(Kind::MultiPolygon, count);
    }
    for polygon in polygons {
        out.push_parent(Kind::Polygon, polygon.len());
        for Ring { path, area, shell } in polygon.iter().map(|&index| &rings[index]) {
            let kind = if shell.is_some() { Kind::Hole } else { Kind::Shell };
            match (*area < 0.0) == (kind == Kind::Shell) {
                true => out.push_path(kind, path.iter().rev().copied()),
                false => out.push_path(kind, path.iter().copied()),
            }
        }
    }
    Ok(())
}

/// A ring is a hole if the smallest ring around it is a shell.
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
        let met = tree.locate_all_at_point(boxes[index].lower());
        let met = met.take(if work > 0 { usize::MAX } else { FEW_CANDIDATES });
        let met = met.inspect(|_| work = work.saturating_sub(16)).map(|entry| entry.data);
        let encloses = |&other: &usize| {
            let ([east, north], ours) = (boxes[order[other]].upper(), boxes[index].upper());
            other < rank && ours[0] <= east && ours[1] <= north
        };
        let mut around: Vec<usize> = met.filter(encloses).collect();
        around.sort_unstable();
        let (ring, is_only) = (&rings[index], around.len() == 1);
        let parent = around.iter().rev().map(|&rank| order[rank]).find(|&other| {
            let is_wound_as_hole = ring.area > 0.0 && rings[other].area < 0.0;
            if work == 0 || (is_only && is_wound_as_hole) {
                return is_wound_as_hole;
            }
            let mut verdicts = ring.path.iter().take(8).filter_map(|&at| {
                work = work.saturating_sub(rings[other].path.len());
                contains(rings[other].path, at)
            });
            verdicts.next().unwrap_or(is_wound_as_hole)
        });
        rings[index].shell = parent.filter(|&parent| rings[parent].shell.is_none());
    }
}

/// The edges of a ring, which need not be closed, as seen from `origin`.
fn edges(ring: &[LonLat], origin: LonLat) -> impl Iterator<Item = ([f64; 2], [f64; 2])> {
    let points = ring.iter().map(move |at| [at.lon - origin.lon, at.lat - origin.lat]);
    points.clone().zip(points.cycle().skip(1))
}

fn area(ring: &[LonLat]) -> f64 {
    edges(ring, ring[0]).map(|(a, b)| a[0] * b[1] - b[0] * a[1]).sum()
}

/// Whether `point` is inside `ring`, or nothing if it is on it.
fn contains(ring: &[LonLat], point: LonLat) -> Option<bool> {
    edges(ring, point).try_fold(false, |inside, (a, b)| {
        let cross = a[0] * b[1] - b[0] * a[1];
        let is_on = cross == 0.0 && a[0] * b[0] + a[1] * b[1] <= 0.0;
        let crosses = (a[1] > 0.0) != (b[1] > 0.0) && (cross > 0.0) == (b[1] > a[1]);
        (!is_on).then_some(inside != crosses)
    })
}
