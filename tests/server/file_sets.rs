//! Data in several files: a Shapefile's parts, and a GeoPackage with its write-ahead log.

use std::io::Read;
use std::path::Path;

use serde_json::{Value, json};

use crate::harness::{Folder, Reply, SMALL, Server};

fn sample(name: &str) -> Vec<u8> {
    std::fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats/samples").join(name))
        .unwrap()
}

/// The names and the contents of a Shapefile's parts.
pub fn shapefile() -> Vec<(String, Vec<u8>)> {
    let archive = rawzip::ZipArchive::from_slice(sample("points.shp.zip")).unwrap();
    let part = |record: rawzip::ZipFileHeaderRecord<'_>| {
        let mut content = Vec::new();
        let entry = archive.get_entry(record.wayfinder()).unwrap();
        flate2::read::DeflateDecoder::new(entry.data()).read_to_end(&mut content).unwrap();
        (String::from_utf8(record.file_path().as_ref().to_vec()).unwrap(), content)
    };
    archive
        .entries()
        .map(Result::unwrap)
        .map(part)
        .chain([("points.cpg".into(), b"1252".into())])
        .collect()
}

fn post(server: &Server, query: &str, part_name: &str, files: &[(String, Vec<u8>)]) -> Reply {
    let mut body = Vec::new();
    for (name, content) in files {
        let head = format!(
            "--B\r\nContent-Disposition: form-data; name=\"{part_name}\"; filename=\"{name}\"\r\n\r\n"
        );
        body.extend([head.as_bytes(), content, b"\r\n"].concat());
    }
    body.extend(b"--B--\r\n");
    let headers = [("content-type", "multipart/form-data; boundary=B")];
    server.send("POST", &format!("/datasets{query}"), &headers, &body)
}

fn names(server: &Server, dataset: &str) -> Value {
    let page = server.json(&format!("/datasets/{dataset}/features"));
    let features = page["features"].as_array().unwrap().iter();
    let mut features: Vec<&Value> = features.collect();
    features.sort_by_key(|feature| feature["id"].as_u64());
    features.iter().map(|feature| feature["properties"]["name"].clone()).collect()
}

fn all_names() -> Value {
    json!(["Zürich", "São \"P\" & <Co>", "Lima"])
}

#[test]
fn a_form_may_have_the_parts_of_one_shapefile_in_any_order() {
    let server = Folder::new().serve(&[]);
    let mut files = shapefile();
    files.push(("POINTS.shp.xml".into(), b"<metadata/>".into()));
    assert_eq!(post(&server, "", "file", &files).expect(201).json()["name"], "points");
    for turn in 0..files.len() {
        files.rotate_left(1);
        post(&server, &format!("?name=n{turn}"), ["file", "parts[]"][turn % 2], &files).expect(201);
        assert_eq!(names(&server, &format!("n{turn}")), all_names());
    }
    // The source is kept whole, so that it can be read again and downloaded.
    server.patch("/datasets/points", &json!({ "types": "people:text" })).expect(200);
    let source = server.get("/datasets/points/export?format=source").expect(200).body;
    server.send("PUT", "/datasets/again", &[], &source).expect(201);
    assert_eq!(names(&server, "again"), all_names());

    let csv = |name: &str| (name.to_owned(), SMALL.as_bytes().to_vec());
    let lacking_shp: Vec<_> =
        files.iter().filter(|(name, _)| !name.ends_with("shp")).cloned().collect();
    for wrong in [
        vec![csv("a.csv"), csv("b.csv")],
        [vec![csv("points.csv")], files.clone()].concat(),
        [files.clone(), vec![csv("other.dbf")]].concat(),
        [files.clone(), vec![csv("points.dbf")]].concat(),
        lacking_shp,
    ] {
        post(&server, "?name=wrong", "file", &wrong).problem(400, &["one Shapefile"]);
    }
    assert!(server.folder.files("work").is_empty());
}

