//! Finding tables, and reading their types and coordinate systems.

use serde_json::{Value, json};

use super::{FALLBACK, Gis, PLACES, described, shows};
use crate::harness::{Folder, Server, escaped};

/// Each column's type, a value in SQL, and what it must become.
fn typed_values() -> Vec<(&'static str, &'static str, Value)> {
    vec![
        ("bool", "true", json!(true)),
        ("int2", "-7", json!(-7)),
        ("int8", "9007199254740993", json!("9007199254740993")),
        ("float4", "0.1", json!(0.1)),
        ("float8", "'NaN'", json!(null)),
        ("numeric", "-12345.678", json!(-12345.678)),
        ("numeric", "0.00001230", json!(0.0000123)),
        ("numeric(12)", "1200000000", json!(1_200_000_000)),
        ("numeric", "0", json!(0)),
        ("numeric", "1e40", json!(format!("1{}", "0".repeat(40)))),
        ("numeric", "'Infinity'", json!(null)),
        ("varchar(9)", "'Zürich'", json!("Zürich")),
        ("mood", "'glad'", json!("glad")),
        ("mood[]", "'{sad,glad}'", json!(["sad", "glad"])),
        ("positive", "5", json!(5)),
        ("int4[]", "'{{1,2},{3,NULL}}'", json!([[1, 2], [3, null]])),
        ("text[]", "ARRAY['a\"b', '']", json!(["a\"b", ""])),
        ("text[]", "'{}'", json!([])),
        ("json", "'{\"a\": [1, 2.5]}'", json!({ "a": [1, 2.5] })),
        ("jsonb", "'\"word\"'", json!("word")),
        ("jsonb[]", "ARRAY['{\"a\": 1}'::jsonb]", json!([{ "a": 1 }])),
        ("date", "'1969-07-20'", json!("1969-07-20")),
        ("date", "'infinity'", json!("infinity")),
        ("time", "'08:30:00.25'", json!("08:30:00.250")),
        ("timestamp", "'1999-12-31 23:59:59'", json!("1999-12-31T23:59:59")),
        ("timestamptz", "'2024-03-01 12:00+02'", json!("2024-03-01T10:00:00Z")),
        (
            "uuid",
            "'A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11'",
            json!("a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"),
        ),
        ("bytea", "'\\x00ff'", json!("00ff")),
        // From here on the database converts them.
        ("interval", "'1 day 2 hours'", json!("P1DT2H")),
        ("int4range", "'[1,5)'", json!("[1,5)")),
        ("inet[]", "'{127.0.0.1}'", json!(["127.0.0.1"])),
        ("pair", "(1, 'x')", json!({ "number": 1, "word": "x" })),
    ]
}

#[test]
fn every_type_is_read_alike_by_copy_and_by_replication() {
    let gis = Gis::with(
        "CREATE TYPE mood AS ENUM ('sad', 'glad'); CREATE DOMAIN positive AS int CHECK (VALUE > 0);
         CREATE TYPE pair AS (number int, word text); CREATE PUBLICATION everything FOR ALL TABLES",
    );
    let server = gis.connected_server(&[]);
    let all = typed_values();
    for (name, values) in [("plain", &all[..all.len() - 4]), ("converted", &all[..])] {
        let numbered = || values.iter().enumerate();
        let columns: String = numbered().map(|(n, (kind, ..))| format!(", c{n} {kind}")).collect();
        let literals: String = values.iter().map(|(_, sql, _)| format!(", {sql}")).collect();
        let insert = |id| format!("INSERT INTO {name} VALUES ({id}, 'POINT(1 2)'{literals});");
        gis.sql(&format!(
            "CREATE TABLE {name} (gid int PRIMARY KEY, g geography{columns}); {}",
            insert(1)
        ));
        server.put(&format!("/datasets/{name}?source=gis:{name}"), "").expect(201);
        gis.sql(&format!("{} INSERT INTO {name} VALUES (3, 'POINT(1 2)')", insert(2)));
        assert_eq!(described(&server, name, |dataset| dataset["features"] == 3)["version"], 2);
        for id in 1..=3 {
            let feature = server.json(&format!("/datasets/{name}/features/{id}"));
            for (n, (kind, _, expected)) in numbered() {
                let expected = if id == 3 { &Value::Null } else { expected };
                assert_eq!(&feature["properties"][format!("c{n}")], expected, "{id}: {kind}");
            }
        }
    }
    assert_eq!(gis.slots(), 1);
}

