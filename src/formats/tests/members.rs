//! Archives with several members, of which one is chosen, and Zstandard.

use super::*;

const PLACES: &[u8] = b"name,lat,lon\nA,52.5,13.4\n";
const NOTES: &[u8] = b"code,meaning\n1,open\n";

type Members<'a> = &'a [(&'a str, &'a [u8])];

fn archive(members: Members<'_>) -> Vec<u8> {
    zip(&members.iter().map(|&(name, content)| (name, content.to_vec())).collect::<Vec<_>>())
}

#[test]
fn the_only_member_with_coordinates_is_read_and_named() {
    let rows: &[u8] = br#"[{"name":"A","lat":52.5,"lon":13.4}]"#;
    let feed: &[u8] = b"shape_id,shape_pt_lat,shape_pt_lon\n1,2,3\n";
    let cases: [(Members<'_>, &str); 6] = [
        (
            &[("codes.csv", NOTES), ("data/places.csv", PLACES), ("empty.csv", b"")],
            "data/places.csv",
        ),
        (&[("README.txt", b"Some places.\n"), ("places.txt", PLACES)], "places.txt"),
        (&[("codes.csv", NOTES), ("meta.json", b"{\"a\":1}"), ("rows.json", rows)], "rows.json"),
        (&[("a.csv.gz", &gzip(NOTES)), ("b.csv.gz", &gzip(PLACES))], "b.csv.gz"),
        (
            &[("gtfs/shapes.txt", feed), ("gtfs/stops.txt", PLACES), ("gtfs/routes.txt", NOTES)],
            "gtfs/stops.txt",
        ),
        (
            &[("codes.csv", NOTES), ("in.zip", &archive(&[("a.csv", NOTES), ("b.csv", PLACES)]))],
            "in.zip/b.csv",
        ),
    ];
    for (members, name) in cases {
        let bytes = archive(members);
        let (read, warnings) = try_read(&bytes, &[]).unwrap();
        assert_eq!(read, features(PLACES));
        assert!(warnings[0].starts_with("Only the member"), "{warnings:?}");
        let table = read_table(&bytes, &[], &InputLimits::default()).unwrap();
        assert_eq!(table.read_from.layer.as_deref(), Some(name));
        assert_eq!(try_read(&bytes, &[("layer", name)]).unwrap(), (read, vec![]));
    }
    let mut parts = unzip(&sample_file("points.shp.zip"));
    parts.push(("codes.csv".into(), NOTES.into()));
    assert_eq!(try_read(&zip(&parts), &[]).unwrap().0.len(), 3);

    let three = archive(&[("a.csv", PLACES), ("b.csv", NOTES), ("c.csv", PLACES)]);
    assert_refused(three, &[], &["several members"]);
    // A damaged member may be the one that was meant.
    assert_refused(archive(&[("a.csv", PLACES), ("b.parquet", b"PAR1\x15")]), &[], &["several"]);
}

#[test]
fn looking_into_a_member_leaves_no_trace_in_the_types() {
    let bytes = archive(&[("a.csv", b"lat_n,zip\nx,1\n"), ("b.csv", b"n,zip,lat,lon\n1,2,3,4\n")]);
    let (read, _) = try_read(&bytes, &[("types", "zip:text")]).unwrap();
    assert_eq!(read[0]["properties"], json!({ "n": 1, "zip": "2" }));
}

#[test]
fn names_that_are_not_utf8_are_in_the_code_page_of_the_setting_or_of_dos() {
    let bytes = archive(&[("AAAA.csv", PLACES), ("BBBB.csv", b"lat,lon\n1,2\n")]);
    let renamed =
        |bytes: &[u8], old: &[u8], new: &[u8]| patched(&patched(bytes, old, new), old, new);
    let bytes = renamed(&renamed(&bytes, b"AAAA", b"K\x94ln"), b"BBBB", b"\xa1\xa0\xa7\xa0");
    assert_eq!(try_read(&bytes, &[("layer", "Köln")]).unwrap().0, features(PLACES));
    let (read, _) = try_read(&bytes, &[("layer", "база"), ("encoding", "cp866")]).unwrap();
    assert_near(&read[0], [2.0, 1.0], 0.0);
}

#[test]
fn zstandard_may_have_several_frames_and_is_limited_like_gzip() {
    let packed = |bytes: &[u8]| zstd::encode_all(bytes, 3).unwrap();
    let skipped = b"\x50\x2a\x4d\x18\x02\0\0\0ab".to_vec();
    let frames = [skipped, packed(&PLACES[..9]), packed(&PLACES[9..])].concat();
    for bytes in [packed(PLACES), frames, archive(&[("a.csv.zst", &packed(PLACES))])] {
        assert_eq!(features(bytes), features(PLACES));
    }
    let whole = packed(PLACES);
    assert_refused(&whole[..whole.len() - 2], &[], &["Zstandard", "cut short"]);
    let limits = InputLimits { max_unpacked_size: 100_000, ..InputLimits::default() };
    let bomb = packed(&vec![b'\n'; 1 << 20]);
    assert!(read_table(&bomb, &[], &limits).is_err_and(|error| error.is_too_large()));
}
