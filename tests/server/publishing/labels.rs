use std::collections::BTreeMap;

use fastrand::Rng;
use geo::{Contains, Coord, Distance, Euclidean, Geometry, LineString, Point, Polygon};
use serde_json::{Value, json};

use crate::harness::{Folder, Server};
use crate::support::{decode_all, to_map};
use crate::world::{collection, point};

type Ring = Vec<[f64; 2]>;

/// A closed ring around a centre, whose radius varies by up to `roughness` of itself.
fn star(rng: &mut Rng, [lon, lat]: [f64; 2], radius: f64, roughness: f64) -> Ring {
    let count = rng.usize(12..200);
    let vertex = |index| {
        let angle = std::f64::consts::TAU * index as f64 / count as f64;
        let reach = radius * (1.0 - roughness * rng.f64());
        [lon + reach * angle.cos(), lat + reach * angle.sin()]
    };
    let mut ring: Ring = (0..count).map(vertex).collect();
    ring.push(ring[0]);
    ring
}

/// The rings of a polygon that is ragged, or has a hole where its centroid is, or is a horseshoe.
fn polygon(rng: &mut Rng, centre: [f64; 2], radius: f64) -> Vec<Ring> {
    match rng.u8(..3) {
        0 => vec![star(rng, centre, radius, 0.7)],
        1 => vec![star(rng, centre, radius, 0.1), star(rng, centre, radius * 0.5, 0.2)],
        _ => {
            let corners = [
                [-1.0, -1.0],
                [1.0, -1.0],
                [1.0, 1.0],
                [0.8, 1.0],
                [0.8, -0.8],
                [-0.5, -0.8],
                [-0.5, 1.0],
                [-1.0, 1.0],
                [-1.0, -1.0],
            ];
            vec![corners.map(|[x, y]| [centre[0] + x * radius, centre[1] + y * radius]).to_vec()]
        }
    }
}

fn on_map(rings: &[Ring]) -> Polygon {
    let path =
        |ring: &Ring| ring.iter().map(|&[x, y]| to_map(Coord { x, y })).collect::<LineString>();
    Polygon::new(path(&rings[0]), rings[1..].iter().map(path).collect())
}

/// How far a point is inside a polygon, or 0.
fn clearance(polygon: &Polygon, at: Coord) -> f64 {
    if !polygon.contains(&at) {
        return 0.0;
    }
    let rings = polygon.interiors().iter().chain([polygon.exterior()]);
    rings.map(|ring| Euclidean.distance(&Point(at), ring)).fold(f64::MAX, f64::min)
}

/// The most clearance on a grid over the polygon.
fn best_clearance(polygon: &Polygon) -> f64 {
    let bounds = geo::BoundingRect::bounding_rect(polygon).unwrap();
    let at = |index: u32| {
        let [x, y] = [index % 16, index / 16].map(|step| (f64::from(step) + 0.5) / 16.0);
        bounds.min() + Coord { x: x * bounds.width(), y: y * bounds.height() }
    };
    (0..256).map(|index| clearance(polygon, at(index))).fold(0.0, f64::max)
}

fn shape(id: usize, geometry: Value) -> Value {
    json!({ "type": "Feature", "id": id, "geometry": geometry, "properties": { "name": format!("n{id}") } })
}

/// Where each polygon is labelled, in degrees.
fn places(server: &Server) -> BTreeMap<u64, Coord> {
    let tile = server.json("/datasets/d/tiles/0/0/0.geojson?labels=true&k=1000");
    let labels = tile["features"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|feature| feature["layer"] == "d_labels");
    let place = |label: &Value| {
        let [x, y] = [0, 1].map(|axis| label["geometry"]["coordinates"][axis].as_f64().unwrap());
        (label["id"].as_u64().unwrap(), Coord { x, y })
    };
    labels.map(place).collect()
}