fn position(server: &Server, feature: &str) -> [f64; 2] {
    let (name, id) = feature.split_once('/').unwrap();
    let feature = server.json(&format!("/datasets/{name}/features/{id}"));
    [0, 1].map(|axis| feature["geometry"]["coordinates"][axis].as_f64().unwrap())
}

#[test]
fn a_database_is_served_whole_in_any_system_and_under_any_names() {
    let gis = Gis::with(&format!(
        r#"{PLACES} CREATE PUBLICATION everything FOR ALL TABLES;
        INSERT INTO spatial_ref_sys (srid, proj4text)
            VALUES (990001, '+proj=laea +lat_0=40 +lon_0=5 +datum=WGS84');
        CREATE TABLE mercator (id int PRIMARY KEY, n int, geom geometry(PointZ, 3857));
        CREATE TABLE own (id int PRIMARY KEY, n int, geom geometry(Point, 990001));
        CREATE TABLE mixed (id int PRIMARY KEY, n int, geom geometry);
        CREATE PROCEDURE add(id int) LANGUAGE sql AS $$
            INSERT INTO mercator VALUES (id, id, ST_Force3D(ST_Transform(ST_Point(7, 46, 4326), 3857)));
            INSERT INTO own VALUES (id, id, ST_Transform(ST_Point(7, 46, 4326), 990001));
            INSERT INTO mixed VALUES (id, id, ST_Transform(ST_Point(7, 46, 4326), 32630 + id)) $$;
        CALL add(1);
        CREATE SCHEMA "Old.Stuff";
        CREATE TABLE "Old.Stuff".places (LIKE places INCLUDING ALL);
        CREATE TABLE "x""; DROP TABLE places; --" ("a""b" text, c int, "the geom" geometry, PRIMARY KEY ("a""b", c));
        INSERT INTO "x""; DROP TABLE places; --" VALUES ('it''s', 1, 'POINT(1 2)');
        CREATE VIEW odd AS SELECT * FROM places WHERE id % 2 = 1;
        CREATE TABLE parted (id int PRIMARY KEY, name text, geom geometry) PARTITION BY RANGE (id);
        CREATE TABLE low PARTITION OF parted FOR VALUES FROM (0) TO (10);
        CREATE TABLE high (geom geometry, name text, id int PRIMARY KEY);
        ALTER TABLE parted ATTACH PARTITION high FOR VALUES FROM (10) TO (99);
        INSERT INTO parted VALUES (1, 'low', 'POINT(1 2)');
        CREATE TABLE flat (id int); CREATE TABLE closed (LIKE places); REVOKE ALL ON closed FROM reader;"#
    ));
    let mut server = Folder::new().serve(&[&gis.url()]);
    server.expected_warnings = FALLBACK;
    let listed = server.json("/datasets");
    let names = listed["datasets"].as_array().unwrap().iter().map(|d| d["name"].as_str().unwrap());
    let odd_name = "x-DROP-TABLE-places---";
    let expected =
        ["Old.Stuff.places", "mercator", "mixed", "odd", "own", "parted", "places", odd_name];
    assert_eq!(names.collect::<Vec<_>>(), expected);
    assert_eq!(gis.slots(), 1);
    assert_eq!(server.json("/datasets/odd")["features"], 10);
    assert_eq!(server.json("/datasets/Old.Stuff.places")["features"], 0);

    gis.sql(
        r#"CALL add(2); UPDATE parted SET id = 11, name = 'high';
           INSERT INTO "Old.Stuff".places VALUES (1, 'first', 'POINT(1 2)');
           UPDATE "x""; DROP TABLE places; --" SET c = 2"#,
    );
    for name in ["mercator", "own", "mixed"] {
        shows(&server, &format!("{name}/2"), "n", 2);
        for id in [1, 2] {
            let [lon, lat] = position(&server, &format!("{name}/{id}"));
            assert!((lon - 7.0).abs() < 1e-7 && (lat - 46.0).abs() < 1e-7, "{name}: {lon} {lat}");
        }
    }
    shows(&server, "parted/11", "name", "high");
    shows(&server, "Old.Stuff.places/1", "name", "first");
    shows(&server, &format!("{odd_name}/{}", escaped("[\"it's\",2]")), "c", 2);
    for name in ["parted", odd_name] {
        let dataset = server.json(&format!("/datasets/{name}"));
        assert_eq!([&dataset["features"], &dataset["version"]], [1, 2], "{name}");
    }
}

