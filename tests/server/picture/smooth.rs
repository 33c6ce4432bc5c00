use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use geo::Coord;
use serde_json::{Value, json};

use super::{Case, Cell, cell_of, position};
use crate::harness::{Folder, Server};
use crate::support::draw;
use crate::world::{Features, collection, point, tile};

const SMOOTH: &str = "balance=smooth";

/// The `_minzoom` of each feature of a tile, by id.
fn min_zooms(server: &Server, name: &str, cell: Cell, query: &str) -> BTreeMap<u64, f64> {
    let entry = |feature: &Value| {
        (feature["id"].as_u64().unwrap(), feature["properties"]["_minzoom"].as_f64().unwrap())
    };
    tile(server, name, cell, &format!("{query}&fields=_minzoom")).iter().map(entry).collect()
}

/// A smooth tile is a part of the full one, with all its shapes and its best point. It has all that
/// its parent shows there, and `_minzoom` tells what is new.
pub fn check(case: &Case<'_>, cell @ (z, x, y): Cell) {
    let smooth_query = format!("{}&{SMOOTH}", case.filter);
    let full = min_zooms(case.server, "live", cell, &case.filter);
    let smooth = min_zooms(case.server, "live", cell, &smooth_query);
    let at = |id: &u64| position(&case.features[id]);
    let context = format!("{cell:?} with {} under {}", case.filter, case.settings);
    assert!(smooth.keys().all(|id| full.contains_key(id)), "{context}");
    assert!(
        full.iter().all(|(id, zoom)| at(id).is_some() || smooth.get(id) == Some(zoom)),
        "{context}"
    );
    let has_points = |tile: &BTreeMap<u64, f64>| tile.keys().any(|id| at(id).is_some());
    assert!(has_points(&smooth) == has_points(&full) || z > 6, "{context}");

    let mut earlier = BTreeMap::new();
    if z > 0 {
        earlier = min_zooms(case.server, "live", (z - 1, x / 2, y / 2), &smooth_query);
        earlier.retain(|id, _| at(id).is_some_and(|at| cell_of(at, z) == cell));
    }
    assert!(earlier.iter().all(|(id, zoom)| smooth.get(id) == Some(zoom)), "{context}");
    let mut newcomers =
        smooth.iter().filter(|(id, _)| at(id).is_some() && !earlier.contains_key(id));
    assert!(newcomers.all(|(_, zoom)| *zoom as u8 == z), "{context}");
}

/// Points that are far denser in the east of a tile at zoom 2 than in the west.
fn slope(rng: &mut Rng, count: u64) -> Features {
    let feature = |id| {
        let lon = 90.0 - 170.0 * rng.f64().powi(3);
        (id, point(id, lon, 60.0 * rng.f64() - 5.0, json!({ "size": rng.u32(1..1000) })))
    };
    (0..count).map(feature).collect()
}

#[test]
fn in_random_order_a_point_shows_if_it_beats_the_interpolated_cut_off() {
    const K: usize = 12;
    let server = Folder::new().serve(&[]);
    let features = slope(&mut Rng::with_seed(2), 1500);
    let places: Vec<(u64, Coord)> =
        features.iter().map(|(&id, feature)| (id, position(feature).unwrap())).collect();
    let log_draw = |id: u64| (draw(0, id) as f64 / 2_f64.powi(64)).log2();
    let mut decided = [0; 2];
    for settings in ["", "mode=lazy"] {
        assert!(
            server
                .put(&format!("/datasets/d?k={K}&{settings}"), &collection(features.values()))
                .status
                < 300
        );
        for z in 0..=5 {
            let mut tiles: BTreeMap<Cell, Vec<f64>> = BTreeMap::new();
            for &(id, at) in &places {
                tiles.entry(cell_of(at, z)).or_default().push(log_draw(id));
            }
            tiles.values_mut().for_each(|draws| draws.sort_by(f64::total_cmp));
            let cut_off = |x: u32, y: u32| {
                tiles
                    .get(&(z, x % (1 << z), y))
                    .and_then(|draws| draws.get(K))
                    .copied()
                    .unwrap_or(0.0)
            };
            let corner = |x: u32, y: u32| {
                let west = x + (1 << z) - 1;
                let north = y.wrapping_sub(1);
                [cut_off(west, north), cut_off(x, north), cut_off(west, y), cut_off(x, y)]
                    .into_iter()
                    .fold(0.0, f64::min)
            };
            let shown: BTreeSet<u64> = tiles
                .keys()
                .flat_map(|&cell| min_zooms(&server, "d", cell, SMOOTH).into_keys())
                .collect();
            for &(id, at) in &places {
                let cell @ (_, x, y) = cell_of(at, z);
                let [east, south] = [at.x, at.y].map(|v| (v * f64::from(1 << z)).fract());
                let along = |y| corner(x, y) * (1.0 - east) + corner(x + 1, y) * east;
                let margin = along(y) * (1.0 - south) + along(y + 1) * south - log_draw(id);
                // The server's logarithm is straight between the powers of two, and so 0.09 off.
                if log_draw(id) == tiles[&cell][0] {
                    assert!(shown.contains(&id));
                } else if margin.abs() > 0.09 {
                    assert_eq!(shown.contains(&id), margin > 0.0, "{id} in {cell:?}");
                    decided[usize::from(margin > 0.0)] += 1;
                }
            }
        }
    }
    assert!(decided.iter().all(|&count| count > 1000), "{decided:?}");
}

