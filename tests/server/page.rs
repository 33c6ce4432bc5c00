//! What the server sends for the map. `web/tests` runs it in a browser.

use serde_json::json;

use crate::harness::{Folder, SMALL, small};

#[test]
fn every_file_that_the_page_names_is_served_and_can_be_revalidated() {
    let server = small();
    let page = server.get("/").expect(200).text();
    let names: Vec<_> = page.split('"').filter(|text| text.starts_with("assets/")).collect();
    assert!(names.contains(&"assets/main.js") && names.contains(&"assets/base.css"));
    assert!(!page.contains("=\"/"), "a URL from the root would break under a path prefix");
    for name in names {
        let file = server.get(&format!("/{name}")).expect(200);
        let wanted = match name.rsplit('.').next().unwrap() {
            "css" => "text/css",
            "svg" => "image/svg+xml",
            _ => "text/javascript",
        };
        assert!(file.header("content-type").starts_with(wanted), "{name}");
        assert_eq!(file.header("cache-control"), "public, no-cache");
        server.get_with(&format!("/{name}"), &[("if-none-match", file.header("etag"))]).expect(304);
    }
    server.get("/assets/missing.js").problem(404, &["missing.js"]);
    server.get("/assets/..%2Fpackage.json").problem(404, &["no file"]);
}

#[test]
fn the_policy_allows_no_inline_code_and_other_hosts_only_for_a_basemap() {
    let policy = |variables: &[(&str, &str)]| {
        let page = Folder::new().serve_with(&[], variables).get("/");
        page.header("content-security-policy").to_owned()
    };
    let plain = policy(&[]);
    assert!(plain.starts_with("default-src 'none'; script-src 'self'"));
    assert!(!plain.contains("unsafe") && !plain.contains("https:;"));
    let with_basemap = policy(&[("THINTILES_BASEMAP_URL", "http://maps.test:81/style.json")]);
    assert!(with_basemap.contains(" https: http://maps.test:81; img-src"));
}

#[test]
fn a_private_dataset_is_named_only_to_those_with_the_token() {
    let variables = [("THINTILES_TOKEN", "sesame"), ("THINTILES_DEFAULT_DATASET", "plans")];
    let server = Folder::new().serve_with(&[], &variables);
    let token = [("authorization", "Bearer sesame")];
    for path in ["/datasets/plans?private=true", "/datasets/open"] {
        server.send("PUT", path, &token, SMALL.as_bytes()).expect(201);
    }
    let page = server.get("/").text();
    let site = server.get("/site.json").text();
    assert!(page.contains("datasets/open/tilejson.json"));
    for secret in ["plans", "sesame"] {
        assert!(!page.contains(secret) && !site.contains(secret), "{secret}");
    }
    let told = |headers: &[(&str, &str)]| {
        let site = server.get_with("/site.json", headers).json();
        json!([site["needs_token"], site["has_token"], site["default_dataset"]])
    };
    assert_eq!(told(&[("authorization", "Bearer wrong")]), json!([true, false, null]));
    assert_eq!(told(&token), json!([true, true, "plans"]));
}
