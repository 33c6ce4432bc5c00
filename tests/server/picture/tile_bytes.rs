use std::collections::BTreeSet;

use serde_json::json;

use crate::harness::{CITIES, Folder, Server, small};

/// The gzipped size of the largest tile down to a zoom.
fn largest_tile(server: &Server, query: &str, deepest: u8) -> usize {
    let mut largest = 0;
    let mut cells = BTreeSet::from([(0, 0, 0)]);
    while let Some((z, x, y)) = cells.pop_first() {
        let reply =
            server.get_with(&format!("/tiles/{z}/{x}/{y}?{query}"), &[("accept-encoding", "gzip")]);
        largest = largest.max(reply.body.len());
        if z < deepest && !reply.body.is_empty() {
            cells
                .extend((0..4).map(|quadrant| (z + 1, 2 * x + quadrant % 2, 2 * y + quadrant / 2)));
        }
    }
    largest
}

fn k_of(server: &Server) -> u64 {
    server.json("/datasets/d")["settings"]["k"].as_u64().unwrap()
}

/// Wiggly lines in one degree, which take next to no bytes until the map is zoomed in on them.
fn rivers() -> String {
    let mut rng = fastrand::Rng::with_seed(10);
    let river = |_| {
        let start = [3.0 + rng.f64(), 3.0 + rng.f64()];
        let path: Vec<_> =
            (0..rng.u8(20..90)).map(|_| start.map(|at| at + rng.f64() / 50.0)).collect();
        json!({ "type": "LineString", "coordinates": path }).to_string() + "\n"
    };
    (0..600).map(river).collect()
}

#[test]
fn the_picked_k_keeps_every_tile_within_the_size_and_a_higher_one_does_not() {
    let server = Folder::new().serve(&[]);
    let cities = std::fs::read_to_string(CITIES).unwrap();
    for (source, deepest) in [(cities, 4), (rivers(), 10)] {
        assert!(server.put("/datasets/d?tile_bytes=12kB&max_zoom=10", &source).status < 300);
        let k = k_of(&server);
        assert!((10_000..13_000).contains(&largest_tile(&server, "", deepest)), "{k}");
        assert!(largest_tile(&server, &format!("k={}", k + k / 4), deepest) > 12_000, "{k}");
    }
}

#[test]
fn k_is_picked_by_an_upload_or_a_patch_and_kept_otherwise() {
    let folder = Folder::new();
    folder.write("d.csv", &crate::harness::many_points(3000));
    let flags = ["d.csv", "--tile-bytes", "5kB", "--compact-after", "1"];
    let server = folder.serve(&flags);
    crate::harness::eventually(|| (server.get("/tiles/0/0/0").status == 200).then_some(()));
    let k = k_of(&server);
    assert_eq!(server.layer("/tiles/0/0/0").ids().len() as u64, k);
    server.send("DELETE", "/datasets/d/features/1", &[], b"").expect(204);
    drop(server);
    let server = folder.serve(&flags);
    assert_eq!((k_of(&server), server.layer("/tiles/0/0/0").ids().len() as u64), (k, k));

    let patched = |patch| server.patch("/datasets/d", &patch).expect(200).json()["settings"].take();
    let doubled = patched(json!({ "tile_bytes": 10_000 }));
    assert!((k * 18 / 10..k * 24 / 10).contains(&doubled["k"].as_u64().unwrap()), "{k}, {doubled}");
    assert_eq!(patched(doubled.clone()), doubled);
    assert_eq!(patched(json!({ "tile_bytes": null }))["k"], doubled["k"]);
    patched(json!({ "tile_bytes": "5 KB" }));
    let by_hand = patched(json!({ "k": 7 }));
    assert_eq!((&by_hand["k"], &by_hand["tile_bytes"]), (&json!(7), &json!(null)));
}

#[test]
fn a_size_that_makes_no_sense_is_refused_and_one_that_all_fit_hides_nothing() {
    let server = small();
    for size in ["12", "big", "-5kB", "9GB"] {
        server.patch("/datasets/small", &json!({ "tile_bytes": size })).problem(400, &["200kB"]);
    }
    server.patch("/datasets/small", &json!({ "tile_bytes": "1kB" })).expect(200);
    assert_eq!(server.layer("/tiles/0/0/0").ids(), [1, 2, 3]);
}
