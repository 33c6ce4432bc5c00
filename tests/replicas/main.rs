//! Replicas on a real PostgreSQL and an S3-compatible server. `.ci/replicas` runs these.

#![allow(clippy::unwrap_used, clippy::expect_used)]

mod catalog_faults;
#[path = "../server/harness.rs"]
mod harness;
mod postgis;
mod postgres;
mod proxy;
mod services;
mod store_faults;
#[path = "../support/mod.rs"]
mod support;
#[path = "../server/world.rs"]
mod world;

use std::time::Instant;

use fastrand::Rng;
use harness::{Folder, SMALL, Server, eventually, many_points};
use rustix::process::Signal;
use serde_json::json;
use services::Services;
use world::{all_features, collection, point};

fn pair(services: &Services, flags: &[&str]) -> [Server; 2] {
    [(); 2].map(|()| services.replica(&Folder::new(), flags))
}

/// Waits until all the servers have a version of `d`, and checks that they serve the same.
fn agree(servers: &[&Server], version: u64) {
    let started = Instant::now();
    for server in servers {
        eventually(|| (server.get("/datasets/d?wait").json()["version"] == version).then_some(()));
    }
    println!("version {version} was everywhere after {:?}", started.elapsed());
    for tile in ["0/0/0", "1/1/0", "3/4/3?fields=*,_minzoom"] {
        let fetch = |server: &&Server| {
            let reply = server.get(&format!("/datasets/d/tiles/{tile}"));
            (reply.status, reply.header("etag").to_owned(), reply.body)
        };
        assert!(servers.iter().all(|server| fetch(server) == fetch(&servers[0])), "{tile}");
    }
}

#[test]
fn a_sharded_dataset_that_one_replica_takes_is_read_by_all_where_it_lies() {
    let services = Services::start();
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/format-4/points");
    let [a, b] = &pair(&services, &["--allow-source", source]);
    a.put(&format!("/datasets/d?source={}", harness::escaped(source)), "").expect(201);
    agree(&[a, b], 1);
    assert_eq!(b.layer("/datasets/d/tiles/0/0/0?k=500").ids().len(), 120);
    // The shared store has only the manifest and the top.
    assert_eq!(services.stored_files(), 2);
}

#[test]
fn any_replica_takes_changes_and_all_serve_the_same() {
    let services = Services::start();
    let rng = &mut Rng::with_seed(1);
    let [a, b] = &pair(&services, &["--collect-after", "5s"]);
    a.put("/datasets/d?k=5", &collection(world::features(rng, 300, 0).values())).expect(201);
    // At once, before any notice can have come.
    b.send_json("PUT", "/datasets/d/features/7", &point(7, 1.0, 1.0, json!({ "new": 1 })))
        .expect(200);
    agree(&[a, b], 2);
    b.patch("/datasets/d", &json!({ "k": 9, "strict": true })).expect(200);
    agree(&[a, b], 3);
    a.send_json("POST", "/datasets/d/features", &world::feature(rng, 900, 1)).expect(200);
    let late = &services.replica(&Folder::new(), &[]);
    agree(&[a, b, late], 4);
    assert_eq!(late.json("/datasets/d/features/7")["properties"], json!({ "new": 1 }));
    b.send("PUT", "/datasets/d", &[("if-match", "\"3\"")], SMALL.as_bytes()).expect(412);

    // Only the current segment and source stay, and they are all that a new replica needs.
    eventually(|| (services.stored_files() == 2).then_some(()));
    agree(&[a, &services.replica(&Folder::new(), &[])], 4);
    b.send("DELETE", "/datasets/d", &[], b"").expect(204);
    eventually(|| {
        (a.get("/datasets/d").status == 404 && services.stored_files() == 0).then_some(())
    });
    eventually(|| {
        [a, b].iter().all(|server| server.folder.files("cache").is_empty()).then_some(())
    });
}

#[test]
fn concurrent_writers_lose_nothing() {
    let services = Services::start();
    let [a, b] = &pair(&services, &["--compact-after", "15"]);
    a.put("/datasets/d?k=20", &point(0, 0.0, 0.0, json!({ "count": 0 })).to_string()).expect(201);
    agree(&[a, b], 1);
    std::thread::scope(|scope| {
        for server in [a, a, b, b] {
            scope.spawn(move || {
                for _ in 0..20 {
                    server
                        .send_json("POST", "/datasets/d/features", &point((), 1.0, 1.0, json!({})))
                        .expect(200);
                    eventually(|| {
                        let read = server.get("/datasets/d/features/0");
                        let count = read.json()["properties"]["count"].as_u64().unwrap() + 1;
                        let guard = [("if-match", read.header("etag"))];
                        let next = point(0, 0.0, 0.0, json!({ "count": count }));
                        let reply = server.send(
                            "PUT",
                            "/datasets/d/features/0",
                            &guard,
                            next.to_string().as_bytes(),
                        );
                        (reply.status != 412).then(|| reply.expect(200))
                    });
                }
            });
        }
        scope.spawn(|| a.patch("/datasets/d", &json!({ "k": 30 })).expect(200));
        scope.spawn(|| b.patch("/datasets/d", &json!({ "seed": 4, "strict": true })).expect(200));
    });
    agree(&[a, b], 1 + 160 + 2);
    let features = all_features(b, "d", "");
    let settings = &a.json("/datasets/d")["settings"];
    assert_eq!((features.len(), &features[&0]["properties"]["count"]), (81, &json!(80)));
    assert_eq!([&settings["k"], &settings["seed"]], [30, 4]);
}

