use serde_json::{Value, json};

use crate::harness::{Folder, SMALL, Server, small};

#[test]
fn metrics_go_by_route_pattern() {
    let server = small();
    for path in [
        "/datasets/small/tiles/0/0/0",
        "/datasets/small/tiles/0/0/0",
        "/datasets/%73mall/tiles/0/0/0",
        "/nowhere",
    ] {
        server.get(path);
    }
    let requests = |labels: &str| server.metric(&format!("http_requests_total{{{labels}}}"));
    assert_eq!(
        requests(r#"route="/datasets/{name}/tiles/{z}/{x}/{y}",method="GET",status="200""#),
        3.0
    );
    assert_eq!(requests(r#"route="/datasets/{name}",method="PUT",status="201""#), 1.0);
    assert_eq!(requests(r#"route="other",method="GET",status="404""#), 1.0);
    let names = [
        "tile_cache_hits_total",
        "tile_cache_misses_total",
        "imported_features_total",
        "import_duration_seconds_count",
    ];
    assert_eq!(names.map(|name| server.metric(name)), [2.0, 1.0, 3.0, 1.0]);
    assert!(server.metric("tile_cache_bytes") > 0.0);
    assert_eq!(server.json("/ready"), json!({ "status": "ready", "catalog": "ok" }));
}

#[test]
fn json_logs_tie_each_line_to_its_request() {
    let server = Folder::new().serve(&["--log-format", "json"]);
    let put =
        server.send("PUT", "/datasets/d", &[("x-request-id", "from-the-proxy")], SMALL.as_bytes());
    assert_eq!(put.expect(201).header("x-request-id"), "from-the-proxy");
    let tile = server.get_with("/tiles/0/0/0", &[("x-request-id", "not \"plain\"")]);
    let lines: Vec<Value> =
        server.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let line = |member: &str, value: &str| lines.iter().find(|line| line[member] == value).unwrap();
    assert_eq!(line("message", "imported")["span"]["request_id"], "from-the-proxy");
    assert_eq!(line("request_id", "from-the-proxy")["status"], 201);
    assert_eq!(line("request_id", tile.header("x-request-id"))["path"], "/tiles/0/0/0");
    assert!(!server.log().contains("plain"));
}

#[test]
fn the_openapi_document_is_whole() {
    let document = small().json("/openapi.json");
    assert_eq!(document["openapi"], "3.1.0");
    let text = document.to_string();
    for name in text.split("\"$ref\":\"#").skip(1).map(|rest| rest.split('"').next().unwrap()) {
        assert!(document.pointer(name).is_some(), "{name}");
    }
    let order = &document["components"]["schemas"]["Settings"]["properties"]["order"]["anyOf"][0];
    assert_eq!(order["enum"], json!(["random", "largest", "rank", "weighted", "spread"]));
    let manual = include_str!("../../docs/api.md");
    for path in document["paths"].as_object().unwrap().keys() {
        assert!(manual.contains(path), "docs/api.md lacks {path}");
    }
}

#[test]
fn damage_is_found_on_use_and_harms_no_other_dataset() {
    let mut server = small();
    let folder = server.folder.clone();
    let is_segment = |path: &std::path::PathBuf| path.extension().unwrap() == "segment";
    let segment = folder.files("files").into_iter().find(is_segment).unwrap();
    server.put("/datasets/sound", SMALL).expect(201);
    server.stop();
    let sound = std::fs::read(&segment).unwrap();
    let in_block = sound.windows(4).position(|bytes| bytes == b"Bern").unwrap();
    for (at, words) in [(8, "format version 66"), (in_block, "damaged")] {
        let mut bytes = sound.clone();
        bytes[at] ^= 0x40;
        std::fs::write(&segment, bytes).unwrap();
        let mut server = folder.serve(&[]);
        server.expected_warnings = &["damaged", "format version"];
        for route in ["tiles/0/0/0", "tiles/0/0/0?k=1", "features", "features/1", "report"] {
            server.get(&format!("/datasets/small/{route}")).problem(500, &[words]);
        }
        server.get("/datasets/sound/tiles/0/0/0").expect(200);
    }
}

#[test]
fn a_catalog_of_a_newer_release_is_refused() {
    let mut server = small();
    server.stop();
    let catalog =
        rusqlite::Connection::open(server.folder.path().join("thintiles-data/catalog.sqlite"))
            .unwrap();
    let newer = "INSERT INTO _sqlx_migrations (version, description, success, checksum, execution_time) VALUES (999, '', 1, x'00', 0)";
    catalog.execute(newer, []).unwrap();
    let refusal = server.folder.refusal(&[], &[]);
    assert!(refusal.contains("newer release") && refusal.contains("999"), "{refusal}");
    assert_eq!(server.folder.files("files").len(), 2);
}

#[test]
fn the_data_folder_of_format_1_opens_whole() {
    check_fixture("format-1");
}

#[test]
fn the_data_folder_of_format_2_opens_whole() {
    check_fixture("format-2");
}

#[test]
fn the_data_folder_of_format_3_opens_whole() {
    let server = fixture_folder("format-3").serve(&[]);
    check_answers(&server, "format-3");
    // The bundle is read again, though its bucket is not to be had.
    server.patch("/datasets/parts", &json!({})).expect(200);
    check_answers(&server, "format-3");
    for (name, location) in [("parts", "s3://maps/parts"), ("table", "gis:shops")] {
        server
            .send("DELETE", &format!("/datasets/{name}/features/1"), &[], b"")
            .problem(409, &[location]);
    }
}

/// Checks that the server gives the answers that a fixture has recorded.
pub fn check_answers(server: &Server, fixture: &str) {
    for (path, answer) in fixture_answers(fixture).as_object().unwrap() {
        let found = server.json(path);
        for (member, value) in answer.as_object().unwrap() {
            assert_eq!(found[member], *value, "{path}");
        }
    }
}

/// `tests/fixtures/README.md` tells how the folders were made. They never change.
pub fn fixture_path(name: &str) -> std::path::PathBuf {
    std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name)
}

/// A working directory with a copy of a fixture's data.
pub fn fixture_folder(name: &str) -> Folder {
    let fixture = fixture_path(name);
    let folder = Folder::new();
    std::fs::create_dir_all(folder.path().join("thintiles-data/files")).unwrap();
    let stored =
        std::fs::read_dir(fixture.join("files")).unwrap().map(|entry| entry.unwrap().path());
    for path in stored.chain([fixture.join("catalog.sqlite")]) {
        std::fs::copy(
            &path,
            folder.path().join("thintiles-data").join(path.strip_prefix(&fixture).unwrap()),
        )
        .unwrap();
    }
    folder
}

/// The answers that a fixture gave, but for a line that ran past ±180° and must be cut there.
fn fixture_answers(name: &str) -> Value {
    let text = std::fs::read_to_string(fixture_path(name).join("expected.json")).unwrap();
    let text = text.replace("[185.625,-16.13026]", "[180,-17.56025]");
    serde_json::from_str(&text.replace("[-185.625,-18.89589]", "[-180,-17.47643]")).unwrap()
}

fn check_fixture(name: &str) {
    let server = fixture_folder(name).serve(&[]);
    // What is thinned away is told alike from the stored format and from today's.
    let figures = || {
        let paths = [
            "points/tiles/1/0/0?fields=_count&balance=smooth",
            "points/tiles/0/0/0?fields=_count,_sum_share",
            "points/grid/0/0/0",
            "points/density/0/0/0.png",
            "points/stats?fields=*",
            "shapes/grid/0/0/0",
            "shapes/density/0/0/0.png",
            "lazy/tiles/0/0/0?fields=_count",
        ];
        paths.map(|path| server.get(&format!("/datasets/{path}")).expect(200).body)
    };
    let stored_figures = figures();
    // The second round is of the datasets as they are built again.
    for _ in 0..2 {
        assert!(figures() == stored_figures);
        check_answers(&server, name);
        for dataset in server.json("/datasets")["datasets"].as_array().unwrap() {
            server
                .patch(&format!("/datasets/{}", dataset["name"].as_str().unwrap()), &json!({}))
                .expect(200);
        }
    }
}
