//! A sharded dataset answers as an upload of its rows does, wherever it lies.

use std::fs;

use serde_json::{Value, json};

use super::{build, files_in, manifest_of, tile_within};
use crate::harness::{Folder, Server, escaped, eventually, many_points};
use crate::operations::{check_answers, fixture_folder, fixture_path};
use crate::sources::file_server::FileServer;
use crate::world::{collection, features, some_tiles};

#[test]
fn every_kind_of_read_gives_the_bytes_that_an_upload_gives() {
    for (seed, shapes) in [(1, 0), (2, 2)] {
        let rng = &mut fastrand::Rng::with_seed(seed);
        let features = features(rng, 500, shapes);
        let text = collection(features.values());
        let folder = Folder::new();
        build(&folder, "d", &text, 500, &["--k=6", "--max-zoom=8"]);
        let sharded = folder.serve(&["d", "--max-age=60"]);
        let whole = Folder::new().serve(&[]);
        whole.put("/datasets/d?k=6&max_zoom=8", &text).expect(201);
        for server in [&sharded, &whole] {
            server.put("/datasets/other", &many_points(30)).expect(201);
        }

        let filter = format!("filter={}", escaped("kind = 'shop'"));
        let mut paths = vec![
            "d/features/77".into(),
            "d/features?limit=40&bbox=-60,-60,90,80".into(),
            "d/stats?fields=*".into(),
            "d/export?format=geojsonl".into(),
            format!("d/stats?fields=size&bbox=0,0,100,80&{filter}"),
        ];
        for (z, x, y) in some_tiles(rng, &features) {
            let mut queries = vec!["", "fields=*,_minzoom&buffer=64", "k=20", &filter, "labels"];
            queries.extend((shapes == 0).then_some("fields=_count,_max_size&balance=smooth"));
            paths.extend(queries.iter().map(|query| format!("d/tiles/{z}/{x}/{y}?{query}")));
            paths.push(format!("other,d/tiles/{z}/{x}/{y}"));
            paths.push(format!("d/grid/{z}/{x}/{y}"));
            paths.push(format!("d/grid/{z}/{x}/{y}?fields=_sum_size&{filter}"));
            if z % 3 == 0 {
                paths.push(format!("d/density/{z}/{x}/{y}.png?color=kind"));
                paths.extend((shapes == 0).then(|| format!("d/density/{z}/{x}/{y}.png")));
            }
        }
        if shapes == 0 {
            let shown = whole.layer("/datasets/d/tiles/0/0/0").ids()[0];
            paths.push(format!("d/features?behind={shown}&zoom=0&limit=1000"));
        }
        for path in paths.iter().map(|path| format!("/datasets/{path}")) {
            let [found, expected] = [&sharded, &whole].map(|server| {
                let reply = server.get(&path);
                assert!(reply.status < 300, "{path}: {}", reply.text());
                (reply.text().replace(&server.address, ""), reply.body.is_ascii(), reply.body)
            });
            assert_eq!(found.0, expected.0, "{path}");
            assert!(found.1 || found.2 == expected.2, "{path}");
        }
        let [found, expected] = [&sharded, &whole].map(|server| server.json("/datasets/d"));
        for member in ["features", "hidden", "bounds", "fields", "has_shapes"] {
            assert_eq!(found[member], expected[member]);
        }
        assert_eq!(found["format"], "shards");
        assert_eq!([&found["settings"]["k"], &found["settings"]["max_age"]], [6, 60]);
    }
}

