//! Conditional and partial requests, by RFC 9110.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;

use serde_json::json;

use crate::harness::{SMALL, Server, eventually, small};
use crate::world::point;

const DATASET: &str = "/datasets/small";
const FEATURES: &str = "/datasets/small/features";
const PRESENT: &str = "/datasets/small/features/1";
const MISSING: &str = "/datasets/small/features/99";

/// A feature with no id, which takes that of its URL.
fn feature() -> String {
    point((), 1.0, 1.0, json!({})).to_string()
}

/// Each write to something that exists in `small`, as a method, a path and a body.
fn writes() -> [(&'static str, &'static str, String); 7] {
    [
        ("PUT", PRESENT, feature()),
        ("POST", FEATURES, feature()),
        ("DELETE", PRESENT, String::new()),
        ("DELETE", FEATURES, json!({ "ids": [2] }).to_string()),
        ("PATCH", DATASET, json!({ "k": 7 }).to_string()),
        ("PUT", DATASET, SMALL.into()),
        ("DELETE", DATASET, String::new()),
    ]
}

/// The statuses that a client gets which sends its body only when it is asked to.
fn statuses(server: &Server, method: &str, path: &str, header: &str, body: &str) -> Vec<u16> {
    let mut socket = TcpStream::connect(&server.address).unwrap();
    let mut lines = BufReader::new(socket.try_clone().unwrap()).lines().map(Result::unwrap);
    let mut next_status =
        || lines.find_map(|line| line.strip_prefix("HTTP/1.1 ")?[..3].parse().ok()).unwrap();
    let head = format!(
        "{method} {path} HTTP/1.1\r\nhost: localhost\r\nexpect: 100-Continue\r\n{header}\r\n\
         content-length: {}\r\n\r\n",
        body.len()
    );
    socket.write_all(head.as_bytes()).unwrap();
    let first = next_status();
    if first != 100 {
        return vec![first];
    }
    socket.write_all(body.as_bytes()).unwrap();
    vec![first, next_status()]
}

#[test]
fn a_put_of_a_part_is_refused_and_changes_nothing() {
    let server = small();
    let puts = [(DATASET, SMALL.into()), ("/datasets/new", SMALL.into()), (PRESENT, feature())];
    for (path, body) in puts {
        let range = format!("bytes 100-{}/{}", body.len() + 99, body.len() + 100);
        let reply = server.send("PUT", path, &[("content-range", &range)], body.as_bytes());
        reply.problem(400, &["Content-Range"]);
        assert_eq!(
            statuses(&server, "PUT", path, &format!("content-range: {range}"), &body),
            [400]
        );
    }
    assert_eq!(server.json(DATASET)["version"], 1);
    server.get("/datasets/new").expect(404);
}

#[test]
fn every_read_with_a_tag_follows_its_conditions() {
    let server = small();
    let parts = ["", "/features", "/features/1", "/stats", "/tiles/0/0/0", "/grid/0/0/0"];
    let mut paths = parts.map(|part| format!("{DATASET}{part}")).to_vec();
    paths.extend([format!("{DATASET}/density/0/0/0.png"), "/tiles/0/0/0.geojson".into()]);
    for (path, method) in paths.iter().flat_map(|path| [(path, "GET"), (path, "HEAD")]) {
        let send = |headers: &[(&str, &str)]| {
            server.send(method, path, &[headers, &[("accept-encoding", "gzip")]].concat(), b"")
        };
        let whole = send(&[]).expect(200);
        let tag = whole.header("etag");
        let weak = &format!("W/{tag}");
        let list = &format!(", \"a,b\" ,,{tag}");
        let inside_another = &format!("\"a,{},b\"", tag.trim_matches('"'));
        let cases: [(&[(&str, &str)], u16); 14] = [
            (&[("if-none-match", tag)], 304),
            (&[("if-none-match", weak)], 304),
            (&[("if-none-match", list)], 304),
            (&[("if-none-match", "*")], 304),
            (&[("if-none-match", "\"7\""), ("if-none-match", tag)], 304),
            (&[("if-none-match", "\"7\", \"*\"")], 200),
            (&[("if-none-match", inside_another)], 200),
            (&[("if-match", list)], 200),
            (&[("if-match", "*")], 200),
            (&[("if-match", weak)], 412),
            (&[("if-match", "\"7\"")], 412),
            (&[("if-match", "\"7\""), ("if-none-match", tag)], 412),
            (&[("if-match", tag), ("if-none-match", tag)], 304),
            (&[("if-modified-since", "Fri, 01 Jan 2100 00:00:00 GMT")], 200),
        ];
        for (headers, status) in cases {
            assert_eq!(send(headers).status, status, "{method} {path} {headers:?}");
        }
        let unchanged = send(&[("if-none-match", tag)]);
        for name in ["etag", "vary", "cache-control"] {
            assert_eq!(unchanged.header(name), whole.header(name), "{path} {name}");
        }
        for name in ["content-length", "content-type", "content-encoding"] {
            assert_eq!(unchanged.header(name), "", "{path} {name}");
        }
    }
}

#[test]
fn an_error_comes_before_any_condition() {
    let server = small();
    for condition in [("if-match", "*"), ("if-match", "\"7\""), ("if-none-match", "*")] {
        let send =
            |method, path, body: &str| server.send(method, path, &[condition], body.as_bytes());
        send("GET", MISSING, "").expect(404);
        send("GET", "/datasets/small/stats?bbox=1", "").expect(400);
        send("DELETE", MISSING, "").expect(404);
        send("DELETE", "/datasets/none", "").expect(404);
        send("PATCH", "/datasets/none", "{}").expect(404);
        send("PUT", "/datasets/none/features/1", &feature()).expect(404);
    }
}

