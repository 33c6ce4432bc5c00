use std::collections::BTreeMap;

use fastrand::Rng;
use serde_json::json;

use crate::harness::{CITIES, Folder};
use crate::world::{self, collection, some_tiles, tile};

#[test]
fn lazy_and_precomputed_datasets_agree() {
    let server = Folder::new().serve(&[]);
    for (shapes, order) in [(0, "random"), (0, "weighted"), (0, "spread"), (2, "largest")] {
        let rng = &mut Rng::with_seed(3);
        let features = world::features(rng, 2500, shapes);
        for mode in ["lazy", "precomputed"] {
            let path = format!(
                "/datasets/{mode}?mode={mode}&k=9&max_zoom=8&importance=size&order={order}"
            );
            assert!(server.put(&path, &collection(features.values())).status < 300);
        }
        for cell in some_tiles(rng, &features) {
            let [lazy, precomputed] =
                ["lazy", "precomputed"].map(|name| tile(&server, name, cell, "fields=*,_minzoom"));
            assert_eq!(lazy, precomputed);
        }
        for (path, member) in
            [("", "hidden"), ("/report", "objectives"), ("/features/7", "min_zoom")]
        {
            let [lazy, precomputed] =
                ["lazy", "precomputed"].map(|name| server.json(&format!("/datasets/{name}{path}")));
            assert_eq!(lazy[member], precomputed[member]);
        }
    }
}

#[test]
fn the_fractional_min_zoom_follows_priority_and_is_the_same_in_every_tile() {
    let server = Folder::new().serve(&[]);
    for shapes in [0, 1] {
        let rng = &mut Rng::with_seed(4);
        let mut features = world::features(rng, 300, shapes);
        features
            .iter_mut()
            .for_each(|(id, feature)| feature["properties"]["size"] = json!(1000 - id));
        assert!(
            server
                .put("/datasets/d?k=20&max_zoom=8&importance=size", &collection(features.values()))
                .status
                < 300
        );
        let mut seen = BTreeMap::new();
        for cell in some_tiles(rng, &features) {
            let (z, x, y) = cell;
            let drawn = server.layer(&format!("/tiles/{z}/{x}/{y}?fields=_minzoom")).features;
            let zooms: Vec<f64> = drawn
                .values()
                .map(|drawn| drawn.properties["_minzoom"].as_f64().unwrap())
                .collect();
            for ((id, &zoom), index) in drawn.keys().zip(&zooms).zip(0..) {
                assert_eq!(
                    server.json(&format!("/datasets/d/features/{id}"))["min_zoom"],
                    zoom as u8
                );
                assert_eq!(*seen.entry(*id).or_insert(zoom), zoom);
                assert!(
                    zooms[..index]
                        .iter()
                        .all(|&better| better.floor() != zoom.floor() || better < zoom)
                );
            }
            assert!(
                z > 0 || zooms == (0..20).map(|rank| f64::from(rank) / 20.0).collect::<Vec<_>>()
            );
        }
    }
}

#[test]
fn the_report_counts_what_the_tiles_hold() {
    let server = Folder::new().serve(&[CITIES, "--max-zoom", "2", "--algorithm", "optimal"]);
    let report = server.json("/datasets/cities/report");
    let mut total = 0;
    for z in 0..3 {
        let count = |at: u32| {
            server.layer(&format!("/tiles/{z}/{}/{}", at >> z, at % (1 << z))).features.len()
        };
        let counts: Vec<usize> = (0..1 << (2 * z)).map(count).collect();
        let zoom = &report["zooms"][z];
        let before = &report["zooms"].as_array().unwrap()[..=z];
        assert_eq!(
            before.iter().map(|zoom| zoom["first_shown"].as_u64().unwrap() as usize).sum::<usize>(),
            counts.iter().sum::<usize>()
        );
        assert_eq!(zoom["crowded_tiles"], counts.iter().filter(|&&count| count == 500).count());
        assert_eq!(zoom["fill"], 1.0);
        total += counts.iter().sum::<usize>();
    }
    let program = &report["program"];
    let total = total as f64;
    assert_eq!([&report["objectives"]["max"], &program["value"], &program["bound"]], [total; 3]);
    assert_eq!((&program["method"], &program["gap"]), (&json!("integer"), &json!(0.0)));
    assert!(
        program["unreduced"]["variables"].as_u64().unwrap()
            > 100 * program["reduced"]["variables"].as_u64().unwrap()
    );
}
