//! Following a table's changes, and falling back to `refresh`.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use serde_json::json;

use super::{Gis, PLACES, PUBLISH, described, shows, url_at};
use crate::harness::{Folder, eventually};
use crate::proxy::Proxy;

#[test]
fn each_transaction_is_one_batch_whatever_its_rows_lack() {
    let gis = Gis::with(
        "CREATE TABLE notes (id int PRIMARY KEY, size int, long text, geom geometry);
         ALTER TABLE notes ALTER long SET STORAGE EXTERNAL, ALTER geom SET STORAGE EXTERNAL;
         INSERT INTO notes VALUES (1, 1, repeat('long', 5000), ST_Buffer('POINT(1 2)', 1, 500));
         CREATE TABLE made (id int PRIMARY KEY, x float8,
             geom geometry GENERATED ALWAYS AS (ST_Point(x, 1, 4326)) STORED);
         CREATE PUBLICATION thintiles FOR TABLE notes, made",
    );
    let server = gis.connected_server(&[]);
    server.put("/datasets/notes?source=gis:notes&where=size%3C9", "").expect(201);
    server.put("/datasets/made?source=gis:made", "").expect(201);
    let original = server.json("/datasets/notes/features/1");
    let steps = [
        ("UPDATE notes SET size = 2", Some(1)),
        ("UPDATE notes SET id = 5", Some(5)),
        // A row leaves the selection, and comes back without its large values being sent.
        ("UPDATE notes SET size = 10", None),
        ("UPDATE notes SET size = 11; UPDATE notes SET id = 6; UPDATE notes SET size = 3", Some(6)),
    ];
    for (version, (statements, id)) in (2..).zip(steps) {
        gis.sql(&format!("BEGIN; {statements}; COMMIT"));
        let dataset = described(&server, "notes", |dataset| dataset["version"] == version);
        assert_eq!(dataset["features"], id.iter().len(), "{statements}");
        if let Some(id) = id {
            let feature = server.json(&format!("/datasets/notes/features/{id}"));
            assert!(feature["geometry"] == original["geometry"], "{statements}");
            assert!(feature["properties"]["long"] == "long".repeat(5000), "{statements}");
        }
    }
    gis.sql("INSERT INTO made VALUES (1, 7.5)");
    shows(&server, "made/1", "x", 7.5);
    assert_eq!(server.json("/datasets/made/features/1")["geometry"]["coordinates"][0], 7.5);
    assert_eq!(server.metric("import_duration_seconds_count"), 2.0);

    let edit = server.send("DELETE", "/datasets/notes/features/6", &[], b"");
    edit.problem(409, &["gis:notes", "Make the change there"]);
    server.get("/datasets/notes/export?format=source").problem(409, &["another format"]);
    // A change of K does not interrupt the changes.
    server.patch("/datasets/made", &json!({ "k": 3 })).expect(200);
    gis.sql("UPDATE made SET x = 8.5");
    shows(&server, "made/1", "x", 8.5);
    assert_eq!(server.metric("import_duration_seconds_count"), 3.0);

    for name in ["notes", "made"] {
        server.send("DELETE", &format!("/datasets/{name}"), &[], b"").expect(204);
    }
    eventually(|| (gis.slots() == 0).then_some(()));
}