#[test]
fn the_limit_on_an_upload_is_for_all_its_files_together() {
    let server = Folder::new().serve(&["--max-upload-size", "10kB"]);
    let files = ["a.shp", "a.dbf"].map(|name| (name.to_owned(), vec![0; 6000]));
    post(&server, "", "file", &files).problem(413, &["max_upload_size"]);
}

#[test]
fn the_command_line_finds_a_shapefile_s_parts_and_notices_when_one_changes() {
    let folder = Folder::new();
    let mut arguments = Vec::new();
    for (name, content) in shapefile() {
        let name = name.replace("dbf", "DBF");
        std::fs::write(folder.path().join(&name), content).unwrap();
        arguments.push(name);
    }
    let arguments: Vec<&str> = arguments.iter().map(String::as_str).collect();
    let served = |arguments: &[&str]| {
        let server = folder.serve(arguments);
        (server.json("/datasets/points")["version"].clone(), names(&server, "points"))
    };
    assert_eq!(served(&arguments), (json!(1), all_names()));
    assert_eq!(served(&["points.shp"]), (json!(1), all_names()));
    let dbf = folder.path().join("points.DBF");
    let mut content = std::fs::read(&dbf).unwrap();
    std::fs::write(&dbf, &content).unwrap();
    assert_eq!(served(&["points.shp"]), (json!(1), all_names()));
    let at = content.windows(4).position(|word| word == b"Lima").unwrap();
    content[at] = b'R';
    std::fs::write(&dbf, &content).unwrap();
    let (version, names) = served(&["points.shp"]);
    assert_eq!((version, &names[2]), (json!(2), &json!("Rima")));

    let output = folder.command(&["thin", "points.shp"], &[]).output().unwrap();
    assert!(String::from_utf8(output.stdout).unwrap().starts_with("3 features"));
}

#[test]
fn a_geopackage_that_is_open_elsewhere_is_read_with_its_latest_edits() {
    let folder = Folder::new();
    let path = folder.path().join("points.gpkg");
    std::fs::write(&path, sample("points.gpkg")).unwrap();
    let editor = rusqlite::Connection::open(&path).unwrap();
    editor
        .execute_batch("PRAGMA journal_mode = WAL; DELETE FROM points WHERE name <> 'Lima'")
        .unwrap();
    let server = folder.serve(&["points.gpkg"]);
    assert_eq!(names(&server, "points"), json!(["Lima"]));
    assert_eq!(server.json("/datasets/points")["warnings"], json!([]));

    let files = ["points.gpkg-wal", "points.gpkg-shm", "points.gpkg"]
        .map(|name| (name.to_owned(), std::fs::read(folder.path().join(name)).unwrap()));
    post(&server, "?name=both", "file", &files).expect(201);
    assert_eq!(names(&server, "both"), json!(["Lima"]));
    let alone = post(&server, "?name=alone", "file", &files[2..]).expect(201).json();
    assert!(alone["features"] == 3 && alone["warnings"][0].as_str().unwrap().contains("-wal"));
}

#[test]
fn the_columns_that_were_chosen_are_always_told() {
    let folder = Folder::new();
    folder.write("a.csv", "name,Breitengrad,Längengrad\nA,52.5,13.4\n");
    let told = "read from lon='Längengrad', lat='Breitengrad'";
    let output = folder.command(&["thin", "a.csv"], &[]).output().unwrap();
    assert!(String::from_utf8(output.stdout).unwrap().contains(told));
    let server = folder.serve(&["a.csv"]);
    assert!(server.log().contains(told), "{}", server.log());
    let expected = json!({ "lon": "Längengrad", "lat": "Breitengrad" });
    assert_eq!(server.json("/datasets/a")["read_from"], expected);
    assert_eq!(server.patch("/datasets/a", &json!({ "k": 5 })).json()["read_from"], expected);
}
