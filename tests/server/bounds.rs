//! Clients ask only for the tiles that `bounds` reach, so those must be all that have a feature.

use std::collections::BTreeSet;
use std::f64::consts::PI;

use fastrand::Rng;
use serde_json::{Value, json};

use crate::harness::{Folder, Server, eventually};
use crate::operations::fixture_folder;
use crate::world::collection;

type Tile = (u8, u32, u32);
type Bounds = [f64; 4];

/// Down to this zoom every tile that has a feature is tried. Below it, the outermost are.
const FULL_ZOOM: u8 = 3;
const DEEPEST_ARCHIVE_ZOOM: u8 = 24;
const MAP_EDGE: f64 = 85.051_128_779_806_6;

/// Whether a client asks for a tile. MapLibre rounds the projected bounds outwards to whole tiles.
fn is_asked_for([west, south, east, north]: Bounds, (z, x, y): Tile) -> bool {
    let tiles = f64::from(1_u32 << z);
    let column = |lon: f64| (180.0 + lon) / 360.0 * tiles;
    let row = |lat: f64| (0.5 - (PI / 4.0 + lat * PI / 360.0).tan().ln() / (2.0 * PI)) * tiles;
    (column(west).floor()..column(east).ceil()).contains(&f64::from(x))
        && (row(north).floor()..row(south).ceil()).contains(&f64::from(y))
}

/// The tiles that have a feature, found by asking for the children of each that has.
fn occupied(server: &Server, route: &str, deepest: u8) -> Vec<Tile> {
    let blank = route
        .ends_with("density")
        .then(|| server.get(&format!("{route}/0/0/0.png?filter=FALSE")).expect(200).body);
    let has_feature = |&(z, x, y): &Tile| match &blank {
        Some(blank) => server.get(&format!("{route}/{z}/{x}/{y}.png")).expect(200).body != *blank,
        None => !server.layer(&format!("{route}/{z}/{x}/{y}")).features.is_empty(),
    };
    let mut found = Vec::new();
    let mut parents = BTreeSet::from([(0, 0, 0)]);
    for zoom in 1..=deepest {
        let children = parents.iter().flat_map(|&(_, x, y)| {
            (0..4).map(move |quadrant| (zoom, 2 * x + quadrant % 2, 2 * y + quadrant / 2))
        });
        let level: Vec<Tile> = children.filter(has_feature).collect();
        let tiles = || level.iter().copied();
        let by_row = |&(_, _, y): &Tile| y;
        let outermost =
            [tiles().min(), tiles().max(), tiles().min_by_key(by_row), tiles().max_by_key(by_row)];
        parents = if zoom < FULL_ZOOM {
            tiles().collect()
        } else {
            outermost.into_iter().flatten().collect()
        };
        found.extend(level);
    }
    assert!(!found.is_empty(), "{route}");
    found
}

fn tilejson_bounds(server: &Server, name: &str, kind: &str) -> Bounds {
    let tilejson = server.json(&format!("/datasets/{name}/tilejson.json?kind={kind}"));
    serde_json::from_value(tilejson["bounds"].clone()).unwrap()
}

fn pmtiles_bounds(server: &Server) -> Bounds {
    let archive = server.get("/datasets/d/export?format=pmtiles&max_zoom=0").expect(200).body;
    let edge = |at: usize| i32::from_le_bytes(archive[at..][..4].try_into().unwrap());
    [102, 106, 110, 114].map(|at| f64::from(edge(at)) / 1e7)
}

fn mbtiles_bounds(server: &Server) -> Bounds {
    let path = server.folder.path().join("d.mbtiles");
    let archive = server.get("/datasets/d/export?format=mbtiles&max_zoom=0").expect(200).body;
    std::fs::write(&path, archive).unwrap();
    let select = "SELECT value FROM metadata WHERE name = 'bounds'";
    let database = rusqlite::Connection::open(path).unwrap();
    let text: String = database.query_row(select, [], |row| row.get(0)).unwrap();
    serde_json::from_str(&format!("[{text}]")).unwrap()
}

#[track_caller]
fn assert_reaches(bounds: Bounds, tiles: &[Tile], case: &str) {
    let [west, south, east, north] = bounds;
    assert!(-180.0 <= west && west <= east && east <= 180.0, "{bounds:?} for {case}");
    // PMTiles rounds outwards to seven decimals.
    let edge = MAP_EDGE + 1e-7;
    assert!(-edge <= south && south <= north && north <= edge, "{bounds:?} for {case}");
    let missed: Vec<_> = tiles.iter().filter(|&&tile| !is_asked_for(bounds, tile)).collect();
    assert!(missed.is_empty(), "{bounds:?} miss {missed:?} of {case}");
}

/// A position that is often on a tile's border, on the map's edge or beyond it.
fn awkward_position(rng: &mut Rng) -> [f64; 2] {
    let tiles = 1_u32 << rng.u8(1..=24);
    let mut border = || f64::from(rng.u32(..=tiles)) / f64::from(tiles);
    let meridian = border() * 360.0 - 180.0;
    let parallel = (PI * (1.0 - 2.0 * border())).sinh().atan().to_degrees();
    let lons = [0.0, 180.0, -180.0, 270.0, -1e-11, meridian, meridian, rng.f64() * 360.0 - 180.0];
    let lats = [0.0, 90.0, -87.0, MAP_EDGE, 1e-11, parallel, parallel, rng.f64() * 160.0 - 80.0];
    [rng.choice(lons).unwrap(), rng.choice(lats).unwrap()]
}

