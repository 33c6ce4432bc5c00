//! Sources of several files give what one file with all their rows would.

use fastrand::Rng;

use super::*;

type Files = Vec<(String, Vec<u8>)>;

fn files(texts: &[(&str, &str)]) -> Files {
    texts.iter().map(|(path, text)| (path.to_string(), text.as_bytes().into())).collect()
}

fn read_parts(texts: &[(&str, &str)], settings: &[(&str, &str)]) -> (Vec<Json>, Vec<String>) {
    try_read(&whole_bundle(&files(texts)), settings).unwrap()
}

fn column(features: &[Json], name: &str) -> Json {
    features.iter().map(|feature| feature["properties"][name].clone()).collect()
}

#[test]
fn columns_of_text_get_the_types_that_they_would_in_one_file() {
    let families: [&[&str]; 7] = [
        &["1", "22", "2.5", "", "NA"],
        &["1", "22", "3", "4", "5", "007"],
        &["1", "2", "3", "4", "NA", "x"],
        &["true", "false", "true", "", "1"],
        &["01/02/2024", "03/04/2024", "05/06/2024", "NA", "31/01/2024"],
        &["2024-01-02", "2024-03-04", "", "2024/05/06"],
        &["12", "13", "\"1,234\"", "\"1,234.5\""],
    ];
    let header = "lon,lat,c0,c1,c2,c3,c4,c5,c6\n";
    for seed in 0..60 {
        let mut rng = Rng::with_seed(seed);
        let mut whole = String::from(header);
        let mut parts = Files::new();
        for part in 0..rng.usize(1..12) {
            let mut rows = String::new();
            for row in 0..rng.usize(usize::from(part == 0)..3) {
                let cells = families.map(|family| family[rng.usize(..family.len())]);
                rows += &format!("{part},{row},{}\n", cells.join(","));
            }
            whole += &rows;
            parts.push((format!("part-{part}.csv"), format!("{header}{rows}").into()));
        }
        rng.shuffle(&mut parts);
        let selections = [("seed", "0"), ("where", "c1 = '1' OR c0 > 1"), ("columns", "c2,c4")];
        let settings = [selections[seed as usize % 3]];
        let expected = try_read(whole.as_bytes(), &settings);
        assert_eq!(try_read(&whole_bundle(&parts), &settings), expected, "{whole}");
    }
}

#[test]
fn files_of_every_format_are_read_together_where_they_lie() {
    let mut parts = Files::new();
    let mut expected = Vec::new();
    for (number, (name, bytes)) in sample_files("po").into_iter().enumerate() {
        expected.extend(try_read(&bytes, &[]).unwrap().0);
        let members = if name.ends_with(".shp.zip") { unzip(&bytes) } else { vec![(name, bytes)] };
        parts.extend(members.into_iter().map(|(name, bytes)| (format!("{number}-{name}"), bytes)));
    }
    let folder = tempfile::tempdir().unwrap();
    let local = |(path, bytes): &(String, Vec<u8>)| {
        let file = folder.path().join(path);
        std::fs::write(&file, bytes).unwrap();
        LocalPart { path: path.clone(), file }
    };
    let source = Source::Parts(parts.iter().rev().map(local).collect());
    let read = to_json(read_source(&source, &[], &InputLimits::default()).unwrap());
    let geometries = |features: &[Json]| -> Json {
        features.iter().map(|feature| feature["geometry"].clone()).collect()
    };
    assert_eq!(geometries(&read.0), geometries(&expected));
    assert_eq!(column(&read.0, "name"), column(&expected, "name"));
    assert_eq!(try_read(&whole_bundle(&parts), &[]).unwrap(), read);
}

#[test]
fn settings_may_name_a_column_that_only_some_parts_have() {
    let point = r#"{"type":"Feature","geometry":{"type":"Point","coordinates":[3,3]},"properties":{"c":"z","a":"x"}}"#;
    let parts = [("1.csv", "lon,lat,a\n1,1,5\n"), ("2.csv", "b,y,x\n06,2,2\n"), ("3.json", point)];
    let table = read_table(&whole_bundle(&files(&parts)), &[("id", "b")], &Default::default());
    let Table { fields, id, .. } = table.unwrap();
    assert_eq!(fields.iter().map(|field| &*field.name).collect::<Vec<_>>(), ["a", "b", "c"]);
    assert_eq!(id.unwrap().field, fields[1].id);
    assert_eq!(column(&read_parts(&parts, &[]).0, "a"), json!(["5", null, "x"]));
    let settings = [("types", "b:integer"), ("where", "b = 6 OR c IS NOT NULL"), ("columns", "b")];
    assert_eq!(column(&read_parts(&parts, &settings).0, "b"), json!([6, null]));
    for setting in [("id", "d"), ("types", "d:text"), ("columns", "d"), ("where", "d = 1")] {
        assert_refused(whole_bundle(&files(&parts)), &[setting], &[setting.0, "'d'"]);
    }
}

