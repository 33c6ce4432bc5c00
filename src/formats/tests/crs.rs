//! Coordinate systems, wherever a file names one.

use super::*;

/// A point of the British grid, and where GDAL puts it.
const GRID: &str = "530000 180000";
const LONDON: [f64; 2] = [-0.128_354, 51.503_991];
const ABOUT_A_METRE: f64 = 1e-5;

#[test]
fn the_setting_the_geometry_or_the_collection_may_name_the_system() {
    let crs = json!({ "type": "name", "properties": { "name": "urn:ogc:def:crs:EPSG::27700" } });
    let point = json!({ "type": "Point", "coordinates": [530_000, 180_000] });
    let cases = [
        ("lon,lat,easting,northing\n1,2,530000,180000\n".into(), "EPSG:27700"),
        (format!("wkt\nSRID=3857;POINT({GRID})\n"), "27700"),
        (format!("wkt\nSRID=27700;POINT({GRID})\n"), ""),
        (json!({ "crs": crs, "features": [{ "geometry": point }] }).to_string(), ""),
        (json!({ "features": [{ "geometry": point }], "crs": crs }).to_string(), ""),
        (json!({ "geometry": point, "crs": crs }).to_string(), ""),
        (json!({ "type": "Point", "coordinates": [530_000, 180_000], "crs": crs }).to_string(), ""),
    ];
    for (text, setting) in &cases {
        for strict in ["true", "false"] {
            let (read, warnings) =
                try_read(text.as_bytes(), &[("crs", setting), ("strict", strict)]).unwrap();
            assert_near(&read[0], LONDON, ABOUT_A_METRE);
            assert_eq!(warnings, [""; 0]);
        }
    }
    let (collection, _) = &cases[3];
    let two = format!("{collection}\n{}", json!({ "features": [point] }));
    assert_refused(two, &[], &["27700", "another collection"]);
}

#[test]
fn each_row_may_have_its_own_system() {
    let read =
        features(format!("wkt\nSRID=27700;POINT({GRID})\nPOINT(1 2)\nSRID=3857;POINT(0 0)\n"));
    for (feature, position) in read.iter().zip([LONDON, [1.0, 2.0], [0.0, 0.0]]) {
        assert_near(feature, position, ABOUT_A_METRE);
    }
}

#[test]
fn datums_that_are_as_good_as_wgs_84_keep_every_digit() {
    for crs in ["EPSG:4269", "EPSG:4258", "OGC:CRS84", "proj=longlat ellps=GRS80"] {
        let (read, _) = try_read(b"lon,lat\n0.1234567890123,1\n", &[("crs", crs)]).unwrap();
        assert_near(&read[0], [0.123_456_789_012_3, 1.0], 0.0);
    }
}

#[test]
fn what_cannot_be_placed_is_refused_by_name() {
    let geographic = |datum: &str| {
        format!(
            r#"GEOGCS["G",DATUM["{datum}",SPHEROID["S",6377397.155,299.15]],PRIMEM["P",0],UNIT["d",0.0174532925199433]]"#
        )
    };
    let projected =
        format!(r#"PROJCS["Odd",{},PROJECTION["Bonne"],UNIT["m",1]]"#, geographic("D_Amersfoort"));
    let cases = [
        ("EPSG:99999", "'EPSG:99999'"),
        ("EPSG:4978", "not a map's plane"),
        ("EPSG:5513", "not supported"),
        ("Lambert", "'Lambert'"),
        (r#"LOCAL_CS["Site grid",UNIT["m",1]]"#, "'Site grid'"),
        (&geographic("D_Atlantis"), "'D_Atlantis'"),
        (&projected, "'Bonne'"),
        ("+proj=longlat +ellps=bessel +nadgrids=local.gsb", "needs a grid"),
    ];
    for (crs, word) in cases {
        assert_refused("lon,lat\n1,2\n", &[("crs", crs)], &[word, "setting crs"]);
    }
    assert_refused("wkt\nSRID=1;POINT(1 2)\n", &[], &["'EPSG:1'"]);
    assert_refused("x,y\n1e300,0\n", &[("crs", "3857")], &["line 2", "outside"]);
}

#[test]
fn a_shift_that_needs_grids_is_approximated_with_a_warning() {
    let (read, warnings) = try_read(b"lon,lat\n-100,40\n", &[("crs", "EPSG:4267")]).unwrap();
    assert_near(&read[0], [-100.000_41, 40.0], 10.0 * ABOUT_A_METRE);
    assert!(warnings[0].contains("NAD27") && warnings[0].contains("grids"), "{warnings:?}");
}

#[test]
fn the_null_grid_of_web_mercator_shifts_nothing() {
    let crs = "+proj=merc +a=6378137 +b=6378137 +x_0=1e+06 +towgs84=0,0,0 +nadgrids=@null";
    let (read, _) = try_read(b"x,y\n1000000,5621521.486\n", &[("crs", crs)]).unwrap();
    assert_near(&read[0], [0.0, 45.0], ABOUT_A_METRE);
}

#[test]
fn degrees_in_a_projected_system_bring_a_warning() {
    let (_, warnings) = try_read(b"x,y\n2.35,48.85\n-74,40.7\n", &[("crs", "27700")]).unwrap();
    assert!(matches!(&warnings[..], [only] if only.contains("could be degrees")), "{warnings:?}");
}
