//! A token with a filter learns nothing of the other rows, by any route.
//!
//! Two servers have the same token and a dataset of the same name. On one it has only the customer's
//! rows, and on the other those of strangers too, who differ in every way that could show.

use fastrand::Rng;
use serde_json::{Value, json};

use super::{OWNER, as_owner, guarded, read_token};
use crate::harness::{Reply, Server, escaped};
use crate::world::{self, collection, point};

const FILTER: &str = "owner = 'me'";
/// The customer's ids are below this, and the strangers' from it on.
const STRANGERS: u64 = 1000;

fn own_feature(rng: &mut Rng, id: u64, shapes: u8) -> Value {
    let mut feature = world::feature(rng, id, shapes);
    // The attributes come in one order, which is the dataset's to choose.
    let properties = &feature["properties"];
    feature["properties"] = json!({
        "owner": "me",
        "kind": properties["kind"],
        "size": properties["size"],
        "day": "not a date",
    });
    feature
}

fn stranger(rng: &mut Rng, id: u64, shapes: u8) -> Value {
    let mut feature = match id % 3 {
        0 => world::feature(rng, id, shapes),
        // These make piles that would pale every picture, far from the customer's rows.
        _ => point(id, 120.0 + (id % 25) as f64, -60.0, json!({})),
    };
    feature["properties"] = json!({
        "owner": "stranger",
        "kind": "vault",
        "size": ([json!(0.5), json!("huge")][rng.usize(..2)]),
        "day": "2020-01-01",
        "secret_plan": 7,
        "secret, too": 1,
    });
    feature
}

/// Values to try for a parameter of the OpenAPI document. A new one fails the test until it has some.
fn values_of(parameter: &str) -> &'static [&'static str] {
    match parameter {
        "filter" => &[
            "size > 3",
            "owner = 'stranger'",
            "1 = 1 OR owner = 'stranger'",
            "1 = 1) OR (1 = 1",
            "secret_plan = 7",
            "secret_plan = 'x'",
            "secret_plan IS NULL",
            "secret_plen = size",
            "size = 'huge'",
            "day > DATE('2019-01-01')",
            "id >= 30",
            "",
        ],
        "fields" => &[
            "*,_minzoom",
            "kind,size,day",
            "_count,_sum_size,_max_size",
            "secret_plan",
            "secret_plen",
            "_sum_secret_plan",
            "secret, too,kind",
            "_sum_kind",
        ],
        "color" | "label" => &["kind", "size", "day", "secret_plan", "secret_plen"],
        "k" => &["2"],
        "buffer" => &["600"],
        "balance" => &["smooth"],
        "labels" | "wait" => &["true"],
        "cells" => &["4"],
        "kind" => &["grid", "density"],
        "dataset" => &["d"],
        "bbox" => &["0,0,60,60", "110,-70,130,-50"],
        "limit" => &["3"],
        "cursor" => &["ffff"],
        "behind" => &["0", "1", "2", "3", "1002", "1003", "999"],
        "zoom" | "max_zoom" => &["0"],
        "format" => &["pmtiles", "mbtiles", "csv", "geojsonl", "parquet", "source"],
        _ => panic!("no values for {parameter}"),
    }
}

/// The paths to try for a pattern.
fn paths_of(pattern: &str) -> Vec<String> {
    let path = pattern.replace("{name}", "d").replace("{file}", "main.js");
    let fill =
        |part: &str, texts: &[&str]| texts.iter().map(|text| path.replace(part, text)).collect();
    if path.contains("{id}") {
        fill("{id}", &["0", "7", "999", "1002", "1003"])
    } else if path.contains("density") {
        fill("{z}/{x}/{y}", &["0/0/0.png"])
    } else if path.contains("{z}") {
        fill("{z}/{x}/{y}", &["0/0/0", "2/2/1.geojson", "2/3/2"])
    } else {
        vec![path]
    }
}

/// No query, each value of each parameter alone, and some of them together.
fn queries_of(operation: &Value, rng: &mut Rng) -> Vec<String> {
    let parameters = operation["parameters"].as_array().unwrap().iter();
    let names: Vec<&str> = parameters
        .filter(|parameter| parameter["in"] == "query")
        .map(|parameter| parameter["name"].as_str().unwrap())
        .collect();
    let pair = |name: &str, value: &str| {
        // These mean something only beside another.
        let partner = match name {
            "behind" => "&zoom=1",
            "color" if names.contains(&"kind") => "&kind=density",
            _ => "",
        };
        format!("{name}={}{partner}", escaped(value))
    };
    let mut queries = vec![String::new()];
    for name in &names {
        queries.extend(values_of(name).iter().map(|value| pair(name, value)));
    }
    for _ in 0..names.len() {
        let mut some = || {
            let name = rng.choice(&names).unwrap();
            pair(name, rng.choice(values_of(name)).unwrap())
        };
        queries.push(format!("{}&{}", some(), some()));
    }
    if names.contains(&"format") {
        for query in &mut queries {
            let is_table =
                ["csv", "geojsonl", "parquet", "source"].iter().any(|name| query.contains(name));
            if !is_table {
                *query = format!("format=pmtiles&max_zoom=1&{query}");
            }
        }
        queries.extend(
            values_of("fields").iter().map(|list| format!("format=csv&{}", pair("fields", list))),
        );
    }
    queries
}