#[test]
fn no_transaction_is_missed_or_repeated_between_the_copy_and_the_stream() {
    let gis = Gis::with(&format!("{PLACES} {PUBLISH} TRUNCATE places"));
    let server = gis.connected_server(&[]);
    let is_done = AtomicBool::new(false);
    let names = ["a", "b", "c", "d", "e"];
    let (inserted, starts) = std::thread::scope(|scope| {
        let writer = scope.spawn(|| {
            let mut session = gis.session();
            let mut inserted = 0;
            while !is_done.load(Relaxed) && inserted < 5000 {
                inserted += 1;
                session.sql(&format!("INSERT INTO places VALUES ({inserted}, '', 'POINT(1 2)')"));
                std::thread::sleep(std::time::Duration::from_millis(3));
            }
            inserted
        });
        let starts =
            names.map(|name| server.put(&format!("/datasets/{name}?source=gis:places"), ""));
        is_done.store(true, Relaxed);
        (writer.join().unwrap(), starts)
    });
    let mut copied = 0;
    for (name, start) in names.iter().zip(starts) {
        assert_eq!(start.expect(201).json()["source"]["followed_by"], "replication");
        shows(&server, &format!("{name}/{inserted}"), "name", "");
        assert_eq!(server.json(&format!("/datasets/{name}"))["features"], inserted);
        copied += inserted;
    }
    // Each row came just once: in a copy, or as an edit.
    let log = server.log();
    let in_copies = log.split("features=").skip(1).map(|rest| rest.split(' ').next().unwrap());
    assert_eq!(in_copies.count(), names.len());
    let edits = server.metric("edits_total");
    assert!(edits > 0.0);
    assert_eq!(server.metric("imported_features_total") + edits, f64::from(copied));
}

#[test]
fn what_replication_cannot_tell_makes_the_table_be_read_again() {
    let gis = Gis::with(&format!("{PLACES} {PUBLISH}"));
    let proxy = Proxy::to(gis.port);
    let mut server =
        Folder::new().serve(&[&url_at(proxy.port), "--source-timeout=3s", "--refresh=1s"]);
    server.expected_warnings = &["cannot read the source", "followed by refresh"];
    gis.sql("ALTER TABLE places ADD size int DEFAULT 4");
    shows(&server, "places/1", "size", 4);
    gis.sql("ALTER TABLE places ALTER size TYPE text USING 'four'; UPDATE places SET name = 'x'");
    shows(&server, "places/2", "size", "four");
    gis.sql("INSERT INTO places VALUES (-1, 'negative', 'POINT(1 2)')");
    shows(&server, "places/-1", "name", "negative");

    proxy.stall_open_connections();
    gis.sql("UPDATE places SET name = 'after the silence'");
    shows(&server, "places/1", "name", "after the silence");
    described(&server, "places", |dataset| dataset["source"]["followed_by"] == "replication");
    eventually(|| (gis.slots() == 1).then_some(()));

    gis.sql("ALTER TABLE places RENAME TO gone");
    let failed = described(&server, "places", |dataset| dataset["status"] == "failed");
    assert!(failed["error"].as_str().unwrap().contains("Did you mean 'public.gone'?"), "{failed}");
    server.get("/datasets/places/tiles/0/0/0").expect(200);
    gis.sql("TRUNCATE gone; ALTER TABLE gone RENAME TO places");
    described(&server, "places", |dataset| {
        dataset["status"] == "ready" && dataset["features"] == 0
    });

    // A killed server leaves no slot. The next serves what it has while the database is down.
    gis.sql("INSERT INTO places VALUES (1, 'last', 'POINT(1 2)')");
    shows(&server, "places/1", "name", "last");
    let folder = server.folder.clone();
    drop(server);
    eventually(|| (gis.slots() == 0).then_some(()));
    gis.stop();
    let mut server = folder.serve(&[&url_at(proxy.port), "--refresh=1s"]);
    server.expected_warnings = &["cannot read the source", "the last versions serve"];
    shows(&server, "places/1", "name", "last");
    described(&server, "places", |dataset| dataset["status"] == "failed");
    gis.start();
    gis.sql("UPDATE places SET name = 'back'");
    shows(&server, "places/1", "name", "back");
}

