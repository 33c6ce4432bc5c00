use serde_json::{Value, json};

use crate::harness::{Folder, SMALL, eventually, small};
use crate::world::{collection, point};

const FEATURES: &str = "/datasets/small/features";

#[test]
fn a_point_edit_shows_in_the_next_tile_and_leaves_other_tiles_cached() {
    let server = small();
    let etags = || {
        ["2/2/1", "2/1/2"]
            .map(|tile| server.get(&format!("/tiles/{tile}")).header("etag").to_owned())
    };
    let before = etags();
    let renders = server.metric("tile_cache_misses_total");
    let put = server.send_json(
        "PUT",
        &format!("{FEATURES}/9"),
        &point(9, 8.0, 47.0, json!({ "new": true })),
    );
    assert_eq!(put.expect(201).header("etag"), "\"2\"");
    let after = etags();
    assert!(after[0] != before[0] && after[1] == before[1]);
    assert_eq!(server.metric("tile_cache_misses_total"), renders + 1.0);
    assert_eq!(server.layer("/tiles/2/2/1").features[&9].properties, json!({ "new": true }));
    assert_eq!(server.json("/datasets/small")["fields"]["new"], "boolean");

    server.send("DELETE", &format!("{FEATURES}/9"), &[], b"").expect(204);
    assert_eq!(etags(), before);
}

#[test]
fn a_batch_is_all_or_none() {
    let server = small();
    server.patch("/datasets/small", &json!({ "importance": "size" })).expect(200);
    let before = server.json("/datasets/small");
    let good = point(1, 0.0, 0.0, json!({}));
    let bad: [(Value, &[&str]); 5] = [
        (point(7, 0.0, 95.0, json!({})), &["95"]),
        (point("seven", 0.0, 0.0, json!({})), &["'seven'", "whole numbers"]),
        (point(1, 5.0, 5.0, json!({})), &["'1'", "twice"]),
        (point(7, 0.0, 0.0, json!({ "size": "big" })), &["importance", "'big'"]),
        (json!({ "type": "Feature", "geometry": null }), &["null"]),
    ];
    for (feature, words) in bad {
        server
            .send("POST", FEATURES, &[], collection([&good, &feature]).as_bytes())
            .problem(422, words);
    }
    server.send("POST", FEATURES, &[], b"").expect(422);
    server.send_json("PUT", &format!("{FEATURES}/2"), &good).problem(422, &["'1'", "'2'"]);
    server.send_json("DELETE", FEATURES, &json!({ "ids": [1, 99] })).problem(404, &["'99'"]);
    server.send_json("DELETE", FEATURES, &json!([1])).problem(400, &["ids"]);
    server.send_json("POST", "/datasets/none/features", &good).problem(404, &["'none'"]);
    assert_eq!(
        (server.json("/datasets/small"), server.layer("/tiles/0/0/0").ids()),
        (before, vec![1, 2, 3])
    );
}

#[test]
fn features_with_no_id_get_ids_that_were_never_used() {
    let server = small();
    server.send("DELETE", &format!("{FEATURES}/3"), &[], b"").expect(204);
    let features =
        [point(Value::Null, 1.0, 1.0, json!({})), point(Value::Null, 2.0, 2.0, json!({ "id": 2 }))];
    let receipt =
        server.send("POST", FEATURES, &[], collection(&features).as_bytes()).expect(200).json();
    assert_eq!(
        receipt,
        json!({ "version": 3, "added": 1, "replaced": 1, "deleted": 0, "ids": [4, 2], "pending_edits": 0 })
    );
}

#[test]
fn text_ids_address_features_through_edits_compaction_and_a_restart() {
    let folder = Folder::new();
    let server = folder.serve(&["--compact-after", "2"]);
    server.put("/datasets/d?id=code", "code,lon,lat\na/1,1,1\nb,2,2\n").expect(201);
    let bare = json!({ "type": "Point", "coordinates": [3, 3] });
    server.send_json("PUT", "/datasets/d/features/%3Cc%00%3E", &bare).expect(201);
    server.send("DELETE", "/datasets/d/features/a%2F1", &[], b"").expect(204);
    server.send_json("POST", "/datasets/d/features", &bare).problem(422, &["no id"]);
    eventually(|| (server.metric("compactions_total") > 0.0).then_some(()));
    server
        .send_json(
            "POST",
            "/datasets/d/features",
            &point(Value::Null, 4.0, 4.0, json!({ "code": "b" })),
        )
        .expect(200);
    server.patch("/datasets/d", &json!({ "id": null })).problem(409, &["edited"]);
    server.patch("/datasets/d", &json!({})).expect(200);
    drop(server);
    let tile = folder.serve(&[]).json("/tiles/0/0/0.geojson");
    let expected = [
        point("b", 4.0, 4.0, json!({ "code": "b" })),
        point("<c\0>", 3.0, 3.0, json!({ "code": "<c\0>" })),
    ];
    assert_eq!(tile["features"].to_string(), json!(expected).to_string().replace(".0", ""));
}

