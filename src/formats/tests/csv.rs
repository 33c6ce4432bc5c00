//! Delimited text.

use super::*;

const CLEAN: &str = "name,size,lon,lat\nZürich,1.5,8.55,47.37\nLima,2,-77.03,-12.04\n";

/// The values that are read from a column with these cells.
fn column(cells: &[&str]) -> Vec<Json> {
    let rows: String = cells.iter().map(|cell| format!("{cell},1.000000,2.000000\n")).collect();
    let read = features(format!("a,lon,lat\n{rows}"));
    read.iter().map(|feature| feature["properties"]["a"].clone()).collect()
}

#[test]
fn a_clean_file_gives_its_values() {
    let expected = json!({
        "type": "Feature",
        "id": 1,
        "geometry": { "type": "Point", "coordinates": [8.55, 47.37] },
        "properties": { "name": "Zürich", "size": 1.5 },
    });
    assert_eq!(features(CLEAN)[0], expected);
}

#[test]
fn files_as_people_save_them_read_like_the_clean_one() {
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    let variants: Vec<Vec<u8>> = vec![
        format!("\u{feff}{CLEAN}").into(),
        utf16(&format!("\u{feff}{}", CLEAN.replace(',', "\t"))),
        utf16(CLEAN),
        CLEAN.replace('\n', "\r\n").into(),
        CLEAN.replace('\n', "\r").into(),
        CLEAN.replace('\n', ",\n").into(),
        CLEAN.replace('\n', "\n,,,\n\n").into(),
        CLEAN.replace(',', " , ").into(),
        CLEAN.replace(',', "|").into(),
        CLEAN.replace(',', ";").replace('.', ",").into(),
        CLEAN.trim_end().into(),
        format!("sep=;\n{}", CLEAN.replace(',', ";")).into(),
        format!("Cities, by size\n\n{CLEAN}").into(),
        CLEAN.replace("lon,lat", "Longitude (deg), LAT").into(),
        CLEAN.replace("lon,lat", "X,Y").into(),
        CLEAN.replace("lon,lat", "stop_lng,stopLat").into(),
    ];
    for variant in variants {
        assert_eq!(features(&variant), features(CLEAN), "{}", String::from_utf8_lossy(&variant));
    }
}

#[test]
fn a_legacy_code_page_is_read_with_a_warning_or_by_name() {
    let (latin, ..) = encoding_rs::WINDOWS_1252.encode(CLEAN);
    let (read, warnings) = try_read(&latin, &[]).unwrap();
    assert_eq!(read, features(CLEAN));
    assert!(warnings[0].starts_with("line 2") && warnings[0].contains("Windows-1252"));
    assert_eq!(try_read(&latin, &[("encoding", "latin-1")]).unwrap(), (read, vec![]));
    assert_refused(&latin, &[("encoding", "utf-8")], &["line 2", "UTF-8"]);
}

#[test]
fn a_stray_byte_in_utf8_spoils_no_other_text() {
    let damaged = [CLEAN.as_bytes(), "Köln,1,2,3\n".as_bytes(), b"Caf\xe9,1,2,3\n"].concat();
    let marked = [b"\xef\xbb\xbf", &damaged[..]].concat();
    let as_json = b"[{\"name\":\"Z\xc3\xbcrich\",\"x\":1,\"y\":2},\n\n\n\n{\"name\":\"Caf\xe9\",\"x\":1,\"y\":2}]";
    for text in [&damaged[..], &marked, &gzip(&damaged), as_json] {
        let (read, warnings) = try_read(text, &[]).unwrap();
        let names = [0, read.len() - 1].map(|row| &read[row]["properties"]["name"]);
        assert_eq!(json!(names), json!(["Zürich", "Café"]));
        assert!(warnings.len() == 1 && warnings[0].starts_with("line 5: a byte"), "{warnings:?}");
    }
}