#[test]
fn a_replica_that_is_killed_in_an_upload_leaves_a_whole_version_and_no_litter() {
    let services = Services::start();
    let [a, b] = pair(&services, &["--collect-after", "8s"]);
    a.put("/datasets/d", SMALL).expect(201);
    a.send("PUT", "/datasets/d", &[("prefer", "respond-async")], many_points(300_000).as_bytes())
        .expect(202);
    // Between storing the segment and committing it, if it can be caught there.
    eventually(|| (services.stored_files() > 2).then_some(()));
    a.signal(Signal::KILL);
    let folder = a.folder.clone();
    drop(a);
    let a = services.replica(&folder, &[]);
    let description = a.json("/datasets/d");
    let version = description["version"].as_u64().unwrap();
    assert_eq!(description["features"], [3, 300_000][version as usize - 1]);
    agree(&[&a, &b], version);
    eventually(|| (services.stored_files() == 2).then_some(()));
    assert!(folder.files("work").is_empty());
}

#[test]
fn the_edits_of_a_killed_replica_are_thinned_by_another() {
    let services = Services::start();
    let [a, b] = &pair(&services, &[]);
    a.put("/datasets/d", SMALL).expect(201);
    a.send_json("POST", "/datasets/d/features", &world::feature(&mut Rng::with_seed(1), 4, 1))
        .expect(200);
    a.signal(Signal::KILL);
    agree(&[b], 2);
    assert_eq!(b.layer("/tiles/0/0/0").ids(), [1, 2, 3, 4]);
}

#[test]
fn tiles_flow_through_an_outage_of_either_service_and_replicas_catch_up() {
    let services = Services::start();
    let [mut a, mut b] = pair(&services, &["--cache-size", "0"]);
    a.expected_warnings = &["catalog", "catch up"];
    b.expected_warnings = &["catalog", "catch up"];
    let a = &a;
    let b = &b;
    a.put("/datasets/d", SMALL).expect(201);
    agree(&[a, b], 1);

    services.stop_catalog();
    eventually(|| (b.json("/ready")["catalog"] == "unreachable").then_some(()));
    a.send("DELETE", "/datasets/d/features/1", &[], b"").problem(503, &["catalog"]);
    agree(&[a, b], 1);
    services.start_catalog();
    eventually(|| {
        (a.send("DELETE", "/datasets/d/features/1", &[], b"").status == 204).then_some(())
    });
    agree(&[a, b], 2);

    // B sleeps through an upload, and wakes to find the store gone.
    b.signal(Signal::STOP);
    a.put("/datasets/d?k=1", SMALL).expect(200);
    services.store.go_down();
    b.signal(Signal::CONT);
    a.put("/datasets/other", SMALL).problem(503, &["store"]);
    a.send("DELETE", "/datasets/d/features/2", &[], b"").expect(204);
    assert_eq!(b.layer("/tiles/0/0/0").ids(), [2, 3]);
    b.patch("/datasets/d", &json!({ "attribution": "Us" })).problem(503, &["store"]);
    services.store.heal();
    agree(&[a, b], 4);
    assert!(a.folder.files("work").is_empty());
}

#[test]
fn a_replica_hides_a_dataset_that_became_private_even_if_it_cannot_fetch_it() {
    let services = Services::start();
    let [a, mut b] = pair(&services, &["--token", "sesame"]);
    b.expected_warnings = &["catch up"];
    let token = [("authorization", "Bearer sesame")];
    a.send("PUT", "/datasets/d", &token, SMALL.as_bytes()).expect(201);
    agree(&[&a, &b], 1);
    b.signal(Signal::STOP);
    a.send("PATCH", "/datasets/d", &token, br#"{"private": true, "k": 1}"#).expect(200);
    services.store.go_down();
    b.signal(Signal::CONT);
    eventually(|| (b.get("/datasets/d/tiles/0/0/0").status == 401).then_some(()));
    assert_eq!(b.get_with("/datasets/d", &token).json()["version"], 1);
}