#[test]
fn a_web_server_is_asked_only_for_what_is_needed() {
    let folder = Folder::new();
    build(&folder, "d", &many_points(3000), 3000, &["--k=5"]);
    let web = FileServer::start();
    for path in files_in(&folder.path().join("d")) {
        let content = fs::read(folder.path().join("d").join(&path)).unwrap();
        web.put(&format!("/maps/d/{}", path.display()), content);
    }
    let mut server = Folder::new().serve(&["--allow-source", &web.url("/maps/")]);
    server.expected_warnings = &["cannot fetch"];
    let source = escaped(&web.url("/maps/d/thintiles.json"));
    server.put(&format!("/datasets/d?source={source}"), "").expect(201);

    let manifest = manifest_of(&folder, "d");
    let fetched = || server.metric("shard_fetched_bytes_total");
    let world = server.layer("/datasets/d/tiles/0/0/0?fields=_count,_minzoom");
    let counts = world.features.values().map(|point| point.properties["_count"].as_u64().unwrap());
    assert_eq!(counts.sum::<u64>(), 3000);
    server.get("/datasets/d/density/0/0/0.png").expect(200);
    server.get("/datasets/d/grid/2/2/1").expect(200);
    assert_eq!(Some(fetched()), manifest["totals"]["bytes"].as_f64());

    let before = fetched();
    let leaf = &manifest["leaves"][0];
    for query in ["", "k=9"] {
        server.layer(&format!("/datasets/d/tiles/{}?{query}", tile_within(leaf)));
    }
    let shard = &manifest["shards"][leaf["shard"].as_u64().unwrap() as usize];
    assert_eq!(Some(fetched() - before), shard["bytes"].as_f64());

    // A file that is far larger than the manifest says is not even fetched.
    let last = manifest["leaves"].as_array().unwrap().last().unwrap();
    let path = manifest["shards"][last["shard"].as_u64().unwrap() as usize]["path"].as_str();
    web.put(&format!("/maps/d/{}", path.unwrap()), vec![0; 1 << 20]);
    let sent = web.state().bytes_sent;
    server.get(&format!("/datasets/d/tiles/{}", tile_within(last))).problem(502, &["Fetching"]);
    assert!(web.state().bytes_sent < sent + 100);
}

#[test]
fn a_read_token_sees_only_its_rows_in_every_shard() {
    let features = features(&mut fastrand::Rng::with_seed(3), 300, 0);
    let folder = Folder::new();
    build(&folder, "d", &collection(features.values()), 300, &["--k=4"]);
    let server = folder.serve(&["d", "--private", "--token=sesame"]);
    let request = json!({ "datasets": ["d"], "filter": "kind = 'shop'" }).to_string();
    let made =
        server.send("POST", "/tokens", &[("authorization", "Bearer sesame")], request.as_bytes());
    let token = format!("token={}", made.expect(200).json()["token"].as_str().unwrap());

    let is_shop = |(_, feature): &(&u64, &Value)| feature["properties"]["kind"] == "shop";
    let shops: Vec<u64> = features.iter().filter(is_shop).map(|(&id, _)| id).collect();
    assert_eq!(server.json(&format!("/datasets/d?{token}"))["features"], shops.len());
    assert_eq!(server.layer(&format!("/datasets/d/tiles/0/0/0?k=300&{token}")).ids(), shops);
    let grid = server.layer(&format!("/datasets/d/grid/0/0/0?cells=1&{token}"));
    assert_eq!(grid.features[&0].properties["_count"], shops.len());
    server.get(&format!("/datasets/d/density/0/0/0.png?{token}")).expect(200);

    drop(server);
    let server = folder.serve(&["d", "--private", "--token=sesame", "--max-shard-read=8kB"]);
    server.get(&format!("/datasets/d/tiles/0/0/0?{token}")).problem(422, &["token with a filter"]);
}

#[test]
fn a_new_build_replaces_the_old_at_once_and_can_be_moved() {
    let folder = Folder::new();
    build(&folder, "d", &many_points(400), 400, &["--k=5"]);
    let mut server = folder.serve(&["d", "--refresh=100ms"]);
    let shown = |server: &Server| server.layer("/datasets/d/tiles/0/0/0").ids().len();
    assert_eq!(shown(&server), 5);
    build(&folder, "d", &many_points(900), 900, &["--k=8"]);
    eventually(|| (server.json("/datasets/d")["features"] == 900).then_some(()));
    assert_eq!((shown(&server), &server.json("/datasets/d")["version"]), (8, &json!(2)));
    server.stop();

    // It is the same dataset in another place.
    fs::create_dir(folder.path().join("moved")).unwrap();
    fs::rename(folder.path().join("d"), folder.path().join("moved/d")).unwrap();
    let server = folder.serve(&["moved/d", "--attribution=Ours"]);
    assert_eq!(server.json("/datasets/d")["settings"]["attribution"], "Ours");
    assert_eq!(shown(&server), 8);
    server.get("/datasets/d/features/899").expect(200);
}

