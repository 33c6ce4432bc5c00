//! What RFC 7946 asks of the GeoJSON that is served: the winding of rings, and ±180°.

use fastrand::Rng;
use geo::{Area, LineString, MultiPolygon, Polygon, Validation};
use serde_json::{Value, json};

use crate::harness::{Folder, Server};
use crate::world::{collection, tile};

type Path = Vec<[f64; 2]>;

fn feature(id: usize, kind: &str, coordinates: Value) -> Value {
    json!({ "type": "Feature", "id": id, "geometry": { "type": kind, "coordinates": coordinates } })
}

fn closed(corners: &[(i32, i32)]) -> Path {
    corners.iter().chain(&corners[..1]).map(|&(lon, lat)| [lon.into(), lat.into()]).collect()
}

fn reversed(ring: &Path) -> Path {
    ring.iter().rev().copied().collect()
}

/// Polygons that keep the right-hand rule.
fn right_handed_polygons() -> Vec<Vec<Path>> {
    let polygons: [&[&[(i32, i32)]]; 9] = [
        &[&[(0, 0), (30, 1), (28, 20), (3, 25)], &[(5, 5), (6, 9), (9, 6)]],
        &[&[(170, -19), (-170, -18), (-172, -5), (171, -6)], &[(178, -12), (179, -9), (-178, -11)]],
        &[&[(170, 10), (195, 12), (180, 30)]],
        &[&[(10, 70), (100, 74), (-170, 68), (-80, 77)]],
        &[&[(20, -60), (-90, -66), (175, -62), (95, -69)], &[(9, -80), (130, -81), (-110, -79)]],
        &[&[(180, -70), (60, -69), (-60, -68), (-180, -70)]],
        &[&[(180, -70), (0, -68), (-180, -70), (-180, -90), (180, -90)]],
        &[&[(-150, -40), (150, -40), (150, -30), (-150, -30)]],
        &[&[(-180, -90), (180, -90), (180, 90), (-180, 90)], &[(1, 1), (1, 40), (50, 1)]],
    ];
    polygons.iter().map(|rings| rings.iter().copied().map(closed).collect()).collect()
}