#[test]
fn if_match_guards_every_kind_of_change() {
    let server = small();
    let stale = [("if-match", "\"1\"")];
    let feature = point(1, 0.0, 0.0, json!({})).to_string();
    assert_eq!(server.get(&format!("{FEATURES}/1")).header("etag"), "\"1\"");
    server.send("PUT", &format!("{FEATURES}/1"), &stale, feature.as_bytes()).expect(200);
    let changes = [
        ("PUT", "/features/1"),
        ("DELETE", "/features/1"),
        ("POST", "/features"),
        ("PUT", ""),
        ("DELETE", ""),
    ];
    for (method, path) in changes {
        server
            .send(method, &format!("/datasets/small{path}"), &stale, feature.as_bytes())
            .problem(412, &["2"]);
    }
    server.send("PATCH", "/datasets/small", &stale, br#"{"k":1}"#).expect(412);
    server.send("PUT", "/datasets/new", &[("if-match", "*")], feature.as_bytes()).expect(412);
    server
        .send("PATCH", "/datasets/small", &[("if-match", "\"7\", \"2\"")], br#"{"k":1}"#)
        .expect(200);
}

#[test]
fn under_dfs_a_shape_is_pending_until_thinning_has_run_again() {
    let server = small();
    server.patch("/datasets/small", &json!({ "algorithm": "dfs" })).expect(200);
    let line = |id| json!({ "type": "Feature", "id": id, "geometry": { "type": "LineString", "coordinates": [[0, 1], [2, 3]] } });
    assert_eq!(server.send_json("POST", FEATURES, &line(4)).expect(200).json()["pending_edits"], 1);
    assert_eq!(server.json(&format!("{FEATURES}/4"))["geometry"], line(4)["geometry"]);
    let receipt =
        server.send_json("POST", &format!("{FEATURES}?wait=true"), &line(5)).expect(200).json();
    assert_eq!(
        (&receipt["pending_edits"], server.layer("/tiles/0/0/0").ids()),
        (&json!(0), vec![1, 2, 3, 4, 5])
    );
    assert_eq!(server.json("/datasets/small")["version"], 4);
}

#[test]
fn a_dataset_can_be_emptied_and_filled_again() {
    let server = Folder::new().serve(&["--compact-after", "1"]);
    server.put("/datasets/d?importance=w", "id,w,lon,lat\n1,1,1,1\n").expect(201);
    server.send("DELETE", "/datasets/d/features/1", &[], b"").expect(204);
    eventually(|| (server.metric("compactions_total") > 0.0).then_some(()));
    server.get("/tiles/0/0/0").expect(204);
    assert_eq!(server.json("/datasets/d")["bounds"], Value::Null);
    assert_eq!(server.json("/datasets/d/report")["objectives"]["max"], 0.0);
    server.get("/datasets/d/tilejson.json").expect(200);
    server
        .send_json("POST", "/datasets/d/features", &point(Value::Null, 1.0, 1.0, json!({ "w": 2 })))
        .expect(200);
    assert_eq!(server.layer("/tiles/0/0/0").ids(), [2]);
}

#[test]
fn an_id_is_an_attribute_of_an_edit_only_if_it_is_one_of_the_others() {
    let server = small();
    server
        .send_json("POST", FEATURES, &point(Value::Null, 1.0, 1.0, json!({ "id": 5 })))
        .expect(200);
    assert_eq!(server.layer("/tiles/0/0/0?filter=id+IN+(2,5)").ids(), [2, 5]);
    server.patch("/datasets/small", &json!({ "importance": "id", "k": 1 })).expect(200);
    server.send_json("POST", FEATURES, &point(8, 1.0, 1.0, json!({}))).expect(200);
    assert_eq!(server.layer("/tiles/0/0/0").features[&8].properties, json!({ "id": 8 }));

    // A property that happens to equal the ids does not stand for them.
    server.put("/datasets/d", &point(1, 0.0, 0.0, json!({ "floors": 1 })).to_string()).expect(201);
    let receipt = server.send_json(
        "POST",
        "/datasets/d/features",
        &point(Value::Null, 1.0, 1.0, json!({ "floors": 1 })),
    );
    assert_eq!(receipt.expect(200).json()["ids"], json!([2]));
}

#[test]
fn a_deleted_id_stays_used_after_the_source_is_read_again() {
    let server = Folder::new().serve(&["--compact-after", "2"]);
    server.put("/datasets/small", SMALL).expect(201);
    let add = || {
        server.send_json("POST", FEATURES, &point(Value::Null, 1.0, 1.0, json!({}))).json()["ids"]
            [0]
        .clone()
    };
    assert_eq!(add(), 4);
    server.send("DELETE", &format!("{FEATURES}/4"), &[], b"").expect(204);
    eventually(|| (server.metric("compactions_total") > 0.0).then_some(()));
    server.patch("/datasets/small", &json!({})).expect(200);
    assert_eq!(add(), 5);
}

#[test]
fn edits_outlast_a_damaged_segment_of_a_file_on_the_command_line() {
    let folder = Folder::new();
    folder.write("small.csv", SMALL);
    folder.serve(&["small.csv"]).send("DELETE", &format!("{FEATURES}/2"), &[], b"").expect(204);
    let segment =
        folder.files("files").into_iter().find(|path| path.extension().unwrap() == "segment");
    std::fs::write(segment.unwrap(), "").unwrap();
    let mut server = folder.serve(&["small.csv"]);
    server.expected_warnings = &["damaged"];
    server.patch("/datasets/small", &json!({})).expect(200);
    assert_eq!(server.layer("/tiles/0/0/0").ids(), [1, 3]);
}

#[test]
fn if_none_match_lets_a_put_create_but_not_replace() {
    let server = small();
    let feature = point(99, 1.0, 1.0, json!({})).to_string();
    for (path, body) in [("/datasets/new", SMALL), ("/datasets/new/features/99", &feature)] {
        let put = || server.send("PUT", path, &[("If-None-Match", "*")], body.as_bytes());
        put().expect(201);
        put().problem(412, &["exists already"]);
    }
}