#[test]
fn the_sql_that_a_fallback_names_ends_it() {
    let gis = Gis::with(&format!(
        "{PLACES} ALTER TABLE places DROP CONSTRAINT places_pkey, REPLICA IDENTITY NOTHING;
         ALTER TABLE places SET UNLOGGED; ALTER ROLE reader NOREPLICATION"
    ));
    gis.sql("ALTER SYSTEM SET wal_level = replica");
    gis.restart();
    let mut server = gis.connected_server(&[]);
    server.expected_warnings = &["cannot read the source", "followed by refresh"];
    let first = server.put("/datasets/d?source=gis:places&refresh=200ms", "").expect(201).json();
    assert_eq!(first["source"]["followed_by"], "refresh");

    // Writes that leave the rows as they are make no version.
    gis.sql("UPDATE places SET name = name WHERE id = 3");
    std::thread::sleep(std::time::Duration::from_millis(700));
    gis.sql("UPDATE places SET name = 'new' WHERE id = 3");
    shows(&server, "d/3", "name", "new");
    assert_eq!(server.json("/datasets/d")["version"], 2);

    let run_advice = |reason: &str| {
        for advice in reason.split("Run ").skip(1) {
            gis.sql(&advice.split(';').next().unwrap().replace('…', "id"));
        }
    };
    let reason = first["source"]["reason"].as_str().unwrap();
    assert_eq!(reason.matches("Run ").count(), 5, "{reason}");
    assert_eq!(gis.sql("SELECT count(*) FROM pg_publication"), "0");
    run_advice(reason);
    gis.restart();
    let has_role_advice =
        |dataset: &serde_json::Value| dataset["source"].to_string().contains("ALTER ROLE");
    run_advice(described(&server, "d", has_role_advice)["source"]["reason"].as_str().unwrap());
    described(&server, "d", |dataset| dataset["source"]["followed_by"] == "replication");
    gis.sql("UPDATE places SET name = 'live' WHERE id = 3");
    shows(&server, "d/3", "name", "live");
    assert_eq!(server.metric("edits_total"), 1.0);

    // The database is told that it may drop its log, also what is about other tables.
    let end = gis
        .sql("CREATE TABLE other AS SELECT generate_series(1, 9999); SELECT pg_current_wal_lsn()");
    let is_past = format!("SELECT confirmed_flush_lsn >= '{end}' FROM pg_replication_slots");
    eventually(|| (gis.sql(&is_past) == "t").then_some(()));
}

#[test]
fn changes_that_are_never_sent_are_noticed_and_an_empty_table_may_be_ranked() {
    let gis = Gis::with(
        "CREATE SCHEMA s; CREATE PUBLICATION thintiles FOR TABLES IN SCHEMA s;
         CREATE TABLE s.t (id int PRIMARY KEY, size int, geom geometry) PARTITION BY RANGE (id);
         CREATE TABLE part PARTITION OF s.t FOR VALUES FROM (0) TO (9)",
    );
    let server = gis.connected_server(&[]);
    server.put("/datasets/d?source=gis:s.t&importance=size", "").expect(201);
    gis.sql(
        "BEGIN; ALTER TABLE s.t DETACH PARTITION part; INSERT INTO part VALUES (1, 1, 'POINT(1 2)');
         ALTER TABLE s.t ATTACH PARTITION part FOR VALUES FROM (0) TO (9); COMMIT",
    );
    shows(&server, "d/1", "size", 1);
    gis.sql(
        "BEGIN; ALTER PUBLICATION thintiles DROP TABLES IN SCHEMA s; UPDATE s.t SET size = 2;
         ALTER PUBLICATION thintiles ADD TABLES IN SCHEMA s; COMMIT",
    );
    shows(&server, "d/1", "size", 2);
    gis.sql("TRUNCATE s.t");
    described(&server, "d", |dataset| dataset["status"] == "ready" && dataset["features"] == 0);
}

#[test]
fn a_table_that_is_locked_at_the_start_comes_later() {
    let gis = Gis::with(&format!("{PLACES} CREATE TABLE other (LIKE places INCLUDING ALL)"));
    let mut migration = gis.session();
    migration.sql("BEGIN; LOCK places");
    let mut server = Folder::new().serve(&[&gis.url(), "--source-timeout=3s"]);
    server.expected_warnings = &["locked", "followed by refresh"];
    assert!(server.log().contains("has the table locked"));
    assert_eq!(server.json("/datasets/other")["status"], "ready");
    migration.sql("COMMIT");
    shows(&server, "places/1", "name", "place 1");
}
