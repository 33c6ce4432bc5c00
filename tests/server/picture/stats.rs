use std::collections::BTreeMap;

use fastrand::Rng;
use geo::{Coord, Intersects, Rect};
use serde_json::{Value, json};

use super::{Case, on_map};
use crate::harness::{Folder, Server, escaped};
use crate::support::to_map;

/// The count, the range, the histogram and the commonest values are those of the features in a box.
pub fn check(case: &Case<'_>, rng: &mut Rng) {
    let [west, east] = [(); 2].map(|()| [-179.8, -170.0, 0.5, 20.0, 44.2, 170.0][rng.usize(..6)]);
    let [south, north] = [[0.0, 10.2], [10.3, 25.0], [-90.0, 90.0]][rng.usize(..3)];
    let sides = if west <= east { vec![[west, east]] } else { vec![[west, 180.0], [-180.0, east]] };
    let rect = |&[west, east]: &[f64; 2]| {
        Rect::new(to_map(Coord { x: west, y: south }), to_map(Coord { x: east, y: north }))
    };
    let has_box = rng.bool();
    let is_in_box = |feature: &&Value| {
        !has_box || sides.iter().any(|side| on_map(feature).intersects(&rect(side)))
    };
    let members: Vec<&Value> =
        case.features.values().filter(is_in_box).map(|feature| &feature["properties"]).collect();
    let bbox = if has_box { format!("bbox={west},{south},{east},{north}") } else { String::new() };
    let stats =
        case.server.json(&format!("/datasets/live/stats?{}&{bbox}&fields=size,kind", case.filter));
    assert_eq!(stats["count"], members.len());

    let sizes: Vec<f64> =
        members.iter().filter_map(|properties| properties["size"].as_f64()).collect();
    let size = &stats["fields"]["size"];
    assert_eq!(size["nulls"], members.len() - sizes.len());
    assert_eq!(size["min"].as_f64(), sizes.iter().copied().reduce(f64::min));
    assert_eq!(size["max"].as_f64(), sizes.iter().copied().reduce(f64::max));
    assert_eq!(
        size["mean"].as_f64(),
        sizes.iter().copied().reduce(|a, b| a + b).map(|sum| sum / sizes.len() as f64)
    );
    let mut binned = 0;
    for bin in size["histogram"].as_array().unwrap() {
        let range = bin["from"].as_f64().unwrap()..bin["to"].as_f64().unwrap();
        assert_eq!(bin["count"], sizes.iter().filter(|size| range.contains(size)).count());
        binned += bin["count"].as_u64().unwrap();
    }
    assert_eq!(binned, sizes.len() as u64);

    let mut kinds: BTreeMap<&str, i64> = BTreeMap::new();
    for kind in members.iter().filter_map(|properties| properties["kind"].as_str()) {
        *kinds.entry(kind).or_default() += 1;
    }
    let mut commonest = Vec::from_iter(kinds);
    commonest.sort_by_key(|&(_, count)| -count);
    let values: Value =
        commonest.iter().map(|(kind, count)| json!({ "value": kind, "count": count })).collect();
    assert_eq!(stats["fields"]["kind"]["values"], values);
    assert_eq!(stats["fields"]["kind"]["distinct"], commonest.len());
}

/// The statistics of a dataset whose one attribute has these values.
fn measured(server: &Server, values: impl Iterator<Item = String>) -> Value {
    let rows: String = values.map(|value| format!("{value},1,1\n")).collect();
    assert!(server.put("/datasets/d", &format!("v,lon,lat\n{rows}")).status < 300);
    server.json("/datasets/d/stats?fields=v")["fields"]["v"].take()
}

/// How many features pass the filter between the edges of a bin or a class.
fn count_between(server: &Server, range: &Value, literal: impl Fn(&Value) -> String) -> Value {
    let tests = [(">=", &range["from"]), ("<", &range["to"])]
        .into_iter()
        .filter(|(_, edge)| !edge.is_null());
    let tests: Vec<_> =
        tests.map(|(operator, edge)| format!("v {operator} {}", literal(edge))).collect();
    server.json(&format!("/datasets/d/stats?filter={}", escaped(&tests.join(" AND "))))["count"]
        .take()
}

#[test]
fn a_bin_of_dates_holds_what_the_filter_between_its_edges_passes() {
    let server = Folder::new().serve(&[]);
    let rng = &mut Rng::with_seed(8);
    let spans =
        [(1, 1, 1, "TIMESTAMP"), (1, 1, 28, "DATE"), (1, 6, 28, "DATE"), (90, 12, 28, "DATE")];
    for (years, months, days, function) in spans {
        let moment = |_| {
            let date = format!(
                "{}-{:02}-{:02}",
                1930 + rng.u32(..years),
                rng.u8(1..=months),
                rng.u8(1..=days)
            );
            format!("{date}T{:02}:30:00{}", rng.u8(..24), ["Z", "+09:00", "-05:00"][rng.usize(..3)])
        };
        let stats = measured(&server, (0..400).map(moment));
        assert_eq!(stats["type"], "date");
        let bins = stats["histogram"].as_array().unwrap();
        assert!((6..=50).contains(&bins.len()), "{stats}");
        for bin in bins {
            let literal = |edge: &Value| format!("{function}('{}')", edge.as_str().unwrap());
            assert_eq!(count_between(&server, bin, literal), bin["count"], "{bin}");
        }
        assert_eq!(bins.iter().map(|bin| bin["count"].as_u64().unwrap()).sum::<u64>(), 400);
        assert_eq!(stats["classes"].as_array().unwrap().len(), 6);
    }
    let stats = measured(&server, ["2020-01-01", "soon"].into_iter().map(String::from));
    assert_eq!(stats["type"], "category");
}

#[test]
fn skewed_numbers_get_logarithmic_bins_and_round_classes_of_like_size() {
    let server = Folder::new().serve(&[]);
    let rng = &mut Rng::with_seed(9);
    let stats = measured(&server, (0..20_000).map(|_| format!("{:.0}", 100.0 / rng.f64())));
    assert_eq!((&stats["scale"], &stats["histogram"][0]["from"]), (&json!("log"), &json!(100)));
    for class in stats["classes"].as_array().unwrap() {
        assert!(class["to"].as_u64().is_none_or(|edge| edge % 10 == 0), "{class}");
        let count = count_between(&server, class, Value::to_string).as_u64().unwrap();
        assert!((2300..4400).contains(&count), "{class} has {count}");
    }
    let stats = measured(&server, (0..100).map(|row| (if row < 90 { 0 } else { row }).to_string()));
    assert_eq!(stats["classes"].as_array().unwrap().len(), 6);
    let stats = measured(&server, ["true", "false", "true", ""].into_iter().map(String::from));
    assert_eq!(
        (&stats["values"][0], &stats["nulls"]),
        (&json!({ "value": true, "count": 2 }), &json!(1))
    );
}

#[test]
fn an_edit_that_is_undone_leaves_no_trace() {
    let server = Folder::new().serve(&[]);
    let uploaded = measured(&server, (0..9).map(|value| value.to_string()));
    for stray in [json!(0.5), json!("n/a")] {
        let feature = crate::world::point(99, 1.0, 1.0, json!({ "v": stray }));
        server.send_json("PUT", "/datasets/d/features/99", &feature).expect(201);
        server.send("DELETE", "/datasets/d/features/99", &[], b"").expect(204);
        assert_eq!(server.json("/datasets/d/stats?fields=v")["fields"]["v"], uploaded);
    }
}
