//! Replicas whose connections to the store are slow, go silent, are cut or are refused.

use fastrand::Rng;

use crate::agree;
use crate::harness::{Folder, SMALL, Server, eventually};
use crate::proxy::Fault;
use crate::services::Services;

const MEGABYTE: usize = 1_000_000;
const SHORT_TIMEOUT: [&str; 2] = ["--store-timeout", "3s"];

/// A CSV file that is quick to import, and whose segment is about as large as itself.
fn bulky(bytes: usize) -> String {
    let mut rng = Rng::with_seed(1);
    let row = |id| {
        let text: String = (0..10_000).map(|_| rng.lowercase()).collect();
        format!("{id},{},{},{text}\n", id % 170, id % 80)
    };
    "id,lon,lat,text\n".to_owned() + &(0..bytes / 10_000).map(row).collect::<String>()
}

/// Checks that a new replica, which has only the store to go by, has all of `d`.
fn assert_stored(services: &Services, uploader: &Server, source: &str) {
    let late = services.replica(&Folder::new(), &[]);
    agree(&[uploader, &late], 1);
    assert!(late.get("/datasets/d/export?format=source").expect(200).body == source.as_bytes());
    let [ours, theirs] = [uploader, &late].map(|server| {
        server
            .folder
            .files("cache")
            .iter()
            .map(|path| std::fs::read(path).unwrap())
            .collect::<Vec<_>>()
    });
    assert!(ours.len() == 2 && ours == theirs);
}

#[test]
fn a_steady_upload_outlasts_the_timeout_and_is_sent_again_after_a_late_cut() {
    let services = Services::start();
    let a = &services.replica(&Folder::new(), &SHORT_TIMEOUT);
    let source = bulky(1_300_000);
    // The cut comes after six seconds, and each whole file takes longer still.
    services.store.throttle_requests(200_000);
    services.store.once("PUT /tiles/", Fault::CutRequestAfter(1_200_000));
    a.put("/datasets/d", &source).expect(201);
    assert!(services.store.is_spent());
    assert_eq!(services.store.sent("PUT /tiles/"), 3);
    assert_stored(&services, a, &source);
}

#[test]
fn an_upload_sends_again_only_the_requests_that_failed() {
    let services = Services::start();
    let a = &services.replica(&Folder::new(), &SHORT_TIMEOUT);
    let source = bulky(11 * MEGABYTE);
    services.store.once("?uploads", Fault::Stall);
    services.store.once("partNumber=2&", Fault::CutRequestAfter(MEGABYTE));
    services.store.once("<CompleteMultipartUpload", Fault::CutAnswerAfter(0));
    a.put("/datasets/d", &source).expect(201);
    assert!(services.store.is_spent());
    let parts = ["partNumber=1&", "partNumber=2&", "partNumber=3&"];
    assert_eq!(parts.map(|part| services.store.sent(part)), [2, 3, 2]);
    assert_stored(&services, a, &source);

    services.store.once("PUT /tiles/", Fault::StallAnswerAfter(0));
    a.put("/datasets/small", SMALL).expect(201);
    eventually(|| services.store.are_stalled_ones_closed().then_some(()));
}

#[test]
fn a_download_goes_on_from_where_it_stopped_and_its_tiles_wait_with_503() {
    let services = Services::start();
    let a = &services.replica(&Folder::new(), &[]);
    let mut b = services.replica(&Folder::new(), &SHORT_TIMEOUT);
    b.expected_warnings = &["catch up"];
    let store = &services.store;
    store.once("GET /tiles/", Fault::CutAnswerAfter(MEGABYTE));
    store.once("GET /tiles/", Fault::StallAnswerAfter(MEGABYTE));
    store.always("GET /tiles/", Fault::CutAnswerAfter(0));
    a.put("/datasets/d", &bulky(4 * MEGABYTE)).expect(201);

    // It is the same while the download goes on, and after it has been given up for a while.
    for (wanted, reason) in [(2, "fetching"), (4, "store")] {
        eventually(|| (store.sent("GET /tiles/") >= wanted).then_some(()));
        let tile = eventually(|| {
            let tile = b.get("/datasets/d/tiles/0/0/0").expect(503);
            tile.text().contains(reason).then_some(tile)
        });
        assert_eq!(tile.header("retry-after"), "1");
        b.get("/datasets/d").problem(503, &["fetching"]);
        assert_eq!(b.json("/datasets")["datasets"][0]["status"], "importing");
    }
    assert!(b.json("/ready")["lag_seconds"].as_u64().unwrap() >= 3);

    store.heal();
    agree(&[a, &b], 1);
    let [segment] = &b.folder.files("cache")[..] else { panic!("not just the segment") };
    let fetched = std::fs::read(segment).unwrap();
    let original =
        a.folder.files("cache").into_iter().find(|path| path.file_name() == segment.file_name());
    assert!(fetched == std::fs::read(original.unwrap()).unwrap());
    // Starting over even once would take nearly a megabyte more.
    assert!(store.answered_bytes() < fetched.len() + MEGABYTE / 2, "{}", store.answered_bytes());
    assert!(b.folder.files("work").is_empty());
}

#[test]
fn refused_deletions_are_logged_counted_and_tried_again() {
    let services = Services::start();
    let mut a = services.replica(&Folder::new(), &[]);
    a.put("/datasets/d", SMALL).expect(201);
    a.put("/datasets/e", SMALL).expect(201);
    let refused = a.folder.files("cache")[0].file_name().unwrap().to_str().unwrap().to_owned();
    a.stop();
    // Files are collected this soon only now, so that no slow upload can lose its own.
    let mut a = services.replica(&a.folder, &["--collect-after", "1s"]);
    a.expected_warnings = &["cannot delete"];
    services.store.always(format!("<Key>maps/{refused}").leak(), Fault::Refuse);
    a.send("DELETE", "/datasets/d", &[], b"").expect(204);
    a.send("DELETE", "/datasets/e", &[], b"").expect(204);

    // The one that is refused does not hold up the others.
    eventually(|| (services.stored_files() == 1).then_some(()));
    eventually(|| (a.metric("store_deletion_failures_total") >= 2.0).then_some(()));
    let is_told = |line: &str| ["WARN", "403", &refused].iter().all(|word| line.contains(word));
    assert!(a.log().lines().any(is_told), "{}", a.log());
    services.store.heal();
    eventually(|| (services.stored_files() == 0).then_some(()));
}
