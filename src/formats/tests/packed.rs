//! Gzip files and zip archives, and the binary formats that come in them or alone.

use super::*;

/// CSV with one row, which has this name.
fn table(name: &str) -> Vec<u8> {
    format!("name,lon,lat\n{name},1,2\n").into()
}

/// The name in the first row of `layer`.
fn name_read(bytes: &[u8], layer: &str) -> Json {
    let (read, _) = try_read(bytes, &[("layer", layer)]).unwrap();
    read[0]["properties"]["name"].clone()
}

fn warnings(bytes: &[u8], settings: &[(&str, &str)]) -> Vec<String> {
    let (_, warnings) = try_read(bytes, settings).unwrap();
    warnings
}

#[test]
fn every_sample_reads_the_same_gzipped_or_zipped() {
    for (name, bytes) in sample_files("p") {
        let plain = try_read(&bytes, &[]).unwrap();
        let members = [
            (format!("../../data/{name}"), bytes.clone()),
            (format!("__MACOSX/data/._{name}"), vec![0]),
            // A name that ends in `.json` says no more than one that ends in `.txt`.
            (if name.ends_with(".json") { "notes.md" } else { "notes.txt" }.into(), table("notes")),
        ];
        assert_eq!(try_read(&gzip(&bytes), &[]), Ok(plain.clone()), "{name}");
        assert_eq!(try_read(&zip(&members), &[]), Ok(plain), "{name}");
    }
}

#[test]
fn gzip_files_joined_end_to_end_are_one() {
    assert_eq!(features([gzip(&table("a")), gzip(b"b,3,4\n"), vec![0; 9]].concat()).len(), 2);
}

#[test]
fn members_are_named_and_chosen() {
    let inner = zip(&[("c.csv", table("c")), ("d.csv", table("d"))]);
    let archive =
        zip(&[("x/a.csv", table("a")), ("b.csv", table("b")), ("more.zip", inner.clone())]);
    assert_refused(&archive, &[], &["several members: 'x/a.csv', 'b.csv', 'more.zip'"]);
    assert_refused(&archive, &[("layer", "e")], &["no member 'e'"]);
    for (layer, name) in [("a", "a"), ("x/a.csv", "a"), ("B.csv", "b"), ("more.zip/d", "d")] {
        assert_eq!(name_read(&archive, layer), name);
    }
    assert_eq!(name_read(&zip(&[("c.zip", inner)]), "c"), "c");
}

#[test]
fn what_is_not_read_is_refused_by_name() {
    let members = unzip(&sample_file("points.shp.zip"));
    let (_, shp) = members.into_iter().find(|(name, _)| name.ends_with(".shp")).unwrap();
    let locked =
        patched(&zip(&[("a.csv", table("a"))]), b"\x02\x14\0\x14\0\0", b"\x02\x14\0\x14\0\x01");
    assert_refused(shp, &[], &["one part of a Shapefile"]);
    assert_refused(locked, &[], &["password"]);
    assert_refused(
        zip(&[("a.png", vec![1]), ("b.png", vec![2])]),
        &[],
        &["no file of a known kind"],
    );
    assert_refused(sample_file("points.fgb"), &[("format", "gpkg")], &["geopackage", "flatgeobuf"]);
}

#[test]
fn damage_to_an_archive_is_named() {
    let archive = zip(&[("a.csv", table("a")), ("b.csv", table("b"))]);
    let layer = [("layer", "b")];
    assert_refused(&archive[..archive.len() - 30], &layer, &["its directory ends too early"]);
    assert_refused(
        patched(&archive, b"csvPK\x01\x02", b"csvPK\0\0"),
        &layer,
        &["entry is malformed"],
    );

    let mut headless = archive.clone();
    headless[memchr::memmem::rfind(&archive, b"PK\x03\x04").unwrap()] = 0;
    assert_refused(headless, &layer, &["in 'b.csv', the header is missing"]);

    let crc = crc32fast::hash(&table("b")).to_le_bytes();
    let wrong_crc = patched(&patched(&archive, &crc, &[1; 4]), &crc, &[1; 4]);
    assert_refused(wrong_crc, &layer, &["'b.csv' does not have the checksum"]);
}

#[test]
fn nested_parquet_columns_become_json() {
    let (read, warnings) = try_read(&sample_file("nested.parquet"), &[]).unwrap();
    let expected = json!([
        { "tags": ["a", null], "who": { "name": "x", "ids": [[1], [2, 3]] }, "word": "apple" },
        { "tags": [], "who": null, "word": "applet" },
        { "tags": null, "who": { "name": null, "ids": [] }, "word": "b" },
    ]);
    assert_eq!(
        read.iter().map(|feature| feature["properties"].clone()).collect::<Json>(),
        expected
    );
    assert_eq!(warnings, ["row 3: skipped, as it has no coordinates in 'lon'."]);
}

#[test]
fn types_applies_to_every_format() {
    for (name, bytes) in sample_files("points") {
        let (read, _) = try_read(&bytes, &[("types", "zip:integer")]).unwrap();
        assert!(read.iter().any(|feature| feature["properties"]["zip"] == 501), "{name}");
    }
}

#[test]
fn no_format_passes_over_a_setting_in_silence() {
    for (name, bytes) in sample_files("p") {
        let (plain, _) = try_read(&bytes, &[]).unwrap();
        for setting in ["layer", "encoding", "crs", "id", "lon", "lat", "geometry"] {
            // Where a setting is used, a value that names nothing is refused.
            let Ok((read, warnings)) = try_read(&bytes, &[(setting, "nothing")]) else { continue };
            let unused = format!("The setting {setting} was not used");
            let count = warnings.iter().filter(|warning| warning.starts_with(&unused)).count();
            assert_eq!(count, 1, "{name}, {setting}");
            assert_eq!(read, plain, "{name}, {setting}");
        }
    }
}

#[test]
fn a_setting_that_is_used_brings_no_warning() {
    let archive = zip(&[("a.csv", table("a")), ("b.csv", table("b"))]);
    let settings = [("layer", "a"), ("encoding", "utf-8"), ("lon", "lon"), ("lat", "lat")];
    assert_eq!(warnings(&archive, &settings), [""; 0]);
    let settings = [("layer", "points"), ("geometry", "geom")];
    assert_eq!(warnings(&sample_file("points.gpkg"), &settings), [""; 0]);
    assert_eq!(
        warnings(&archive, &[("layer", "a.csv/inner")]),
        ["The setting layer was not used, as csv has no layers."]
    );
}
