use std::io::Read;

use fastrand::Rng;
use serde_json::{Value, json};

use crate::harness::{Folder, Server, read_mbtiles, small};
use crate::world::{self, collection, tile};

fn upload(server: &Server, shapes: u8, settings: &str) -> String {
    let source = collection(world::features(&mut Rng::with_seed(11), 150, shapes).values());
    assert!(server.put(&format!("/datasets/d?k=5&{settings}"), &source).status < 300);
    source
}

#[test]
fn an_archive_of_any_kind_holds_the_tiles_that_are_served_under_its_parameters() {
    let server = Folder::new().serve(&[]);
    let cases = [
        (0, "tiles", "filter=size%3E2&k=3&fields=kind,_count,_mean_size,_minzoom&balance=smooth"),
        (0, "tiles", "buffer=2000&fields=_count"),
        (3, "tiles", "fields=size&balance=smooth&buffer=500"),
        (3, "grid", "kind=grid&cells=16&fields=_sum_size&filter=size%3E2"),
        (3, "density", "kind=density&color=kind&filter=size%3E2"),
    ];
    for (shapes, route, query) in cases {
        // The shapes share edges, so each zoom doubles the time that thinning them takes.
        let max_zoom = if shapes > 0 { "11" } else { "20" };
        let source = upload(&server, shapes, &format!("max_zoom={max_zoom}"));
        server.folder.write("d.geojson", &source);
        let path = server.folder.path().join("served.mbtiles");
        let export = server.get(&format!("/datasets/d/export?format=mbtiles&max_zoom=2&{query}"));
        std::fs::write(&path, export.expect(200).body).unwrap();
        let (metadata, mut tiles) = read_mbtiles(&path);

        let pairs = form_urlencoded::parse(query.as_bytes());
        let flags: Vec<String> = pairs.map(|(name, value)| format!("--{name}={value}")).collect();
        let mut thin = server.folder.command(
            &["thin", "d.geojson", "-o", "d.mbtiles", "--export-zoom=2"],
            &[("THINTILES_K", "5"), ("THINTILES_MAX_ZOOM", max_zoom)],
        );
        assert!(thin.args(flags).output().unwrap().status.success());
        assert!(
            read_mbtiles(&server.folder.path().join("d.mbtiles"))
                == (metadata.clone(), tiles.clone()),
            "{query}"
        );

        let tilejson = server.json(&format!("/datasets/d/tilejson.json?{query}"));
        let layers: Value = metadata.get("json").map_or(Value::Null, |text| text.parse().unwrap());
        for member in ["id", "fields"] {
            assert_eq!(layers["vector_layers"][0][member], tilejson["vector_layers"][0][member]);
        }
        assert_eq!(metadata["format"], if route == "density" { "png" } else { "pbf" });
        let served =
            |address: &str| server.get(&format!("/datasets/d/{route}/{address}?{query}")).body;
        let blank = served("9/0/0");
        for (z, at) in (0..=2).flat_map(|z| (0..1 << (2 * z)).map(move |at| (z, at))) {
            let address = format!("{z}/{}/{}", at >> z, at % (1 << z));
            let mut stored = tiles.remove(&address).unwrap_or(blank.clone());
            if stored.starts_with(b"\x1f\x8b") {
                let gzipped = std::mem::take(&mut stored);
                flate2::read::GzDecoder::new(&gzipped[..]).read_to_end(&mut stored).unwrap();
            }
            assert!(stored == served(&address), "{address}?{query}");
        }
        assert!(tiles.is_empty());
    }
}

#[test]
fn deep_tiles_of_an_archive_are_those_served_with_buffers_and_over_the_antimeridian() {
    const DEEPEST: u32 = 7;
    let server = Folder::new().serve(&[]);
    let rng = &mut Rng::with_seed(3);
    for (name, shapes) in [("shapes", 1), ("points", 0)] {
        let mut features = world::features(rng, 6, shapes);
        features.insert(6, world::point(6, -179.9, 10.0, json!({})));
        let source = collection(features.values());
        server.put(&format!("/datasets/{name}?k=2&max_zoom={DEEPEST}"), &source).expect(201);
    }
    let query = "buffer.points=700&buffer.shapes=3&labels=true";
    let export =
        format!("/datasets/shapes,points/export?format=mbtiles&max_zoom={DEEPEST}&{query}");
    let path = server.folder.path().join("served.mbtiles");
    std::fs::write(&path, server.get(&export).expect(200).body).unwrap();
    let (_, mut tiles) = read_mbtiles(&path);
    assert!(tiles.keys().any(|address| address.starts_with("7/127/")));

    // A feature that does not show yet is in the served tiles under a larger K, which lead the way down.
    let mut cells = vec![(0, 0, 0)];
    while let Some((z, x, y)) = cells.pop() {
        let address = format!("{z}/{x}/{y}");
        let route = format!("/datasets/shapes,points/tiles/{address}?{query}");
        let mut stored = Vec::new();
        if let Some(gzipped) = tiles.remove(&address) {
            flate2::read::GzDecoder::new(&gzipped[..]).read_to_end(&mut stored).unwrap();
        }
        assert!(stored == server.get(&route).body, "{address}");
        if z < DEEPEST && server.get(&format!("{route}&k=9")).status == 200 {
            cells
                .extend((0..4).map(|quadrant| (z + 1, 2 * x + quadrant % 2, 2 * y + quadrant / 2)));
        }
    }
    assert!(tiles.is_empty(), "{:?}", tiles.keys());
}

