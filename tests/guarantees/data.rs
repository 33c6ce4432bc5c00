//! Seeded random datasets, and their import.

use fastrand::Rng;
use geo::{Coord, Geometry, GeometryCollection, LineString, MultiPoint, Point, Polygon};
use geo::{MultiLineString, MultiPolygon};
use serde_json::{Value, json};
use thintiles::Tileset;

#[derive(Clone, Debug)]
pub struct Item {
    pub id: u64,
    pub weight: Option<i32>,
    /// In degrees.
    pub geometry: Geometry,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Mix {
    Points,
    Shapes,
    Both,
}

/// Features in a few clusters of very different spreads, with some exact repeats.
pub fn items(rng: &mut Rng, mix: Mix, count: usize) -> Vec<Item> {
    let mut cluster = || (jitter(rng, Coord::zero(), 50.0), 10.0 * 0.3_f64.powi(rng.i32(0..4)));
    let clusters = [cluster(), cluster(), cluster()];
    let mut items: Vec<Item> = Vec::new();
    for row in 0..count {
        let (centre, spread) = clusters[rng.usize(..3)];
        let at = jitter(rng, centre, spread);
        let size = 6.0 * 0.4_f64.powi(rng.i32(0..8));
        let geometry = match mix {
            _ if row > 0 && rng.u8(..8) == 0 => items[rng.usize(..row)].geometry.clone(),
            Mix::Points => Point(at).into(),
            Mix::Both if rng.bool() => Point(at).into(),
            _ => shape(rng, at, size),
        };
        let weight = (rng.u8(..6) > 0).then(|| rng.i32(-3..6));
        items.push(Item { id: row as u64 * 1000 + rng.u64(..1000), weight, geometry });
    }
    items[0].weight = Some(1);
    items
}

pub fn jitter(rng: &mut Rng, at: Coord, by: f64) -> Coord {
    at + Coord { x: rng.f64() * 2.0 - 1.0, y: rng.f64() * 2.0 - 1.0 } * by
}

/// A simple ring whose vertices are between `size` and half of it away from `centre`.
pub fn star(rng: &mut Rng, centre: Coord, size: f64) -> LineString {
    let corners = rng.u32(6..30);
    let corner = |i: u32| {
        let (sine, cosine) = (f64::from(i) * std::f64::consts::TAU / f64::from(corners)).sin_cos();
        centre + Coord { x: cosine, y: sine } * (size * (0.5 + rng.f64() / 2.0))
    };
    let mut ring: Vec<Coord> = (0..corners).map(corner).collect();
    if rng.bool() {
        ring.reverse();
    }
    LineString(ring)
}

pub fn scribble(rng: &mut Rng, at: Coord, size: f64) -> LineString {
    (0..rng.usize(2..12)).map(|_| jitter(rng, at, size)).collect()
}

pub fn shape(rng: &mut Rng, at: Coord, size: f64) -> Geometry {
    let beside = at + Coord { x: 2.5 * size, y: size };
    let solid = |rng: &mut Rng, at| Polygon::new(star(rng, at, size), vec![]);
    match rng.u8(..7) {
        0 => scribble(rng, at, size).into(),
        1 => solid(rng, at).into(),
        2 => Polygon::new(star(rng, at, size), vec![star(rng, at, size * 0.4)]).into(),
        3 => MultiPolygon(vec![solid(rng, at), solid(rng, beside)]).into(),
        4 => MultiPoint::from(scribble(rng, at, size).0).into(),
        5 => MultiLineString(vec![scribble(rng, at, size), scribble(rng, beside, size)]).into(),
        _ => Geometry::GeometryCollection(GeometryCollection(vec![
            solid(rng, at).into(),
            scribble(rng, beside, size).into(),
            Point(jitter(rng, at, 3.0 * size)).into(),
        ])),
    }
}

pub fn to_json(geometry: &Geometry) -> Value {
    let path = |line: &LineString| line.0.iter().map(|at| json!([at.x, at.y])).collect::<Value>();
    let rings =
        |p: &Polygon| [p.exterior()].into_iter().chain(p.interiors()).map(path).collect::<Value>();
    let (name, coordinates) = match geometry {
        Geometry::Point(point) => ("Point", json!([point.x(), point.y()])),
        Geometry::MultiPoint(points) => ("MultiPoint", path(&points.iter().copied().collect())),
        Geometry::LineString(line) => ("LineString", path(line)),
        Geometry::MultiLineString(lines) => ("MultiLineString", lines.iter().map(path).collect()),
        Geometry::Polygon(polygon) => ("Polygon", rings(polygon)),
        Geometry::MultiPolygon(polygons) => ("MultiPolygon", polygons.iter().map(rings).collect()),
        Geometry::GeometryCollection(all) => {
            let geometries: Value = all.iter().map(to_json).collect();
            return json!({ "type": "GeometryCollection", "geometries": geometries });
        }
        other => panic!("{other:?} is not generated"),
    };
    json!({ "type": name, "coordinates": coordinates })
}

pub fn import(items: &[Item], settings: &[(&str, &str)]) -> Tileset {
    let line = |item: &Item| {
        let geometry = to_json(&item.geometry);
        let properties = json!({ "weight": item.weight });
        json!({ "type": "Feature", "id": item.id, "geometry": geometry, "properties": properties })
            .to_string()
            + "\n"
    };
    import_text(&items.iter().map(line).collect::<String>(), settings)
}

pub fn import_text(text: &str, settings: &[(&str, &str)]) -> Tileset {
    let dir = tempfile::tempdir().unwrap();
    let source = dir.path().join("source");
    std::fs::write(&source, text).unwrap();
    Tileset::build(source, dir.path().join("segment"), settings).unwrap()
}