fn awkward_feature(rng: &mut Rng, id: u64, has_shapes: bool) -> Value {
    let [lon, lat] = awkward_position(rng);
    let parallel = if rng.bool() { 75 } else { -75 };
    let around_pole = [-120, 0, 120, -120].map(|lon| [lon, parallel]);
    let (kind, coordinates) = match if has_shapes { rng.u8(..7) } else { 0 } {
        0 => ("Point", json!([lon, lat])),
        1 => ("MultiPoint", json!([[lon, lat], awkward_position(rng)])),
        2 => ("LineString", json!([[lon, lat], [awkward_position(rng)[0], lat]])),
        3 => ("LineString", json!([[lon, lat], [lon, awkward_position(rng)[1]]])),
        4 => ("LineString", json!([[170, lat], [rng.choice([-170, 190]), lat]])),
        5 => ("Polygon", json!([around_pole])),
        _ => ("Polygon", json!([[[lon, lat], awkward_position(rng), awkward_position(rng)]])),
    };
    json!({ "type": "Feature", "id": id, "geometry": { "type": kind, "coordinates": coordinates } })
}

#[test]
fn bounds_reach_every_tile_that_has_a_feature() {
    let server = Folder::new().serve(&[]);
    for seed in 0..48 {
        let rng = &mut Rng::with_seed(seed);
        let has_shapes = seed % 3 > 0;
        let mut features = vec![awkward_feature(rng, 1, has_shapes)];
        let path = format!("/datasets/d?mode={}", rng.choice(["lazy", "precomputed"]).unwrap());
        assert!(server.put(&path, &collection(&features)).status < 300);
        if seed % 4 == 0 {
            let id = rng.u64(1..=2);
            let edit = awkward_feature(rng, id, has_shapes);
            server.send_json("POST", "/datasets/d/features?wait=true", &edit).expect(200);
            features.push(edit);
        }
        let case = collection(&features);
        let mut tiles = occupied(&server, "/datasets/d/tiles", 30);
        assert_reaches(tilejson_bounds(&server, "d", "features"), &tiles, &case);
        for (kind, deepest) in [("grid", 12), ("density", 1)] {
            let tiles = occupied(&server, &format!("/datasets/d/{kind}"), deepest);
            assert_reaches(tilejson_bounds(&server, "d", kind), &tiles, &case);
        }
        tiles.retain(|&(z, ..)| z <= DEEPEST_ARCHIVE_ZOOM);
        assert_reaches(pmtiles_bounds(&server), &tiles, &case);
        assert_reaches(mbtiles_bounds(&server), &tiles, &case);
    }
}

#[test]
fn only_the_sides_that_would_hide_a_tile_move() {
    let server = Folder::new().serve(&[]);
    let cases = [
        ("POINT(7.44 46.95)", [7.44, 46.95, 7.44, 46.95]),
        ("POLYGON((0 0,90 0,90 10,0 10,0 0))", [0.0, 0.0, 90.0, 10.0]),
        ("MULTIPOINT(5 0,7 0)", [5.0, -4e-7, 7.0, 0.0]),
        ("POINT(180 3)", [179.999_999_6, 3.0, 180.0, 3.0]),
        ("LINESTRING(170 5,-170 6)", [-180.0, 5.0, 180.0, 6.0]),
        ("POLYGON((-120 75,0 75,120 75,-120 75))", [-180.0, 75.0, 180.0, MAP_EDGE]),
    ];
    for (wkt, expected) in cases {
        assert!(server.put("/datasets/d", &format!("name,wkt\na,\"{wkt}\"\n")).status < 300);
        assert_eq!(tilejson_bounds(&server, "d", "features"), expected, "{wkt}");
    }
    assert_eq!(server.json("/datasets/d")["bounds"], json!([-120.0, 75.0, 120.0, 75.0]));
    assert_eq!(server.json("/datasets/d/tilejson.json")["center"], json!([0.0, 75.0, 0]));
}

#[test]
fn bounds_hold_while_an_edit_is_pending_and_shrink_once_it_is_folded_in() {
    let server = Folder::new().serve(&["--compact-after", "1"]);
    let table = "id,wkt\n1,\"LINESTRING(170 5,-170 6)\"\n2,\"LINESTRING(1 2,3 4)\"\n";
    server.put("/datasets/d", table).expect(201);
    server.send("DELETE", "/datasets/d/features/1", &[], b"").expect(204);
    eventually(|| {
        // Tiles only lose features here, so bounds that are read first must reach them.
        let bounds = tilejson_bounds(&server, "d", "features");
        assert_reaches(bounds, &occupied(&server, "/datasets/d/tiles", 6), table);
        (bounds == [1.0, 2.0, 3.0, 4.0]).then_some(())
    });
}

#[test]
fn datasets_of_every_stored_format_get_such_bounds() {
    for format in ["format-1", "format-2"] {
        let server = fixture_folder(format).serve(&[]);
        for name in ["points", "shapes", "lazy"] {
            let tiles = occupied(&server, &format!("/datasets/{name}/tiles"), 12);
            assert_reaches(tilejson_bounds(&server, name, "features"), &tiles, format);
        }
        let [west, _, east, _] = tilejson_bounds(&server, "shapes", "features");
        assert_eq!([west, east], [-180.0, 180.0]);
    }
}
