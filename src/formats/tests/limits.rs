//! Each limit, in each format that can go past it.

use super::*;

/// The default limits, with a change.
fn limits(change: impl Fn(&mut InputLimits)) -> InputLimits {
    let mut limits = InputLimits::default();
    change(&mut limits);
    limits
}

/// Asserts that the file is refused for the limit `option`. `what` names it in a failure.
fn assert_past(bytes: &[u8], limits: &InputLimits, option: &str, what: &str) {
    let Err(error) = read_table(bytes, &[], limits) else { panic!("{what} is within {option}") };
    assert!(error.is_too_large() && error.to_string().contains(option), "{what}: {error}");
}

#[test]
fn vertices_are_limited_exactly() {
    for (name, bytes) in sample_files("polygons") {
        assert_past(&bytes, &limits(|most| most.max_vertices = 14), "max_vertices", &name);
        assert!(read_table(&bytes, &[], &limits(|most| most.max_vertices = 15)).is_ok(), "{name}");
    }
    let track = format!("<gpx><rte>{}</rte></gpx>", "<rtept lat='1' lon='2'/>".repeat(9));
    let empty_parts =
        format!(r#"{{"type":"MultiLineString","coordinates":[{}[]]}}"#, "[],".repeat(99));
    for text in [track, empty_parts] {
        assert_past(text.as_bytes(), &limits(|most| most.max_vertices = 8), "max_vertices", &text);
    }
}

#[test]
fn columns_and_the_size_of_a_feature_are_limited() {
    for (name, bytes) in sample_files("p") {
        assert_past(&bytes, &limits(|most| most.max_columns = 4), "max_columns", &name);
        assert_past(&bytes, &limits(|most| most.max_feature_size = 20), "max_feature_size", &name);
        let enough =
            InputLimits { max_columns: 8, max_feature_size: 2000, ..InputLimits::default() };
        assert!(read_table(&bytes, &[], &enough).is_ok(), "{name}");
    }
}

#[test]
fn nesting_is_limited_and_never_overflows_the_stack() {
    let nested = |open: &str, close: &str, inside: &str| {
        open.repeat(20_000) + inside + &close.repeat(20_000)
    };
    let mut archive = b"lon,lat\n1,2\n".to_vec();
    for level in 0..300 {
        archive = if level % 2 == 0 { gzip(&archive) } else { zip(&[("a.gz", archive)]) };
    }
    let schema =
        [b"\x15\x02\x19\xfc\xa0\x9c\x01", &b"\x48\x01a\x15\x02\0".repeat(20_000)[..], b"\0"]
            .concat();
    let files = [
        archive,
        [b"PAR1", &schema[..], &(schema.len() as u32).to_le_bytes(), b"PAR1"].concat(),
        format!(r#"{{"properties":{{"a":{}}}}}"#, nested("[", "]", "")).into(),
        nested(r#"{"type":"GeometryCollection","geometries":["#, "]}", "").into(),
        format!("wkt\n{}\n", nested("GEOMETRYCOLLECTION(", ")", "POINT(1 2)")).into(),
        format!("geom\n{}\n", nested("010700000001000000", "", "")).into(),
        format!("<kml>{}</kml>", nested("<Folder>", "</Folder>", "")).into(),
        format!(
            "<kml><Placemark>{}</Placemark></kml>",
            nested("<MultiGeometry>", "</MultiGeometry>", "")
        )
        .into(),
    ];
    for (index, file) in files.iter().enumerate() {
        for most in [InputLimits::default(), limits(|most| most.max_nesting = usize::MAX)] {
            assert_past(file, &most, "max_nesting", &format!("file {index}"));
        }
    }
}

#[test]
fn bombs_stop_at_the_limit_on_unpacked_bytes() {
    let rows = ["lon,lat\n", &"1,2\n".repeat(100_000)].concat().into_bytes();
    let arc = vec![[1, 2]; 1000];
    let lines = vec![json!({ "type": "LineString", "arcs": [0, -1, 0] }); 100];
    let objects = json!({ "a": { "type": "GeometryCollection", "geometries": lines } });
    let mut book = unzip(&sample_file("points.xlsx"));
    for (name, content) in &mut book {
        if name.ends_with("workbook.xml.rels") {
            *content = patched(content, b"/theme\"", b"/sharedStrings\"");
        } else if name.ends_with("theme1.xml") {
            *content = format!("<sst><si><t>{}</t></si></sst>", "x".repeat(10_000)).into();
        } else if name.ends_with("sheet1.xml") {
            let cells = "<row><c t='s'><v>0</v></c></row>".repeat(100);
            *content = format!("<worksheet><sheetData>{cells}</sheetData></worksheet>").into();
        }
    }
    let files = [
        gzip(&rows),
        gzip(&gzip(&rows)),
        zip(&[("a.csv", rows.clone())]),
        zip(&book),
        json!({ "type": "Topology", "arcs": [arc], "objects": objects }).to_string().into(),
    ];
    let most = limits(|most| most.max_unpacked_size = 200_000);
    for (index, file) in files.iter().enumerate() {
        assert_past(file, &most, "max_unpacked_size", &format!("file {index}"));
    }
    assert_past(
        &sample_file("points.parquet"),
        &limits(|most| most.max_unpacked_size = 99),
        "max_unpacked_size",
        "Parquet",
    );
    assert!(read_table(&rows[..400], &[], &limits(|most| most.max_unpacked_size = 1)).is_ok());
}

#[test]
fn sizes_that_a_file_only_claims_are_not_believed() {
    let rows = ["lon,lat\n", &"1,2\n".repeat(1000)].concat().into_bytes();
    let size = (rows.len() as u32).to_le_bytes();
    let small = 12_u32.to_le_bytes();
    let archive = zip(&[("a.csv", rows)]);
    assert_refused(
        patched(&patched(&archive, &size, &small), &size, &small),
        &[],
        &["damaged", "size"],
    );

    // The first page's header claims 2 GB. The longer number displaces some of the page's data.
    let file = sample_file("points.parquet");
    let claim =
        [&file[..7], b"\xfe\xff\xff\xff\x0f\x15", &[file[9] - 8], &file[10..18], &file[22..]]
            .concat();
    assert_past(&claim, &InputLimits::default(), "max_feature_size", "a page");
}
