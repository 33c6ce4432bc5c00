use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use crate::harness::{Folder, SMALL, eventually, small};

#[test]
fn with_a_token_writes_need_it_and_reads_do_not() {
    let variables = [("THINTILES_TOKEN", "sesame"), ("THINTILES_LOG", "debug")];
    let server = Folder::new().serve_with(&[], &variables);
    let put = |credentials| {
        server.send("PUT", "/datasets/d", &[("authorization", credentials)], SMALL.as_bytes())
    };
    put("Bearer sesam").problem(401, &["token"]);
    put("bearer sesame").expect(201);
    for (method, path) in [
        ("PUT", "/datasets/d"),
        ("POST", "/datasets"),
        ("PATCH", "/datasets/d"),
        ("DELETE", "/datasets/d"),
    ] {
        assert_eq!(
            server.send(method, path, &[], b"{}").expect(401).header("www-authenticate"),
            "Bearer"
        );
    }
    server.get("/tiles/0/0/0").expect(200);
    assert!(!server.log().contains("sesame"));
}

#[test]
fn without_a_token_other_sites_may_read_but_not_write() {
    let server = small();
    let put =
        |headers: &[(&str, &str)]| server.send("PUT", "/datasets/small", headers, SMALL.as_bytes());
    put(&[("origin", "https://other.example")]).problem(403, &["another site"]);
    put(&[("origin", "http://other.example"), ("host", "other.example")]).expect(403);
    put(&[("origin", &format!("http://{}", server.address))]).expect(200);

    let asking = [("origin", "https://other.example"), ("access-control-request-method", "GET")];
    let preflight = server.send("OPTIONS", "/tiles/0/0/0", &asking, b"").expect(200);
    assert_eq!(preflight.header("access-control-allow-methods"), "GET,HEAD");
}

#[test]
fn listening_beyond_loopback_needs_a_token_or_consent() {
    assert!(
        Folder::new().refusal(&["--listen", "0.0.0.0:0"], &[]).contains("--allow-anonymous-writes")
    );
}

#[test]
fn an_upload_over_the_limit_is_refused() {
    let server = Folder::new().serve(&["--max-upload-size", "50"]);
    server.put("/datasets/d", SMALL).problem(413, &["50 B"]);
    server
        .send("PUT", "/datasets/d", &[("transfer-encoding", "chunked")], SMALL.as_bytes())
        .expect(413);
}

const TOKEN: &[(&str, &str)] = &[("authorization", "Bearer sesame")];

