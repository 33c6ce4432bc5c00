//! JSON in all its layouts, and its formats beside GeoJSON: rows, Esri's and Overpass's.

use super::*;

/// `values` one after another, with random white space between any two tokens.
fn with_random_breaks(values: &[Json], rng: &mut fastrand::Rng) -> String {
    let spaces: &[&str] = match rng.u8(..4) {
        0 => &["\n"],
        1 => &["", "", "", "", "", "", "", "", "", "\n"],
        2 => &["", "", " ", "\r\n", "\n\n", "\n\t", "\r"],
        _ => &[""],
    };
    // A break just before an object makes a line that looks like one of a sequence.
    let breaks_before_objects = rng.bool();
    let mut text = String::new();
    for value in values {
        let mut is_in_string = false;
        let mut is_escaped = false;
        for character in value.to_string().chars() {
            let is_punctuation = !is_in_string && "{}[]:,".contains(character);
            if is_punctuation && character == '{' && breaks_before_objects {
                text.push('\n');
            } else if is_punctuation {
                text += spaces[rng.usize(..spaces.len())];
            }
            text.push(character);
            if is_punctuation {
                text += spaces[rng.usize(..spaces.len())];
            }
            is_in_string ^= character == '"' && !is_escaped;
            is_escaped = character == '\\' && !is_escaped;
        }
        text += ["\n", "\n", "\r\n", " ", ""][rng.usize(..5)];
    }
    text
}

fn random_geometry(rng: &mut fastrand::Rng) -> Json {
    let mut position = || json!([rng.i8(-80..80), rng.i8(-80..80)]);
    let point = json!({ "type": "Point", "coordinates": position() });
    let line = json!({ "coordinates": [position(), position()], "type": "LineString" });
    let collection = json!({ "type": "GeometryCollection", "geometries": [point, line] });
    [point, line, collection][rng.usize(..3)].clone()
}

/// A feature, a bare geometry, or now and then something that must be skipped.
fn random_item(rng: &mut fastrand::Rng) -> Json {
    let geometry = random_geometry(rng);
    let properties =
        json!({ "n": rng.u8(..), "text": "}\n{\"", "near": { "at": random_geometry(rng) } });
    match rng.u8(..10) {
        0 | 1 => geometry,
        2 => json!({ "type": "Feature", "geometry": null, "properties": properties }),
        3 => {
            json!({ "geometry": { "type": "Circle" }, "type": "Feature", "properties": properties })
        }
        4 => {
            json!({ "geometry": geometry, "properties": { "min_zoom": 3 }, "min_zoom": 3, "type": "Feature" })
        }
        _ => json!({ "properties": properties, "type": "Feature", "geometry": geometry }),
    }
}

#[test]
fn where_json_breaks_its_lines_never_matters() {
    let outcome = |text: &str| {
        let read = try_read(text.as_bytes(), &[]);
        read.map(|(features, warnings)| (features, warnings.len())).map_err(drop)
    };
    let mut read_count = 0;
    for seed in 0..600 {
        let rng = &mut fastrand::Rng::with_seed(seed);
        let items = |rng: &mut fastrand::Rng| -> Vec<Json> {
            (0..rng.usize(1..5)).map(|_| random_item(rng)).collect()
        };
        let rows: Vec<Json> = (0..rng.usize(1..5))
            .map(|n| json!({ "features": ["wifi"], "at": { "lat": n, "lon": 2 }, "list": [{ "a": n }] }))
            .collect();
        let values = match seed % 8 {
            0 => vec![random_item(rng)],
            1 | 2 => items(rng),
            3 => vec![json!({ "features": items(rng), "type": "FeatureCollection" })],
            4 => {
                [items(rng), vec![json!({ "features": items(rng) }), json!(items(rng))], items(rng)]
                    .concat()
            }
            5 => vec![json!(items(rng))],
            6 => rows,
            _ => vec![json!({ "data": { "rows": rows } })],
        };
        let expected = outcome(&values.iter().map(Json::to_string).collect::<String>());
        read_count += usize::from(expected.is_ok());
        for _ in 0..6 {
            let text = with_random_breaks(&values, rng);
            assert_eq!(outcome(&text), expected, "seed {seed}: {text}");
        }
    }
    assert!(read_count > 540, "{read_count}");
}