#[test]
fn a_header_in_another_script_shows_its_code_page() {
    use encoding_rs::{BIG5, EUC_KR, GBK, SHIFT_JIS, WINDOWS_1250, WINDOWS_1251};
    for (encoding, header, name) in [
        (GBK, "纬度,经度", "北京"),
        (BIG5, "緯度,經度", "臺北"),
        (SHIFT_JIS, "緯度,経度", "東京"),
        (EUC_KR, "위도,경도", "서울"),
        (WINDOWS_1251, "Широта,Долгота", "Омск"),
        (WINDOWS_1250, "Szerokość geograficzna,Długość geograficzna", "Łódź"),
    ] {
        let text = format!("name,{header}\n{name},1.5,2.5\n");
        let (bytes, ..) = encoding.encode(&text);
        let (read, warnings) = try_read(&bytes, &[]).unwrap();
        assert_eq!(read, features(&text), "{name}");
        assert!(warnings[0].contains("code page"), "{warnings:?}");
    }
    let (read, _) = try_read(b"name,x,y\n\x98zmir,1,2\n", &[("encoding", "cp857")]).unwrap();
    assert_eq!(read[0]["properties"]["name"], "İzmir");
}

#[test]
fn a_type_holds_for_the_whole_column() {
    let late_text = [vec!["1.50"; 30], vec!["n/a", "B12"]].concat();
    assert_eq!(column(&late_text), late_text);
    for texts in
        [["00501", "10001"], ["+4930", "1"], ["9007199254740993", "1"], ["NA", "NA"], ["true", "1"]]
    {
        assert_eq!(column(&texts), texts);
    }
    assert_eq!(json!(column(&["1", "NA", "", "-2.5e-3"])), json!([1, null, null, -0.0025]));
    assert_eq!(json!(column(&["TRUE", "false"])), json!([true, false]));
}

#[test]
fn random_cells_survive_quoting_and_chunking() {
    let mut rng = fastrand::Rng::with_seed(4);
    let pieces = ["\"", ",", "\n", "\r\n", " ", "é", "x", "1,2\n"];
    let mut cell = || (0..rng.usize(..9)).map(|_| pieces[rng.usize(..8)]).collect::<String>() + "x";
    let cells: Vec<String> = (0..400).map(|_| cell()).collect();
    let quoted: Vec<String> =
        cells.iter().map(|cell| format!("\"{}\"", cell.replace('"', "\"\""))).collect();
    assert_eq!(column(&quoted.iter().map(String::as_str).collect::<Vec<_>>()), cells);
    let inches = [["5\" pipe", "\"Old\" Mill", "plain"]; 20].concat();
    assert_eq!(column(&inches), inches);
}

#[test]
fn repeated_headers_keep_every_column() {
    let read = features("a,a,,lon,lat\n1,2,3,4,5\n");
    assert_eq!(read[0]["properties"], json!({ "a": 1, "a_2": 2, "column_3": 3 }));
}

#[test]
fn wkt_of_every_kind_is_read() {
    let geometry = |wkt: &str| features(format!("n,where\n1,\"{wkt}\"\n"))[0]["geometry"].clone();
    let cases = [
        ("SRID=4326;POINT(1 2 3)", json!([1, 2])),
        ("point z (1 2 3)", json!([1, 2])),
        ("MULTIPOINT(1 2,3 4)", json!([[1, 2], [3, 4]])),
        (
            "MULTILINESTRING((1 2 9,3 4 9),(5 6 9,7 8 9))",
            json!([[[1, 2], [3, 4]], [[5, 6], [7, 8]]]),
        ),
        ("MULTIPOLYGON(((0 0,1 0,1 1)))", json!([[[[0, 0], [1, 0], [1, 1], [0, 0]]]])),
    ];
    for (wkt, coordinates) in cases {
        assert_eq!(geometry(wkt)["coordinates"], coordinates, "{wkt}");
    }
    assert_refused("wkt\nPOINT(1 2) POINT(3 4)\n", &[], &["line 2", "text follows"]);
    assert_refused(format!("wkt\n{}\n", "GEOMETRYCOLLECTION(".repeat(9999)), &[], &["nests"]);
}