#[test]
fn a_private_dataset_leaks_through_no_route() {
    let server = Folder::new().serve_with(&[], &[("THINTILES_TOKEN", "sesame")]);
    server.send("PUT", "/datasets/secret?private=true", TOKEN, SMALL.as_bytes()).expect(201);
    let routes = server.json("/openapi.json");
    let reads =
        routes["paths"].as_object().unwrap().iter().filter(|(_, route)| route.get("get").is_some());
    for (pattern, _) in reads.filter(|(pattern, _)| !pattern.starts_with("/assets")) {
        let path = pattern
            .replace("{name}", "secret")
            .replace("{id}", "1")
            .replace("{z}/{x}/{y}", "0/0/0");
        let path = path.replace("/export", "/export?format=csv");
        // With the token first, so that whatever can be cached is.
        let allowed = server.get_with(&path, TOKEN).expect(200);
        let reply = server.get(&path);
        assert!(!["secret", "Bern"].iter().any(|word| reply.text().contains(word)), "{path}");
        if pattern.contains("{name}") || pattern.contains("{z}") {
            assert!(allowed.header("cache-control").starts_with("private"), "{path}");
            assert_eq!(reply.status, if pattern.contains("{name}") { 401 } else { 404 }, "{path}");
        }
    }
    server.get("/tiles/0/0/0?dataset=secret").expect(401);
    server.get("/datasets/secret/tiles/0/0/0?filter=nome%3D1").problem(401, &["token"]);
    server.send("HEAD", "/datasets/secret/tiles/0/0/0", &[], b"").expect(401);

    // A new upload that does not mention privacy keeps it.
    server.send("PUT", "/datasets/secret", TOKEN, SMALL.as_bytes()).expect(200);
    server.get("/datasets/secret").expect(401);
    server.send("PATCH", "/datasets/secret", TOKEN, br#"{"private": false}"#).expect(200);
    server.get("/tiles/0/0/0").expect(200);

    // The error of an upload that was to be private quotes it.
    let headers = [TOKEN[0], ("prefer", "respond-async")];
    server
        .send("PUT", "/datasets/secret?private&importance=name", &headers, SMALL.as_bytes())
        .expect(202);
    eventually(|| server.get_with("/datasets", TOKEN).text().contains("Bern").then_some(()));
    assert!(
        ["/datasets", "/datasets/secret"].iter().all(|path| !server
            .get(path)
            .expect(200)
            .text()
            .contains("Bern"))
    );
}

#[test]
fn edits_need_the_token_and_privacy_needs_there_to_be_one() {
    let server = Folder::new().serve_with(&[], &[("THINTILES_TOKEN", "sesame")]);
    server.send("PUT", "/datasets/d", TOKEN, SMALL.as_bytes()).expect(201);
    for (method, path) in [("POST", ""), ("DELETE", ""), ("PUT", "/1"), ("DELETE", "/1")] {
        server.send(method, &format!("/datasets/d/features{path}"), &[], b"{}").expect(401);
    }
    let open = small();
    open.put("/datasets/d?private=true", SMALL).problem(400, &["THINTILES_TOKEN"]);
    open.send("PATCH", "/datasets/small", &[], br#"{"private": true}"#).expect(400);
    open.send("DELETE", "/datasets/small/features/1", &[("host", "other.example")], b"")
        .expect(403);
}

#[test]
fn forwarded_headers_count_only_when_configured_and_the_public_url_wins() {
    let forwarded = [
        ("x-forwarded-host", "proxy.example"),
        ("x-forwarded-proto", "https"),
        ("x-forwarded-prefix", "/maps"),
    ];
    let start = |flags: &[&str], headers: &[(&str, &str)]| {
        let server = Folder::new().serve(flags);
        server.put("/datasets/d", SMALL).expect(201);
        let url =
            server.get_with("/datasets/d/tilejson.json", headers).json()["tiles"][0].to_string();
        url[1..url.find("/datasets").unwrap()].replace(&server.address, "self")
    };
    let trust = "--trust-forwarded-headers";
    assert_eq!(start(&[], &forwarded), "http://self");
    assert_eq!(start(&[trust], &forwarded), "https://proxy.example/maps");
    assert_eq!(
        start(&[trust], &[("forwarded", "host=a.example, for=x;host=b.example;proto=https")]),
        "https://b.example"
    );
    assert_eq!(
        start(&[trust, "--public-url", "https://own.example/"], &forwarded),
        "https://own.example"
    );
}

#[test]
fn a_private_dataset_stays_locked_on_a_server_that_is_started_with_no_token() {
    let folder = Folder::new();
    folder.write("small.csv", SMALL);
    drop(folder.serve_with(&["small.csv", "--private"], &[("THINTILES_TOKEN", "secret")]));
    let mut server = folder.serve(&[]);
    server.expected_warnings = &["out of reach"];
    for (method, path, body) in [
        ("GET", "", ""),
        ("PATCH", "", r#"{"private": false}"#),
        ("PUT", "?private=false", SMALL),
        ("DELETE", "", ""),
        ("DELETE", "/features/1", ""),
    ] {
        let reply = server.send(method, &format!("/datasets/small{path}"), &[], body.as_bytes());
        reply.problem(401, &["THINTILES_TOKEN"]);
    }
}

#[test]
fn a_preflight_names_the_methods_of_its_route() {
    let server = small();
    let asked = [("origin", "https://elsewhere.example"), ("access-control-request-method", "GET")];
    let reply = server.send("OPTIONS", "/datasets/small/tiles/0/0/0", &asked, b"").expect(200);
    assert_eq!(reply.header("allow"), "GET,HEAD");
    assert_eq!(reply.header("access-control-allow-methods"), "GET,HEAD");
    assert_eq!(reply.header("access-control-allow-origin"), "*");
}

#[test]
fn a_body_that_nobody_reads_never_breaks_the_next_request() {
    let server = Folder::new().serve_with(&[], &[("THINTILES_TOKEN", "sesame")]);
    let exchange = |parts: &[&str]| {
        let mut socket = TcpStream::connect(&server.address).unwrap();
        for part in parts {
            socket.write_all(part.as_bytes()).unwrap();
            // The pause lets the server answer before the body has come.
            std::thread::sleep(Duration::from_millis(50));
        }
        let mut answers = String::new();
        socket.read_to_string(&mut answers).unwrap();
        answers
    };
    let health = "GET /health HTTP/1.1\r\nhost: localhost\r\nconnection: close\r\n\r\n";
    for line in ["DELETE /datasets/d", "PUT /datasets/d", "POST /health", "GET /nowhere"] {
        let head = format!("{line} HTTP/1.1\r\nhost: localhost\r\ncontent-length: 2\r\n");
        let answers = exchange(&[&head, "\r\n", "{}", health]);
        assert!(answers.starts_with("HTTP/1.1 4") && answers.contains("HTTP/1.1 200"), "{answers}");

        // A client that waits for leave to send is told that the connection ends.
        let answer = exchange(&[&head, "expect: 100-continue\r\n\r\n"]);
        assert!(answer.starts_with("HTTP/1.1 4") && answer.contains("connection: close"));
    }
}
