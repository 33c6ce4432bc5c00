//! Sources as datasets of a server: asked for over HTTP or named by the command, and refreshed.

use std::io::Write;
use std::process::Stdio;

use serde_json::{Value, json};

use super::file_server::{Etags, Fault, FileServer};
use super::selection::geoparquet;
use super::{parts, table, write};
use crate::harness::{Folder, Reply, SMALL, Server, escaped, eventually};
use crate::world::point;

fn put(server: &Server, name: &str, source: &str, settings: &str) -> Reply {
    server.put(&format!("/datasets/{name}?source={}&{settings}", escaped(source)), "")
}

/// A server that may read its folder `open`, and all that `files` has under `b/open`.
fn serve_allowing(folder: &Folder, files: &FileServer, flags: &[&str]) -> Server {
    std::fs::create_dir_all(folder.path().join("open")).unwrap();
    let allowed = [files.url("b/open"), "s3://b/open".into(), path_in(folder, "open")];
    let allowed = allowed.map(|prefix| format!("--allow-source={prefix}"));
    let arguments: Vec<&str> = allowed.iter().map(String::as_str).chain(flags.to_vec()).collect();
    let variables = [
        ("AWS_ENDPOINT_URL", &*files.url("")),
        ("AWS_ACCESS_KEY_ID", "test-key"),
        ("AWS_SECRET_ACCESS_KEY", "test-secret"),
    ];
    folder.serve_with(&arguments, &variables)
}

fn path_in(folder: &Folder, path: &str) -> String {
    folder.path().join(path).to_str().unwrap().into()
}

fn tiles(server: &Server, name: &str) -> [Vec<u8>; 3] {
    let tile = |tile| server.get(&format!("/datasets/{name}/tiles/{tile}")).expect(200).body;
    ["0/0/0", "4/8/5", "5/16/11"].map(tile)
}

fn described(server: &Server, check: impl Fn(&Value) -> bool) -> Value {
    eventually(|| Some(server.json("/datasets/d")).filter(&check))
}

#[test]
fn every_kind_of_source_gives_the_tiles_of_an_upload() {
    let folder = Folder::new();
    let files = FileServer::start();
    files.put("b/open/d.csv", table());
    for (index, part) in parts(12).iter().enumerate() {
        files.put(&format!("b/open/d/part-{index}.csv"), part);
        write(&folder, &format!("open/d/part-{index}.csv"), part);
    }
    let server = serve_allowing(&folder, &files, &[]);
    server.put("/datasets/d?k=10", &table()).expect(201);
    let expected = tiles(&server, "d");
    let local = ["open/d", "open/d/*.csv"].map(|path| path_in(&folder, path));
    let remote = [files.url("b/open/d.csv"), "s3://b/open/d.csv".into(), "s3://b/open/d".into()];
    for source in remote.iter().chain(&local) {
        let dataset = put(&server, "d", source, "k=10").expect(200).json();
        assert_eq!(dataset["source"], json!({ "location": source, "followed_by": null }));
        assert!(tiles(&server, "d") == expected, "{source}");
    }
    // What was fetched is kept, and can be uploaded as it is.
    std::fs::remove_dir_all(folder.path().join("open/d")).unwrap();
    server.patch("/datasets/d", &json!({})).expect(200);
    let kept = server.get("/datasets/d/export?format=source").expect(200);
    assert!(kept.header("content-disposition").contains("d.bundle"));
    server.send("PUT", "/datasets/d?k=10", &[], &kept.body).expect(200);
    assert!(tiles(&server, "d") == expected);

    let named = Folder::new().serve(&[&files.url("b/open/d.csv"), "--k=10"]);
    assert!(tiles(&named, "d") == expected);
    let posted = server.send("POST", "/datasets?source=s3://b/open/d/part-3.csv", &[], b"");
    assert_eq!(posted.expect(201).json()["name"], "part-3");
}

#[test]
fn standard_input_is_served_but_cannot_be_refreshed() {
    let folder = Folder::new();
    let mut command = folder.command(&["serve", "-"], &[]);
    let (reader, mut writer) = std::io::pipe().unwrap();
    writer.write_all(SMALL.as_bytes()).unwrap();
    drop(writer);
    command.stdin(Stdio::from(reader));
    let server = folder.start(command);
    assert_eq!(server.json("/datasets/stdin")["features"], 3);
    server.patch("/datasets/stdin", &json!({ "refresh": "1m" })).problem(400, &["read again"]);
    server.put("/datasets/d?refresh=1m", SMALL).problem(400, &["read again"]);
    server.put("/datasets/d?refresh=soon", SMALL).problem(400, &["5m"]);
}

