use serde_json::json;

use super::{OWNER, as_owner, guarded, read_token, with_bearer};
use crate::harness::{Folder, SMALL, small};

const MINUTE: &str = "public, max-age=60, stale-while-revalidate=60, stale-if-error=86400";

#[test]
fn max_age_lets_caches_keep_every_kind_of_tile() {
    let server = small();
    let control = |route: &str| {
        server.get(&format!("/datasets/small{route}")).header("cache-control").to_owned()
    };
    assert_eq!(control("/tiles/0/0/0"), "public, no-cache");
    let segments = server.folder.files("files");
    let patched = server.patch("/datasets/small", &json!({ "max_age": "1m" })).expect(200);
    assert_eq!(patched.json()["settings"]["max_age"], 60);
    assert_eq!(server.folder.files("files"), segments);
    for route in [
        "tiles/0/0/0",
        "tiles/9/0/0",
        "grid/0/0/0",
        "density/0/0/0.png",
        "tilejson.json",
        "style.json",
    ] {
        assert_eq!(control(&format!("/{route}")), MINUTE, "{route}");
    }
    for route in ["", "/stats", "/features", "/report", "/tiles/0/0/0?k=x", "/export?format=csv"] {
        assert!(!control(route).contains("public"), "{route}");
    }
    let tile = server.get("/tiles/0/0/0.mvt");
    assert_eq!(tile.header("vary"), "Accept-Encoding");
    let again = server.get_with("/tiles/0/0/0.mvt", &[("if-none-match", tile.header("etag"))]);
    assert_eq!(again.expect(304).header("cache-control"), MINUTE);

    for wrong in [json!(-1), json!(1.5), json!("soon"), json!("5ss"), json!(40_000_000)] {
        server.patch("/datasets/small", &json!({ "max_age": wrong })).problem(400, &["max_age"]);
    }
    server.patch("/datasets/small", &json!({ "max_age": 0 })).expect(200);
    assert_eq!(control("/tiles/0/0/0"), "public, no-cache");
}

#[test]
fn the_strictest_layer_decides_and_nothing_private_is_shared() {
    let server = guarded(&[]);
    for path in ["minute?max_age=60", "week?max_age=7d", "live", "secret?max_age=7d&private"] {
        as_owner(&server, "PUT", &format!("/datasets/{path}"), SMALL).expect(201);
    }
    for route in ["tiles/0/0/0", "tilejson.json", "style.json"] {
        let path = |list: &str| format!("/datasets/{list}/{route}");
        let reply = server.get(&path("week,minute"));
        assert_eq!(reply.header("cache-control"), MINUTE);
        assert!(reply.header("vary").ends_with("Accept-Encoding, Authorization"));
        assert!(
            server.get(&path("week")).header("cache-control").ends_with("stale-if-error=604800")
        );
        assert!(server.get(&path("week,live")).header("cache-control").ends_with("no-cache"));
        server.get(&path("week,secret")).expect(401);
        let owned = server.get_with(&path("minute,secret"), OWNER).expect(200);
        assert_eq!(owned.header("cache-control"), "private, max-age=60");
        assert!(owned.header("vary").ends_with("Authorization"));

        // Even a browser keeps nothing beyond the token's end, and a filter makes any answer private.
        let request =
            json!({ "datasets": ["week", "secret"], "filter": "size = 3", "expires_in": 500 });
        let token = read_token(&server, request);
        for list in ["week", "secret"] {
            let reply = with_bearer(&server, &path(list), &token).expect(200);
            let seconds = reply.header("cache-control").strip_prefix("private, max-age=").unwrap();
            assert!((1..=501).contains(&seconds.parse::<u32>().unwrap()));
        }
    }
}

/// The map names a dataset's state in its URLs by the description.
#[test]
fn a_name_that_is_used_again_has_another_description() {
    let server = small();
    let before = server.json("/datasets/small");
    server.send("DELETE", "/datasets/small", &[], b"").expect(204);
    let after = server.put("/datasets/small", SMALL).expect(201).json();
    assert_eq!(before["version"], after["version"]);
    assert!(before["created_at"].as_i64().unwrap() < after["created_at"].as_i64().unwrap());
}

#[test]
fn a_document_whose_urls_follow_a_proxy_s_headers_is_not_kept() {
    let server = Folder::new().serve(&["--trust-forwarded-headers"]);
    server.put("/datasets/d?max_age=60", SMALL).expect(201);
    assert_eq!(
        server.get("/datasets/d/tilejson.json").header("cache-control"),
        "private, no-cache"
    );
    assert_eq!(server.get("/datasets/d/tiles/0/0/0").header("cache-control"), MINUTE);
}