#[test]
fn a_write_is_made_only_if_both_its_conditions_hold() {
    let server = small();
    let failing: [&[(&str, &str)]; 9] = [
        &[("if-none-match", "\"1\"")],
        &[("if-none-match", "W/\"1\"")],
        &[("if-none-match", "\"7\", \"1\"")],
        &[("if-none-match", "*")],
        &[("if-match", "W/\"7\"")],
        &[("if-match", "\"01\"")],
        &[("if-match", "\"7,1,8\"")],
        &[("if-match", "\"1\""), ("if-none-match", "\"1\"")],
        &[("if-match", "\"7\""), ("if-none-match", "\"7\"")],
    ];
    for (method, path, body) in writes() {
        for headers in failing {
            let reply = server.send(method, path, headers, body.as_bytes());
            assert_eq!(reply.status, 412, "{method} {path} {headers:?}");
        }
    }
    for (version, (method, path, body)) in (1..).zip(writes()) {
        assert_eq!(server.json(DATASET)["version"], version);
        let current = format!("\"other\", {}\"{version}\"", ["", "W/"][version % 2]);
        let headers = [("if-match", &*current), ("if-none-match", "\"77\", W/\"0\"")];
        let reply = server.send(method, path, &headers, body.as_bytes());
        if body.is_empty() {
            assert_eq!(reply.expect(204).header("content-length"), "");
        } else {
            reply.expect(200);
        }
    }
    server.get(DATASET).expect(404);
}

#[test]
fn a_star_asks_whether_the_feature_or_the_dataset_exists() {
    let server = small();
    for (path, body) in [(MISSING, feature()), ("/datasets/new", SMALL.into())] {
        let put = |condition| server.send("PUT", path, &[condition], body.as_bytes());
        put(("if-match", "*")).problem(412, &["does not exist"]);
        server.get(path).expect(404);
        // What is missing has no tag, so that none can match.
        put(("if-none-match", "\"1\"")).expect(201);
        put(("if-match", "*")).expect(200);
    }
    // The dataset's version guards the adding of a feature.
    let path = format!("{FEATURES}/100");
    let add = |tag| server.send("PUT", &path, &[("if-match", tag)], feature().as_bytes());
    add("\"2\"").expect(412);
    add("\"3\"").expect(201);
}

#[test]
fn a_failed_condition_is_told_before_the_body_is_asked_for() {
    let server = small();
    let with_bodies = || writes().into_iter().filter(|(_, _, body)| !body.is_empty());
    for (method, path, body) in with_bodies() {
        for header in ["if-match: \"7\"", "if-none-match: \"1\"", "if-none-match: *"] {
            assert_eq!(statuses(&server, method, path, header, &body), [412], "{method} {path}");
        }
    }
    assert_eq!(statuses(&server, "PUT", MISSING, "if-match: *", &feature()), [412]);
    assert_eq!(statuses(&server, "PUT", "/datasets/new", "if-match: *", SMALL), [412]);
    assert_eq!(statuses(&server, "POST", "/datasets?name=new", "if-match: *", SMALL), [412]);
    assert_eq!(statuses(&server, "PATCH", "/datasets/new", "if-match: *", "{}"), [404]);
    for (version, (method, path, body)) in (1..).zip(with_bodies()) {
        let header = format!("if-match: \"{version}\"");
        assert_eq!(statuses(&server, method, path, &header, &body), [100, 200], "{method} {path}");
    }
    assert_eq!(statuses(&server, "PUT", "/datasets/new", "if-none-match: *", SMALL), [100, 201]);
}

#[test]
fn a_description_that_changes_within_a_version_is_not_confirmed() {
    let server = small();
    let poll = |tag: &str| server.get_with(DATASET, &[("if-none-match", tag)]);
    // Browsers must keep none of it, as the versions of a deleted name start again.
    assert_eq!(poll("\"1\"").expect(304).header("cache-control"), "private, no-store");
    server.send("PUT", DATASET, &[("prefer", "respond-async")], b"a,b\nc,d\n").expect(202);
    let failed = eventually(|| {
        let reply = poll("\"1\"").expect(200);
        (reply.json()["status"] == "failed").then_some(reply)
    });
    let tag = failed.header("etag");
    poll(tag).expect(304);
    // The tag still names version 1.
    server.get_with(DATASET, &[("if-match", "\"1\"")]).expect(200);
    server.send("PUT", DATASET, &[("if-match", tag)], SMALL.as_bytes()).expect(200);
    assert_eq!(poll(tag).expect(200).header("etag"), "\"2\"");
}

#[test]
fn the_description_of_lazy_shapes_changes_its_tag_once_they_are_thinned() {
    let server = small();
    let line = json!({ "type": "LineString", "coordinates": [[0, 0], [1, 1]] });
    let line = json!({ "type": "Feature", "geometry": line, "properties": {} });
    server.put("/datasets/lazy?mode=lazy", &line.to_string()).expect(201);
    let before = server.get("/datasets/lazy");
    assert!(before.json()["hidden"].is_null());
    server.get("/datasets/lazy/tiles/0/0/0").expect(200);
    let after = server.get_with("/datasets/lazy", &[("if-none-match", before.header("etag"))]);
    assert_eq!(after.expect(200).json()["hidden"], 0);
}