#[test]
fn a_request_reads_only_what_is_allowed_and_learns_no_secret() {
    let folder = Folder::new();
    let files = FileServer::start();
    for path in ["b/open/d.csv", "b/opened/d.csv", "b/closed.csv"] {
        files.put(path, SMALL);
    }
    files.put("b/open/large.csv", table());
    files.state().redirects.insert("b/open/away".into(), "/b/closed.csv?key=sesame".into());
    folder.write("closed.csv", SMALL);
    put(&Folder::new().serve(&[]), "d", &files.url("b/open/d.csv"), "")
        .problem(403, &["--allow-source"]);

    let server = serve_allowing(&folder, &files, &["--max-upload-size=1kB", "--log-format=json"]);
    std::os::unix::fs::symlink("../closed.csv", folder.path().join("open/link.csv")).unwrap();
    let urls =
        ["b/opened/d.csv", "b/open/../closed.csv", "b/open/%2e%2e/closed.csv", "b/open/away"];
    let paths = ["closed.csv", "open/../closed.csv", "open/link.csv", "missing.csv"];
    let urls = urls.map(|path| files.url(path) + "?key=sesame");
    let mut said = String::new();
    for source in urls.iter().chain(&paths.map(|path| path_in(&folder, path))) {
        said += &put(&server, "d", source, "").expect(403).text();
    }
    for source in ["s3://b/opened", "s3://b/*/d.csv", "s3://b", "s3://b/open/away"] {
        said += &put(&server, "d", source, "").expect(403).text();
    }
    assert!(files.state().requests.iter().all(|request| request.path == "b/open/away"));
    put(&server, "d", "-", "").expect(400);
    put(&server, "d", "s3://b/open/large.csv", "").problem(413, &["max_upload_size"]);
    said += &put(&server, "d", &files.url("b/open/none?key=sesame"), "").expect(422).text();
    server.put("/datasets/d?source=s3://b/open/d.csv", SMALL).problem(400, &["one or the other"]);

    let signed = files.url("b/open/d.csv?key=sesame");
    said += &put(&server, "d", &signed, "refresh=1h").expect(201).text();
    said += &server.send("DELETE", "/datasets/d/features/1", &[], b"").expect(409).text();
    said += &(server.get("/metrics").text() + &server.get("/datasets").text() + &server.log());
    assert!(said.contains("b/open/d.csv") && !said.contains("sesame"), "{said}");
}

#[test]
fn a_refresh_imports_only_what_has_changed_and_survives_what_is_broken() {
    let folder = Folder::new();
    let files = FileServer::start();
    files.put("b/open/d.csv", SMALL);
    let mut server = serve_allowing(&folder, &files, &[]);
    server.expected_warnings = &["cannot read the source"];
    put(&server, "d", &files.url("b/open/d.csv"), "refresh=100ms").expect(201);
    let edit = |server: &Server| {
        server.send_json("POST", "/datasets/d/features", &point(9, 1.0, 1.0, json!({})))
    };
    edit(&server).problem(409, &["b/open/d.csv", "Make the change there"]);
    // Returns the bytes that a few more looks at the source take.
    let look = || {
        let requests = files.state().requests.len();
        let bytes = files.state().bytes_sent;
        eventually(|| (files.state().requests.len() >= requests + 4).then_some(()));
        files.state().bytes_sent - bytes
    };
    assert!(look() < SMALL.len());
    // The same content under another ETag, or under none, is no change either.
    files.put("b/open/d.csv", SMALL);
    look();
    files.state().etags = Etags::Absent;
    look();
    files.state().etags = Etags::Strong;
    assert_eq!(server.json("/datasets/d")["version"], 1);

    files.state().faults.push_back(Fault::Cut);
    files.put("b/open/d.csv", table());
    described(&server, |dataset| dataset["features"] == 120 && dataset["version"] == 2);

    files.put("b/open/d.csv", "name,size\n".repeat(20));
    let failed = described(&server, |dataset| dataset["status"] == "failed");
    assert!(failed["error"].as_str().unwrap().contains("No coordinates"), "{failed}");
    assert!(look() < 200 && failed["features"] == 120);
    server.stop();

    // It goes on after a restart, but only if the source is still allowed.
    let closed = folder.serve(&[]);
    assert!(closed.json("/datasets/d")["warnings"].to_string().contains("may not read the source"));
    drop(closed);
    let server = serve_allowing(&folder, &files, &[]);
    assert_eq!(server.json("/datasets/d")["status"], "failed");
    files.put("b/open/d.csv", SMALL);
    described(&server, |dataset| dataset["status"] == "ready" && dataset["version"] == 3);

    server.patch("/datasets/d", &json!({ "refresh": null })).expect(200);
    edit(&server).expect(200);
    server.patch("/datasets/d", &json!({ "refresh": "1s" })).problem(409, &["lose its edits"]);
}

