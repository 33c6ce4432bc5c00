//! Shapefiles as their writers leave them.

use super::*;

/// The sample of points with `more` files, and with the file that has this `ending` changed. A file
/// that is changed to nothing is left out.
fn with(ending: &str, change: impl Fn(&[u8]) -> Vec<u8>, more: &[(&str, &str)]) -> Vec<u8> {
    let mut parts = unzip(&sample_file("points.shp.zip"));
    for (name, content) in &mut parts {
        if name.ends_with(ending) {
            *content = change(content);
        }
    }
    parts.retain(|(_, content)| !content.is_empty());
    parts.extend(more.iter().map(|&(name, text)| (name.into(), text.into())));
    zip(&parts)
}

#[test]
fn the_encoding_is_declared_or_else_guessed_with_a_warning() {
    let named = |name: &'static [u8], driver: u8, more: &[(&str, &str)]| {
        let change = |dbf: &[u8]| {
            let mut dbf = patched(&patched(dbf, b"Z\xfcrich", name), b"S\xe3o", b"Sao");
            dbf[29] = driver;
            dbf
        };
        let (read, warnings) = try_read(&with("dbf", change, more), &[]).unwrap();
        (read[0]["properties"]["name"].as_str().unwrap().to_owned(), warnings.concat())
    };
    assert_eq!(named("Köln ".as_bytes(), 0x57, &[]), ("Köln".into(), String::new()));
    assert_eq!(named(b"K\x94ln  ", 0x02, &[]), ("Köln".into(), String::new()));
    assert_eq!(
        named(b"\xce\xec\xf1\xea  ", 0, &[("POINTS.CPG", "ANSI 1251\r\n")]),
        ("Омск".into(), String::new())
    );
    for (label, written, meant) in [
        ("System", &b"K\xc3\xb6ln "[..], "Köln"),
        ("LDID/107", b"\x98zmir ", "İzmir"),
        ("OEM 865", b"Bod\x9b  ", "Bodø"),
        ("cp737", b"\x80\x9f\xe3\xa4\x98 ", "Αθήνα"),
        ("ISO 88595", b"\xbe\xdc\xe1\xda  ", "Омск"),
        ("8859_2", b"\xa3\xf3d\xbc  ", "Łódź"),
        ("\u{feff}1251 ANSI", b"\xce\xec\xf1\xea  ", "Омск"),
        ("UTF8", b"K\xc3\xb6ln ", "Köln"),
        ("65001", b"K\xc3\xb6ln ", "Köln"),
    ] {
        assert_eq!(
            named(written, 0, &[("points.cpg", label)]),
            (meant.into(), String::new()),
            "{label}"
        );
    }
    assert_eq!(named(b"\x90vora ", 0x24, &[("points.cpg", "ANSI")]).0, "Évora");
    for (written, meant, more) in [
        (&b"Caf\xe9  "[..], "Café", &[("points.cpg", "UTF-8")][..]),
        (b"\xc3\xb6l\xe9  ", "ölé", &[]),
    ] {
        let (name, warning) = named(written, 0, more);
        assert!(name == meant && warning.starts_with("row 1: a byte"), "{name}: {warning}");
    }
    let (name, warning) = named(b"Caf\xe9  ", 0, &[]);
    assert!(name == "Café" && warning.starts_with("row 1") && warning.contains("Windows-1252"));
}

#[test]
fn what_c_prints_for_no_number_is_null() {
    for written in ["1.#QNAN", "-1.#IND", "1.#INF", "-nan(ind)", "NULL", "-"] {
        let change =
            |dbf: &[u8]| patched(dbf, b"1.500000000000000", format!("{written:>17}").as_bytes());
        let (read, _) = try_read(&with("dbf", change, &[]), &[]).unwrap();
        assert_eq!((read.len(), &read[0]["properties"]["size"]), (3, &Json::Null), "{written}");
    }
}

#[test]
fn missing_parts_and_deleted_rows_are_handled() {
    let features = |bytes: Vec<u8>| {
        let (read, _) = try_read(&bytes, &[]).unwrap();
        read
    };
    let whole = features(with("none", |_| vec![], &[]));
    assert_eq!(features(with("shx", |_| vec![], &[])), whole);
    assert_eq!(features(with("prj", |_| vec![], &[])), whole);
    let (read, warnings) = try_read(&with("dbf", |_| vec![], &[]), &[]).unwrap();
    assert!(read.len() == 3 && warnings[0].contains("no .dbf"), "{warnings:?}");
    let read = features(with("dbf", |dbf| patched(dbf, b"\r ", b"\r*"), &[]));
    assert_eq!(read.len(), 2);
    assert_eq!(read[0]["properties"], whole[1]["properties"]);
    assert_refused(
        with("dbf", |dbf| [&dbf[..4], &[2], &dbf[5..]].concat(), &[]),
        &[],
        &["3 rows", "has 2"],
    );
}

#[test]
fn holes_are_found_however_the_rings_are_wound_and_ordered() {
    let square =
        |low: u8, high: u8| vec![[low, low], [high, low], [high, high], [low, high], [low, low]];
    let rings = [square(0, 9), square(1, 8), square(2, 7), square(3, 4), square(20, 21)];
    let backwards = |index: usize| rings[index].iter().rev().collect::<Vec<_>>();
    let expected =
        [json!([rings[0], backwards(1)]), json!([rings[2], backwards(3)]), json!([rings[4]])];
    let mut rng = fastrand::Rng::with_seed(5);
    for _ in 0..40 {
        let mut written = rings.clone();
        written.iter_mut().filter(|_| rng.bool()).for_each(|ring| ring.reverse());
        rng.shuffle(&mut written);
        let mut shape = [&5_u32.to_le_bytes()[..], &[0; 32]].concat();
        shape.extend([5, 25, 0, 5, 10, 15, 20].map(u32::to_le_bytes).as_flattened());
        shape.extend(
            written.iter().flatten().flatten().flat_map(|&number| f64::from(number).to_le_bytes()),
        );
        let words = |bytes: usize| (bytes as u32 / 2).to_be_bytes();
        let shp = [
            b"\0\0\x27\x0a",
            &[0; 20][..],
            &words(108 + shape.len()),
            &[0; 76],
            &words(shape.len()),
            &shape,
        ]
        .concat();
        let (read, _) = try_read(&zip(&[("a.shp", shp)]), &[]).unwrap();
        let polygons = read[0]["geometry"]["coordinates"].as_array().unwrap();
        assert!(
            polygons.len() == 3 && expected.iter().all(|one| polygons.contains(one)),
            "{polygons:?}"
        );
    }
}