#[test]
fn a_table_has_the_chosen_rows_and_columns_with_the_min_zooms_of_its_tiles() {
    let server = Folder::new().serve(&[]);
    for (shapes, settings) in
        [(0, "max_zoom=8"), (0, "importance=size&mode=lazy"), (0, "order=spread"), (6, "")]
    {
        upload(&server, shapes, settings);
        let query = "filter=size%3E1&k=4&balance=smooth";
        let export = server.get(&format!("/datasets/d/export?format=geojsonl&fields=size&{query}"));
        let rows: Vec<Value> =
            export.expect(200).text().lines().map(|line| line.parse().unwrap()).collect();
        assert_eq!(server.json("/datasets/d/stats?filter=size%3E1")["count"], rows.len());
        for row in rows.iter().filter(|row| row["geometry"]["type"] == "Point") {
            let min_zoom = &row["properties"]["min_zoom"];
            assert_eq!(
                row["properties"],
                json!({ "size": row["properties"]["size"], "min_zoom": min_zoom })
            );
            let [lon, lat] =
                [0, 1].map(|axis| row["geometry"]["coordinates"][axis].as_f64().unwrap());
            let shows_at = |zoom: u64| {
                let shown =
                    tile(&server, "d", crate::support::tile_at(zoom as u8, lon, lat), query);
                shown.iter().any(|feature| feature["id"] == row["id"])
            };
            let first = min_zoom.as_u64().unwrap_or(21);
            assert!(
                (first > 20 || shows_at(first)) && (first == 0 || !shows_at(first - 1)),
                "{row}"
            );
        }
    }
}

#[test]
fn a_table_keeps_its_text_ids_whichever_columns_are_left_out() {
    let server = Folder::new().serve(&[]);
    server.put("/datasets/d", "secret,id,size,lon,lat\nx,CH,3,7,47\n").expect(201);
    let csv = server.get("/datasets/d/export?format=csv&fields=size").expect(200).text();
    assert_eq!(csv.replace(['"', '\r'], ""), "id,size,lon,lat,min_zoom\nCH,3,7.0,47.0,0\n");
}

#[test]
fn an_export_refuses_a_parameter_that_would_have_no_effect() {
    let server = small();
    let refusals: [(&str, &[&str]); 7] = [
        ("csv&kind=grid", &["'kind=grid'"]),
        ("csv&buffer=9", &["'buffer=9'"]),
        ("parquet&fields=_count", &["Only tiles"]),
        ("pmtiles&cells=8", &["'cells=8'"]),
        ("pmtiles&kind=density&k=3", &["'k=3'", "'color'"]),
        ("pmtiles&filter=sise%3E1", &["'size'"]),
        ("source&filter=size%3E1", &["as it came"]),
    ];
    for (query, words) in refusals {
        server.get(&format!("/datasets/small/export?format={query}")).problem(400, words);
    }
}

#[test]
fn an_overview_goes_down_to_its_detail_while_its_tiles_are_few_and_refuses_to_be_endless() {
    let server = small();
    let export = |name: &str, query: &str| {
        server.get(&format!("/datasets/{name}/export?format=pmtiles&{query}"))
    };
    // The header's last byte before the bounds.
    let deepest = |name, kind| export(name, &format!("kind={kind}")).expect(200).body[101];
    assert_eq!([deepest("small", "grid"), deepest("small", "density")], [12, 12]);
    let spread_out = |id: i32| {
        world::point(id, f64::from(id % 120 * 2 - 120), f64::from(id / 120 - 50), json!({}))
    };
    let points: Vec<_> = (0..12_000).map(spread_out).collect();
    server.put("/datasets/wide?k=20000", &collection(&points)).expect(201);
    assert_eq!(export("wide", "kind=grid&cells=1").expect(200).body[101], 8);

    let mut hidden = world::point(2, 0.0, 0.0, json!({ "size": 1 }));
    hidden["geometry"] =
        json!({ "type": "Polygon", "coordinates": [[[-60, -40], [60, -40], [0, 40], [-60, -40]]] });
    let features = [world::point(1, 1.0, 1.0, json!({ "size": 9 })), hidden];
    server.put("/datasets/d?k=1&importance=size&max_zoom=4", &collection(&features)).expect(201);
    export("d", "kind=density&max_zoom=20").problem(422, &["max_zoom"]);
}