#[test]
fn the_members_of_geojson_are_the_ids_of_all_parts() {
    let point = |id: u8, properties: &str| {
        format!(
            r#"{{"type":"Feature","id":{id},"geometry":{{"type":"Point","coordinates":[3,3]}},"properties":{properties}}}"#
        )
    };
    let lines = [point(1, "{}"), point(2, r#"{"id":9}"#)];
    let expected = try_read(lines.join("\n").as_bytes(), &[]).unwrap();
    assert_eq!(read_parts(&[("a.json", &lines[0]), ("b.json", &lines[1])], &[]), expected);
    let mixed = read_parts(&[("a.json", &lines[0]), ("b.csv", "id,lon,lat\n2,1,1\n")], &[]);
    assert_eq!((column(&mixed.0, "id"), mixed.1), (json!([1, 2]), Vec::new()));
}

#[test]
fn folders_with_keys_become_attributes() {
    let row = "lon,lat\n1,1\n";
    let parts = [
        ("year=2023/month=01/city=S%C3%A3o%2FP/a.csv", row),
        ("year=2024/month=10/city=__HIVE_DEFAULT_PARTITION__/a.csv", row),
        ("year=2025/month=11/city=x/a=b.csv", "lon,lat,city\n1,1,own\n"),
    ];
    let (features, _) = read_parts(&parts, &[]);
    assert_eq!(features[0]["properties"], json!({ "year": 2023, "month": "01", "city": "São/P" }));
    assert_eq!(column(&features, "city"), json!(["São/P", null, "own"]));
    let (features, _) = read_parts(&parts, &[("where", "month = '10'"), ("columns", "year")]);
    assert_eq!((features.len(), &features[0]["properties"]), (1, &json!({ "year": 2024 })));
    let (features, _) = read_parts(&parts, &[("types", "month:int"), ("where", "month < 11")]);
    assert_eq!(column(&features, "month"), json!([1, 10]));
    let all = whole_bundle(&files(&parts));
    assert_refused(&all, &[("where", "year = 1")], &["No row matches"]);
    assert_refused(&all, &[("types", "city:int")], &["year=2023/", "type integer"]);

    let matching = |condition| {
        let reading = Settings::from_pairs([("where", condition)]).unwrap().reading;
        parts.map(|(path, _)| may_match(path, &reading))
    };
    assert_eq!(matching("year >= 2024 AND other = 1"), [false, true, true]);
    assert_eq!(matching("year = 2024 OR other = 1"), [true; 3]);
    assert_eq!(matching("NOT month IN ('01', '11')"), [false, true, false]);
}

#[test]
fn problems_name_their_parts() {
    let good = ("a.csv", "id,lon,lat\n1,1,1\n");
    let refused = |other, words: &[&str]| {
        assert_refused(whole_bundle(&files(&[good, other])), &[], words);
    };
    refused(("b.csv", "p,q\nr,s\n"), &["In 'b.csv'", "No coordinates"]);
    refused(("b.parquet", "PAR1\x15"), &["In 'b.parquet'", "damaged"]);
    let warnings = |other| read_parts(&[good, other], &[]).1.join("\n");
    assert_eq!(warnings(("b.csv", "")), "");
    assert_eq!(warnings(("b.csv", "id,lon,lat\n")), "");
    assert!(warnings(("b.csv", "lon,lat\n1,1\n")).contains("'b.csv' has no ids"));
    assert!(warnings(("b.txt", "a note")).starts_with("In 'b.txt': passed over"));
    assert!(
        warnings(("b.json", r#"[{"id":true,"lon":1,"lat":1}]"#)).contains("booleans in 'b.json'")
    );
    let bad = "id,lon,lat\n2,,\n3,,\n";
    let (_, warnings) = read_parts(&[good, ("b.csv", bad), ("c.csv", bad)], &[]);
    assert!(warnings.len() == 2 && warnings[0].starts_with("In 'b.csv' and 1 more: line 2"));
    assert_refused(whole_bundle(&files(&[("b.csv", bad)])), &[], &["'b.csv'", "None of"]);
    assert_refused(whole_bundle(&[]), &[], &["no file with features"]);
}

#[test]
fn limits_hold_for_all_the_parts_together() {
    let part = |number: usize| {
        let text = format!("lon,lat,c{number}\n1,1,{}\n", "x".repeat(400));
        (format!("{number}.csv.gz"), gzip(text.as_bytes()))
    };
    let bundle = whole_bundle(&[0, 1, 2].map(part));
    let default = InputLimits::default();
    for limits in [
        InputLimits { max_unpacked_size: 1000, ..default },
        InputLimits { max_columns: 4, ..default },
    ] {
        assert!(read_table(&whole_bundle(&[part(0)]), &[], &limits).is_ok());
        assert!(read_table(&bundle, &[], &limits).is_err_and(|error| error.is_too_large()));
    }
    assert_refused(whole_bundle(&[("a.gz".into(), bundle)]), &[], &["within another"]);
}

#[test]
fn only_data_is_chosen_and_in_natural_order() {
    let chosen = ["_k=1/x.csv", "a/b.dbf", "a/b.shp", "a-b/000000_0", "part-2.csv", "part-10.csv"];
    let others = [
        "_SUCCESS",
        ".part-2.csv.crc",
        "_temporary/0/p.csv",
        ".git/x.csv",
        "a_$folder$",
        "~$b.xlsx",
        "Thumbs.db",
        "__MACOSX/b.csv",
        "c.csv.crdownload",
        "README.txt",
        "LICENSE",
        "a/b.qix",
        "a/b.shp.xml",
        "a/",
        "_metadata",
    ];
    let mut paths = [&chosen[..], &others].concat();
    Rng::with_seed(1).shuffle(&mut paths);
    let indexes = choose_parts(&paths).unwrap();
    assert_eq!(indexes.iter().map(|&index| paths[index]).collect::<Vec<_>>(), chosen);
    for log in ["t/_delta_log/0.json", "metadata/v1.metadata.json", ".hoodie/x"] {
        assert!(matches!(choose_parts(&["a.parquet", log]), Err(ReadError::TableWithLog(_))));
    }
}
