//! What filters and edits of shapes cost, and where they fall back on thinning the whole. That
//! their tiles are right is left to the model.

use serde_json::{Value, json};

use crate::harness::{Folder, Server};
use crate::support::tile_at;
use crate::world::{collection, tile};

const FEATURES: &str = "/datasets/d/features";

fn line(id: u64, west: f64, east: f64, lat: f64) -> Value {
    let geometry = json!({ "type": "LineString", "coordinates": [[west, lat], [east, lat]] });
    json!({ "type": "Feature", "id": id, "geometry": geometry, "properties": { "rank": 10_000 - id } })
}

/// Short lines, of which the western are the better.
fn two_towns(server: &Server, settings: &str) {
    let lines = [(1, -100.0), (2, -60.0), (3, 60.0), (4, 100.0)];
    let lines = lines.map(|(id, lon)| line(id, lon, lon + 1.0, 10.0));
    let path = format!("/datasets/d?k=2&importance=rank&{settings}");
    server.put(&path, &collection(&lines)).expect(201);
}

fn ids(server: &Server, tile: &str) -> Vec<u64> {
    server.layer(&format!("/tiles/{tile}")).ids()
}

#[test]
fn an_edit_shows_at_once_and_only_the_tiles_that_it_changes_leave_the_cache() {
    for mode in ["mode=precomputed", "mode=lazy"] {
        let server = Folder::new().serve(&[]);
        two_towns(&server, mode);
        // The first edit of lazy shapes has them thinned.
        let first = line(4, 100.0, 101.0, 10.0);
        server.send_json("POST", &format!("{FEATURES}?wait"), &first).expect(200);
        let tiles = || ["0/0/0", "1/0/0", "1/1/0"].map(|tile| ids(&server, tile));
        assert_eq!(tiles(), [[1, 2], [1, 2], [3, 4]]);
        let renders = server.metric("tile_cache_misses_total");

        // This one has no place in any of the three.
        let receipt = server.send_json("POST", FEATURES, &line(5, 20.0, 21.0, 10.0));
        assert_eq!(receipt.expect(200).json()["pending_edits"], 0);
        assert_eq!(tiles(), [[1, 2], [1, 2], [3, 4]]);
        assert_eq!(server.metric("tile_cache_misses_total"), renders);
        assert_eq!(ids(&server, "2/2/1"), [3, 5]);

        // The place that this gives up in the world tile goes to a line far away.
        server.send("DELETE", &format!("{FEATURES}/1"), &[], b"").expect(204);
        assert_eq!(tiles(), [vec![2, 3], vec![2], vec![3, 4]]);
        assert_eq!(server.metric("tile_cache_misses_total"), renders + 3.0);
    }
}

#[test]
fn an_edit_of_a_long_line_reaches_every_deep_tile_along_it() {
    let server = Folder::new().serve(&[]);
    two_towns(&server, "");
    let cells = [-50.0, 0.1, 70.0].map(|lon| tile_at(14, lon, 40.0));
    let counts = || cells.map(|cell| tile(&server, "d", cell, "").len());
    assert_eq!(counts(), [0; 3]);
    server.send_json("POST", FEATURES, &line(5, -80.0, 80.0, 40.0)).expect(200);
    assert_eq!(counts(), [1; 3]);
    server.send("DELETE", &format!("{FEATURES}/5"), &[], b"").expect(204);
    assert_eq!(counts(), [0; 3]);
}

#[test]
fn a_filter_is_thinned_as_a_whole_only_for_fractional_min_zooms() {
    let server = Folder::new().serve(&[]);
    two_towns(&server, "");
    assert_eq!(ids(&server, "0/0/0?filter=id%3E1"), [2, 3]);
    assert_eq!(ids(&server, "0/0/0?k=3&balance=smooth"), [1, 2, 3]);
    assert_eq!(server.metric("thinned_filters_total"), 0.0);
    assert_eq!(ids(&server, "0/0/0?filter=id%3E1&fields=_minzoom"), [2, 3]);
    assert_eq!(server.metric("thinned_filters_total"), 1.0);
}

#[test]
fn a_chain_of_shapes_that_is_too_long_to_follow_is_thinned_as_a_whole() {
    // Each line lies over a border of zoom 9, and has room only if the one before it has none.
    let border = |index: u64| index as f64 * 360.0 / 512.0 - 180.0;
    let links =
        (1..500).map(|index| line(1000 + index, border(index) - 0.1, border(index) + 0.1, 0.3));
    // These take every place at the zooms before, in the row of tiles beside the chain.
    let better = (0..256).map(|id| line(id, border(2 * id) + 0.2, border(2 * id) + 0.3, 1.0));
    let features = collection(&links.chain(better).collect::<Vec<_>>());
    let server = Folder::new().serve(&[]);
    server.put("/datasets/d?k=2&importance=rank&max_zoom=9", &features).expect(201);
    for (x, id, thinned) in [(1, 1001, 0.0), (4, 1005, 0.0), (497, 1497, 1.0), (8, 1009, 1.0)] {
        assert_eq!(ids(&server, &format!("9/{x}/255?k=1")), [id]);
        assert_eq!(server.metric("thinned_filters_total"), thinned);
    }
}

#[test]
fn a_batch_too_large_to_repair_is_pending_and_edits_that_showed_still_do_after_a_restart() {
    let folder = Folder::new();
    let mut server = folder.serve(&[]);
    two_towns(&server, "max_zoom=1");
    let batch = |ids: std::ops::Range<u64>| {
        collection(&ids.map(|id| line(id, 20.0, 21.0, -10.0)).collect::<Vec<_>>())
    };
    for ids in [10..1210, 1210..2410] {
        let receipt = server.send("POST", FEATURES, &[], batch(ids).as_bytes());
        assert_eq!(receipt.expect(200).json()["pending_edits"], 0);
    }
    drop(server);
    server = folder.serve(&[]);
    assert_eq!(ids(&server, "1/1/1"), [10, 11]);
    assert_eq!(server.json("/datasets/d?wait")["hidden"], 2398);

    let receipt = server.send("POST", FEATURES, &[], batch(5..2410).as_bytes());
    assert_eq!(receipt.expect(200).json()["pending_edits"], 2405);
    assert_eq!(server.json("/datasets/d?wait")["pending_edits"], 0);
    assert_eq!(ids(&server, "1/1/1"), [5, 6]);
}

#[test]
fn tiles_do_not_go_back_while_the_settings_change_to_ones_that_allow_no_repair() {
    let server = Folder::new().serve(&[]);
    let filler: Vec<Value> =
        (0..3000).map(|id| line(id, -100.0, -99.0, id as f64 / 50.0)).collect();
    server.put("/datasets/d?k=1000&max_zoom=3", &collection(&filler)).expect(201);
    std::thread::scope(|scope| {
        let patch = scope.spawn(|| server.patch("/datasets/d", &json!({ "cover": 8 })).status);
        let mut shown = 0;
        for id in (5000..5500).take_while(|_| !patch.is_finished()) {
            server.send_json("POST", FEATURES, &line(id, 20.0, 21.0, -10.0)).expect(200);
            let now = ids(&server, "1/1/1").len();
            assert!(now >= shown);
            shown = now;
        }
        assert_eq!(patch.join().unwrap(), 200);
        assert!(tile(&server, "d", (1, 1, 1), "").len() >= shown);
    });
}
