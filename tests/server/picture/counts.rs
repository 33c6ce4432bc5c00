use std::collections::BTreeSet;

use fastrand::Rng;
use serde_json::json;

use super::{Case, Cell, TOTALS, cell_of, check_totals, position};
use crate::harness::{Folder, escaped, small};
use crate::world::{all_features, collection, point, tile};

/// The points behind those of a tile are its points, each once, and their figures add up.
pub fn check(case: &Case<'_>, rng: &mut Rng, cell @ (zoom, ..): Cell) {
    let extra = ["", "k=9", "balance=smooth", "k=2&balance=smooth"][rng.usize(..4)];
    let query = format!("{}&{extra}", case.filter);
    let at = |id: &u64| position(&case.features[id]).unwrap();
    let shared_zooms =
        |a, b| (0..=30).take_while(|&z| cell_of(at(a), z) == cell_of(at(b), z)).count();
    let shown = tile(case.server, "live", cell, &format!("{query}&fields={TOTALS}"));
    let shown_ids: Vec<u64> = shown.iter().map(|point| point["id"].as_u64().unwrap()).collect();
    let mut left: BTreeSet<u64> =
        case.features.keys().copied().filter(|id| cell_of(at(id), zoom) == cell).collect();
    let pages: Vec<_> = (shown_ids.iter())
        .map(|id| {
            all_features(case.server, "live", &format!("{query}&behind={id}&zoom={zoom}&limit=7"))
        })
        .collect();
    for ((point, id), behind) in shown.iter().zip(&shown_ids).zip(&pages) {
        assert!(behind.contains_key(id));
        check_totals(&point["properties"], behind.values());
        for (member, feature) in behind {
            assert!(left.remove(member) && *feature == case.features[member]);
            let closest = shown_ids.iter().map(|other| shared_zooms(other, member)).max();
            assert_eq!(Some(shared_zooms(id, member)), closest);
        }
    }
    // Only beyond the deepest thinned zoom can a tile have points and show none.
    assert!(left.is_empty() || (shown.is_empty() && zoom > 6), "{cell:?} lacks {left:?}");
}

#[test]
fn a_point_of_the_buffer_counts_as_in_its_own_tile() {
    let server = Folder::new().serve(&[]);
    let features = crate::world::features(&mut Rng::with_seed(1), 200, 0);
    server.put("/datasets/d?k=5", &collection(features.values())).expect(201);
    for balance in ["tile", "smooth"] {
        let query = format!("fields={TOTALS}&balance={balance}");
        let own: Vec<_> =
            (0..16).flat_map(|at| tile(&server, "d", (2, at / 4, at % 4), &query)).collect();
        // This tile's buffer reaches across the antimeridian.
        let buffered = tile(&server, "d", (2, 3, 1), &format!("{query}&buffer=4096"));
        assert!(buffered.len() > 5 && buffered.iter().all(|point| own.contains(point)));
    }
}

#[test]
fn on_one_spot_the_best_point_takes_the_rest() {
    let server = Folder::new().serve(&[]);
    let pile: Vec<_> =
        (0..50).map(|id| point(id, 1.0, 1.0, json!({ "size": (id * 7) % 50 }))).collect();
    server.put("/datasets/d?k=3&importance=size", &collection(&pile)).expect(201);
    for zoom in [0, 30] {
        let cell = crate::support::tile_at(zoom, 1.0, 1.0);
        let shown = tile(&server, "d", cell, "fields=size,_count");
        let mut found: Vec<_> = shown.iter().map(|point| point["properties"].clone()).collect();
        found.sort_by_key(|properties| properties["size"].as_u64());
        let expected = [(47, 1), (48, 1), (49, 48)]
            .map(|(size, count)| json!({ "size": size, "_count": count }));
        assert_eq!(found, expected);
    }
}

#[test]
fn an_edit_of_a_hidden_point_changes_every_cached_count() {
    let server = Folder::new().serve(&[]);
    let points =
        [point(1, 10.0, 10.0, json!({ "size": 9 })), point(2, 11.0, 10.0, json!({ "size": 2 }))];
    server.put("/datasets/d?k=1&importance=size", &collection(&points)).expect(201);
    let sums = || {
        let paths = [
            "tiles/0/0/0?fields=_sum_size",
            "tiles/1/0/0?fields=_sum_size&buffer=4096",
            "grid/0/0/0?fields=_sum_size&cells=1",
        ];
        paths.map(|path| {
            let mut layer = server.layer(&format!("/datasets/d/{path}"));
            layer.features.pop_first().unwrap().1.properties["_sum_size"].take()
        })
    };
    let picture = || server.get("/datasets/d/density/0/0/0.png").body;
    let first_picture = picture();
    assert_eq!(sums(), [11; 3]);
    let moved = point(2, 40.0, 10.0, json!({ "size": 4 }));
    server.send_json("PUT", "/datasets/d/features/2", &moved).expect(200);
    assert_eq!(sums(), [13; 3]);
    assert_ne!(picture(), first_picture);
    assert_eq!(server.json("/datasets/d/stats?fields=size")["fields"]["size"]["sum"], 13);
    server.send("DELETE", "/datasets/d/features/2", &[], b"").expect(204);
    assert_eq!(sums(), [9; 3]);
    assert_eq!(server.json("/datasets/d/stats?fields=size")["fields"]["size"]["sum"], 9);
}

