//! Each limit, tried on a server whose memory and processor time are capped.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use fastrand::Rng;
use serde_json::json;

use crate::harness::{Folder, SMALL, Server, eventually, many_points};
use crate::world::{self, collection, point};

/// The cap counts what the allocator reserves, which is far more than the server uses.
fn capped(flags: &str) -> Server {
    let flags: Vec<&str> = flags.split_whitespace().chain(["--threads", "2"]).collect();
    let setup = "ulimit -d 1000000; ulimit -t 120; export MIMALLOC_ARENA_RESERVE=65536";
    let server = Folder::new().serve_after(setup, &flags);
    server.put("/datasets/small", SMALL).expect(201);
    server
}

fn connect(server: &Server, text: &str) -> TcpStream {
    let mut stream = TcpStream::connect(&server.address).unwrap();
    stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    stream.write_all(text.as_bytes()).unwrap();
    stream
}

fn read_to_end(mut stream: TcpStream) -> String {
    let mut bytes = Vec::new();
    stream.read_to_end(&mut bytes).unwrap();
    String::from_utf8_lossy(&bytes).into()
}

const HALF_AN_UPLOAD: &str =
    "PUT /datasets/d HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\n\r\nlon,lat\n";

#[test]
fn a_file_past_a_limit_is_refused_by_the_option_that_raises_it() {
    let server = capped(
        "--max-feature-size 100KB --max-vertices 1000 --max-columns 50 --max-edit-size 1MB --max-k 600",
    );
    let wide: serde_json::Map<_, _> =
        (0..51).map(|column| (format!("c{column}"), json!(1))).collect();
    let nested = format!(
        r#"{{"type":"Feature","geometry":{{"type":"Point","coordinates":[1,1]}},"properties":{{"a":{}1{}}}}}"#,
        "[".repeat(9000),
        "]".repeat(9000)
    );
    let cases = [
        (
            point(1, 0.0, 0.0, json!({ "text": "x".repeat(200_000) })).to_string(),
            "max_feature_size",
        ),
        (
            json!({ "type": "LineString", "coordinates": vec![[1, 2]; 1001] }).to_string(),
            "max_vertices",
        ),
        (point(1, 0.0, 0.0, wide.into()).to_string(), "max_columns"),
        (nested, "max_nesting"),
    ];
    for (body, option) in cases {
        for (method, path) in [("PUT", "/datasets/d"), ("POST", "/datasets/small/features")] {
            let reply = server.send(method, path, &[], body.as_bytes());
            assert!(
                matches!(reply.status, 413 | 422) && reply.text().contains(option),
                "{}",
                reply.text()
            );
        }
    }
    server
        .send("POST", "/datasets/small/features", &[], &[b' '; 1_000_001])
        .problem(413, &["max_edit_size"]);
    server.put("/datasets/d?k=601", SMALL).problem(422, &["max_k"]);
    server.patch("/datasets/small", &json!({ "k": 601 })).problem(422, &["max_k"]);
    assert_eq!(
        (server.json("/datasets/small")["version"].clone(), server.folder.files("work").len()),
        (json!(1), 0)
    );
}

#[test]
fn imports_past_the_limit_get_429_until_one_ends() {
    let server = capped("--max-imports 1");
    let slow = connect(&server, HALF_AN_UPLOAD);
    eventually(|| (server.metric("imports_in_progress") == 1.0).then_some(()));
    let refused = server.put("/datasets/other", SMALL);
    assert_eq!(refused.header("retry-after"), "1");
    refused.problem(429, &["max_imports"]);
    server.patch("/datasets/small", &json!({ "k": 1 })).expect(429);
    server.get("/tiles/0/0/0").expect(200);
    drop(slow);
    eventually(|| (server.put("/datasets/other", SMALL).status == 201).then_some(()));
}

#[test]
fn overload_sheds_tiles_and_filters_and_then_recovers() {
    let shapes = collection(world::features(&mut Rng::with_seed(1), 3000, 1).values());
    for (flag, query) in [("--max-renders", "buffer="), ("--max-filters", "k=1")] {
        let server = capped(&format!("{flag} 1 --cache-size 0"));
        server.put("/datasets/d?k=3000&max_zoom=3&algorithm=dfs", &shapes).expect(201);
        let mut numbers = 0..;
        let refusal = eventually(|| {
            let mut fetch = || {
                connect(
                    &server,
                    &format!(
                        "GET /datasets/d/tiles/0/0/0?{query}{} HTTP/1.0\r\n\r\n",
                        numbers.next().unwrap()
                    ),
                )
            };
            let replies = [(); 8].map(|()| fetch()).map(read_to_end);
            assert!(replies.iter().all(|reply| ["200", "429"].contains(&&reply[9..12])));
            replies.into_iter().find(|reply| &reply[9..12] == "429")
        });
        assert!(refusal.contains(&flag[2..].replace('-', "_")), "{refusal}");
        server.get("/datasets/d/tiles/0/0/0?k=7").expect(200);
    }
}

