//! Random transactions, with both sides restarted and replicas killed among them. The tiles must
//! always come to equal those of a fresh upload.
//!
//! `THINTILES_ROUNDS` and `THINTILES_SEED` make a longer run, or another.

use std::time::{Duration, Instant};

use fastrand::Rng;
use serde_json::json;

use super::Gis;
use crate::harness::{Folder, Server, eventually};
use crate::postgres::{Postgres, Session};

const TABLES: [&str; 2] = ["dots", "shapes"];
const TILES: [&str; 5] = ["0/0/0", "1/1/0", "3/4/3", "5/16/15", "5/17/14"];
/// Small bounds, so that tiles are crowded and segments are compacted often.
const FLAGS: [&str; 5] =
    ["--k=6", "--compact-after=25", "--catalog-timeout=2s", "--source-timeout=8s", "--refresh=1s"];
const WARNINGS: &[&str] = &[
    "cannot read the source",
    "followed by refresh",
    "skipped",
    // The short term of the claims is also a short deadline, which a busy machine can miss.
    "catalog",
    "cannot catch up",
];

fn number_from(variable: &str, default: u64) -> u64 {
    std::env::var(variable).map_or(default, |text| text.parse().unwrap())
}

fn geometry(rng: &mut Rng, table: &str) -> String {
    let spread = [0.0, 2.0, 40.0][rng.usize(..3)];
    // These fractions are short in decimal too, so PostGIS writes them exactly in GeoJSON.
    let [lon, lat] = [(); 2].map(|()| 1.0 + (rng.f64() * spread * 1024.0).round() / 1024.0);
    let point = format!("ST_Point({lon}, {lat}, 4326)");
    match rng.u8(..12) {
        0 => "NULL".into(),
        // This one is large enough to be stored out of line.
        1 if table == "shapes" => format!("ST_SnapToGrid(ST_Buffer({point}, 3, 60), 1.0 / 1024)"),
        2..=7 if table == "shapes" => format!("ST_Expand({point}, {})", rng.u8(1..5)),
        _ => point,
    }
}

/// A statement that cannot fail, on rows whose ids are below 1,000.
fn statement(rng: &mut Rng, table: &str) -> String {
    let id = rng.u16(..120);
    let some = format!("id % 11 = {}", rng.u8(..11));
    let size = rng.u8(1..9);
    let geom = geometry(rng, table);
    match rng.u8(..20) {
        0..=7 => {
            let note = ["NULL", "'short'", "repeat('long', 900)"][rng.usize(..3)];
            format!(
                "INSERT INTO {table} (id, size, note, geom) VALUES ({id}, {size}, {note}, {geom})
                 ON CONFLICT (id) DO UPDATE SET size = excluded.size, geom = excluded.geom"
            )
        }
        8..=10 => format!("UPDATE {table} SET size = {size} WHERE {some}"),
        11..=12 => format!("UPDATE {table} SET geom = {geom} WHERE id = {id}"),
        13..=15 => {
            let new = rng.u16(..120);
            format!(
                "DELETE FROM {table} WHERE id = {new}; UPDATE {table} SET id = {new} WHERE id = {id}"
            )
        }
        16..=17 => format!("DELETE FROM {table} WHERE {some} AND size = {size}"),
        _ => format!("SAVEPOINT s; DELETE FROM {table} WHERE {some}; ROLLBACK TO s"),
    }
}

fn transactions(rng: &mut Rng, session: &mut Session, count: usize) {
    for _ in 0..count {
        let statements = (0..rng.usize(1..6)).map(|_| {
            let table = TABLES[rng.usize(..2)];
            statement(rng, table)
        });
        let statements = statements.collect::<Vec<_>>().join("; ");
        let end = if rng.u8(..8) == 0 { "ROLLBACK" } else { "COMMIT" };
        session.sql(&format!("BEGIN; {statements}; {end}"));
    }
}

/// Two replicas, with a catalog of their own, that both name the database.
struct Cluster<'a> {
    gis: &'a Gis,
    catalog: Postgres,
    store: Folder,
}

impl Cluster<'_> {
    fn replica(&self, folder: &Folder) -> Server {
        let catalog_url = format!("postgres://test@127.0.0.1:{}/postgres", self.catalog.port);
        let store_url = format!("file://{}", self.store.path().display());
        let variables =
            [("THINTILES_CATALOG_URL", &*catalog_url), ("THINTILES_STORE_URL", &store_url)];
        let mut server = folder.serve_with(&[&[&*self.gis.url()], &FLAGS[..]].concat(), &variables);
        server.expected_warnings = WARNINGS;
        server
    }
}

/// What a server shows of a table: every feature, and some tiles.
fn picture(server: &Server, table: &str) -> Vec<Vec<u8>> {
    let get = |path: &str| server.get(&format!("/datasets/{table}/{path}")).body;
    let export = get("export?format=geojsonl");
    let mut features: Vec<_> = export.split(|&byte| byte == b'\n').map(Vec::from).collect();
    features.sort();
    features.extend(TILES.map(|tile| get(&format!("tiles/{tile}?fields=*,_minzoom"))));
    features
}

fn first_difference(found: &[Vec<u8>], expected: &[Vec<u8>]) -> Option<String> {
    let index =
        (0..found.len().max(expected.len())).find(|&at| found.get(at) != expected.get(at))?;
    let [found, expected] =
        [found, expected].map(|items| items.get(index).map(|item| item.escape_ascii().to_string()));
    Some(format!("{found:?} in place of {expected:?}"))
}