#[test]
fn a_point_with_a_text_id_is_named_by_that_or_by_its_id_in_the_tile() {
    let server = Folder::new().serve(&[]);
    server
        .put("/datasets/d?k=1&importance=n", "id,n,lon,lat\nnode/1,2,5,5\nnode/2,1,6,6\n")
        .expect(201);
    for id in [escaped("node/1"), server.layer("/tiles/0/0/0").ids()[0].to_string()] {
        assert_eq!(
            server.json(&format!("/datasets/d/features?behind={id}&zoom=0"))["numberReturned"],
            2
        );
    }
}

#[test]
fn a_stored_attribute_wins_over_a_computed_one_of_its_name() {
    let server = Folder::new().serve(&[]);
    let csv = "id,_count,_sum_a,a,\"b,c\",lon,lat\n1,70,80,0.1,1,5,5\n2,71,81,0.2,2,5,5\n";
    server.put("/datasets/d?k=1&importance=a", csv).expect(201);
    let properties = |fields: &str| {
        tile(&server, "d", (0, 0, 0), &format!("fields={}", escaped(fields)))[0]["properties"]
            .take()
    };
    assert_eq!(
        properties("_count,_sum_a,_max_a"),
        json!({ "_count": 71, "_sum_a": 81, "_max_a": 0.2 })
    );
    assert_eq!(properties("_sum_b,c"), json!({ "_sum_b,c": 3 }));
    let grid = server.json("/datasets/d/grid/0/0/0.geojson?fields=_count,_sum__count");
    assert_eq!(grid["features"][0]["properties"], json!({ "_count": 2, "_sum__count": 141 }));
}

#[test]
fn names_with_commas_and_spaces_can_be_listed_with_others() {
    let server = Folder::new().serve(&[]);
    let properties =
        json!({ "People": 1, "People, 2020": 2, "area ": 3, "a": 4, "b": 5, "a,b": 6 });
    server.put("/datasets/d", &collection(&[point(1, 5.0, 5.0, properties)])).expect(201);
    let names = |route: &str, list: &str| {
        let tile =
            server.json(&format!("/datasets/d/{route}/0/0/0.geojson?fields={}", escaped(list)));
        Vec::from_iter(tile["features"][0]["properties"].as_object().unwrap().keys().cloned())
    };
    assert_eq!(names("tiles", "People, 2020,area , _count "), ["People, 2020", "area ", "_count"]);
    assert_eq!(names("tiles", "People,a,b"), ["People", "a", "b"]);
    assert_eq!(names("tiles", "a,b"), ["a,b"]);
    assert_eq!(
        names("grid", "_count,_sum_People, 2020,_max_area "),
        ["_count", "_sum_People, 2020", "_max_area "]
    );
    server.get("/datasets/d/tiles/0/0/0?fields=a,People,2020").problem(400, &["'2020'"]);
}

#[test]
fn an_attribute_that_only_a_pending_edit_has_adds_up_to_nothing_yet() {
    let server = Folder::new().serve(&[]);
    server.put("/datasets/d?order=spread&k=1", &crate::harness::many_points(3000)).expect(201);
    let fresh = point(1, 5.0, 45.0, json!({ "fresh": 3 }));
    server.send_json("PUT", "/datasets/d/features/1", &fresh).expect(200);
    let sum = || tile(&server, "d", (0, 0, 0), "fields=_sum_fresh")[0]["properties"].take();
    // Thinning may have run again by now.
    assert!([json!({ "_sum_fresh": null }), json!({ "_sum_fresh": 3 })].contains(&sum()));
    server.json("/datasets/d?wait");
    assert_eq!(sum(), json!({ "_sum_fresh": 3 }));
}

#[test]
fn what_cannot_be_counted_is_refused_with_its_cause() {
    let server = small();
    server
        .put("/datasets/lines", r#"{"type":"LineString","coordinates":[[0,0],[1,1]]}"#)
        .expect(201);
    let refusals: [(&str, u16, &[&str]); 19] = [
        ("lines/tiles/0/0/0?fields=_count", 400, &["grid"]),
        ("lines/tilejson.json?fields=_count", 400, &["grid"]),
        ("lines/features?behind=1&zoom=0", 400, &["grid"]),
        ("small/tiles/0/0/0?fields=_sum_name", 400, &["'name'", "numbers"]),
        ("small/tiles/0/0/0?fields=_sum_sise", 400, &["'sise'", "'size'"]),
        ("small/tiles/0/0/0?balance=even", 400, &["'smooth'"]),
        ("small/features?behind=1", 400, &["zoom"]),
        ("small/features?behind=1&zoom=31", 400, &["zoom", "30"]),
        ("small/features?k=3", 400, &["behind"]),
        ("small/features?behind=9&zoom=0", 404, &["no feature"]),
        ("small/features?behind=1&zoom=0&filter=size%3E5", 404, &["does not show"]),
        ("small/grid/0/0/0?cells=48", 400, &["power of two"]),
        ("small/grid/0/0/0?cells=512", 400, &["256"]),
        ("small/grid/0/0/0?fields=size", 400, &["_mean_F"]),
        ("small/density/0/0/0.jpg", 400, &[".png"]),
        ("small/density/0/0/0.png?color=sise", 400, &["'size'"]),
        ("small/stats?box=1,2,3,4", 400, &["'bbox'"]),
        ("small/stats?fields=_count", 400, &["Only tiles"]),
        ("small/tilejson.json?kind=heat", 400, &["'density'"]),
    ];
    for (path, status, words) in refusals {
        server.get(&format!("/datasets/{path}")).problem(status, words);
    }
}
