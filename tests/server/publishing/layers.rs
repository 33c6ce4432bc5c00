use std::collections::BTreeSet;
use std::io::Read;

use fastrand::Rng;
use serde_json::{Value, json};

use crate::harness::{Folder, SMALL, Server, read_mbtiles};
use crate::support::decode_all;
use crate::world::{self, collection, point, some_tiles};

/// The datasets, their share of shapes and their K.
const DATASETS: [(&str, u8, u32); 3] = [("areas", 1, 9), ("mixed.v2", 3, 4), ("städte", 0, 6)];
const LIST: &str = "areas,mixed.v2,st%C3%A4dte";

fn serve_three() -> (Server, world::Features) {
    let server = Folder::new().serve(&[]);
    let mut features = world::Features::new();
    for (seed, (name, shapes, k)) in (0..).zip(DATASETS) {
        features = world::features(&mut Rng::with_seed(seed), 80, shapes);
        let source = collection(features.values());
        server.folder.write(&format!("{name}.geojson"), &source);
        let path =
            format!("/datasets/{}?k={k}&max_zoom=6&attribution=Us", name.replace('ä', "%C3%A4"));
        server.put(&path, &source).expect(201);
    }
    (server, features)
}

/// Reads one member of gzip, as browsers do.
fn gunzip(bytes: &[u8]) -> Vec<u8> {
    let mut unpacked = Vec::new();
    if !bytes.is_empty() {
        flate2::read::GzDecoder::new(bytes).read_to_end(&mut unpacked).unwrap();
    }
    unpacked
}

#[test]
fn each_layer_is_what_its_own_tile_holds() {
    let (server, features) = serve_three();
    let own_lists: Vec<&str> = LIST.split(',').collect();
    let cases = [
        ("tiles", "", ["", "", ""]),
        ("tiles", "labels=true&buffer=300", ["labels=true&buffer=300"; 3]),
        (
            "tiles",
            "filter=size%3E2&filter.areas=&k.mixed.v2=2&fields.st%C3%A4dte=_count&filter.st%C3%A4dte=size%3C5",
            ["", "filter=size%3E2&k=2", "fields=_count&filter=size%3C5"],
        ),
        ("grid", "cells=4&cells.areas=8", ["cells=8", "cells=4", "cells=4"]),
    ];
    for (z, x, y) in some_tiles(&mut Rng::with_seed(5), &features).into_iter().chain([(5, 0, 0)]) {
        for (route, query, own_queries) in cases {
            let path = |list: &str, ending: &str, query: &str| {
                format!("/datasets/{list}/{route}/{z}/{x}/{y}{ending}?{query}")
            };
            let own = own_lists.iter().zip(own_queries);
            let expected: Vec<u8> = own
                .clone()
                .flat_map(|(list, query)| server.get(&path(list, "", query)).body)
                .collect();
            let joined = server.get(&path(LIST, "", query)).expect(if expected.is_empty() {
                204
            } else {
                200
            });
            assert!(joined.body == expected, "{}", path(LIST, "", query));
            let gzipped = server.get_with(&path(LIST, "", query), &[("accept-encoding", "gzip")]);
            assert!(gunzip(&gzipped.body) == expected);
            let packed = server.get_with(&path(LIST, "", query), &[("accept-encoding", "zstd")]);
            assert!(packed.body.is_empty() == expected.is_empty());
            assert!(expected.is_empty() || zstd::decode_all(&packed.body[..]).unwrap() == expected);

            // In GeoJSON each feature names its layer.
            let collection = server.json(&path(LIST, ".geojson", query));
            let named = |feature: &Value| {
                (feature["layer"].as_str().unwrap().to_owned(), feature["id"].as_u64().unwrap())
            };
            let mut found: Vec<_> =
                collection["features"].as_array().unwrap().iter().map(named).collect();
            let layers = decode_all(&expected);
            let mut wanted: Vec<_> = layers
                .iter()
                .flat_map(|layer| layer.ids().into_iter().map(|id| (layer.name.clone(), id)))
                .collect();
            found.sort();
            wanted.sort();
            assert_eq!(found, wanted);
        }
    }
}

#[test]
fn a_change_to_one_dataset_shows_and_renders_only_its_layer() {
    let (server, _) = serve_three();
    let path = format!("/datasets/{LIST}/tiles/0/0/0?filter.st%C3%A4dte=id%3E78");
    let last_ids = || decode_all(&server.get(&path).body).pop().unwrap().ids();
    assert_eq!(last_ids(), [79]);
    let misses = server.metric("tile_cache_misses_total");
    server
        .send_json("POST", "/datasets/st%C3%A4dte/features", &point(90, 1.0, 1.0, json!({})))
        .expect(200);
    assert_eq!((last_ids(), last_ids()), (vec![79, 90], vec![79, 90]));
    assert_eq!(server.metric("tile_cache_misses_total"), misses + 1.0);
    server.put("/datasets/st%C3%A4dte", "id,lon,lat\n100,1,1\n").expect(200);
    assert_eq!(last_ids(), [100]);
}