#[test]
fn bad_rows_are_skipped_by_line_or_refused_when_strict() {
    let text = "n,lon,lat\n\"two\nlines\",1,2\nb,NaN,2\nc,,\nd,1,2,3\ne,100,95\nf,3,4\n";
    let (read, warnings) = try_read(text.as_bytes(), &[]).unwrap();
    assert_eq!(read.iter().map(|feature| feature["id"].clone()).collect::<Json>(), json!([1, 6]));
    for (warning, (line, word)) in
        warnings.iter().zip([(4, "NaN"), (5, "no coord"), (6, "more cells"), (7, "range")])
    {
        assert!(
            warning.starts_with(&format!("line {line}:")) && warning.contains(word),
            "{warning}"
        );
    }
    assert_eq!(warnings.len(), 4);
    assert_refused(text, &[("strict", "true")], &["line 4", "NaN"]);
}

#[test]
fn bad_files_are_refused_with_the_cause_and_the_line() {
    assert_refused(" \n", &[], &["empty"]);
    assert_refused("lon,lat\n", &[], &["no features", "line 1"]);
    assert_refused("a;b\n1;2\n", &[], &["No coordinates", "line 1", "'a', 'b'"]);
    assert_refused("lon,lat\nNaN,1\n", &[], &["line 2", "NaN"]);
    assert_refused("x,y\n0,0\n530000,180000\n531000,181000\n", &[], &["line 3", "metres"]);
    assert_refused("lon,lat\n35,139\n48,2\n40,-120\n", &[], &["line 2", "swapped"]);
    assert_refused("n,lon,lat\na,1,2\nb,1", &[], &["line 3", "cut short"]);
    assert_refused("lon,lat,n\n1,2,a\n1,2,\"b", &[], &["line 3", "cut short"]);
    assert_refused("from_lon,from_lat,to_lon,to_lat\n1,2,3,4\n", &[], &["'from_lon', 'to_lon'"]);
    assert_refused(CLEAN, &[("lon", "lom")], &["'lom'", "Did you mean 'lon'"]);
    assert_refused(b"PK\x03\x04...", &[], &["zip"]);
}

#[test]
fn coordinates_are_read_as_people_write_them() {
    let north = 48.0 + 51.0 / 60.0 + 24.0 / 3600.0;
    let west = -(2.0 + 21.0 / 60.0);
    let cases = [
        ("lat;lon", "48°51'24\"N;2°21'W"),
        ("lat;lon", "N 48° 51′ 24″;W 2° 21′"),
        ("lat;lon", "48 51 24 n;-2:21"),
        ("lat;lon", "48d51m24s;2,35° W"),
        ("lat;lon", "48°51.4';−2.35"),
        ("\"lat, lon\";n", "48°51'24\"N, 2°21'W;1"),
        ("position;n", "2°21'W 48°51'24\"N;1"),
        ("LngLat;n", "(-2.35, 48.85666666666667);1"),
        ("lat_lon;n", "48,85666666666667 -2,35;1"),
    ];
    for (header, row) in cases {
        let read = features(format!("{header}\n{row}\n"));
        assert_near(&read[0], [west, north], 1e-12);
    }
    for bad in ["48°61'N", "-48N", "48.5°30'", "48 51", "N48S", "48°E"] {
        assert_refused(format!("lat;lon\n{bad};1\n"), &[], &["line 2", bad]);
    }
}

#[test]
fn the_order_in_one_column_is_proved_or_pointed_out() {
    let (read, warnings) = try_read(b"n,location\n1,\"10, 20\"\n", &[]).unwrap();
    assert_near(&read[0], [20.0, 10.0], 0.0);
    assert!(warnings[0].contains("read as latitude, longitude"), "{warnings:?}");
    let (read, warnings) = try_read(b"n,location\n1,\"10, 20\"\n", &[("lon", "location")]).unwrap();
    assert_near(&read[0], [10.0, 20.0], 0.0);
    assert!(warnings.is_empty());
    assert_near(&features("n,location\n1,\"10,20.5\"\n2,\"120.5, 5\"\n")[0], [10.0, 20.5], 0.0);
}