/// All that an answer tells, but for the dataset's version.
fn told(reply: Reply) -> (u16, Vec<String>, Vec<u8>) {
    let mut headers = ["content-type", "cache-control", "vary"]
        .map(|name| reply.header(name).to_owned())
        .to_vec();
    if !reply.header("cache-control").contains("no-store") {
        headers.push(reply.header("etag").into());
    }
    let mut body = reply.body.clone();
    if reply.header("content-type") == "application/json" {
        let mut json = reply.json();
        for place in ["/version", "/datasets/0/version"] {
            json.pointer_mut(place).map(Value::take);
        }
        body = json.to_string().into();
    }
    (reply.status, headers, body)
}

/// Asks both servers for everything that the OpenAPI document lists, or for one part in `step` of it.
fn walk([alone, shared]: &[Server; 2], token: &str, rng: &mut Rng, step: usize) {
    let bearer = format!("Bearer {token}");
    let document = alone.json("/openapi.json");
    let mut answered = 0;
    for (pattern, operations) in document["paths"].as_object().unwrap() {
        for (method, operation) in operations.as_object().unwrap() {
            let is_read = method == "get";
            let queries = if is_read { queries_of(operation, rng) } else { vec![String::new()] };
            let paths = paths_of(pattern);
            for (index, query) in queries.iter().enumerate() {
                // The first query goes to every path, and the others each to one.
                let at = rng.usize(..paths.len());
                let paths = if index == 0 { &paths[..] } else { &paths[at..=at] };
                for path in paths.iter().filter(|_| index == 0 || rng.usize(..step) == 0) {
                    let url = format!("{path}?{query}");
                    if is_read && index == 0 {
                        // What the owner has been sent must not come out of a cache for the customer.
                        shared.get_with(&url, OWNER);
                        shared.get_with(&format!("{url}&filter={}", escaped(FILTER)), OWNER);
                    }
                    let ask = |server: &Server| {
                        let headers = [("authorization", bearer.as_str())];
                        told(server.send(&method.to_uppercase(), &url, &headers, b"{}"))
                    };
                    let expected = ask(alone);
                    let found = ask(shared);
                    let texts = [&expected.2, &found.2].map(|body| String::from_utf8_lossy(body));
                    assert!(
                        found == expected,
                        "{method} {url}: {:?} {:?} {texts:#?}",
                        expected.1,
                        found.1
                    );
                    assert!(
                        found.0 < 500 && (is_read || found.0 == 403),
                        "{method} {url}: {}",
                        texts[1]
                    );
                    answered += usize::from(found.0 < 300);
                }
            }
        }
    }
    assert!(answered * step > 150, "only {answered} answers were no errors");
}

fn edit(server: &Server, features: &[Value], deleted: &[u64]) {
    as_owner(server, "POST", "/datasets/d/features", collection(features)).expect(200);
    as_owner(server, "DELETE", "/datasets/d/features?wait", json!({ "ids": deleted })).expect(200);
}

fn check(seed: u64, own_shapes: u8, other_shapes: u8, settings: &str) {
    let rng = &mut Rng::with_seed(seed);
    let own: Vec<Value> = (0..60).map(|id| own_feature(rng, id, own_shapes)).collect();
    let others: Vec<Value> = (STRANGERS..1500).map(|id| stranger(rng, id, other_shapes)).collect();
    let servers = [(); 2].map(|()| guarded(&["--public-url", "https://maps.test"]));
    let [alone, shared] = &servers;
    let path = format!("/datasets/d?k=6&max_zoom=6&{settings}");
    as_owner(alone, "PUT", &path, collection(&own)).expect(201);
    let unreadable =
        json!({ "type": "Feature", "geometry": { "type": "Point", "coordinates": [0, 99] } });
    let all = others.iter().chain(&own).chain([&unreadable]);
    assert_eq!(as_owner(shared, "PUT", &path, collection(all)).expect(201).json()["skipped"], 1);
    let token = read_token(alone, json!({ "datasets": ["d"], "filter": FILTER }));
    walk(&servers, &token, rng, 1);

    // The customer's answers are also right: they are those of a dataset of their own.
    for route in
        ["tiles/0/0/0", "tiles/2/2/1.json", "density/0/0/0", "grid/1/1/0", "features", "report"]
    {
        let path = format!("/datasets/d/{route}");
        let expected = alone.get_with(&path, OWNER).expect(200).body;
        assert!(shared.get(&format!("{path}?token={token}")).body == expected, "{route}");
    }

    // The customer gains a row from a stranger, and loses one to them.
    let gained = [own_feature(rng, 70, own_shapes), own_feature(rng, STRANGERS, own_shapes)];
    edit(alone, &gained, &[5, 6]);
    let changed = [stranger(rng, 6, other_shapes), stranger(rng, 1600, 0)];
    edit(shared, &[gained, changed].concat(), &[5, 1001]);
    walk(&servers, &token, rng, 3);
}

#[test]
fn points_among_other_points() {
    check(1, 0, 0, "private=true&max_age=60");
}

#[test]
fn points_among_shapes_in_a_public_dataset() {
    check(2, 0, 2, "");
}

#[test]
fn shapes_among_other_shapes() {
    check(3, 3, 2, "private=true&mode=lazy");
}
