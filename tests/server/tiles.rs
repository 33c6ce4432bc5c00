use std::collections::HashMap;
use std::io::Read;

use serde_json::json;

use crate::harness::{CITIES, Folder, SMALL, small};

#[test]
fn the_sample_s_world_tile_has_500_real_cities() {
    let server = Folder::new().serve(&[CITIES]);
    assert_eq!(server.printed, format!("Serving at http://{}/\n", server.address));
    assert!(server.get("/").expect(200).text().contains("datasets/cities/tilejson.json"));
    let source = std::fs::read_to_string(CITIES).unwrap();
    let rows: HashMap<&str, &str> =
        source.lines().map(|row| (row.split(',').next().unwrap(), row)).collect();
    let tile = server.json("/tiles/0/0/0.geojson");
    let features = tile["features"].as_array().unwrap();
    let layer = server.layer("/tiles/0/0/0");
    assert_eq!((features.len(), layer.features.len(), &*layer.name), (500, 500, "cities"));
    for feature in features {
        let row = rows[&*feature["id"].to_string()];
        let at = &feature["geometry"]["coordinates"];
        assert!(row.contains(feature["properties"]["name"].as_str().unwrap()));
        assert!(row.ends_with(&format!(",{},{}", at[0], at[1])), "{row} is not at {at}");
        assert_eq!(
            layer.features[&feature["id"].as_u64().unwrap()].properties,
            feature["properties"]
        );
    }
}

#[test]
fn the_ending_or_else_accept_picks_the_format() {
    let server = small();
    let mvt = "application/vnd.mapbox-vector-tile";
    let geojson = "application/geo+json";
    let cases = [
        ("", "*/*", mvt),
        ("", "application/json, text/plain, */*", mvt),
        ("", "application/geo+json;q=0", mvt),
        ("", "application/json", geojson),
        ("", "application/geo+json, */*;q=0.1", geojson),
        (".pbf", geojson, mvt),
        (".mvt", "*/*", mvt),
        (".json", "*/*", geojson),
        (".geojson", mvt, geojson),
    ];
    for (ending, accept, expected) in cases {
        let reply =
            server.get_with(&format!("/datasets/small/tiles/0/0/0{ending}"), &[("accept", accept)]);
        assert_eq!(reply.header("content-type"), expected, "{ending} {accept}");
        assert_eq!(reply.header("vary").contains("Accept,"), ending.is_empty());
    }
}

#[test]
fn tiles_are_compressed_tagged_and_revalidated() {
    let server = small();
    let with = |encoding| server.get_with("/tiles/0/0/0.mvt", &[("accept-encoding", encoding)]);
    let plain = with("gzip;q=0, br");
    let packed = with("deflate, gzip");
    assert_eq!((plain.header("content-encoding"), packed.header("content-encoding")), ("", "gzip"));
    let mut unpacked = Vec::new();
    flate2::read::GzDecoder::new(&packed.body[..]).read_to_end(&mut unpacked).unwrap();
    assert_eq!(unpacked, plain.body);
    assert_ne!(plain.header("etag"), packed.header("etag"));
    assert_eq!(packed.header("vary"), "Accept-Encoding");
    assert_eq!(packed.header("cache-control"), "public, no-cache");
    assert_eq!(packed.header("access-control-allow-origin"), "*");

    let head = server.send("HEAD", "/tiles/0/0/0.mvt", &[], b"").expect(200);
    assert_eq!((head.body.len(), head.header("etag")), (0, plain.header("etag")));
    assert_eq!(head.header("content-length"), plain.body.len().to_string());

    let tags = format!("\"other\", W/{}", plain.header("etag"));
    let again = || server.get_with("/tiles/0/0/0.mvt", &[("if-none-match", &tags)]);
    assert_eq!(again().expect(304).header("etag"), plain.header("etag"));
    server.put("/datasets/small", &SMALL.replace("Bern", "Berne")).expect(200);
    again().expect(200);
}

#[test]
fn a_tile_comes_in_the_encoding_that_the_client_ranks_highest() {
    let server = small();
    let with = |encoding| server.get_with("/tiles/0/0/0.mvt", &[("accept-encoding", encoding)]);
    for (accepted, expected) in [
        ("gzip, deflate, br, zstd", "zstd"),
        ("ZSTD;q=0.1", "zstd"),
        ("gzip;q=0.5, zstd;q=0.6, identity;q=0.6", "zstd"),
        ("gzip, zstd;q=0.9", "gzip"),
        ("zstd;q=0.5, *", "gzip"),
        ("*", "gzip"),
        ("zstd;q=0", ""),
        ("zstd;q=0.5, gzip;q=0.5, identity", ""),
    ] {
        assert_eq!(with(accepted).header("content-encoding"), expected, "{accepted}");
    }
    let packed = with("zstd");
    assert_eq!(zstd::decode_all(&packed.body[..]).unwrap(), with("identity").body);
    assert_eq!(packed.header("vary"), "Accept-Encoding");
    for (encoding, status) in [("zstd", 304), ("gzip", 200), ("identity", 200)] {
        let headers = [("accept-encoding", encoding), ("if-none-match", packed.header("etag"))];
        server.get_with("/tiles/0/0/0.mvt", &headers).expect(status);
    }
    let empty = server.get_with("/tiles/5/0/0", &[("accept-encoding", "zstd")]).expect(204);
    assert_eq!(empty.header("content-encoding"), "");
}