#[test]
fn a_geometry_column_may_hold_hexadecimal_wkb_or_geojson() {
    let cells = [
        "0101000000000000000000F03F0000000000000040",
        "\\x00000000013ff00000000000004000000000000000",
        "01010000A0E6100000000000000000F03F00000000000000400000000000000840",
        "01B90B0000000000000000F03F000000000000004000000000000008400000000000000840",
        r#""{""type"":""Point"",""coordinates"":[1,2]}""#,
    ];
    for cell in cells {
        assert_near(&features(format!("n,where\n1,{cell}\n"))[0], [1.0, 2.0], 0.0);
    }
    assert_refused(
        "geom\n0102000000FFFFFF7F000000000000F03F0000000000000040\n",
        &[],
        &["too early"],
    );
}

#[test]
fn dates_become_iso_where_the_column_proves_their_order() {
    let cases = [
        (["01/02/2024", "31/12/2023"], ["2024-02-01", "2023-12-31"]),
        (["1/2/2024 12:05 AM", "12/31/2023"], ["2024-01-02T00:05:00", "2023-12-31"]),
        (["2024/01/02 03:04:05.5+00", "2 Jan 2024"], ["2024-01-02T03:04:05.5Z", "2024-01-02"]),
        (["2024-01-02 03:04-0530", "2024-01-02"], ["2024-01-02T03:04:00-05:30", "2024-01-02"]),
        (["31/12/2023", "12/31/2023"], ["31/12/2023", "12/31/2023"]),
        (["31.12.2023", "29.02.2023"], ["31.12.2023", "29.02.2023"]),
    ];
    for (written, meant) in cases {
        assert_eq!(column(&written), meant);
    }
    let late = [vec!["01/02/2024"; 30], vec!["13/02/2024"]].concat();
    assert_eq!(column(&late)[0], "2024-02-01");

    let text = b"day,lon,lat\n01/02/2024,1,2\n";
    let (read, warnings) = try_read(text, &[]).unwrap();
    assert_eq!(read[0]["properties"]["day"], "01/02/2024");
    assert!(warnings[0].contains("types=day:date-dmy"), "{warnings:?}");
    for (types, day) in [("day:date-dmy", "2024-02-01"), ("day:date-mdy", "2024-01-02")] {
        let (read, warnings) = try_read(text, &[("types", types)]).unwrap();
        assert_eq!((&read[0]["properties"]["day"], warnings.len()), (&json!(day), 0));
    }
}

#[test]
fn types_overrides_what_is_detected() {
    let text = "a;b, c;d;e;f;g;lon;lat\n1.50;007;1,234.5;1.234,5;Y;[1];1.5;2\n1;x;1;1;n;1;1.5;2\n";
    let types = "a:text,b, c:integer,d:number,e:decimal-comma,f:boolean,g:json";
    let (read, warnings) = try_read(text.as_bytes(), &[("types", types)]).unwrap();
    let expected = json!({ "a": "1.50", "b, c": 7, "d": 1234.5, "e": 1234.5, "f": true, "g": [1] });
    assert_eq!(read[0]["properties"], expected);
    assert_eq!(
        warnings,
        ["line 3: skipped, as 'x' in the column 'b, c' is not of the type integer."]
    );
    assert_refused(CLEAN, &[("types", "sise:text")], &["types", "Did you mean 'size'"]);
    assert_refused("a;lon;lat\n1,5;1.5;2\n", &[("types", "a:number")], &["'1,5'"]);
    let refusal = Settings::from_pairs([("types", "a:colour")]).unwrap_err().to_string();
    assert!(refusal.contains("'date-dmy'"), "{refusal}");
}

