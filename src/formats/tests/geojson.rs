//! GeoJSON and TopoJSON.

use super::*;

/// A feature for each kind of geometry, with properties of every type.
fn sample() -> Vec<Json> {
    let ring = json!([[0, 0], [9, 0], [9, 9.5], [0, 0]]);
    let geometries = [
        json!({ "type": "Point", "coordinates": [0.1, -1e-7] }),
        json!({ "type": "MultiPoint", "coordinates": ring }),
        json!({ "type": "LineString", "coordinates": ring }),
        json!({ "type": "MultiLineString", "coordinates": [ring, ring] }),
        json!({ "type": "Polygon", "coordinates": [ring, ring] }),
        json!({ "type": "MultiPolygon", "coordinates": [[ring], [ring, ring]] }),
    ];
    let collection = json!({ "type": "GeometryCollection", "geometries": geometries });
    let properties = json!({
        "text": "a \"}] \\ \u{1F30D}\n", "n": -3, "x": 0.25, "ok": true, "none": null,
        "nested": { "features": [1, {}, [], "]"], "b": 1.5 },
    });
    let feature = |(id, geometry): (u32, Json)| json!({ "type": "Feature", "id": id, "geometry": geometry, "properties": properties });
    (1..).zip(geometries.into_iter().chain([collection])).map(feature).collect()
}

fn without_id_property(mut features: Vec<Json>) -> Vec<Json> {
    for feature in &mut features {
        feature["properties"].as_object_mut().unwrap().shift_remove("id");
    }
    features
}

#[test]
fn every_layout_gives_the_same_features() {
    let sample = sample();
    let collection = json!({ "features": sample, "type": "FeatureCollection", "crs": null });
    let joined = |before: &str, after: &str| {
        sample.iter().map(|feature| format!("{before}{feature}{after}")).collect()
    };
    let mut sorted = collection.clone();
    sorted.sort_all_objects();
    let layouts: [String; 9] = [
        collection.to_string(),
        format!("{collection:#}"),
        sorted.to_string(),
        json!(sample).to_string(),
        joined("", "\n"),
        joined("\u{1e}", "\r\n\n"),
        joined("", ",\n"),
        sample.iter().map(|feature| format!("{feature:#}\n")).collect(),
        sample.chunks(3).map(|some| json!({ "features": some }).to_string() + "\n").collect(),
    ];
    for layout in layouts {
        assert_eq!(without_id_property(features(&layout)), sample, "{layout}");
    }
}

#[test]
fn a_bare_geometry_heights_and_python_s_nan_are_read() {
    let bare = features(r#"{"coordinates":[1,2,300],"type":"Point"}"#);
    assert_eq!(bare[0]["geometry"]["coordinates"], json!([1, 2]));
    let text = r#"{"geometry":{"type":"Point","coordinates":[1,2]},
        "properties":{"a":NaN,"b":[Infinity],"c":9007199254740993}}"#;
    assert_eq!(
        features(text)[0]["properties"],
        json!({ "a": null, "b": [null], "c": "9007199254740993" })
    );
}

#[test]
fn a_file_cut_anywhere_within_a_feature_is_refused() {
    let collection = json!({ "type": "FeatureCollection", "features": &sample()[..2] }).to_string();
    let lines = format!("{}\n{}", sample()[0], sample()[4]);
    for (text, from) in [(&collection, 1), (&lines, lines.find('\n').unwrap() + 2)] {
        for cut in (from..text.len()).filter(|&cut| text.is_char_boundary(cut)) {
            assert_refused(&text[..cut], &[], &["cut short", "line"]);
        }
    }
}

#[test]
fn a_bad_feature_spoils_no_other() {
    let good = sample()[0].to_string();
    let bad = [
        (r#"{"type":"Feature","geometry":null}"#, "null"),
        (r#"{"geometry":{"type":"Point","coordinates":[NaN,1]}}"#, "NaN"),
        (r#"{"geometry":{"type":"Polygon","coordinates":[[1,2]]}}"#, "'['"),
        (r#"{"geometry":{"type":"Circle","coordinates":[1,2]}}"#, "'Circle'"),
        (r#"{"geometry":{"type":"LineString","coordinates":[]}}"#, "empty"),
    ];
    for (bad, word) in bad {
        for text in
            [format!("{good}\n{bad}\n{good}"), format!("{{\"features\":[{good},\n{bad},{good}]}}")]
        {
            let (read, warnings) = try_read(text.as_bytes(), &[]).unwrap();
            assert_eq!((read.len(), warnings.len()), (2, 1));
            assert!(
                warnings[0].starts_with("line 2") && warnings[0].contains(word),
                "{warnings:?}"
            );
        }
    }
}

#[test]
fn unknown_coordinate_systems_and_dialects_are_refused_by_name() {
    let crs = json!({ "type": "name", "properties": { "name": "urn:ogc:def:crs:EPSG::99999" } });
    assert_refused(json!({ "features": sample(), "crs": crs }).to_string(), &[], &["99999"]);
    assert_refused(r#"{"type":"Topology","arcs":[]}"#, &[], &["no objects"]);
    assert_refused(r#"{"type":"FeatureCollection","features":[]}"#, &[], &["no features"]);
    let deep = format!(r#"{{"properties":{{"a":{}{}}}}}"#, "[".repeat(99_999), "]".repeat(99_999));
    assert_refused(deep, &[], &["nests"]);
}

#[test]
fn a_topology_s_objects_are_its_layers() {
    let topology = json!({
        "arcs": [[[0, 0], [1, 0]], [[0, 0], [1, 1], [1, 0]]],
        "objects": {
            "land": { "arcs": [[0, -2]], "type": "Polygon", "properties": { "a": 1 } },
            "bits": { "type": "GeometryCollection", "geometries": [
                { "type": null }, { "type": "LineString", "arcs": [7] },
                { "type": "LineString", "arcs": [-1], "id": "x" },
            ] },
        },
        "type": "Topology",
    })
    .to_string();
    assert_refused(&topology, &[], &["several objects: 'land', 'bits'"]);
    assert_refused(&topology, &[("layer", "sea")], &["no object 'sea'", "'land', 'bits'"]);
    let (land, _) = try_read(topology.as_bytes(), &[("layer", "land")]).unwrap();
    assert_eq!(land[0]["geometry"]["coordinates"], json!([[[0, 0], [1, 0], [1, 1], [0, 0]]]));
    let (bits, warnings) = try_read(topology.as_bytes(), &[("layer", "bits")]).unwrap();
    assert_eq!(bits[0]["geometry"]["coordinates"], json!([[1, 0], [0, 0]]));
    assert!(warnings[0].contains("null") && warnings[1].contains("arc 7"), "{warnings:?}");
}

#[test]
fn a_feature_as_the_routes_give_it_keeps_its_own_min_zoom() {
    let text = br#"{"id":1,"min_zoom":3,"geometry":{"type":"Point","coordinates":[1,2]},"properties":{"min_zoom":3}}"#;
    let work_dir = &std::env::temp_dir();
    let limits = &InputLimits::default();
    let read =
        read_features(text, Context { work_dir, limits, progress: &Progress::default() }).unwrap();
    assert_eq!(read[0].id, Some(Value::Int(1)));
    assert_eq!(read[0].properties, [("min_zoom".into(), Value::Int(3))]);
}
