//! Values and names that are at the ends of their range, or that the server uses itself.

use serde_json::json;

use crate::harness::{Folder, escaped};

#[test]
fn a_filter_takes_every_edge_of_a_histogram_of_the_first_and_the_last_dates() {
    let server = Folder::new().serve(&[]);
    let cases = [
        ["2020-05-01", "9999-12-31"],
        ["9999-12-30", "9999-12-31"],
        ["9999-09-01", "9999-12-31"],
        ["0000-01-01", "0000-04-01"],
        ["0000-01-01", "9999-12-31"],
        ["9999-12-31T20:00:00Z", "9999-12-31T23:59:59-08:00"],
        ["0000-01-01T00:00:00+05:00", "0000-01-01T03:00:00Z"],
    ];
    for dates in cases {
        let table = format!("day,lon,lat\n{},1,1\n{},2,2\n", dates[0], dates[1]);
        assert!(server.put("/datasets/d", &table).status < 300);
        let stats = server.json("/datasets/d/stats?fields=day");
        let mut total = 0;
        for bin in stats["fields"]["day"]["histogram"].as_array().unwrap() {
            let [from, to] = ["from", "to"].map(|end| bin[end].as_str().unwrap());
            let call = if from.contains('T') { "TIMESTAMP" } else { "DATE" };
            let filter = format!("day >= {call}('{from}') AND day < {call}('{to}')");
            let kept = server.json(&format!("/datasets/d/stats?filter={}", escaped(&filter)));
            assert_eq!(kept["count"], bin["count"], "{filter}");
            total += bin["count"].as_u64().unwrap();
        }
        assert_eq!(total, 2, "{dates:?}");
    }
}

#[test]
fn statistics_and_tables_take_stored_attributes_that_are_named_as_computed_ones() {
    let server = Folder::new().serve(&[]);
    server.put("/datasets/d", "_minzoom,_count,_sum_n,n,lon,lat\n7,8,9,5,1,1\n").expect(201);
    for (name, value) in [("_minzoom", 7), ("_count", 8), ("_sum_n", 9)] {
        for list in [name.into(), format!("n,%20{name}"), format!("*,{name}")] {
            let stats = server.json(&format!("/datasets/d/stats?fields={list}"));
            assert_eq!(stats["fields"][name]["max"], value);
            let row = server.json(&format!("/datasets/d/export?format=geojsonl&fields={list}"));
            assert_eq!(row["properties"][name], value);
        }
    }
    let table = server.get("/datasets/d/export?format=csv&fields=_minzoom").expect(200).text();
    assert_eq!(table.lines().nth(1), Some("1,7,1.0,1.0,0"));
    // A map's fade needs the true one, whatever the dataset has.
    let properties = &server.layer("/tiles/0/0/0?fields=*,_minzoom").features[&1].properties;
    assert!(properties["_minzoom"].as_f64().unwrap() < 1.0);
    assert_eq!(properties["_count"], json!(8));

    server.put("/datasets/d", "n,lon,lat\n5,1,1\n").expect(200);
    for route in ["stats?", "export?format=csv&"] {
        server.get(&format!("/datasets/d/{route}fields=_minzoom")).problem(400, &["Only tiles"]);
    }
}
