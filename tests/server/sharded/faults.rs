//! What a sharded dataset refuses, and what it does when its files fail.

use std::fs;

use serde_json::json;

use super::{build, manifest_of, tile_within};
use crate::harness::{Folder, escaped, eventually, many_points};
use crate::world::point;

fn built() -> Folder {
    let folder = Folder::new();
    build(&folder, "d", &many_points(6000), 6000, &["--k=5"]);
    folder
}

#[test]
fn it_takes_no_edit_and_no_setting_that_needs_another_build() {
    let folder = built();
    assert!(folder.refusal(&["d", "--k=7"], &[]).contains("keeps the k that it was built with"));
    let server = folder.serve(&["d", "--k=5"]);
    let feature = point(1, 1.0, 1.0, json!({}));
    server.send_json("PUT", "/datasets/d/features/1", &feature).problem(409, &["takes no edits"]);
    server.patch("/datasets/d", &json!({ "k": 500 })).problem(409, &["keeps the k"]);
    server.patch("/datasets/d", &json!({ "max_age": 5 })).expect(200);
    server.patch("/datasets/d", &json!({})).expect(200);
    assert_eq!(server.layer("/datasets/d/tiles/0/0/0").ids().len(), 5);
    server.get("/datasets/d/features/4000").expect(200);

    let manifest = server.get("/datasets/d/export?format=source").expect(200).text();
    server.put("/datasets/e", &manifest).problem(422, &["manifest of a sharded dataset"]);
    let thin = folder.command(&["thin", "d"], &[]).output().unwrap();
    assert!(String::from_utf8_lossy(&thin.stderr).contains("manifest of a sharded dataset"));
}

#[test]
fn a_refresh_does_not_take_shards_in_place_of_files_that_were_read_in_part() {
    let folder = built();
    fs::create_dir(folder.path().join("places")).unwrap();
    folder.write("places/all.csv", &many_points(50));
    let mut server = folder.serve(&["places", "--where=id < 10", "--refresh=100ms"]);
    server.expected_warnings = &["cannot read the source"];
    fs::rename(folder.path().join("places"), folder.path().join("old")).unwrap();
    fs::rename(folder.path().join("d"), folder.path().join("places")).unwrap();
    let is_refused = || server.get("/datasets/places").text().contains("keeps the where");
    eventually(|| is_refused().then_some(()));
    assert_eq!(server.json("/datasets/places")["features"], 10);
}

#[test]
fn what_needs_too_many_shards_is_refused_before_any_is_fetched() {
    let folder = built();
    let manifest = manifest_of(&folder, "d");
    let shards = manifest["shards"].as_array().unwrap().iter();
    let budget = 2 * shards.map(|file| file["bytes"].as_u64().unwrap()).max().unwrap();
    let server = folder.serve(&["d", &format!("--shard-cache-size={budget}"), "--cache-size=0"]);
    let rare = format!("filter={}", escaped("id = 77"));
    for path in [
        &format!("tiles/0/0/0?{rare}"),
        &format!("grid/0/0/0?{rare}"),
        "report",
        "export?format=csv",
    ] {
        server.get(&format!("/datasets/d/{path}")).problem(422, &["Zoom in", "shard_cache_size"]);
    }
    assert_eq!(server.metric("shard_fetched_bytes_total"), 0.0);

    // Together these need more than the budget, and so take turns.
    std::thread::scope(|scope| {
        for leaf in manifest["leaves"].as_array().unwrap() {
            let path = format!("/datasets/d/tiles/{}?{rare}", tile_within(leaf));
            let server = &server;
            scope.spawn(move || {
                server.layer(&path);
                assert!(server.metric("shard_cache_bytes") <= budget as f64);
            });
        }
    });
    assert!(server.metric("shard_fetched_bytes_total") > 2.0 * budget as f64);
}

#[test]
fn a_damaged_or_missing_shard_fails_only_its_own_tiles_until_it_is_mended() {
    let folder = built();
    let manifest = manifest_of(&folder, "d");
    let leaves = manifest["leaves"].as_array().unwrap();
    let [first, last] = [&leaves[0], &leaves[leaves.len() - 1]]
        .map(|leaf| format!("/datasets/d/tiles/{}", tile_within(leaf)));
    let path = folder.path().join("d").join(manifest["shards"][0]["path"].as_str().unwrap());
    let content = fs::read(&path).unwrap();
    let mut server = folder.serve(&["d"]);
    server.expected_warnings = &["cannot fetch"];

    fs::write(&path, &content[1..]).unwrap();
    server.get(&first).problem(502, &["shard-0", "checksum"]);
    fs::remove_file(&path).unwrap();
    let missing = server.get(&first);
    assert!(!missing.text().contains(folder.path().to_str().unwrap()));
    missing.problem(502, &["shard-0"]);
    server.layer(&last);
    fs::write(&path, content).unwrap();
    server.layer(&first);
}

#[test]
fn a_manifest_that_a_tool_has_saved_again_is_still_one() {
    let folder = built();
    let mut manifest = manifest_of(&folder, "d");
    let mark = manifest.as_object_mut().unwrap().shift_remove("format").unwrap();
    manifest["format"] = mark;
    folder.write("d/thintiles.json", &format!("\u{feff}{manifest:#}"));
    let server = folder.serve(&["d"]);
    assert_eq!(server.json("/datasets/d")["features"], 6000);
    let named = json!([{ "name": "thintiles-shards", "lon": 1, "lat": 2 }]);
    server.put("/datasets/rows", &json!({ "rows": named }).to_string()).expect(201);
}

#[test]
fn a_manifest_that_is_newer_or_leads_elsewhere_is_refused() {
    let folder = built();
    let manifest = manifest_of(&folder, "d");
    let faults = [
        ("/version", json!(5), "format version 5"),
        ("/shards/0/path", json!("../secret"), "outside its folder"),
        ("/leaves/0/cell/z", json!(77), "not cells in order"),
        ("/leaves/0/shard", json!(99), "not cells in order"),
        ("/top/checksum", json!("0"), "fails its checksum"),
        ("/totals", json!(3), "malformed"),
    ];
    for (pointer, value, words) in faults {
        let mut changed = manifest.clone();
        *changed.pointer_mut(pointer).unwrap() = value;
        folder.write("d/thintiles.json", &format!("{changed:#}"));
        let refusal = folder.refusal(&["d"], &[]);
        assert!(refusal.contains(words), "{refusal}");
    }
}
