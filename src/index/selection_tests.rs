//! The settings `where` and `bbox` keep just what a query of the whole dataset finds.

use fastrand::Rng;
use serde_json::json;

use super::tests::{open, segment, segment_bytes};
use super::{Cursor, View};
use crate::model::LonLatBox;
use crate::model::filter::{Filter, Scope};

/// The ids of the features in a box that pass a filter, in order, or nothing if that is refused.
fn found(view: &View, bounds: Option<LonLatBox>, text: &str) -> Option<Vec<u64>> {
    let fields = &view.summary().fields;
    let sample = &|field| view.sample(field);
    let scope = Scope { fields, has_integer_ids: true, sample, max_length: 999, max_nesting: 9 };
    let filter = Filter::parse(text, &scope).ok()?;
    let page = view.page(&[0..=Cursor::MAX], 999, bounds, Some(&filter)).unwrap();
    let mut ids: Vec<u64> = page.iter().map(|(_, feature)| feature.key()).collect();
    ids.sort_unstable();
    Some(ids)
}

/// The same for the dataset that an import with one setting makes.
fn imported(text: &str, setting: (&str, &str)) -> Option<Vec<u64>> {
    match segment_bytes(text, &[setting], usize::MAX) {
        Ok(bytes) => found(&open(&bytes).unwrap(), None, "TRUE"),
        Err(error) => error.to_string().starts_with("No row matches").then(Vec::new),
    }
}

fn random_filter(rng: &mut Rng, depth: u8) -> String {
    if depth > 0 && rng.bool() {
        let [left, right] = [(); 2].map(|()| random_filter(rng, depth - 1));
        return format!(
            "{}({left} {} {right})",
            ["", "NOT "][rng.usize(..2)],
            ["AND", "OR"][rng.usize(..2)]
        );
    }
    let tests = [
        "id > 20",
        "n <= 2",
        "n IN (1, 3)",
        "n IS NULL",
        "n < id",
        "open",
        "NOT open",
        "code = '7'",
        "code LIKE '1%'",
        "code <> '3'",
        "day > DATE('2024-01-14')",
        "CASEI(code) = 'b'",
        // These are wrong, at least in one of the two files.
        "code = 7",
        "code > DATE('2024-01-14')",
        "n = '1'",
        "nn = 1",
        "lon > 3",
        "id_2 < 9",
    ];
    tests[rng.usize(..tests.len())].into()
}

#[test]
fn where_keeps_what_the_same_filter_finds_and_refuses_what_it_refuses() {
    let mut rng = Rng::with_seed(1);
    let mut csv = String::from("id,lon,lat,n,open,code,day\n");
    let mut lines = [String::new(), String::new()];
    for id in 0..40 {
        let n = Some(rng.u8(..5)).filter(|&n| n < 4);
        // Only the last row shows the column to be text.
        let code = if id == 39 { json!("B") } else { json!(rng.u8(..15)) };
        let open = rng.bool();
        let day = rng.u8(10..20);
        let n_cell = n.map_or(String::new(), |n| n.to_string());
        csv += &format!("{id},{id},1,{n_cell},{open},{code},2024/01/{day}\n");
        let mut feature = json!({
            "type": "Feature", "id": id, "geometry": { "type": "Point", "coordinates": [id, 1] },
            "properties": { "n": n, "open": open, "code": code, "day": format!("2024-01-{day}") },
        });
        lines[0] += &format!("{feature}\n");
        // A late property takes the name `id` from the members.
        if id > 30 {
            feature["properties"]["id"] = json!(rng.u8(..40));
        }
        lines[1] += &format!("{feature}\n");
    }
    let mut outcomes = [0, 0];
    for text in [&csv, &lines[0], &lines[1]] {
        let whole = segment(text, &[]);
        for _ in 0..40 {
            let filter = random_filter(&mut rng, 2);
            // The field of the members is dropped once it serves as the ids, but can be imported by.
            if filter.contains("id_2") && text == &lines[1] {
                continue;
            }
            let expected = found(&whole, None, &filter);
            assert_eq!(imported(text, ("where", &filter)), expected, "{filter}");
            outcomes[usize::from(expected.is_some())] += 1;
        }
    }
    assert!(outcomes.iter().all(|&count| count > 20), "{outcomes:?}");
}

#[test]
fn bbox_keeps_what_the_same_box_finds() {
    let mut rng = Rng::with_seed(2);
    let mut csv = String::from("id,wkt\n0,\"POLYGON((0 70,120 70,-120 70,0 70))\"\n");
    for id in 1..60 {
        let lon = rng.i32(-17..=18) * 10;
        let lat = rng.i32(-7..=7) * 10;
        let turn = [0, 0, -360 * lon.signum()][rng.usize(..3)];
        let mut near = || {
            let lon = lon + turn + rng.i32(-4..=4) * 10;
            let is_wrapped = lon.abs() > 360 || (turn == 0 && lon.abs() > 180);
            let lon = if is_wrapped { lon - 360 * lon.signum() } else { lon };
            format!("{lon} {}", lat + rng.i32(-2..=2) * 10)
        };
        let [a, b, c] = [(); 3].map(|()| near());
        let shapes = [
            format!("POINT({a})"),
            format!("MULTIPOINT({a},{b})"),
            format!("LINESTRING({a},{b},{c})"),
            format!("POLYGON(({a},{b},{c},{a}))"),
        ];
        csv += &format!("{id},\"{}\"\n", shapes[id % 4]);
    }
    let whole = segment(&csv, &[]);
    let mut total = 0;
    for _ in 0..80 {
        let west = rng.i32(-40..40) * 5;
        let south = rng.i32(-18..18) * 5;
        let north = (south + rng.i32(0..12) * 5).min(90);
        let text = format!("{west},{south},{},{north}", west + rng.i32(-2..14) * 5);
        let expected = found(&whole, LonLatBox::parse(&text), "TRUE");
        assert_eq!(imported(&csv, ("bbox", &text)), expected, "{text}");
        total += expected.unwrap().len();
    }
    assert!(total > 100);
}

#[test]
fn ids_stay_the_ids_when_columns_leaves_them_out() {
    let built = |ids: [&str; 2], columns| {
        let text = format!("id,a,b,lon,lat\n{},1,2,3,4\n{},1,2,3,4\n", ids[0], ids[1]);
        segment(&text, &[("columns", columns)])
    };
    let names = |view: &View| -> Vec<String> {
        view.summary().fields.iter().map(|field| field.name.clone()).collect()
    };
    for (ids, columns, fields, id) in [
        (["7", "9"], "b", &["b"][..], "9"),
        (["7", "9"], "b,id", &["id", "b"], "9"),
        (["x", "y"], "b", &["id", "b"], "y"),
        (["7", "7"], "b", &["b"], "2"),
    ] {
        let view = built(ids, columns);
        assert_eq!(names(&view), fields);
        assert!(view.find(id).unwrap().is_some());
    }
}