#[test]
fn empty_tiles_and_bad_requests_have_their_statuses() {
    let server = small();
    assert!(
        server.get_with("/tiles/5/0/0", &[("accept-encoding", "gzip")]).expect(204).body.is_empty()
    );
    assert_eq!(
        server.json("/tiles/5/0/0.geojson"),
        json!({ "type": "FeatureCollection", "features": [] })
    );
    for address in ["1/2/0", "1/0/2", "31/0/0", "-1/0/0", "a/0/0", "0/0/99999999999"] {
        server.get(&format!("/tiles/{address}")).problem(400, &[address]);
    }
    server.get("/tiles/0/0/0.png").problem(400, &["png", ".mvt"]);
    server.get("/tiles/0/0/0?buffer=-1").problem(400, &["buffer"]);
    server.get("/tiles/0/0/0?fields=nmae").problem(400, &["Did you mean 'name'"]);
    server.get("/datasets/none/tiles/0/0/0").problem(404, &["'none'"]);
    server.get("/tiles/0/0/0?dataset=none").problem(404, &["'none'"]);
    server.get("/nowhere").problem(404, &["/nowhere"]);
    server.put("/health", "").problem(405, &["PUT"]);
    server.get("/tiles/0/0/0?cachebuster=1").expect(200);
}

#[test]
fn the_short_route_serves_the_named_then_the_configured_then_the_oldest() {
    let mut server = small();
    server.put("/datasets/another", SMALL).expect(201);
    server.put("/datasets/small", SMALL).expect(200);
    assert_eq!(server.layer("/tiles/0/0/0").name, "small");
    assert_eq!(server.layer("/tiles/0/0/0?dataset=another").name, "another");
    server.stop();
    let server = server.folder.serve_with(&[], &[("THINTILES_DEFAULT_DATASET", "another")]);
    assert_eq!(server.layer("/tiles/0/0/0").name, "another");
}

#[test]
fn fields_chooses_the_attributes() {
    let server = small();
    let cases = [
        ("name", json!({ "name": "Bern" })),
        ("", json!({})),
        ("size,_minzoom", json!({ "size": 3, "_minzoom": 0.666 })),
        ("*,_minzoom", json!({ "name": "Bern", "size": 3, "_minzoom": 0.666 })),
    ];
    for (fields, expected) in cases {
        assert_eq!(
            server.layer(&format!("/tiles/1/1/0?fields={fields}")).features[&1].properties,
            expected
        );
        let geojson = server.json(&format!("/tiles/1/1/0.json?fields={fields}"));
        assert_eq!(geojson["features"][0]["properties"], expected);
    }
}

#[test]
fn a_buffer_adds_the_neighbours_visible_features_beyond_k() {
    let server = Folder::new().serve(&[]);
    let points = "id,w,lon,lat\n1,9,-40,40\n2,8,1,40\n3,7,1.1,40\n4,6,179,-40\n";
    server.put("/datasets/d?k=1&importance=w", points).expect(201);
    assert_eq!(server.layer("/tiles/1/0/0").ids(), [1]);
    assert_eq!(server.layer("/tiles/1/0/0?buffer=10").ids(), [1]);
    assert_eq!(server.layer("/tiles/1/0/0?buffer=64").ids(), [1, 2]);
    let wrapped = &server.layer("/tiles/1/0/1?buffer=64").features[&4].geometry;
    assert_eq!(geo::MultiPoint::try_from(wrapped.clone()).unwrap().0[0].x(), -23.0);
}

#[test]
fn requests_that_meet_share_one_rendering_and_the_cache_can_be_off() {
    let renderings = |cache_size: &str, together: usize| {
        let variables = [("THINTILES_LOG", "info,thintiles::dataset=debug")];
        let server = Folder::new()
            .serve_with(&[CITIES, "--k", "30000", "--cache-size", cache_size], &variables);
        for _ in 0..2 {
            std::thread::scope(|scope| {
                for _ in 0..together {
                    scope.spawn(|| server.get("/tiles/0/0/0").expect(200));
                }
            });
        }
        server.log().matches("rendered").count()
    };
    assert_eq!(renderings("64MB", 8), 1);
    assert_eq!(renderings("0", 1), 2);
    assert_eq!(renderings("100KB", 1), 2);
}

#[test]
fn tilejson_describes_the_layer_and_carries_tile_parameters() {
    let server =
        Folder::new().serve_with(&[], &[("THINTILES_PUBLIC_URL", "https://maps.example/t/")]);
    server.put("/datasets/St%C3%A4dte?attribution=%C2%A9+Us", SMALL).expect(201);
    let tilejson =
        server.json("/datasets/St%C3%A4dte/tilejson.json?fields=size,_minzoom&buffer=8&x=1");
    let url = "https://maps.example/t/datasets/St%C3%A4dte/tiles/{z}/{x}/{y}.mvt?fields=size%2C_minzoom&buffer=8";
    assert_eq!((&tilejson["tilejson"], &tilejson["tiles"]), (&json!("3.0.0"), &json!([url])));
    assert_eq!(tilejson["attribution"], "© Us");
    assert_eq!(tilejson["bounds"], json!([-77.03, -18.14, 178.44, 46.95]));
    assert_eq!(tilejson["vector_layers"][0]["id"], "Städte");
    assert_eq!(
        tilejson["vector_layers"][0]["fields"],
        json!({ "size": "Number", "_minzoom": "Number" })
    );
}

#[test]
fn a_tile_with_no_body_has_no_length_and_is_open_to_every_origin() {
    let server = small();
    let etag = server.get("/tiles/0/0/0").expect(200).header("etag").to_owned();
    let unchanged = server.get_with("/tiles/0/0/0", &[("if-none-match", &etag)]).expect(304);
    let empty = server.get("/tiles/5/0/0").expect(204);
    for reply in [unchanged, empty] {
        assert_eq!(reply.header("content-length"), "");
        assert_eq!(reply.header("access-control-allow-origin"), "*");
        assert_eq!(reply.header("access-control-expose-headers"), "etag");
    }
}