#[test]
fn a_table_gives_the_tiles_of_an_upload_and_so_does_a_selection_of_it() {
    let gis = Gis::with(
        "CREATE TABLE things (id int PRIMARY KEY, kind text, size int, geom geometry(Geometry, 4326));
         SELECT setseed(0.5);
         INSERT INTO things SELECT n, 'kind ' || n % 3, n % 7, CASE n % 4
             WHEN 0 THEN ST_Buffer(spot, 3, 2) WHEN 1 THEN ST_MakeLine(spot, ST_Translate(spot, 9, 2))
             ELSE spot END
         FROM (SELECT n, ST_Point(random() * 340 - 170, random() * 120 - 60, 4326) AS spot
             FROM generate_series(1, 400) AS n) AS spots;
         UPDATE things SET geom = ST_SnapToGrid(geom, 1.0 / 4096);
         INSERT INTO things VALUES (401, 'kind 1', 1, 'LINESTRING(170 10, -170 12)'), (402, 'none', 1, NULL);
         CREATE INDEX ON things USING gist (geom); CREATE PUBLICATION thintiles FOR TABLE things",
    );
    let server = gis.connected_server(&[]);
    let uploads = Folder::new().serve(&[]);
    let file = gis.geojson("SELECT * FROM things");
    let condition = escaped("size > 2 AND kind <> 'kind 0'");
    let selections = [
        "",
        "columns=kind",
        "bbox=-20,-10,90,50",
        "bbox=175,0,-175,20",
        &format!("columns=kind&where={condition}"),
    ];
    for selection in selections {
        let from_table =
            server.put(&format!("/datasets/d?k=9&source=gis:things&{selection}"), "").json();
        let from_file = uploads.put(&format!("/datasets/d?k=9&{selection}"), &file).json();
        assert!(from_file["features"].as_u64() > Some(0), "{selection}");
        for member in ["features", "fields", "bounds"] {
            assert_eq!(from_table[member], from_file[member], "{selection}: {from_table}");
        }
        for tile in ["0/0/0", "1/1/0", "2/2/1", "3/7/3"] {
            let path = format!("/datasets/d/tiles/{tile}");
            assert!(server.get(&path).body == uploads.get(&path).body, "{selection}: {tile}");
        }
    }
    // Nothing of the table is stored, so other settings for reading go back to it.
    let wider = server.patch("/datasets/d", &json!({ "columns": null, "where": null })).expect(200);
    assert_eq!(wider.json()["features"], 401);

    let folder = Folder::new();
    folder.write("things.geojson", &file);
    let table = format!("{}?table=public.things", gis.url());
    let [from_table, from_file] = [&table, "things.geojson"].map(|source| {
        let thin = folder.command(&["thin", source, "-o", "out.geojsonl"], &[]).output().unwrap();
        assert!(thin.status.success(), "{thin:?}");
        let output = std::fs::read_to_string(folder.path().join("out.geojsonl")).unwrap();
        output.lines().map(String::from).collect::<std::collections::BTreeSet<_>>()
    });
    assert!(from_table.len() == 401 && from_table == from_file);
}
