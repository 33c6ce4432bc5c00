//! Curves, and parts that have too few positions.

use super::*;

/// The geometry that a cell of WKT gives, and the warnings joined.
fn read_wkt(wkt: &str) -> (Json, String) {
    let (read, warnings) = try_read(format!("wkt\n{wkt}\n").as_bytes(), &[]).unwrap();
    (read[0]["geometry"].clone(), warnings.concat())
}

fn positions(path: &Json) -> Vec<[f64; 2]> {
    serde_json::from_value(path.clone()).unwrap()
}

#[test]
fn an_arc_is_flattened_onto_its_circle_the_way_that_it_runs() {
    let mut rng = fastrand::Rng::with_seed(7);
    for _ in 0..200 {
        let centre = [rng.f64() * 40.0, rng.f64() * 40.0];
        let radius = 10_f64.powf(1.0 - 5.0 * rng.f64());
        let start = rng.f64() * 7.0;
        let sweep = (0.1 + 6.1 * rng.f64()) * if rng.bool() { 1.0 } else { -1.0 };
        let on_circle = |share: f64| {
            let (sin, cos) = (start + share * sweep).sin_cos();
            [centre[0] + radius * cos, centre[1] + radius * sin]
        };
        let [from, through, to] = [0.0, 0.1 + 0.8 * rng.f64(), 1.0].map(on_circle);
        let listed = [from, through, to].map(|[x, y]| format!("{x} {y}")).join(", ");
        let clockwise = u8::from(sweep < 0.0);
        let esri = |curve: Json| {
            let feature = json!({ "geometry": { "curvePaths": [[from, curve]] } });
            features(json!({ "features": [feature] }).to_string())[0]["geometry"].clone()
        };
        for geometry in [
            read_wkt(&format!("CIRCULARSTRING ({listed})")).0,
            esri(json!({ "c": [to, through] })),
            esri(json!({ "a": [to, centre, 0, clockwise] })),
            esri(json!({ "a": [to, centre, 0, clockwise, 0.7, radius, 1] })),
        ] {
            let path = positions(&geometry["coordinates"]);
            assert_eq!([path[0], path[path.len() - 1]], [from, to]);
            let distance = |a: [f64; 2], b: [f64; 2]| (a[0] - b[0]).hypot(a[1] - b[1]);
            assert!(path.iter().all(|&at| (distance(at, centre) / radius - 1.0).abs() < 1e-5));
            let length: f64 = path.windows(2).map(|edge| distance(edge[0], edge[1])).sum();
            assert!((length / (radius * sweep.abs()) - 1.0).abs() < 1e-4, "{listed}");
        }
    }
}

#[test]
fn every_type_of_curve_is_read() {
    let arc = "CIRCULARSTRING (0 0, 1 1, 2 0)";
    let circle = "CIRCULARSTRING Z (0 0 5, 2 0 5, 0 0 5)";
    let compound = format!("COMPOUNDCURVE ({arc}, (2 0, 0 0))");
    let cases = [
        ("CIRCULARSTRING (0 0, 1 1, 2 2)".to_owned(), "LineString", 3),
        (compound.clone(), "LineString", 92),
        (format!("CURVEPOLYGON ({circle}, (1 0, 1.1 0, 1 0.1, 1 0))"), "Polygon", 2),
        (format!("MULTICURVE ((5 5, 6 6), {arc}, {compound})"), "MultiLineString", 3),
        (
            format!("MULTISURFACE (CURVEPOLYGON ({compound}), ((5 5, 6 5, 6 6, 5 5)))"),
            "MultiPolygon",
            2,
        ),
        ("TIN (((0 0, 1 0, 1 1, 0 0)), ((0 0, 1 1, 0 1, 0 0)))".to_owned(), "MultiPolygon", 2),
        ("TRIANGLE ((0 0, 1 0, 1 1, 0 0))".to_owned(), "Polygon", 1),
    ];
    for (wkt, kind, length) in cases {
        let (geometry, warnings) = read_wkt(&wkt);
        let read = (&geometry["type"], geometry["coordinates"].as_array().unwrap().len(), warnings);
        assert_eq!(read, (&json!(kind), length, String::new()), "{wkt}");
    }
    let ring = positions(&read_wkt(&format!("CURVEPOLYGON ({circle})")).0["coordinates"][0]);
    assert!(ring.iter().any(|at| at[1] > 0.999) && ring.iter().any(|at| at[1] < -0.999));
    assert_refused("wkt\nCIRCULARSTRING (0 0, 1 1)\n", &[], &["even number"]);
    assert_refused("wkt\nMULTICURVE (POINT (1 1))\n", &[], &["wrong type"]);

    let many = format!("wkt\nCIRCULARSTRING (0 0{})\n", ", 2 0, 0 0".repeat(20));
    let limits = InputLimits { max_vertices: 1000, ..InputLimits::default() };
    assert!(read_table(many.as_bytes(), &[], &limits).is_err_and(|error| error.is_too_large()));
}

#[test]
fn a_part_with_too_few_positions_is_left_out_and_a_whole_shape_becomes_what_it_is() {
    let triangle = "(0 0, 9 0, 9 9, 0 0)";
    let cases = [
        (
            "MULTILINESTRING ((1 1), (2 2, 3 3))".to_owned(),
            "MULTILINESTRING ((2 2, 3 3))".to_owned(),
            "left out",
        ),
        (
            format!("POLYGON ({triangle}, (5 1, 6 1, 5 1), (5 2))"),
            format!("POLYGON ({triangle})"),
            "left out",
        ),
        (
            format!("MULTIPOLYGON (((1 1, 1 1), {triangle}), ({triangle}))"),
            format!("MULTIPOLYGON (({triangle}))"),
            "left out",
        ),
        (
            "GEOMETRYCOLLECTION (MULTIPOLYGON (((1 1, 2 2))), POINT (3 3))".to_owned(),
            "GEOMETRYCOLLECTION (POINT (3 3))".to_owned(),
            "left out",
        ),
        ("LINESTRING (1 2)".to_owned(), "POINT (1 2)".to_owned(), "too few"),
        (
            "MULTILINESTRING ((1 2), (3 4))".to_owned(),
            "MULTIPOINT (1 2, 3 4)".to_owned(),
            "too few",
        ),
        (
            "POLYGON ((1 2, 3 4, 1 2))".to_owned(),
            "LINESTRING (1 2, 3 4, 1 2)".to_owned(),
            "too few",
        ),
    ];
    for (given, meant, word) in cases {
        let (geometry, warning) = read_wkt(&given);
        assert_eq!((geometry, String::new()), read_wkt(&meant));
        assert!(warning.starts_with("line 2") && warning.contains(word), "{warning}");
    }
}
