use std::collections::BTreeMap;
use std::io::Read;

use fastrand::Rng;
use serde_json::{Value, json};

use crate::harness::{CITIES, Folder, SMALL, small};
use crate::support::decode;
use crate::world::{self, all_features, collection, point};

#[test]
fn tables_hold_every_feature_and_edit_with_its_min_zoom_and_import_again() {
    let server = Folder::new().serve(&[]);
    for (shapes, settings) in [(0, ""), (0, "mode=lazy"), (2, "mode=lazy"), (2, "")] {
        let rng = &mut Rng::with_seed(5);
        // The shapes share edges, so each zoom doubles the time that thinning them takes.
        let max_zoom = if shapes > 0 { 11 } else { 20 };
        let path = format!("/datasets/d?k=4&max_zoom={max_zoom}&{settings}");
        assert!(
            server.put(&path, &collection(world::features(rng, 150, shapes).values())).status < 300
        );
        server.send("DELETE", "/datasets/d/features/3", &[], b"").expect(204);
        server
            .send_json("POST", "/datasets/d/features", &world::feature(rng, 900, shapes))
            .expect(200);
        for format in ["geojsonl", "csv", "parquet"] {
            let export = server.get(&format!("/datasets/d/export?format={format}")).expect(200);
            assert!(server.send("PUT", "/datasets/again", &[], &export.body).status < 300);
            let mut before = all_features(&server, "d", "");
            let mut after = all_features(&server, "again", "");
            for line in export.text().lines().filter(|_| format == "geojsonl").step_by(7) {
                let exported: Value = serde_json::from_str(line).unwrap();
                let served = server.json(&format!("/datasets/d/features/{}", exported["id"]));
                assert_eq!(exported["properties"]["min_zoom"], served["min_zoom"]);
            }
            // A table has no way to tell a missing value from a null.
            for feature in before.values_mut().chain(after.values_mut()) {
                feature["properties"].as_object_mut().unwrap().retain(|_, value| !value.is_null());
            }
            assert_eq!((before.len(), &before), (150, &after), "{format}");
        }
    }
}

#[test]
fn an_archive_holds_exactly_the_tiles_that_are_served() {
    let server = Folder::new().serve(&[]);
    server
        .put(
            "/datasets/d?k=4&max_zoom=11",
            &collection(world::features(&mut Rng::with_seed(6), 120, 3).values()),
        )
        .expect(201);
    let path = server.folder.path().join("d.mbtiles");
    std::fs::write(
        &path,
        server.get("/datasets/d/export?format=mbtiles&max_zoom=4").expect(200).body,
    )
    .unwrap();
    let archive = rusqlite::Connection::open(path).unwrap();
    let mut select =
        archive.prepare("SELECT zoom_level, tile_column, tile_row, tile_data FROM tiles").unwrap();
    let rows = select
        .query_map([], |row| Ok(((row.get(0)?, row.get(1)?, row.get(2)?), row.get(3)?)))
        .unwrap();
    let mut stored: BTreeMap<(u32, u32, u32), Vec<u8>> = rows.map(Result::unwrap).collect();
    for (z, at) in (0..=4).flat_map(|z| (0..1 << (2 * z)).map(move |at| (z, at))) {
        let x = at >> z;
        let y = at % (1 << z);
        let mut plain = Vec::new();
        if let Some(body) = stored.remove(&(z, x, (1 << z) - 1 - y)) {
            flate2::read::GzDecoder::new(&body[..]).read_to_end(&mut plain).unwrap();
            assert!(!decode(&plain).features.is_empty());
        }
        assert_eq!(plain, server.get(&format!("/tiles/{z}/{x}/{y}")).body);
    }
    assert!(stored.is_empty());
}

#[test]
fn an_archive_goes_down_to_where_everything_shows_and_refuses_to_be_endless() {
    let server = Folder::new().serve(&[]);
    let deepest = |features: &[Value]| {
        assert!(server.put("/datasets/d?k=1", &collection(features)).status < 300);
        let reply = server.get("/datasets/d/export?format=pmtiles");
        // The header's last byte before the bounds.
        if reply.status == 200 { Ok(reply.body[101]) } else { Err(reply.text()) }
    };
    let first = point(1, 1e-4, 1e-4, json!({}));
    let near = point(2, 6e-3, 1e-4, json!({}));
    assert_eq!(deepest(std::slice::from_ref(&first)), Ok(12));
    assert_eq!(deepest(&[first, near]), Ok(16));
    server
        .put("/datasets/d", r#"{"type":"Polygon","coordinates":[[[0,0],[90,0],[0,70]]]}"#)
        .expect(200);
    server.get("/datasets/d/export?format=pmtiles&max_zoom=20").problem(422, &["max_zoom"]);
}

#[test]
fn the_source_comes_back_as_it_came_under_a_safe_name() {
    let server = small();
    server.put("/datasets/St%C3%A4dte", SMALL).expect(201);
    let source = server.get("/datasets/St%C3%A4dte/export?format=source").expect(200);
    assert_eq!(
        source.header("content-disposition"),
        "attachment; filename=\"St_dte.csv\"; filename*=UTF-8''St%C3%A4dte.csv"
    );
    assert_eq!(source.text(), SMALL);
    server.get("/datasets/small/export").problem(400, &["'pmtiles'", "'source'"]);
    server.get("/datasets/small/export?format=csv&where=a").problem(400, &["'where=a'"]);
    for format in ["csv", "source"] {
        let path = format!("/datasets/small/export?format={format}&max_zoom=3");
        server.get(&path).problem(400, &["max_zoom", "every feature"]);
    }
}

#[test]
fn thin_writes_a_file_and_prints_the_report() {
    let folder = Folder::new();
    let thin = |arguments: &[&str]| {
        let output = folder.command(&[&["thin"], arguments].concat(), &[]).output().unwrap();
        (
            output.status.success(),
            String::from_utf8([output.stdout, output.stderr].concat()).unwrap(),
        )
    };
    let (is_done, table) =
        thin(&[CITIES, "-o", "out.pmtiles", "--max-zoom", "2", "--algorithm", "optimal"]);
    assert!(
        is_done
            && table.contains("   0          500              1  100.00%")
            && table.contains("0.0000%"),
        "{table}"
    );
    let archive = std::fs::read(folder.path().join("out.pmtiles")).unwrap();
    assert_eq!((&archive[..8], archive[101]), (&b"PMTiles\x03"[..], 2));

    folder.write("bad.csv", "a,b\n1,2\n");
    let failures = [
        ("out.pmtiles", "No coordinates"),
        ("out.xls", "'pmtiles'"),
        ("./bad.csv", "another output"),
        ("no/out.csv", "Cannot write"),
    ];
    for (output, words) in failures {
        let (is_done, message) = thin(&["bad.csv", "-o", output]);
        assert!(!is_done && message.contains(words), "{message}");
    }
    for output in [&["-o", "out.csv"][..], &[]] {
        let (is_done, message) = thin(&[&[CITIES, "--export-zoom", "2"], output].concat());
        assert!(!is_done && message.contains("--export-zoom needs"), "{message}");
    }
    assert_eq!(std::fs::read(folder.path().join("out.pmtiles")).unwrap(), archive);
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 2);
}
