//! Files of every format, imported through the library's public face.
//!
//! The Python beside this checks the same against other programs: see `.ci/formats`.

#![allow(clippy::unwrap_used)]

use std::path::Path;

use serde_json::{Value, json};
use thintiles::Tileset;

fn build(source: &Path) -> Tileset {
    let folder = tempfile::tempdir().unwrap();
    Tileset::build(source, folder.path().join("segment"), &[("max_zoom", "24")]).unwrap()
}

/// The features of a tile, by id.
fn features(tileset: &Tileset, z: u8, x: u32, y: u32) -> Vec<Value> {
    let tile: Value = serde_json::from_slice(&tileset.geojson(z, x, y).unwrap()).unwrap();
    let mut features = tile["features"].as_array().unwrap().clone();
    features.sort_by_key(|feature| feature["id"].as_u64());
    features
}

/// Each sample whose name starts with `prefix`, imported.
fn samples(prefix: &str) -> Vec<(String, Tileset)> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats/samples");
    let names =
        folder.read_dir().unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    names
        .filter(|name| name.starts_with(prefix))
        .map(|name| (name.clone(), build(&folder.join(name))))
        .collect()
}

#[test]
fn every_format_gives_the_same_points() {
    let expected = [
        (7, [8.5, 47.25], json!(["Zürich", "00501", 1.5, 421_878, "2024-01-31"])),
        (8, [8.625, 47.5], json!(["São \"P\" & <Co>", "10001", -0.25, 12, "1999-12-01"])),
        (9, [8.125, 47.375], json!(["Lima", "02134", 1234.125, null, "2001-02-03"])),
    ];
    let samples = samples("points");
    assert_eq!(samples.len(), 17);
    for (name, tileset) in samples {
        let read = features(&tileset, 0, 0, 0);
        assert_eq!(read.len(), 3, "{name}");
        for (feature, (id, place, values)) in read.iter().zip(&expected) {
            let keys = ["name", "zip", "size", "people", "founded"];
            assert_eq!(json!(keys.map(|key| &feature["properties"][key])), *values, "{name}");
            assert_eq!(feature["id"], *id, "{name}");
            // GDAL projected that one from far outside the area where its datum shift holds.
            let tolerance = if name.contains("27700") { 0.01 } else { 1e-9 };
            for (axis, degrees) in place.iter().enumerate() {
                let read = feature["geometry"]["coordinates"][axis].as_f64().unwrap();
                assert!((read - degrees).abs() < tolerance, "{name}: {read}");
            }
        }
    }
}

#[test]
fn every_format_gives_the_same_polygons() {
    let outlines = |tileset: &Tileset| -> Vec<Value> {
        features(tileset, 5, 16, 11).iter().map(|one| json!([one["id"], one["geometry"]])).collect()
    };
    let samples = samples("polygons");
    let expected =
        outlines(&samples.iter().find(|sample| sample.0 == "polygons.geojson").unwrap().1);
    assert_eq!((samples.len(), expected.len()), (11, 3));
    for (name, tileset) in &samples {
        assert_eq!(outlines(tileset), expected, "{name}");
    }
}

#[test]
fn a_quadkey_is_a_whole_cell_that_touches_no_neighbour() {
    let mut rng = fastrand::Rng::with_seed(24);
    let folder = tempfile::tempdir().unwrap();
    let source = folder.path().join("cells.csv");
    for z in 1..=24_u8 {
        let side = 1_u32 << z;
        let mut cells = vec![(0, 0), (side - 1, side - 1), (side / 2, side / 2 - 1), (0, side - 1)];
        cells.extend((0..12).map(|_| (rng.u32(..side), rng.u32(..side))));
        cells.sort_unstable();
        cells.dedup();
        let key = |&(x, y): &(u32, u32)| -> String {
            (0..z).rev().map(|bit| ((x >> bit & 1) + 2 * (y >> bit & 1)).to_string()).collect()
        };
        let keys: Vec<String> = cells.iter().map(key).collect();
        std::fs::write(&source, format!("quadkey\n{}\n", keys.join("\n"))).unwrap();
        let tileset = build(&source);
        assert_eq!(tileset.warnings(), [""; 0]);
        for (&(x, y), step) in cells.iter().flat_map(|cell| (0..9).map(move |step| (cell, step))) {
            let near = ((x + side + step % 3 - 1) % side, (y + side + step / 3 - 1) % side);
            let shown = features(&tileset, z, near.0, near.1);
            let shown: Vec<_> =
                shown.iter().map(|one| one["properties"]["quadkey"].clone()).collect();
            assert_eq!(
                shown,
                Vec::from_iter(cells.contains(&near).then(|| key(&near))),
                "zoom {z}"
            );
        }
    }
}
