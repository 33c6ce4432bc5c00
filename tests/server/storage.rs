//! A long log of edits, and files that cannot be removed.

use std::fs;

use rustix::fs::{CWD, RenameFlags, renameat_with};
use serde_json::json;

use crate::harness::{Folder, SMALL, eventually, small};
use crate::world::{collection, point};

#[test]
fn a_log_of_several_pages_is_read_and_cleared_whole() {
    let mut server = small();
    let add = |ids: std::ops::Range<u64>, note: &str| {
        let features: Vec<_> = ids.map(|id| point(id, 1.0, 1.0, json!({ "note": note }))).collect();
        let body = collection(features.iter());
        server.send("POST", "/datasets/small/features", &[], body.as_bytes()).expect(200);
    };
    add(10..15_010, "first");
    add(15_010..21_010, "second");
    // These are too large to share a statement.
    let long = "long".repeat(150_000);
    add(21_009..21_012, &long);
    server.stop();

    let server = server.folder.serve(&[]);
    assert_eq!(server.json("/datasets/small")["features"], 3 + 21_002);
    for (id, note) in [(10, "first"), (21_008, "second"), (21_009, &long), (21_011, &long)] {
        assert!(
            server.json(&format!("/datasets/small/features/{id}"))["properties"]["note"] == note
        );
    }
    server.send("DELETE", "/datasets/small", &[], b"").expect(204);
    let catalog = server.folder.path().join("thintiles-data/catalog.sqlite");
    let catalog = rusqlite::Connection::open(catalog).unwrap();
    assert_eq!(catalog.query_row("SELECT COUNT(*) FROM edits", [], |row| row.get(0)), Ok(0));
}

#[test]
fn a_file_that_cannot_be_removed_is_counted_and_tried_again() {
    let mut server = Folder::new().serve(&["--collect-after", "1s"]);
    server.expected_warnings = &["cannot remove"];
    server.put("/datasets/d", SMALL).expect(201);
    // Rights would not stop the superuser, but a folder in the file's place stops anyone.
    let stuck = &server.folder.files("files")[0];
    fs::remove_file(stuck).unwrap();
    fs::create_dir(stuck).unwrap();
    server.send("DELETE", "/datasets/d", &[], b"").expect(204);
    eventually(|| (server.metric("store_deletion_failures_total") >= 2.0).then_some(()));
    assert!(server.log().contains("cannot remove"));

    // The two change places at once, so that the server never finds the name missing.
    let file = server.folder.path().join("unused");
    fs::write(&file, "unused").unwrap();
    renameat_with(CWD, &file, CWD, stuck, RenameFlags::EXCHANGE).unwrap();
    eventually(|| server.folder.files("files").is_empty().then_some(()));
}