#[test]
fn in_every_order_the_step_at_a_border_is_gone() {
    let server = Folder::new().serve(&[]);
    // A band along the prime meridian, which is all that the western tile holds.
    let rng = &mut Rng::with_seed(3);
    let feature = |id| {
        let lon = if id % 5 == 0 { -8.0 + 16.0 * rng.f64() } else { 8.0 + 80.0 * rng.f64() };
        point(id, lon, 5.0 + 55.0 * rng.f64(), json!({ "size": rng.u32(1..1000) }))
    };
    let features: Vec<_> = (0..6000).map(feature).collect();
    let orders = ["random", "rank", "weighted", "spread", "random&algorithm=optimal"];
    for order in orders {
        let path = format!("/datasets/d?k=500&max_zoom=3&importance=size&order={order}");
        assert!(server.put(&path, &collection(&features)).status < 300);
        let step = |query: &str| {
            let near = |x| {
                let is_near = |point: &&Value| {
                    point["geometry"]["coordinates"][0].as_f64().unwrap().abs() < 8.0
                };
                tile(&server, "d", (2, x, 1), query).iter().filter(is_near).count() as f64
            };
            near(1) / near(2)
        };
        assert!(step("") > 4.0, "{order}");
        assert!((0.7..1.6).contains(&step(SMOOTH)), "{order}: {}", step(SMOOTH));
    }
}

#[test]
fn an_edit_reaches_the_cached_tiles_around_it() {
    let server = Folder::new().serve(&[]);
    let sparse: Vec<_> =
        (0..20).map(|id| point(id, -1.0, 20.0 + f64::from(id), json!({ "size": id }))).collect();
    let crowd: Vec<_> = (100..900).map(|id| point(id, 20.0, 30.0, json!({ "size": id }))).collect();
    for order in ["random", "rank"] {
        let path = format!("/datasets/d?k=20&importance=size&order={order}");
        assert!(server.put(&path, &collection(&sparse)).status < 300);
        // The second tile is two from the crowd's, and has the sparse points in its buffer.
        let counts = || {
            ["3/3/3?", "3/2/3?buffer=4096&"]
                .map(|tile| server.layer(&format!("/tiles/{tile}{SMOOTH}")).ids().len())
        };
        assert_eq!(counts(), [20, 20]);
        server.send("POST", "/datasets/d/features", &[], collection(&crowd).as_bytes()).expect(200);
        let [own, buffered] = counts();
        assert!((1..8).contains(&own) && buffered == own, "{order}: {own}, {buffered}");
    }
}

#[test]
fn a_tile_that_is_just_full_holds_nothing_back_around_it() {
    let server = Folder::new().serve(&[]);
    let feature = |id: u8| {
        point(id, if id < 15 { 5.0 } else { -5.0 }, f64::from(id + 1), json!({ "size": id }))
    };
    let points: Vec<_> = (0..35).map(feature).collect();
    for order in ["random", "rank", "weighted", "spread"] {
        let path = format!("/datasets/d?k=20&importance=size&order={order}");
        assert!(server.put(&path, &collection(&points)).status < 300);
        assert_eq!(tile(&server, "d", (1, 1, 0), SMOOTH).len(), 15, "{order}");
    }
}