#[test]
fn a_line_that_is_cut_anywhere_costs_only_itself() {
    let line = |n: usize| {
        let point = json!({ "type": "Point", "coordinates": [n, 2] });
        json!({ "type": "Feature", "properties": { "n": n, "o": { "a": "}" } }, "geometry": point })
            .to_string()
    };
    for broken in 0..4 {
        for length in 1..line(0).len() {
            let mut lines: Vec<String> = (0..5).map(line).collect();
            lines[broken].truncate(length);
            let text = lines.join("\n");
            let (read, warnings) =
                try_read(text.as_bytes(), &[]).unwrap_or_else(|error| panic!("{text}: {error}"));
            let numbers: Json =
                read.iter().map(|feature| feature["properties"]["n"].clone()).collect();
            assert_eq!(numbers, (0..5).filter(|&n| n != broken).collect::<Json>(), "{text}");
            assert!(
                warnings.len() == 1 && warnings[0].starts_with(&format!("line {}:", broken + 1))
            );
        }
    }
}

#[test]
fn a_crs_member_with_nothing_in_it_names_no_system() {
    let point = json!({ "type": "Point", "coordinates": [1, 2] });
    for crs in [
        json!({}),
        json!(""),
        json!({ "type": "name", "properties": { "name": "" } }),
        json!({ "type": "name", "properties": null }),
    ] {
        let feature = json!({ "type": "Feature", "geometry": point, "crs": crs });
        assert_eq!(
            features(json!({ "crs": crs, "features": [feature] }).to_string())[0]["geometry"],
            point
        );
    }
    let link = json!({ "type": "link", "properties": { "href": "local.prj" } });
    assert_refused(
        json!({ "crs": link, "features": [point] }).to_string(),
        &[],
        &["coordinate system"],
    );
}

#[test]
fn a_topology_may_have_an_object_called_features() {
    let point = json!({ "type": "Point", "coordinates": [1, 2] });
    let topology = json!({ "objects": { "features": point }, "type": "Topology", "arcs": [] });
    assert_eq!(features(topology.to_string())[0]["geometry"], point);
}