#[test]
fn each_shown_polygon_has_one_label_a_zoom_well_inside_its_largest_part() {
    let rng = &mut Rng::with_seed(7);
    let mut largest = Vec::new();
    let mut features = vec![point(900, 1.0, 1.0, json!({}))];
    features.push(shape(
        901,
        json!({ "type": "LineString", "coordinates": [[0, 0], [9, 9], [9, 0], [0, 0]] }),
    ));
    for id in 0..40 {
        let centre = [rng.f64() * 200.0 - 100.0, rng.f64() * 80.0 - 40.0];
        let radius = [0.001, 1.0, 20.0][id % 3];
        let main = polygon(rng, centre, radius);
        let mut parts =
            vec![main.clone(), polygon(rng, [centre[0] + 2.0 * radius, centre[1]], 0.3 * radius)];
        rng.shuffle(&mut parts);
        features.push(shape(id, json!({ "type": "MultiPolygon", "coordinates": parts })));
        largest.push(on_map(&main));
    }
    let server = Folder::new().serve(&[]);
    server.put("/datasets/d?k=12&max_zoom=4", &collection(&features)).expect(201);

    let places = places(&server);
    assert_eq!(places.len(), largest.len());
    for (id, polygon) in (0..).zip(&largest) {
        let share = clearance(polygon, to_map(places[&id])) / best_clearance(polygon);
        assert!(share > 0.6, "the label of {id} has {share} of the best clearance");
    }
    for z in 0..=3 {
        let mut shown = BTreeMap::new();
        let mut labelled = BTreeMap::new();
        for (x, y) in (0..1 << z).flat_map(|x| (0..1 << z).map(move |y| (x, y))) {
            let path = format!("/datasets/d/tiles/{z}/{x}/{y}?fields=*,_minzoom&buffer=900");
            let tile = server.get(&format!("{path}&labels=true")).body;
            assert!(tile.starts_with(&server.get(&path).body));
            let mut layers = decode_all(&tile).into_iter();
            let polygons =
                layers.next().unwrap_or_default().features.into_iter().filter(|(id, _)| *id < 900);
            shown.extend(polygons.map(|(id, feature)| (id, feature.properties)));
            for (id, label) in layers.next().unwrap_or_default().features {
                let Geometry::MultiPoint(points) = label.geometry else {
                    panic!("{id} is no point")
                };
                let exact = (to_map(places[&id]) * f64::from(1 << z)
                    - Coord { x: f64::from(x), y: f64::from(y) })
                    * 4096.0;
                assert!(Euclidean.distance(points.0[0], Point(exact)) < 1.5);
                assert!(labelled.insert(id, label.properties).is_none(), "{id} has two labels");
            }
        }
        assert!(!shown.is_empty());
        assert_eq!(labelled, shown);
    }
}

#[test]
fn awkward_polygons_are_labelled_inside() {
    let square = |west: f64, south: f64, east: f64, north: f64| {
        json!([[west, south], [east, south], [east, north], [west, north], [west, south]])
    };
    let one = |rings: Value| json!({ "type": "Polygon", "coordinates": rings });
    let several = |parts: Value| json!({ "type": "MultiPolygon", "coordinates": parts });
    let strip = json!([[
        [0, 0],
        [10, 0],
        [10, 10],
        [9.99999, 10],
        [9.99999, 0.00001],
        [0, 0.00001],
        [0, 0]
    ]]);
    let mixed = [
        json!({ "type": "Point", "coordinates": [50, 50] }),
        one(json!([square(1.0, 1.0, 2.0, 2.0)])),
    ];
    // Each has the box that its label must be in.
    let cases = [
        // A rectangle is labelled in its middle, though all its long axis is as far from the edges.
        (one(json!([square(0.0, -1.0, 30.0, 1.0)])), [14.99, -0.01, 15.01, 0.01]),
        // A hole leaves room only beyond the antimeridian, and then only before it.
        (
            one(json!([square(170.0, 0.0, 190.0, 9.0), square(171.0, 1.0, 183.0, 8.0)])),
            [-176.0, 2.0, -171.0, 7.0],
        ),
        (
            one(json!([square(170.0, 0.0, 190.0, 9.0), square(181.0, 1.0, 189.0, 8.0)])),
            [172.0, 2.0, 179.0, 7.0],
        ),
        (
            one(json!([[[-180, -70], [-60, -68], [60, -69], [180, -70]]])),
            [-180.0, -84.0, 180.0, -72.0],
        ),
        // The map draws the Arctic island larger.
        (
            several(json!([[square(0.0, 78.0, 9.0, 82.0)], [square(0.0, 0.0, 4.0, 4.0)]])),
            [1.0, 1.0, 3.0, 3.0],
        ),
        // The atoll is wider, but has less land.
        (
            several(json!([
                [square(0.0, 0.0, 9.0, 9.0), square(0.1, 0.1, 8.9, 8.9)],
                [square(3.0, 3.0, 6.0, 6.0)]
            ])),
            [4.0, 4.0, 5.0, 5.0],
        ),
        (one(strip), [9.99999, 0.0, 10.0, 10.0]),
        (json!({ "type": "GeometryCollection", "geometries": mixed }), [1.4, 1.4, 1.6, 1.6]),
        (one(json!([[[0, 0], [4, 4], [4, 0], [0, 4], [0, 0]]])), [0.1, 1.0, 3.9, 3.0]),
    ];
    let features: Vec<Value> =
        cases.iter().enumerate().map(|(id, (geometry, _))| shape(id, geometry.clone())).collect();
    let server = Folder::new().serve(&[]);
    server.put("/datasets/d?max_zoom=4", &collection(&features)).expect(201);
    let places = places(&server);
    for (id, (_, [west, south, east, north])) in (0..).zip(cases) {
        let Coord { x, y } = places[&id];
        assert!((west..=east).contains(&x) && (south..=north).contains(&y), "{id} is at {x} {y}");
    }
}