#[test]
fn a_quadkey_wins_over_other_columns_unless_they_are_named() {
    let text = b"quadkey,lon,lat\n03,1,2\n,1,2\n04,1,2\n";
    let (read, warnings) = try_read(text, &[]).unwrap();
    assert_eq!(read[0]["properties"], json!({ "quadkey": "03", "lon": 1, "lat": 2 }));
    assert_eq!(read[0]["geometry"]["coordinates"][0][0], json!([-90, 0]));
    assert!(warnings[0].starts_with("line 3") && warnings[1].contains("'04'"), "{warnings:?}");
    assert!(warnings[2].contains("not from 'lon', 'lat'"), "{warnings:?}");

    let (read, warnings) = try_read(text, &[("lon", "lon"), ("lat", "lat")]).unwrap();
    let keys: Json = read.iter().map(|feature| feature["properties"]["quadkey"].clone()).collect();
    assert_eq!((keys, warnings.len()), (json!(["03", null, "04"]), 0));
    assert_eq!(features("quadkey\n12\n")[0]["properties"]["quadkey"], "12");
}

#[test]
fn apostrophes_stay_in_files_that_are_not_exports() {
    assert_eq!(column(&["'=1", "'90"]), ["'=1", "'90"]);
}

#[test]
fn numbers_that_differ_by_country_stay_text_with_a_warning() {
    for (cell, kind, meant) in [
        ("1,234", "number", 1234.0),
        ("(2.5)", "number", -2.5),
        ("１．５", "number", 1.5),
        ("234,5", "decimal-comma", 234.5),
    ] {
        let text = format!("a;lon;lat\n7;1.5;2\n{cell};1.5;2\n");
        let (read, warnings) = try_read(text.as_bytes(), &[]).unwrap();
        assert!(read[1]["properties"]["a"] == cell && warnings[0].contains("types=a:number"));
        let (read, _) = try_read(text.as_bytes(), &[("types", &format!("a:{kind}"))]).unwrap();
        assert_eq!(read[1]["properties"]["a"].as_f64(), Some(meant));
    }
    let read = features("id,a,b,lon,lat\n7.0,−1.5,x\0,1,2\n");
    assert_eq!(read[0]["properties"], json!({ "id": 7, "a": -1.5, "b": "x\0" }));
    assert_refused("```json\n{}\n```", &[], &["line 1", "fence"]);
}

#[test]
fn a_table_that_lost_its_line_ends_is_told_so() {
    assert_refused("id,lon,lat".to_owned() + &"1,2.5,3.5".repeat(99), &[], &["curl -T"]);
}

#[test]
fn a_row_of_totals_is_skipped_and_decides_no_type() {
    let text = "n,lon,lat\n1,100,80\n2,100,80\nTotal,200,160\n# the end of the list\n";
    let (read, _) = try_read(text.as_bytes(), &[]).unwrap();
    assert_eq!(read, features("n,lon,lat\n1,100,80\n2,100,80\n"));

    let rows = "n,lon,lat\n1,0.1,2\n2,0.2,-4\n";
    let (read, warnings) = try_read(format!("{rows}Grand total,0.3,-2\n").as_bytes(), &[]).unwrap();
    assert!(read == features(rows) && warnings[0].starts_with("line 4: left out"), "{warnings:?}");
    assert_eq!(features(format!("{rows}Total,0.4,-2\n")).len(), 3);
}

#[test]
fn points_between_thousands_bring_a_warning_and_versions_do_not() {
    for (text, count) in [
        ("n;lon;lat\n293.179;1,5;2,5\n", 1),
        ("n,lon,lat\n24.874.500,1.5,2.5\n", 1),
        ("n,lon,lat\n1.2.3,1.5,2.5\n100.200.100.200,1.5,2.5\n", 0),
    ] {
        let (_, warnings) = try_read(text.as_bytes(), &[]).unwrap();
        assert_eq!(warnings.len(), count, "{text}");
    }
}