#[test]
fn rows_are_read_from_an_array_from_lines_and_from_a_wrapper() {
    let rows = json!([
        { "id": 7, "name": "A", "lat": 52.5, "lon": 13.4, "tags": ["x"] },
        { "lon": "11.5", "lat": "48,25", "id": 8, "zip": "007" },
    ]);
    let layouts = [
        (rows.to_string(), None),
        (format!("{}\n{}\n", rows[0], rows[1]), None),
        (
            json!({ "count": 2, "results": rows, "links": [{ "rel": "next" }] }).to_string(),
            Some("results"),
        ),
        (
            json!({ "query": { "lat": 1, "lon": 2 }, "data": { "stations": rows } }).to_string(),
            Some("data.stations"),
        ),
        (json!([{ "page": 1 }, rows]).to_string(), Some("1")),
        (
            format!(
                "{}\n{}",
                json!({ "items": [rows[0]], "page": 1 }),
                json!({ "items": [rows[1]] })
            ),
            Some("items"),
        ),
        (json!([{ "items": [rows[0]] }, { "items": [rows[1]] }]).to_string(), Some("items")),
        (json!({ "features": rows }).to_string(), Some("features")),
    ];
    for (text, layer) in layouts {
        let read = features(&text);
        assert_eq!(read[0]["properties"], json!({ "id": 7, "name": "A", "tags": ["x"] }), "{text}");
        assert_eq!(read[1]["properties"], json!({ "id": 8, "zip": "007" }));
        assert_near(&read[1], [11.5, 48.25], 0.0);
        let table = read_table(text.as_bytes(), &[], &InputLimits::default()).unwrap();
        assert_eq!((table.format.name(), table.read_from.layer.as_deref()), ("json", layer));
    }
    assert_eq!(features(rows[0].to_string()).len(), 1);

    let two = json!({ "stops": rows, "depots": [rows[0]] }).to_string();
    assert_refused(&two, &[], &["several lists: 'stops', 'depots'"]);
    let (read, warnings) = try_read(two.as_bytes(), &[("layer", "depots")]).unwrap();
    assert_eq!((read.len(), warnings.len()), (1, 0));
    assert_refused(r#"[{"a":1,"b":{"c":2}}]"#, &[], &["No coordinates", "'a', 'b.c'"]);
    assert_refused(r#"{"n":1,"rows":[{"up":1,"across":2}]}"#, &[], &["'up', 'across'"]);
    assert_refused(r#"{"results":[{"lat":1,"lon":2}"#, &[], &["cut short"]);
}

#[test]
fn a_row_s_geometry_may_be_nested_or_of_any_kind() {
    let point = json!({ "type": "Point", "coordinates": [13.4, 52.5] });
    let at = json!({ "lat": 52.5, "lng": 13.4 });
    let viewport =
        json!({ "northeast": { "lat": 53, "lng": 14 }, "southwest": { "lat": 52, "lng": 13 } });
    let used_up = [
        json!({ "location": at }),
        json!({ "address": { "geo": at } }),
        json!({ "latLng": at }),
        json!({ "coord": { "x": 13.4, "y": 52.5 } }),
        json!({ "latlng": [52.5, 13.4] }),
        json!({ "lonlat": ["13.4", "52.5"] }),
        json!({ "where": point }),
        json!({ "geometry": point }),
        json!({ "geometry": "POINT (13.4 52.5)" }),
    ];
    let kept = [
        json!({ "location": { "latitude": "52.5", "longitude": "13.4", "city": "Berlin" } }),
        json!({ "geometry": { "location": at, "viewport": viewport } }),
    ];
    for (index, place) in used_up.iter().chain(&kept).enumerate() {
        let mut row = place.clone();
        row["name"] = "A".into();
        // The first rows need not have a place.
        let (read, warnings) =
            try_read(json!([{ "name": "B" }, row]).to_string().as_bytes(), &[]).unwrap();
        assert_near(&read[0], [13.4, 52.5], 0.0);
        let expected = if index < used_up.len() { json!({ "name": "A" }) } else { row };
        assert_eq!(read[0]["properties"], expected);
        let has_other_places = expected["geometry"]["viewport"].is_object();
        assert_eq!(warnings.len(), 1 + usize::from(has_other_places), "{warnings:?}");
    }
    let trip =
        json!([{ "from": { "lat": 1, "lon": 2 }, "to": { "lat": 3, "lon": 4 } }]).to_string();
    assert_refused(&trip, &[], &["'from.lon', 'to.lon'"]);
    let (read, _) = try_read(trip.as_bytes(), &[("lon", "to.lon")]).unwrap();
    assert_near(&read[0], [4.0, 3.0], 0.0);

    let feature = json!({ "type": "Feature", "geometry": point, "properties": { "a": 1 } });
    let wrapped =
        json!({ "ok": true, "data": { "type": "FeatureCollection", "features": [feature] } });
    assert_eq!(features(wrapped.to_string()), features(feature.to_string()));
}

#[test]
fn rows_that_resemble_another_format_keep_their_attributes() {
    let triangle = json!([[0, 0], [0, 1], [1, 1], [0, 0]]);
    for rows in [
        json!([{ "name": "A", "type": "gateway", "lat": 1, "lon": 2 }, { "id": 2, "type": "node", "lat": 1, "lon": 2 }]),
        json!([{ "name": "A", "geometry": { "rings": [triangle] } }]),
        json!([{ "name": "A", "type": "Point", "coordinates": [1, 2] }]),
        json!([{ "name": "A", "lat": 1, "lon": 2, "geometry": { "points": "abc" } }]),
    ] {
        assert_eq!(features(rows.to_string())[0]["properties"]["name"], "A", "{rows}");
    }
    let collection = json!({ "features": [{ "type": "Point", "coordinates": [1, 2] }] });
    assert_eq!(features(json!(vec![&collection; 6]).to_string()).len(), 6);
    assert_refused(r#"{"elements":[],"remark":"Query timed out"}"#, &[], &["fails", "timed out"]);
    assert_refused(
        r#"{"error":{"code":499,"message":"Token Required"}}"#,
        &[],
        &["Token Required"],
    );
}

#[test]
fn esri_json_has_its_own_geometries_dates_and_systems() {
    let shell = json!([[0, 0], [0, 9], [9, 9], [9, 0], [0, 0]]);
    let hole = json!([[1, 1], [2, 1], [2, 2], [1, 1]]);
    let island = json!([[20, 0], [20, 1], [21, 0], [20, 0]]);
    let cases = [
        (json!({ "x": 1, "y": 2, "z": 3 }), "Point", 2),
        (json!({ "points": [[1, 2], [3, 4, 5]] }), "MultiPoint", 2),
        (json!({ "hasM": true, "paths": [[[1, 2, null], [3, 4, 5], [5, 6, 7]]] }), "LineString", 3),
        (json!({ "paths": [shell, hole] }), "MultiLineString", 2),
        (json!({ "rings": [hole, shell] }), "Polygon", 2),
        (json!({ "rings": [shell, island, hole] }), "MultiPolygon", 2),
        (json!({ "xmin": 1, "ymin": 2, "xmax": 3, "ymax": 4 }), "Polygon", 1),
        (json!({ "curvePaths": [[[0, 0], { "b": [[3, 0], [1, 1], [2, 1]] }]] }), "LineString", 33),
    ];
    for (geometry, kind, length) in cases {
        let read = features(json!({ "features": [{ "geometry": geometry }] }).to_string());
        let geometry = &read[0]["geometry"];
        assert_eq!(
            (&geometry["type"], geometry["coordinates"].as_array().unwrap().len()),
            (&json!(kind), length)
        );
    }

    let feature = |x: Json| json!({ "attributes": { "FID": 5, "day": 86_400_500, "n": 86_400_500 }, "geometry": { "x": x, "y": 0 } });
    let set = json!({
        "features": [feature(json!("NaN")), feature(json!(111_319.490_793))],
        "fields": [{ "name": "day", "type": "esriFieldTypeDate" }, { "name": "FID", "type": "esriFieldTypeOID" }],
        "spatialReference": { "wkid": "102100" },
        "exceededTransferLimit": true,
    });
    for text in [set.to_string(), json!({ "layers": [{ "featureSet": set }] }).to_string()] {
        let (read, warnings) = try_read(text.as_bytes(), &[]).unwrap();
        assert_near(&read[0], [1.0, 0.0], 1e-9);
        assert_eq!(
            read[0]["properties"],
            json!({ "FID": 5, "day": "1970-01-02T00:00:00.500Z", "n": 86_400_500 })
        );
        assert!(
            warnings[0].contains("null") && warnings[1].contains("more features"),
            "{warnings:?}"
        );
    }
    let quantized = json!({ "transform": { "scale": [1, 1] }, "features": [feature(json!(1))] });
    assert_refused(quantized.to_string(), &[], &["quantized"]);
}

#[test]
fn overpass_elements_get_their_geometry_from_themselves_or_from_others() {
    let corners = [[0, 0], [9, 0], [9, 9], [0, 9], [1, 1], [2, 1], [2, 2]];
    let at = |id: usize| json!({ "lon": corners[id][0], "lat": corners[id][1] });
    let node = |id: usize| json!({ "type": "node", "id": id, "lon": corners[id][0], "lat": corners[id][1] });
    let ways: [&[usize]; 3] = [&[0, 1, 2], &[0, 3, 2], &[4, 5, 6, 4]];
    for has_own_geometry in [false, true] {
        let way = |key: &str, id: usize, nodes: &[usize], tags: Json| {
            let mut way = json!({ "type": "way", key: id, "tags": tags });
            if has_own_geometry {
                way["geometry"] = nodes.iter().map(|&id| at(id)).collect();
            } else if key == "id" {
                way["nodes"] = json!(nodes);
            }
            way
        };
        let members: Json = (0..3).map(|id| way("ref", id, ways[id], json!({}))).collect();
        let mut elements = vec![
            json!({ "type": "node", "id": 0, "lat": 0, "lon": 0, "version": 2, "tags": { "ele": "5" } }),
            way("id", 10, ways[2], json!({ "building": "yes" })),
            way("id", 11, ways[2], json!({ "highway": "primary" })),
            json!({ "type": "relation", "id": 10, "members": members, "tags": { "type": "multipolygon" } }),
            json!({ "type": "relation", "id": 11, "members": members, "tags": { "type": "route" } }),
            json!({ "type": "way", "id": 12, "center": at(2), "nodes": [98, 99], "tags": { "a": "b" } }),
        ];
        if !has_own_geometry {
            elements.extend(
                (0..3).map(|id| way("id", id, ways[id], json!({}))).chain((0..7).map(node)),
            );
            elements.push(way("id", 10, ways[2], json!({})));
        }
        let read = features(json!({ "version": 0.6, "elements": elements }).to_string());
        let summary: Json = read
            .iter()
            .map(|one| json!([one["properties"]["id"], one["geometry"]["type"]]))
            .collect();
        let expected = json!([
            ["node/0", "Point"],
            ["way/10", "Polygon"],
            ["way/11", "LineString"],
            ["relation/10", "Polygon"],
            ["relation/11", "MultiLineString"],
            ["way/12", "Point"],
        ]);
        assert_eq!(summary, expected);
        assert_eq!(read[0]["properties"], json!({ "ele": "5", "@version": 2, "id": "node/0" }));
        let rings =
            json!([[[0, 0], [9, 0], [9, 9], [0, 9], [0, 0]], [[1, 1], [2, 2], [2, 1], [1, 1]]]);
        assert_eq!(read[3]["geometry"]["coordinates"], rings);
    }
    let cut = json!({ "remark": "runtime error: timed out", "elements": [
        { "type": "way", "id": 1, "geometry": [at(0), at(1), null, at(2), at(0)], "tags": { "building": "yes" } },
        { "type": "way", "id": 2, "nodes": [5, 6], "tags": { "a": "b" } },
    ] });
    let (read, warnings) = try_read(cut.to_string().as_bytes(), &[]).unwrap();
    assert_eq!(read[0]["geometry"]["type"], "MultiLineString");
    for (warning, word) in warnings.iter().zip(["out geom", "only partly", "timed out"]) {
        assert!(warning.contains(word) && warnings.len() == 3, "{warnings:?}");
    }
}