#[test]
fn tilejson_and_the_style_describe_every_layer() {
    let server = Folder::new().serve(&[]);
    server.put("/datasets/small?attribution=A", SMALL).expect(201);
    let square = "name,wkt\nPark,\"POLYGON((0 50,9 50,9 60,0 60,0 50))\"\n";
    server.put("/datasets/parks?attribution=B&max_zoom=22", square).expect(201);
    server.put("/datasets/none?attribution=A", "id,lon,lat\n1,0,-80\n").expect(201);
    server.send("DELETE", "/datasets/none/features/1", &[], b"").expect(204);
    server.patch("/datasets/none", &json!({ "k": 7 })).expect(200);

    let tilejson =
        server.json("/datasets/parks,small,none/tilejson.json?labels=true&fields.small=size&x=1");
    let layers = tilejson["vector_layers"].as_array().unwrap();
    let ids: Vec<&Value> = layers.iter().map(|layer| &layer["id"]).collect();
    assert_eq!(ids, ["parks", "parks_labels", "small", "none"]);
    assert_eq!(
        (&layers[1]["fields"], &layers[2]["fields"]),
        (&json!({ "name": "String" }), &json!({ "size": "Number" }))
    );
    let template = "/datasets/parks,small,none/tiles/{z}/{x}/{y}.mvt?labels=true&fields.small=size";
    assert!(tilejson["tiles"][0].as_str().unwrap().ends_with(template));
    assert_eq!(tilejson["bounds"], json!([-77.03, -18.14, 178.44, 60.0]));
    assert_eq!((&tilejson["maxzoom"], &tilejson["attribution"]), (&json!(22), &json!("B | A")));

    let style = server.json("/datasets/parks,small/style.json?label=name&color.small=size&fields=");
    let url = style["sources"]["parks,small"]["tiles"][0].as_str().unwrap();
    let path = url[url.find("/datasets").unwrap()..].replace("{z}/{x}/{y}", "0/0/0");
    let tile = decode_all(&server.get(&path).body);
    assert_eq!(tile[1].features[&1].properties, json!({ "name": "Park" }));
    assert_eq!(tile[2].features[&1].properties, json!({ "name": "Bern", "size": 3 }));
    for layer in style["layers"].as_array().unwrap().iter().skip(1) {
        assert!(style["sources"][layer["source"].as_str().unwrap()].is_object());
        assert!(
            layer["type"] == "raster" || tile.iter().any(|own| layer["source-layer"] == own.name),
            "{layer}"
        );
    }
    let picture = |name: &str| {
        style["sources"][format!("{name}_density")]["tiles"][0].as_str().unwrap().to_owned()
    };
    assert!(
        picture("small").ends_with("/small/density/{z}/{x}/{y}.png?color=size")
            && picture("parks").ends_with(".png")
    );
}

#[test]
fn a_style_has_points_over_shapes_and_no_id_twice() {
    let server = Folder::new().serve(&[]);
    server.put("/datasets/a", SMALL).expect(201);
    for name in ["a_label", "a_point"] {
        server
            .put(&format!("/datasets/{name}"), "name,wkt\nx,\"LINESTRING(0 0,1 1)\"\n")
            .expect(201);
    }
    let style = server.json("/datasets/a,a_label,a_point/style.json?label=name");
    let layers = style["layers"].as_array().unwrap();
    let ids: Vec<&str> = layers.iter().map(|layer| layer["id"].as_str().unwrap()).collect();
    assert_eq!(BTreeSet::from_iter(&ids).len(), ids.len());
    let place = |id: &str| ids.iter().position(|other| *other == id).unwrap();
    assert!(
        place("a_point_density") < place("a_density") && place("a_point_line") < place("a_point")
    );
}