/// Exports the dataset `d`, checks that importing that gives the same tiles, and gives its lines.
fn export_and_import(server: &Server) -> Vec<Value> {
    let export = server.get("/datasets/d/export?format=geojsonl").expect(200).text();
    assert!(server.put("/datasets/again", &export).status < 300);
    for z in 0..=3 {
        for at in 0..1 << (2 * z) {
            let cell = (z, at >> z, at % (1 << z));
            assert_eq!(tile(server, "again", cell, ""), tile(server, "d", cell, ""), "{cell:?}");
        }
    }
    export.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn rings_of(geometry: &Value) -> Vec<Path> {
    serde_json::from_value(geometry["coordinates"].clone()).unwrap()
}

#[test]
fn rings_come_out_right_handed_and_import_to_the_same_tiles() {
    let server = Folder::new().serve(&[]);
    let expected = right_handed_polygons();
    for reversed_rings in [0..0, 0..1, 1..2, 0..2] {
        let mut polygons = expected.clone();
        for rings in &mut polygons {
            let chosen = rings.iter_mut().take(reversed_rings.end).skip(reversed_rings.start);
            chosen.for_each(|ring| ring.reverse());
        }
        let polygon = |(id, rings)| feature(id, "Polygon", json!(rings));
        let features: Vec<_> = polygons.iter().enumerate().map(polygon).collect();
        assert!(server.put("/datasets/d", &collection(&features)).status < 300);
        let page = server.json("/datasets/d/features");
        let single =
            (0..expected.len()).map(|id| server.json(&format!("/datasets/d/features/{id}")));
        let served = [
            export_and_import(&server),
            page["features"].as_array().unwrap().clone(),
            single.collect(),
        ];
        for features in served {
            assert_eq!(features.len(), expected.len());
            for feature in features {
                let id = feature["id"].as_u64().unwrap() as usize;
                assert_eq!(rings_of(&feature["geometry"]), expected[id]);
            }
        }
    }
}

#[test]
fn rings_are_wound_inside_collections_and_lines_keep_their_direction() {
    let server = Folder::new().serve(&[]);
    let clockwise = closed(&[(0, 0), (0, 9), (9, 0)]);
    let geometry = |ring: &Path| {
        let members = json!([
            { "type": "LineString", "coordinates": clockwise },
            { "type": "MultiPolygon", "coordinates": [[closed(&[(20, 0), (29, 0), (20, 9)])], [ring]] },
        ]);
        json!({ "type": "GeometryCollection", "geometries": members })
    };
    let export = |ring: &Path| {
        assert!(server.put("/datasets/d", &geometry(ring).to_string()).status < 300);
        export_and_import(&server).remove(0)["geometry"].take()
    };
    let exported = export(&clockwise);
    assert_eq!(exported, export(&reversed(&clockwise)));
    assert_eq!(exported["geometries"][0]["coordinates"], json!([[0, 0], [0, 9], [9, 0], [0, 0]]));
    let ring = &exported["geometries"][1]["coordinates"][1][0];
    assert_eq!(*ring, json!([[0, 0], [9, 0], [0, 9], [0, 0]]));
}

#[test]
fn a_box_whose_winding_tells_its_way_round_the_globe_is_not_reversed() {
    let server = Folder::new().serve(&[]);
    let wide = closed(&[(-175, -9), (175, -9), (175, 9), (-175, 9)]);
    let globe = closed(&[(-180, -50), (180, -50), (180, 50), (-180, 50)]);
    for ring in [reversed(&wide), wide] {
        for rings in [vec![ring.clone()], vec![globe.clone(), ring]] {
            let polygon = feature(1, "Polygon", json!(rings));
            assert!(server.put("/datasets/d", &polygon.to_string()).status < 300);
            assert_eq!(rings_of(&export_and_import(&server)[0]["geometry"]), rings);
        }
    }
}

fn positions(nested: &Value) -> Path {
    match serde_json::from_value(nested.clone()) {
        Ok(position) => vec![position],
        Err(_) => nested.as_array().unwrap().iter().flat_map(positions).collect(),
    }
}

fn polygons_of(geometry: &Value) -> MultiPolygon {
    let nested: Vec<Vec<Path>> = match geometry["type"].as_str().unwrap() {
        "Polygon" => vec![rings_of(geometry)],
        "MultiPolygon" => serde_json::from_value(geometry["coordinates"].clone()).unwrap(),
        _ => Vec::new(),
    };
    let polygon = |rings: Vec<Path>| {
        let mut rings = rings.into_iter().map(LineString::from);
        Polygon::new(rings.next().unwrap(), rings.collect())
    };
    nested.into_iter().map(polygon).collect()
}

/// A feature of any size that is on, near or across the antimeridian, written in either way.
fn near_antimeridian(rng: &mut Rng, id: usize) -> Value {
    let size = rng.choice([1e-7, 1e-2, 1.0, 40.0]).unwrap();
    let centre = 180.0 + size * rng.choice([-1.0, 0.0, 0.0, 1.0]).unwrap();
    let is_wrapped = rng.bool();
    let lat = rng.f64() * 20.0 - 10.0;
    let position = |_| {
        let lon = centre + size * (rng.f64() * 2.0 - 1.0);
        [if is_wrapped && lon > 180.0 { lon - 360.0 } else { lon }, lat + size * rng.f64()]
    };
    let path: Path = (0..5).map(position).collect();
    match id % 5 {
        0 => feature(id, "Point", json!(path[0])),
        1 => feature(id, "MultiPoint", json!(path)),
        2 => feature(id, "LineString", json!(path)),
        _ => feature(id, "Polygon", json!([path])),
    }
}

#[test]
fn a_geojson_tile_has_every_feature_valid_and_within_180_degrees() {
    let server = Folder::new().serve(&[]);
    let rng = &mut Rng::with_seed(4);
    let features: Vec<_> = (0..150).map(|id| near_antimeridian(rng, id)).collect();
    server.put("/datasets/d", &collection(&features)).expect(201);
    for z in [0, 1, 2, 5, 8] {
        let last = (1 << z) - 1;
        for x in [0, last.min(1), last] {
            for buffer in [0, 100, 2000, 4096] {
                let y = last / 2;
                let path = format!("/tiles/{z}/{x}/{y}?buffer={buffer}");
                let mut ids = Vec::new();
                for feature in tile(&server, "d", (z, x, y), &format!("buffer={buffer}")) {
                    let positions = positions(&feature["geometry"]["coordinates"]);
                    assert!(!positions.is_empty(), "{path}: {feature}");
                    // No feature is further than this from the antimeridian.
                    let is_near = |[lon, _]: &[f64; 2]| (99.0..=180.0).contains(&lon.abs());
                    assert!(positions.iter().all(is_near), "{path}: {feature}");
                    let polygons = polygons_of(&feature["geometry"]);
                    assert!(polygons.iter().all(|polygon| polygon.signed_area() > 0.0));
                    assert_eq!(polygons.check_validation(), Ok(()), "{path}: {feature}");
                    ids.push(feature["id"].as_u64().unwrap());
                }
                ids.sort_unstable();
                assert_eq!(ids, server.layer(&path).ids(), "{path}");
            }
        }
    }
}

#[test]
fn a_buffer_brings_the_other_side_of_the_antimeridian_once_and_where_it_lies() {
    let server = Folder::new().serve(&[]);
    let line = feature(1, "LineString", json!([[135, 0], [-135, 0]]));
    server.put("/datasets/d", &line.to_string()).expect(201);
    let east = [135.0, 180.0];
    let west = [-180.0, -135.0];
    let cases: [(_, _, &[[f64; 2]]); 6] = [
        ((0, 0, 0), 0, &[west, east]),
        ((0, 0, 0), 4096, &[west, east]),
        ((1, 1, 1), 0, &[east]),
        ((1, 1, 1), 4096, &[west, east]),
        ((2, 3, 2), 960, &[[-180.0, -157.5], east]),
        ((2, 0, 2), 960, &[west, [157.5, 180.0]]),
    ];
    for (cell, buffer, expected) in cases {
        let features = tile(&server, "d", cell, &format!("buffer={buffer}"));
        let ends = positions(&features[0]["geometry"]["coordinates"]);
        let mut lons: Vec<f64> = ends.into_iter().map(|[lon, _]| lon).collect();
        lons.sort_by(f64::total_cmp);
        assert_eq!(lons, expected.concat(), "{cell:?} with {buffer}");
    }
}
