use std::io::{Read, Write};
use std::net::{Shutdown, TcpStream};

use serde_json::{Value, json};

use crate::harness::{Folder, Reply, SMALL, Server, eventually, many_points, small};

const ASYNC: &[(&str, &str)] = &[("prefer", "respond-async")];

fn post(server: &Server, query: &str, parts: &[(&str, &str)]) -> Reply {
    let part = |(head, body): &(&str, &str)| {
        format!("--B\r\nContent-Disposition: form-data; {head}\r\n\r\n{body}\r\n")
    };
    let body = parts.iter().map(part).collect::<String>() + "--B--\r\n";
    let headers = [("content-type", "multipart/form-data; boundary=B")];
    server.send("POST", &format!("/datasets{query}"), &headers, body.as_bytes())
}

fn wait_for_import(server: &Server, path: &str) -> Value {
    eventually(|| {
        Some(server.json(path)).filter(|description| description["status"] != "importing")
    })
}

#[test]
fn a_dataset_is_created_described_replaced_and_deleted() {
    let server = Folder::new().serve(&[]);
    assert_eq!(server.json("/health")["status"], "ok");
    server.get("/tiles/0/0/0").problem(404, &["no dataset"]);
    let created = server.put("/datasets/d?k=2", &format!("{SMALL}4,Nowhere,1,,\n")).expect(201);
    assert_eq!(created.header("location"), "/datasets/d");
    let description = created.json();
    for (key, value) in [
        ("status", json!("ready")),
        ("version", json!(1)),
        ("features", json!(3)),
        ("skipped", json!(1)),
    ] {
        assert_eq!(description[key], value);
    }
    assert!(description["warnings"][0].as_str().unwrap().starts_with("line 5"));
    assert_eq!(description["fields"], json!({ "name": "string", "size": "integer" }));
    assert_eq!(
        (&description["settings"]["k"], &description["settings"]["order"]),
        (&json!(2), &json!("random"))
    );
    assert_eq!(server.json("/datasets"), json!({ "datasets": [description] }));

    let replaced =
        server.put("/datasets/d", r#"{"type":"LineString","coordinates":[[0,1],[2,3]]}"#);
    let replaced = replaced.expect(200).json();
    assert_eq!(
        (&replaced["version"], &replaced["settings"]["order"]),
        (&json!(2), &json!("largest"))
    );
    assert_eq!(
        (server.layer("/tiles/0/0/0").ids(), server.folder.files("files").len()),
        (vec![1], 2)
    );

    server.send("DELETE", "/datasets/d", &[], b"").expect(204);
    server.send("DELETE", "/datasets/d", &[], b"").problem(404, &["'d'"]);
    server.get("/datasets/d/tiles/0/0/0").expect(404);
    assert!(server.folder.files("files").is_empty());
}

#[test]
fn a_form_names_its_dataset_and_cannot_replace_one() {
    let server = Folder::new().serve(&[]);
    let file = (r#"name="file"; filename="My places.csv""#, SMALL);
    let created = post(&server, "?seed=3", &[file, (r#"name="k""#, "2")]).expect(201).json();
    assert_eq!(created["name"], "My-places");
    assert_eq!((&created["settings"]["k"], &created["settings"]["seed"]), (&json!(2), &json!(3)));
    post(&server, "", &[file]).problem(409, &["My-places", "PUT"]);
    post(&server, "", &[(r#"name="name""#, "other"), file]).expect(201);
    post(&server, "?name=third", &[(r#"name="k""#, "2")]).problem(400, &["'file'"]);
    server.send("POST", "/datasets", &[], SMALL.as_bytes()).problem(415, &["multipart"]);
}

#[test]
fn patch_thins_again_without_an_upload() {
    let server = small();
    let patched = server
        .patch("/datasets/small", &json!({ "k": 1, "importance": "size" }))
        .expect(200)
        .json();
    assert_eq!((&patched["version"], &patched["settings"]["order"]), (&json!(2), &json!("rank")));
    assert_eq!(server.layer("/tiles/0/0/0").ids(), [2]);

    server.patch("/datasets/small", &json!({ "k": 0 })).problem(400, &["k", "from 1"]);
    server.patch("/datasets/small", &json!({ "importnace": "a" })).problem(400, &["'importance'"]);
    server.patch("/datasets/small", &json!({ "importance": "name" })).problem(422, &["numbers"]);
    server.patch("/datasets/small", &json!([1])).problem(400, &["JSON object"]);
    server.patch("/datasets/none", &json!({})).problem(404, &["'none'"]);
    assert_eq!(server.json("/datasets/small"), patched);

    let files = server.folder.files("files");
    server.patch("/datasets/small", &json!({ "attribution": "Us" })).expect(200);
    assert_eq!(server.folder.files("files"), files);
    server.patch("/datasets/small", &json!({ "k": null })).expect(200);
    assert_eq!(server.layer("/tiles/0/0/0").ids(), [1, 2, 3]);
}

#[test]
fn a_feature_is_returned_whole_even_when_hidden() {
    let server = Folder::new().serve(&[]);
    let feature = |id: &str, weight: u8| {
        let geometry = json!({ "type": "Point", "coordinates": [0.123_456_789_012_345_6, 1.5] });
        json!({ "type": "Feature", "id": id, "geometry": geometry, "properties": { "w": weight, "tags": { "a": [1] } } })
    };
    let upload = format!("{}\n{}\n", feature("way/1", 2), feature("<b>", 1));
    assert_eq!(server.put("/datasets/d?k=1&importance=w", &upload).expect(201).json()["hidden"], 1);
    let mut hidden = feature("<b>", 1);
    hidden["min_zoom"] = json!(null);
    hidden["properties"]["id"] = json!("<b>");
    assert_eq!(server.json("/datasets/d/features/%3Cb%3E"), hidden);
    assert_eq!(server.json("/datasets/d/features/way%2F1")["min_zoom"], 0);
    server.get("/datasets/d/features/1").problem(404, &["'1'"]);

    let (id, drawn) = server.layer("/tiles/0/0/0").features.pop_first().unwrap();
    assert!(id < 1 << 53);
    assert_eq!(drawn.properties, json!({ "id": "way/1", "w": 2, "tags": r#"{"a":[1]}"# }));
}

#[test]
fn bad_input_is_refused_and_the_earlier_version_keeps_serving() {
    let server = small();
    let before = (server.json("/datasets"), server.get("/tiles/0/0/0").body);
    let cases: [(&str, &str, u16, &[&str]); 10] = [
        ("", "", 422, &["empty"]),
        (
            "",
            "{\"type\":\"FeatureCollection\",\n\"features\":[{\"type\"",
            422,
            &["cut short", "line 2"],
        ),
        ("", "name,size\na,1\n", 422, &["No coordinates", "line 1"]),
        ("", "lon,lat\nNaN,NaN\n", 422, &["NaN", "line 2"]),
        ("?strict=true", "lon,lat\n1,2\n3,NaN\n", 422, &["NaN", "line 3"]),
        ("", "x,y\n530000,180000\n", 422, &["metres", "line 2"]),
        ("", "<html/>", 415, &["XML"]),
        ("?k=0", SMALL, 400, &["k", "'0'"]),
        ("?maxzoom=3", SMALL, 400, &["'max_zoom'"]),
        ("?importance=sise", SMALL, 422, &["'size'"]),
    ];
    for (query, body, status, words) in cases {
        server.put(&format!("/datasets/small{query}"), body).problem(status, words);
        server.put(&format!("/datasets/new{query}"), body).problem(status, words);
    }
    server.put("/datasets/..%2Fup", SMALL).problem(400, &["name"]);
    server.put("/datasets/small?k=0", &many_points(400_000)).problem(400, &["k"]);

    let mut stream = TcpStream::connect(&server.address).unwrap();
    write!(
        stream,
        "PUT /datasets/small HTTP/1.1\r\nHost: localhost\r\nContent-Length: 999\r\n\r\nlon,lat\n1,2\n"
    )
    .unwrap();
    stream.shutdown(Shutdown::Write).unwrap();
    let mut reply = String::new();
    stream.read_to_string(&mut reply).unwrap();
    assert!(reply.starts_with("HTTP/1.1 400") && reply.contains("cut short"), "{reply}");

    assert_eq!((server.json("/datasets"), server.get("/tiles/0/0/0").body), before);
    assert_eq!((server.folder.files("files").len(), server.folder.files("work").len()), (2, 0));
}

#[test]
fn an_asynchronous_upload_shows_progress_while_the_old_version_serves() {
    let server = small();
    let accepted =
        server.send("PUT", "/datasets/small", ASYNC, many_points(600_000).as_bytes()).expect(202);
    assert_eq!(accepted.header("preference-applied"), "respond-async");
    assert_eq!(
        (&accepted.json()["status"], &accepted.json()["version"]),
        (&json!("importing"), &json!(1))
    );
    let mut fractions = Vec::new();
    let done = eventually(|| {
        assert!(matches!(server.layer("/tiles/0/0/0").features.len(), 3 | 500));
        let description = server.json(accepted.header("location"));
        fractions.extend(description["progress"]["fraction"].as_f64());
        (description["status"] == "ready").then_some(description)
    });
    assert_eq!((&done["features"], &done["version"]), (&json!(600_000), &json!(2)));
    assert!(fractions.iter().any(|&fraction| 0.0 < fraction && fraction < 1.0), "{fractions:?}");
}

#[test]
fn an_asynchronous_failure_is_kept_in_the_description() {
    let server = small();
    for name in ["small", "new"] {
        let path = format!("/datasets/{name}");
        server.send("PUT", &path, ASYNC, b"a,b\n1,2\n").expect(202);
        let failed = wait_for_import(&server, &path);
        assert_eq!(failed["status"], "failed");
        assert!(failed["error"].as_str().unwrap().contains("No coordinates"));
    }
    assert_eq!(server.layer("/datasets/small/tiles/0/0/0").ids(), [1, 2, 3]);
    server.get("/datasets/new/tiles/0/0/0").problem(404, &["No coordinates"]);
    assert_eq!(server.put("/datasets/new", SMALL).expect(201).json()["status"], "ready");
}

#[test]
fn concurrent_changes_take_turns_and_a_deletion_cancels_an_import() {
    let server = small();
    std::thread::scope(|scope| {
        for patch in [json!({ "k": 7 }), json!({ "seed": 8 }), json!({ "max_zoom": 9 })] {
            let server = &server;
            scope.spawn(move || server.patch("/datasets/small", &patch).expect(200));
        }
    });
    let settings = &server.json("/datasets/small")["settings"];
    assert_eq!([&settings["k"], &settings["seed"], &settings["max_zoom"]], [7, 8, 9]);

    server.send("PUT", "/datasets/small", ASYNC, many_points(400_000).as_bytes()).expect(202);
    server.send("DELETE", "/datasets/small", &[], b"").expect(204);
    assert_eq!(server.json("/datasets"), json!({ "datasets": [] }));
    assert_eq!((server.folder.files("files").len(), server.folder.files("work").len()), (0, 0));
}

#[test]
fn uploads_that_nobody_waits_for_land_in_the_order_of_their_acceptance() {
    let server = small();
    for count in (1..=12).rev() {
        server.send("PUT", "/datasets/small", ASYNC, many_points(count).as_bytes()).expect(202);
    }
    let done = wait_for_import(&server, "/datasets/small");
    assert_eq!((&done["features"], &done["version"]), (&json!(1), &json!(13)));
}