#[test]
fn an_archive_of_several_holds_the_served_tiles_and_thin_writes_the_same() {
    let (server, _) = serve_three();
    let query = "labels=true&filter.areas=size%3E2&fields=kind";
    let export = server
        .get(&format!("/datasets/{LIST}/export?format=mbtiles&max_zoom=3&{query}"))
        .expect(200);
    assert!(export.header("content-disposition").contains("areas-mixed.v2-st%C3%A4dte.mbtiles"));
    std::fs::write(server.folder.path().join("served.mbtiles"), export.body).unwrap();
    let (metadata, tiles) = read_mbtiles(&server.folder.path().join("served.mbtiles"));
    for (z, at) in (0..=3).flat_map(|z| (0..1 << (2 * z)).map(move |at| (z, at))) {
        let address = format!("{z}/{}/{}", at >> z, at % (1 << z));
        let served = server.get(&format!("/datasets/{LIST}/tiles/{address}?{query}")).body;
        assert!(tiles.get(&address).map_or(Vec::new(), |tile| gunzip(tile)) == served, "{address}");
    }
    let layers: Value = metadata["json"].parse().unwrap();
    let ids: Vec<&Value> =
        layers["vector_layers"].as_array().unwrap().iter().map(|layer| &layer["id"]).collect();
    assert_eq!(ids, ["areas", "areas_labels", "mixed.v2", "mixed.v2_labels", "städte"]);

    let arguments = "thin areas.geojson mixed.v2.geojson städte.geojson -o own.mbtiles --export-zoom=3 --labels \
        --fields=kind --max-zoom=6 --attribution=Us --k=9 --per-layer=k.mixed.v2=4 --per-layer=k.städte=6 \
        --per-layer=filter.areas=size>2";
    let output = server
        .folder
        .command(&arguments.split_whitespace().collect::<Vec<_>>(), &[])
        .output()
        .unwrap();
    assert!(String::from_utf8(output.stdout).unwrap().contains("\nlayer städte\n80 features"));
    assert!(read_mbtiles(&server.folder.path().join("own.mbtiles")) == (metadata, tiles));
}

#[test]
fn what_cannot_be_layers_is_refused_with_the_reason() {
    let server = Folder::new().serve(&[]);
    for name in ["a", "b", "a_labels"] {
        server.put(&format!("/datasets/{name}"), SMALL).expect(201);
    }
    let many = format!("{}a/tiles/0/0/0", (0..40).map(|n| format!("d{n},")).collect::<String>());
    for (path, status, words) in [
        ("a,c/tiles/0/0/0", 404, "no dataset 'c'"),
        ("a,/tiles/0/0/0", 404, "no dataset ''"),
        ("a,b,a/tilejson.json", 400, "named twice"),
        (&many, 400, "at most 32"),
        ("a,b/tiles/0/0/0?filter.bb=size=3", 400, "Did you mean 'b'"),
        ("a,b/style.json?color.c=size", 400, "no layer"),
        ("a,b/tiles/0/0/0?filter.b=sise=3", 400, "In the layer 'b': The filter"),
        ("a,b/tiles/0/0/0?k.b=999999", 422, "In the layer 'b'"),
        ("a,b/style.json?label.b=nmae", 400, "In the layer 'b': The parameter label"),
        ("a,a_labels/tiles/0/0/0?labels=true", 400, "another layer's name"),
        ("a/tiles/0/0/0?labels=name", 400, "true or false"),
        ("a,b/density/0/0/0.png", 400, "no layers"),
        ("a,b/export?format=pmtiles&kind=density", 400, "no layers"),
        ("a,b/export?format=csv", 400, "Only pmtiles and mbtiles"),
        ("a,b/export?format=source", 400, "just one"),
        ("a/export?format=csv&labels=true", 400, "labels=true"),
        ("a/export?format=pmtiles&k.b=3", 400, "no layer"),
        ("a,b/stats", 404, "take several"),
    ] {
        server.get(&format!("/datasets/{path}")).problem(status, &[words]);
    }
    server.get("/datasets/a/tiles/0/0/0?k.other=x").expect(200);
    assert_eq!(decode_all(&server.get("/tiles/0/0/0?dataset=a,b").body).len(), 2);

    for name in ["a.csv", "a.tsv", "b.csv"] {
        server.folder.write(name, SMALL);
    }
    for (arguments, words) in [
        ("a.csv a.tsv -o o.pmtiles", "same stem"),
        ("a.csv b.csv -o o.csv", "Only pmtiles and mbtiles"),
        ("a.csv b.csv -o b.csv", "is the file to thin"),
        ("a.csv b.csv --per-layer k=3", "like k.cities=200"),
        ("a.csv b.csv --per-layer k.c=3", "no layer 'c'"),
        ("a.csv b.csv --per-layer importence.b=size", "Did you mean 'importance'"),
        ("a.csv b.csv --per-layer order.b=rank", "In the layer 'b'"),
        ("a.csv b.csv --per-layer labels.b=true", "--labels shapes the output"),
    ] {
        let arguments: Vec<&str> = ["thin"].into_iter().chain(arguments.split(' ')).collect();
        let output = server.folder.command(&arguments, &[]).output().unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(!output.status.success() && message.contains(words), "{message}");
    }
}
