//! Replicas whose connections to PostgreSQL go silent or are cut.

use serde_json::json;

use crate::agree;
use crate::harness::{Folder, Reply, SMALL, Server, eventually};
use crate::proxy::{Fault, Proxy};
use crate::services::Services;
use crate::world::point;

/// Statements are prepared once, so the one that reads the edits is known by its parameter: the
/// key of the dataset's source.
const READING_EDITS: &str = ".source";

/// Two replicas with the dataset `d`. The second reaches the catalog through the proxy.
fn start(services: &Services) -> (Server, Server, Proxy) {
    let flags = ["--catalog-timeout", "5s"];
    let proxy = services.catalog_proxy();
    let mut direct = services.replica(&Folder::new(), &[]);
    let mut proxied = services.replica_through(&proxy, &flags);
    direct.expected_warnings = &["catch up"];
    proxied.expected_warnings = &["catalog", "catch up"];
    direct.put("/datasets/d", SMALL).expect(201);
    agree(&[&direct, &proxied], 1);
    (direct, proxied, proxy)
}

/// Adds a feature with the next free id, so that a batch that is made twice shows.
fn add(server: &Server, note: &str) -> Reply {
    server.send_json("POST", "/datasets/d/features", &point((), 1.0, 1.0, json!({ "note": note })))
}

fn lag(server: &Server) -> u64 {
    server.json("/ready")["lag_seconds"].as_u64().unwrap()
}

#[test]
fn a_replica_reports_its_lag_while_reading_the_edits_stalls_and_then_catches_up() {
    let services = Services::start();
    let (a, b, proxy) = &start(&services);
    proxy.always(READING_EDITS, Fault::Stall);
    add(a, "first").expect(200);
    eventually(|| (lag(b) >= 2).then_some(()));
    assert!(b.metric("replica_lag_seconds") >= 2.0);
    assert_eq!(b.metric("replica_datasets_behind"), 1.0);
    assert_eq!(b.json("/ready")["status"], "ready");
    assert_eq!(b.layer("/tiles/0/0/0").ids(), [1, 2, 3]);
    eventually(|| b.log().contains("slow to catch up").then_some(()));

    proxy.heal();
    agree(&[a, b], 2);
    assert!(b.log().contains("did not answer in time"));
    assert!(b.metric("catalog_timeouts_total") >= 1.0);
    eventually(|| (lag(b) == 0 && b.metric("replica_datasets_behind") == 0.0).then_some(()));
    eventually(|| proxy.are_stalled_ones_closed().then_some(()));
}

#[test]
fn connections_that_go_silent_between_queries_are_replaced() {
    let services = Services::start();
    let (a, b, proxy) = &start(&services);
    // This one stalls on its way back to the pool, where it must not keep a place.
    proxy.once(READING_EDITS, Fault::StallNext);
    add(a, "first").expect(200);
    agree(&[a, b], 2);
    eventually(|| proxy.are_stalled_ones_closed().then_some(()));

    let listens = proxy.sent("LISTEN \"");
    proxy.stall_open_connections();
    add(a, "second").expect(200);
    agree(&[a, b], 3);
    eventually(|| (proxy.sent("LISTEN \"") > listens).then_some(()));
    add(b, "third").expect(200);
    agree(&[a, b], 4);
}

#[test]
fn a_write_that_stalls_before_its_commit_arrives_changes_nothing_and_blocks_nobody() {
    let services = Services::start();
    let (a, b, proxy) = &start(&services);
    for (version, marker) in [(2, "stalls here"), (3, "COMMIT")] {
        proxy.once(marker, Fault::Stall);
        add(b, "stalls here").problem(503, &["catalog"]);
        assert!(proxy.is_spent());
        // PostgreSQL never hears that the connection was closed, and must free the row by itself.
        assert_eq!(add(a, "passes").expect(200).json()["version"], version);
    }
    agree(&[a, b], 3);
    assert_eq!(b.json("/datasets/d")["features"], 5);
    eventually(|| proxy.are_stalled_ones_closed().then_some(()));
}

#[test]
fn a_write_whose_confirmation_is_lost_is_made_once_and_says_what_is_known() {
    let services = Services::start();
    let (a, b, proxy) = &start(&services);
    proxy.once("COMMIT", Fault::CutAnswerAfter(0));
    b.put("/datasets/d?k=9", SMALL).expect(200);
    proxy.once("COMMIT", Fault::StallAnswerAfter(0));
    assert_eq!(add(b, "confirmed late").expect(200).json()["version"], 3);
    assert!(proxy.is_spent());

    proxy.once("COMMIT", Fault::DownAtAnswer);
    let unknown = add(b, "never confirmed");
    assert_eq!(unknown.header("retry-after"), "1");
    unknown.problem(503, &["may or may not"]);
    assert_eq!(b.json("/ready")["catalog"], "unreachable");
    assert!(lag(b) >= 5);
    proxy.heal();
    agree(&[a, b], 4);
    assert_eq!(b.layer("/tiles/0/0/0").ids(), [1, 2, 3, 4, 5]);
}
