use std::collections::BTreeMap;

use fastrand::Rng;
use geo::{BoundingRect, Coord, Intersects, Rect};
use serde_json::{Value, json};

use super::{Case, Cell, TOTALS, cell_of, check_totals, on_map, position};
use crate::harness::{Folder, small};

/// A square has exactly its points, and some of the shapes that touch it. Each shape counts once.
pub fn check(case: &Case<'_>, rng: &mut Rng, (z, x, y): Cell) {
    let depth = rng.u8(..=8);
    let query = format!("{}&cells={}&fields={TOTALS}", case.filter, 1 << depth);
    let layer = case.server.layer(&format!("/datasets/live/grid/{z}/{x}/{y}?{query}"));
    let side = f64::from(4096 >> depth);
    let mut points: BTreeMap<Cell, Vec<&Value>> = BTreeMap::new();
    let mut shapes = Vec::new();
    for feature in case.features.values() {
        match position(feature) {
            Some(at) if cell_of(at, z) == (z, x, y) => {
                points.entry(cell_of(at, z + depth)).or_default().push(feature)
            }
            Some(_) => {}
            None => shapes.push(on_map(feature)),
        }
    }
    for square in layer.features.values() {
        let bounds = square.geometry.bounding_rect().unwrap();
        assert_eq!([bounds.width(), bounds.height()], [side; 2]);
        let first =
            bounds.min() / side + Coord::from((f64::from(x << depth), f64::from(y << depth)));
        let members =
            points.remove(&(z + depth, first.x as u32, first.y as u32)).unwrap_or_default();
        let scale = f64::from(1 << (z + depth));
        let rect = Rect::new(first / scale, (first + Coord { x: 1.0, y: 1.0 }) / scale);
        let touching = shapes.iter().filter(|shape| shape.intersects(&rect)).count();
        let count = square.properties["_count"].as_u64().unwrap() as usize;
        assert!((members.len().max(1)..=members.len() + touching).contains(&count));
        if touching == 0 {
            check_totals(&square.properties, members.into_iter());
        }
    }
    assert!(points.is_empty());
    if z == 0 {
        let counts =
            layer.features.values().map(|square| square.properties["_count"].as_u64().unwrap());
        assert_eq!(counts.sum::<u64>(), case.features.len() as u64);
    }
}

#[test]
fn a_shape_counts_at_a_point_on_it_even_where_its_middle_is_empty() {
    let server = Folder::new().serve(&[]);
    let square =
        |from: f64, to: f64| json!([[from, from], [to, from], [to, to], [from, to], [from, from]]);
    let shapes = [
        json!({ "type": "Polygon", "coordinates": [square(1.0, 60.0), square(8.0, 50.0)] }),
        json!({ "type": "Polygon", "coordinates": [[[0, 0], [60, 0], [60, 3], [3, 3], [3, 60], [0, 60], [0, 0]]] }),
        json!({ "type": "MultiPolygon", "coordinates": [[square(-60.0, -55.0)], [square(55.0, 60.0)]] }),
        json!({ "type": "LineString", "coordinates": [[0, 0], [60, 0], [60, 60]] }),
        json!({ "type": "MultiPoint", "coordinates": [[-50, -50], [50, 50]] }),
        json!({ "type": "Polygon", "coordinates": [[[170, 0], [-160, 0], [-160, 9], [170, 9], [170, 0]]] }),
        json!({ "type": "LineString", "coordinates": [[175, 0], [-120, 30]] }),
    ];
    for shape in shapes {
        assert!(server.put("/datasets/d", &shape.to_string()).status < 300);
        let grid = server.json("/datasets/d/grid/0/0/0.geojson?cells=256");
        let [square] = &grid["features"].as_array().unwrap()[..] else { panic!("{grid}") };
        assert_eq!(square["properties"], json!({ "_count": 1 }));
        let at = on_map(square).bounding_rect().unwrap().center();
        let (z, x, y) = cell_of(at, 8);
        assert_eq!(server.layer(&format!("/tiles/{z}/{x}/{y}")).ids(), [1], "{shape}");
    }
}

#[test]
fn the_grid_has_a_layer_and_a_tilejson_of_its_own() {
    let server = small();
    let tilejson =
        server.json("/datasets/small/tilejson.json?kind=grid&cells=2&fields=_max_size&k=1");
    let layer = &tilejson["vector_layers"][0];
    assert_eq!(layer["id"], "small_grid");
    assert_eq!(layer["fields"], json!({ "_count": "Number", "_max_size": "Number" }));
    let url = tilejson["tiles"][0].as_str().unwrap();
    let path = url[url.find("/datasets").unwrap()..].replace("{z}/{x}/{y}", "0/0/0");
    assert_eq!(path, "/datasets/small/grid/0/0/0.mvt?cells=2&fields=_max_size");
    let grid = server.layer(&path);
    assert_eq!((&*grid.name, grid.ids()), ("small_grid", vec![1, 2, 3]));
    assert_eq!(grid.features[&2].properties, json!({ "_count": 1, "_max_size": 9 }));
    server.get("/datasets/small/grid/3/0/0").expect(204);
}