fn expect_fresh(gis: &Gis, replicas: &[Server], uploads: &Server, when: &str) {
    for table in TABLES {
        let file = gis.geojson(&format!("SELECT * FROM {table}"));
        assert!(uploads.put(&format!("/datasets/{table}?k=6"), &file).status < 300, "{when}");
        let expected = picture(uploads, table);
        let started = Instant::now();
        for replica in replicas {
            while let Some(difference) = first_difference(&picture(replica, table), &expected) {
                assert!(
                    started.elapsed() < Duration::from_secs(90),
                    "{when}, {table}: {difference}"
                );
                std::thread::sleep(Duration::from_millis(100));
            }
        }
    }
}

#[test]
fn the_tiles_always_come_to_equal_a_fresh_upload() {
    let rng = &mut Rng::with_seed(number_from("THINTILES_SEED", 1));
    let create = TABLES.map(|table| {
        format!(
            "CREATE TABLE {table} (id int PRIMARY KEY, size int, note text, geom geometry(Geometry, 4326));
             ALTER TABLE {table} ALTER note SET STORAGE EXTERNAL, ALTER geom SET STORAGE EXTERNAL;"
        )
    });
    let gis = Gis::with(&(create.concat() + "CREATE PUBLICATION thintiles FOR TABLE dots, shapes"));
    // No statement touches this row, so that there is always something to upload.
    let anchor = |table| {
        format!(
            "INSERT INTO {table} (id, size, note, geom) VALUES (1000, 0, '', 'POINT(1 1)') ON CONFLICT DO NOTHING;"
        )
    };
    transactions(rng, &mut gis.session(), 40);
    let cluster = Cluster { gis: &gis, catalog: Postgres::create(), store: Folder::new() };
    cluster.catalog.start();
    let mut replicas = vec![cluster.replica(&Folder::new()), cluster.replica(&Folder::new())];
    let uploads = Folder::new().serve(&[]);

    let mut events = Vec::new();
    for round in 0..number_from("THINTILES_ROUNDS", 10) {
        if events.is_empty() {
            events = vec![
                "none", "crash", "restart", "kill", "stop", "truncate", "alter", "cut", "overlap",
                "patch",
            ];
            rng.shuffle(&mut events);
        }
        let event = events.pop().unwrap();
        let table = TABLES[rng.usize(..2)];
        transactions(rng, &mut gis.session(), 8);
        // The replica that has made the most edits is the one that does the work.
        let edits = |index: &usize| replicas[*index].metric("edits_total") as u64;
        let worker = (0..replicas.len()).max_by_key(edits).unwrap();
        let mut stopped = None;
        match event {
            "crash" => {
                gis.stop();
                gis.start();
            }
            "restart" => gis.restart(),
            "kill" | "stop" => {
                let mut replica = replicas.remove(worker);
                if event == "stop" {
                    replica.stop();
                }
                stopped = Some(replica.folder.clone());
            }
            "truncate" => drop(
                gis.sql(&format!("BEGIN; TRUNCATE {table}; {}; COMMIT", statement(rng, table))),
            ),
            "alter" => {
                drop(gis.sql(&format!("ALTER TABLE {table} ADD extra{round} int DEFAULT {round}")))
            }
            "cut" => {
                drop(gis.sql("SELECT pg_terminate_backend(active_pid) FROM pg_replication_slots"))
            }
            "overlap" => {
                // A transaction that began first commits last.
                let mut early = gis.session();
                early.sql(&format!(
                    "BEGIN; INSERT INTO {table} (id, size, geom) VALUES ({}, 0, 'POINT(2 2)')",
                    2000 + round
                ));
                transactions(rng, &mut gis.session(), 5);
                early.sql("COMMIT");
            }
            // The segment is built again while edits and compactions go on.
            "patch" => std::thread::scope(|scope| {
                scope.spawn(|| {
                    for k in [7, 6] {
                        let path = format!("/datasets/{table}");
                        replicas[1 - worker].patch(&path, &json!({ "k": k })).expect(200);
                    }
                });
                transactions(rng, &mut gis.session(), 20);
            }),
            _ => {}
        }
        transactions(rng, &mut gis.session(), 8);
        gis.sql(&TABLES.map(anchor).concat());
        expect_fresh(&gis, &replicas, &uploads, &format!("round {round}, after '{event}'"));
        if let Some(folder) = stopped {
            replicas.push(cluster.replica(&folder));
        }
    }

    // Once all is calm, one replica makes one edit of a change, and nothing is read again.
    for replica in &replicas {
        super::described(replica, "dots", |dataset| {
            dataset["source"]["followed_by"] == "replication"
        });
    }
    let total = |metric| replicas.iter().map(|replica| replica.metric(metric)).sum::<f64>();
    let mut size = 0;
    eventually(|| {
        let before = [total("edits_total"), total("import_duration_seconds_count")];
        size -= 1;
        gis.sql(&format!("UPDATE dots SET size = {size} WHERE id = 1000"));
        replicas.iter().for_each(|replica| super::shows(replica, "dots/1000", "size", size));
        let after = [total("edits_total"), total("import_duration_seconds_count")];
        (after == [before[0] + 1.0, before[1]]).then_some(())
    });
    drop(replicas);
    eventually(|| (gis.slots() == 0).then_some(()));
}