#[test]
fn connections_past_the_limit_get_429() {
    let server = capped("--max-connections 3");
    let held = [(); 3].map(|()| connect(&server, "GET /health HTTP/1.1\r\n"));
    let refusal = read_to_end(connect(&server, "GET /health HTTP/1.1\r\nHost: localhost\r\n\r\n"));
    assert!(
        refusal.starts_with("HTTP/1.1 429") && refusal.contains("max_connections"),
        "{refusal}"
    );
    drop(held);
    eventually(|| {
        read_to_end(connect(&server, "GET /health HTTP/1.0\r\n\r\n"))
            .contains("200 OK")
            .then_some(())
    });
}

#[test]
fn idle_and_slow_connections_are_closed() {
    let mut server = capped("");
    server.put("/datasets/big?k=60000", &many_points(60_000)).expect(201);
    server.stop();
    let server = server.folder.serve(&["--idle-timeout", "1s"]);
    let large =
        "GET /datasets/big/tiles/0/0/0.geojson HTTP/1.1\r\nHost: localhost\r\n\r\n".repeat(20);
    let texts = [
        "",
        "GET /health HTTP/1.1\r\nHo",
        "GET /health HTTP/1.1\r\nHost: localhost\r\n\r\n",
        HALF_AN_UPLOAD,
        &large,
    ];
    let [silent, half_a_head, kept_alive, half_a_body, mut not_reading] =
        texts.map(|text| connect(&server, text));
    assert_eq!([read_to_end(silent), read_to_end(half_a_head)], ["", ""]);
    assert!(read_to_end(kept_alive).starts_with("HTTP/1.1 200"));
    assert!(read_to_end(half_a_body).starts_with("HTTP/1.1 408"));
    // Writing fails once the server has given up on a client that takes nothing.
    eventually(|| not_reading.write_all(b"\r\n").err());
    assert!(server.folder.files("work").is_empty());
}

#[test]
fn with_no_room_for_files_changes_fail_clearly_and_tiles_go_on() {
    let mut server = Folder::new().serve_after("trap '' XFSZ; ulimit -f 2000", &[]);
    server.expected_warnings = &["disk is full", "I/O error"];
    server.put("/datasets/small", SMALL).expect(201);
    server.put("/datasets/small", &many_points(100_000)).problem(507, &["disk is full"]);
    let huge = point(1, 0.0, 0.0, json!({ "text": "x".repeat(3_000_000) }));
    assert!(server.send_json("POST", "/datasets/small/features", &huge).status >= 500);
    assert_eq!(server.layer("/tiles/0/0/0").features[&1].properties["name"], "Bern");
    server.send("DELETE", "/datasets/small/features/2", &[], b"").expect(204);
    assert_eq!((server.folder.files("files").len(), server.folder.files("work").len()), (2, 0));
}

#[test]
fn a_bomb_is_refused_before_it_is_unpacked() {
    let server = capped("--max-unpacked-size 20MB");
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::best());
    encoder.write_all(&b"1,1\n".repeat(1 << 20)).unwrap();
    // Gzip members in a row are one file: this one holds 8 GB.
    let bomb = encoder.finish().unwrap().repeat(2000);
    server.send("PUT", "/datasets/d", &[], &bomb).problem(413, &["max_unpacked_size"]);
    assert!(server.folder.files("work").is_empty());
    capped("--max-unpack-ratio 2")
        .send("PUT", "/datasets/d", &[], &bomb)
        .problem(413, &["max_unpack_ratio"]);
}

#[test]
fn exports_past_the_limit_get_429_until_one_ends() {
    let server = capped("--max-exports 1");
    let padding = point(1, 0.0, 0.0, json!({})).to_string() + &" ".repeat(40 << 20);
    server.put("/datasets/d", &padding).expect(201);
    let mut slow = connect(&server, "GET /datasets/d/export?format=source HTTP/1.0\r\n\r\n");
    slow.read_exact(&mut [0; 12]).unwrap();
    server.get("/datasets/small/export?format=csv").problem(429, &["max_exports"]);
    drop(slow);
    eventually(|| (server.get("/datasets/small/export?format=csv").status == 200).then_some(()));
}