#[test]
fn the_folder_of_the_command_is_refreshed_and_known_again_after_a_restart() {
    let folder = Folder::new();
    let parts = parts(3);
    write(&folder, "d/a.csv", &parts[0]);
    let mut server = folder.serve(&["d", "--refresh=100ms"]);
    write(&folder, "d/_SUCCESS", "");
    folder.write("b.csv", &parts[1]);
    std::fs::rename(folder.path().join("b.csv"), folder.path().join("d/b.csv")).unwrap();
    described(&server, |dataset| dataset["features"] == 80 && dataset["version"] == 2);
    server.stop();

    let mut server = folder.serve(&["d", "--refresh=100ms"]);
    assert!(server.log().contains("unchanged") && server.json("/datasets/d")["version"] == 2);
    server.stop();
    std::fs::rename(folder.path().join("d"), folder.path().join("away")).unwrap();
    let mut server = folder.serve(&["d", "--refresh=100ms"]);
    server.expected_warnings = &["the last version serves"];
    assert_eq!(described(&server, |dataset| dataset["status"] == "failed")["features"], 80);
}

#[test]
fn a_wider_selection_fetches_what_the_first_left_out() {
    let folder = Folder::new();
    let files = FileServer::start();
    files.put("b/open/d.parquet", geoparquet(0..3));
    let server = serve_allowing(&folder, &files, &["--token=token"]);
    let token = [("authorization", "Bearer token")];
    let patch =
        |patch: Value| server.send("PATCH", "/datasets/d", &token, patch.to_string().as_bytes());
    let path = "/datasets/d?source=s3://b/open/d.parquet&bbox=0,0,1,9&columns=id";
    assert_eq!(server.send("PUT", path, &token, b"").expect(201).json()["features"], 50);
    let requests = files.state().requests.len();
    patch(json!({ "k": 7 })).expect(200);
    patch(json!({})).expect(200);
    assert_eq!(files.state().requests.len(), requests);
    assert_eq!(patch(json!({ "bbox": [0, 0, 2, 9] })).expect(200).json()["features"], 100);

    // Readers learn neither where the data is, nor what the settings leave out of it.
    assert_eq!(server.json("/datasets/d")["source"], Value::Null);
    assert_eq!(server.json("/site.json")["sources"], json!([]));
    server.get("/datasets/d/export?format=source").expect(401);
    server.send("DELETE", "/datasets/d/features/1", &token, b"").expect(204);
    patch(json!({ "bbox": null })).problem(409, &["lose its edits"]);
}

#[test]
fn a_folder_does_not_take_in_the_data_folder_or_the_store_within_it() {
    let folder = Folder::new();
    folder.write("d.csv", SMALL);
    let mut server = folder.serve(&[]);
    server.put("/datasets/other", &table()).expect(201);
    server.stop();
    write(&folder, "store/tt-0123456789abcdefghij.source", table());
    let own = path_in(&folder, "");
    let server = folder.serve(&["--allow-source", &own]);
    assert_eq!(put(&server, "d", &own, "").expect(201).json()["features"], 3);
    put(&server, "d", &path_in(&folder, "thintiles-data"), "").problem(422, &["data folder"]);
    put(&server, "d", &path_in(&folder, "thintiles-data/files"), "").problem(422, &["no files"]);
}

#[test]
fn an_earlier_version_stands_in_for_a_url_only_under_the_same_query_and_flags() {
    let folder = Folder::new();
    let files = FileServer::start();
    files.put("d.csv", SMALL);
    folder.serve(&[&files.url("d.csv?page=1")]).stop();
    // The validators are the same, so only a download can tell whether the rows are.
    let sent = files.state().bytes_sent;
    let url = files.url("d.csv?page=2");
    folder.serve(&[&url]).stop();
    assert!(files.state().bytes_sent >= sent + SMALL.len());

    files.state().redirects.insert("d.csv".into(), "/gone".into());
    let refusal = folder.refusal(&[&url, "--private", "--token=token"], &[]);
    assert!(refusal.contains("Cannot import"), "{refusal}");
    let mut server = folder.serve(&[&url]);
    server.expected_warnings = &["the last version serves"];
    assert_eq!(server.json("/datasets/d")["features"], 3);
}

#[test]
fn parts_agree_on_the_order_of_a_pair_and_none_is_taken_for_a_note() {
    let folder = Folder::new();
    write(&folder, "d/a.csv", "id,coordinates\n1,\"-74.0,40.5\"\n");
    write(&folder, "d/license-2.txt", "id,coordinates\n2,\"-122.5,37.5\"\n");
    write(&folder, "d/LICENSE-MIT", "Free to use.\n");
    let server = folder.serve(&["d"]);
    let position = |id| {
        server.json(&format!("/datasets/d/features/{id}"))["geometry"]["coordinates"][1].clone()
    };
    assert_eq!([position(1), position(2)], [40.5, 37.5]);
}