#[test]
fn a_manifest_may_count_more_features_than_32_bits_hold() {
    const FACTOR: u64 = 1 << 25;
    let folder = Folder::new();
    build(&folder, "d", &many_points(1500), 1500, &["--k=5"]);
    let mut manifest = manifest_of(&folder, "d");
    let mut features = 1500;
    for leaf in manifest["leaves"].as_array_mut().unwrap() {
        let count = leaf["features"].as_u64().unwrap();
        leaf["features"] = json!(count * FACTOR);
        features += count * (FACTOR - 1);
    }
    assert!(features > 10 << 32);
    manifest["summary"]["features"] = json!(features);
    folder.write("d/thintiles.json", &manifest.to_string());

    let server = folder.serve(&["d"]);
    assert_eq!(server.json("/datasets/d")["features"], features);
    let stats = server.json("/datasets/d/stats");
    assert_eq!([&stats["count"], &stats["estimated"]], [&json!(features), &Value::Bool(true)]);
    let grid = server.layer("/datasets/d/grid/0/0/0?cells=1");
    assert_eq!(grid.features[&0].properties["_count"], features);
    let alone = server.layer("/datasets/d/tiles/0/0/0?fields=_count&k=1");
    assert_eq!(alone.features.values().next().unwrap().properties["_count"], features);
    server.get("/datasets/d/density/0/0/0.png").expect(200);
    let whole = Folder::new().serve(&[]);
    whole.put("/datasets/d?k=5", &many_points(1500)).expect(201);
    for tile in manifest["leaves"].as_array().unwrap().iter().map(tile_within) {
        let path = format!("/datasets/d/tiles/{tile}");
        assert_eq!(server.get(&path).body, whole.get(&path).body);
    }
}

#[test]
fn a_picture_draws_shapes_from_their_shards_unless_they_are_millions() {
    let text = collection(features(&mut fastrand::Rng::with_seed(2), 500, 2).values());
    let folder = Folder::new();
    build(&folder, "d", &text, 500, &["--k=2", "--max-zoom=6"]);
    let fetched_for_picture = || {
        let server = folder.serve(&["d"]);
        server.get("/datasets/d/density/0/0/0.png").expect(200);
        server.metric("shard_fetched_bytes_total")
    };
    let mut manifest = manifest_of(&folder, "d");
    let totals = manifest["totals"]["bytes"].as_f64().unwrap();
    assert!(fetched_for_picture() > totals);
    manifest["leaves"][0]["features"] = json!(5_000_000);
    folder.write("d/thintiles.json", &manifest.to_string());
    assert_eq!(fetched_for_picture(), totals);
}

#[test]
fn datasets_of_format_4_give_the_answers_that_they_gave() {
    let fixture = fixture_path("format-4");
    let sources = ["points", "shapes"].map(|name| fixture.join(name).to_str().unwrap().to_owned());
    check_answers(&Folder::new().serve(&[&sources[0], &sources[1]]), "format-4");

    // The data folder has the top of `points`, and names a source that this server may not read.
    let mut server = fixture_folder("format-4").serve(&[]);
    server.expected_warnings = &["cannot fetch"];
    assert_eq!(server.json("/datasets/points")["features"], 120);
    assert_eq!(server.layer("/datasets/points/tiles/0/0/0").ids().len(), 3);
    server.get("/datasets/points/grid/0/0/0").problem(502, &["log says why"]);
}
