use jsonwebtoken::{EncodingKey, Header};
use serde_json::{Value, json};

use super::{OWNER, as_owner, guarded, read_token, with_bearer};
use crate::harness::{Folder, SMALL, Server, eventually, many_points, small};
use crate::support::decode;
use crate::world::{collection, point};

const TILE: &str = "/datasets/a/tiles/0/0/0";

/// A server with the private datasets `a` and `b`, and the public `open`.
fn three(arguments: &[&str]) -> Server {
    let server = guarded(arguments);
    for path in ["a?private", "b?private", "open"] {
        as_owner(&server, "PUT", &format!("/datasets/{path}"), SMALL).expect(201);
    }
    server
}

fn names(list: &Value) -> Vec<&str> {
    list["datasets"]
        .as_array()
        .unwrap()
        .iter()
        .map(|dataset| dataset["name"].as_str().unwrap())
        .collect()
}

#[test]
fn a_token_reads_the_datasets_that_it_names_and_no_others() {
    let server = three(&["--log-format", "json"]);
    let token = read_token(&server, json!({ "datasets": ["a"] }));
    let tile = server.get_with(TILE, OWNER).expect(200).body;
    assert_eq!(with_bearer(&server, TILE, &token).expect(200).body, tile);
    assert_eq!(server.get(&format!("/tiles/0/0/0?token={token}")).expect(200).body, tile);
    for route in ["", "/stats", "/features", "/features/1", "/report", "/export?format=source"] {
        let mark = if route.contains('?') { '&' } else { '?' };
        server.get(&format!("/datasets/a{route}{mark}token={token}")).expect(200);
        server
            .get(&format!("/datasets/b{route}{mark}token={token}"))
            .problem(403, &["not for", "'b'"]);
    }
    with_bearer(&server, "/datasets/open,a/tiles/0/0/0", &token).expect(200);
    with_bearer(&server, "/datasets/a,b/tiles/0/0/0", &token).expect(403);
    assert_eq!(names(&server.json(&format!("/datasets?token={token}"))), ["a", "open"]);
    let site = with_bearer(&server, "/site.json", &token).json();
    assert_eq!(
        (&site["has_token"], &site["read_token"]["datasets"]),
        (&json!(false), &json!(["a"]))
    );

    let minting = server.send("POST", &format!("/tokens?token={token}"), &[], b"{}");
    minting.problem(403, &["only read"]);
    server.get(&format!("{TILE}?token=sesame")).problem(401, &["Authorization"]);
    let log = server.log();
    assert!(log.contains("/datasets/a/stats"));
    assert!(token.split('.').chain(["sesame"]).all(|part| !log.contains(part)));
}

#[test]
fn expired_altered_and_foreign_tokens_are_refused() {
    let server = three(&[]);
    let brief = read_token(&server, json!({ "datasets": ["a"], "expires_in": 1 }));
    let token = read_token(&server, json!({ "datasets": ["a"], "filter": "size = 3" }));
    let wider = read_token(&server, json!({ "datasets": ["a", "b"] }));
    let [head, claims, signature] = token.split('.').collect::<Vec<_>>()[..] else { panic!() };
    let wider_claims = wider.split('.').nth(1).unwrap();
    let unsigned_head = "eyJhbGciOiJub25lIiwidHlwIjoiSldUIn0";
    let forever = json!({ "datasets": ["a"], "exp": 9_999_999_999_u64 });
    let own_key = EncodingKey::from_secret(b"sesame").unwrap();
    let other = Folder::new().serve_with(&[], &[("THINTILES_TOKEN", "other")]);
    let other_owner = [("authorization", "Bearer other")];
    other.send("PUT", "/datasets/a", &other_owner, SMALL.as_bytes()).expect(201);
    let foreign = other.send("POST", "/tokens", &other_owner, br#"{"datasets":["a"]}"#).json();
    for wrong in [
        format!("{head}.{wider_claims}.{signature}"),
        format!("{head}.{claims}.{}", signature.chars().rev().collect::<String>()),
        format!("{head}.{claims}."),
        format!("{unsigned_head}.{claims}."),
        jsonwebtoken::encode(&Header::default(), &forever, &own_key).unwrap(),
        foreign["token"].as_str().unwrap().into(),
        "junk".into(),
    ] {
        with_bearer(&server, TILE, &wrong).problem(401, &["altered"]);
        server.get(&format!("{TILE}?token={wrong}")).expect(401);
        assert_eq!(
            server.layer(&format!("/datasets/open/tiles/0/0/0?token={wrong}")).ids(),
            [1, 2, 3]
        );
        // Another client's parameter does not spoil a good header.
        let both = with_bearer(&server, &format!("{TILE}?token={wrong}"), &token);
        assert_eq!(decode(&both.expect(200).body).ids(), [1]);
    }
    let refusal =
        eventually(|| Some(with_bearer(&server, TILE, &brief)).filter(|reply| reply.status != 200));
    refusal.problem(401, &["expired"]);
    server.get(&format!("/datasets/open/stats?token={brief}")).expect(200);
}

/// Links that were shared before an upgrade must still open. Python's `hashlib` and `hmac` made this.
#[test]
fn a_token_of_an_earlier_release_is_accepted() {
    let token = "eyJ0eXAiOiJKV1QiLCJhbGciOiJIUzI1NiJ9.\
        eyJkYXRhc2V0cyI6WyJhIl0sImZpbHRlciI6InNpemUgPSA5IiwiZXhwIjo5OTk5OTk5OTk5fQ.\
        Tps_qk-ophtSIEQomTCokKKwrZ0aIX0ToiVXdJ-vfpE";
    assert_eq!(three(&[]).layer(&format!("{TILE}?token={token}")).ids(), [2]);
}

#[test]
fn documents_and_links_pass_a_read_token_on_but_never_the_server_s() {
    let server = three(&[]);
    let token = read_token(&server, json!({ "datasets": ["a"], "filter": "size < 5" }));
    let local = |url: &Value| {
        let url = url.as_str().unwrap();
        url[url.find("/datasets").unwrap()..].replace("{z}/{x}/{y}", "0/0/0")
    };
    let tilejson = with_bearer(&server, "/datasets/a/tilejson.json?k=9", &token).json();
    assert_eq!(server.layer(&local(&tilejson["tiles"][0])).ids(), [1, 3]);
    let style = server.json(&format!("/datasets/open,a/style.json?token={token}"));
    for (name, source) in style["sources"].as_object().unwrap() {
        let url = local(&source["tiles"][0]);
        assert_eq!(url.contains(&token), name != "open_density");
        server.get(&url).expect(200);
    }
    let page = server.json(&format!("/datasets/a/features?limit=1&token={token}"));
    assert_eq!(server.json(&local(&page["next"]))["numberReturned"], 1);
    for route in ["tilejson.json", "style.json"] {
        assert!(!server.get_with(&format!("/datasets/a/{route}"), OWNER).text().contains("token="));
        assert!(
            !server.get(&format!("/datasets/open/{route}?token=junk")).text().contains("token=")
        );
    }
}

#[test]
fn each_customer_gets_full_tiles_and_sees_edits_at_once() {
    let server = guarded(&[]);
    as_owner(&server, "PUT", "/datasets/a?private&k=20", many_points(3000)).expect(201);
    let tokens = ["id < 100", "id >= 2900"]
        .map(|filter| read_token(&server, json!({ "datasets": ["a"], "filter": filter })));
    let ids =
        |token: &str, query: &str| server.layer(&format!("{TILE}?token={token}&{query}")).ids();
    let count =
        |token: &str| server.json(&format!("/datasets/a?token={token}"))["features"].clone();
    let [low, high] = &tokens;
    assert!(ids(low, "").len() == 20 && ids(low, "").iter().all(|&id| id < 100));
    assert!(ids(high, "").len() == 20 && ids(high, "").iter().all(|&id| id >= 2900));
    assert_eq!(ids(low, "filter=id%3E97"), [98, 99]);
    // The filter holds beside the server's token too, as a proxy may add that to every request.
    assert_eq!(
        decode(&server.get_with(&format!("{TILE}?token={low}"), OWNER).body).ids(),
        ids(low, "")
    );

    // Each deletion is in a block whose survey has been kept.
    for (left, id) in (97..100).rev().zip(ids(low, "")) {
        as_owner(&server, "DELETE", &format!("/datasets/a/features/{id}"), "").expect(204);
        assert!(!ids(low, "").contains(&id));
        assert_eq!((count(low), count(high)), (json!(left), json!(100)));
    }
    let far = point(5000, -100.0, -40.0, json!({ "note": "new" }));
    as_owner(&server, "POST", "/datasets/a/features", far).expect(200);
    let described = |token: &str| server.json(&format!("/datasets/a?token={token}"));
    assert_eq!(
        (&described(high)["bounds"][0], &described(high)["fields"]["note"]),
        (&json!(-100.0), &json!("string"))
    );
    assert!(
        described(low)["bounds"][0].as_f64() > Some(0.0)
            && described(low)["fields"].get("note").is_none()
    );
}

#[test]
fn an_app_s_requests_work_for_a_customer_with_no_rows() {
    let server = three(&[]);
    let token = read_token(&server, json!({ "datasets": ["a"], "filter": "name = 'nobody'" }));
    let get = |route: &str| server.get(&format!("/datasets/a/{route}&token={token}"));
    get("tiles/0/0/0?fields=name,_sum_size&filter=size%3E2").expect(204);
    get("style.json?color=size&label=name").expect(200);
    get("density/0/0/0.png?color=size").expect(200);
    get("export?format=pmtiles").expect(200);
    get("report?").expect(200);
    assert_eq!(get("stats?fields=size").json(), json!({ "count": 0, "fields": {} }));
    assert_eq!(server.json(&format!("/datasets/a?token={token}"))["bounds"], Value::Null);
}

#[test]
fn many_customers_of_shapes_wait_their_turn_and_are_not_refused() {
    let server = guarded(&["--max-filters", "1"]);
    let rng = &mut fastrand::Rng::with_seed(4);
    let features = crate::world::features(rng, 600, 1);
    as_owner(
        &server,
        "PUT",
        "/datasets/a?private&max_zoom=6&k=9&algorithm=dfs",
        collection(features.values()),
    )
    .expect(201);
    let token = |size| {
        read_token(&server, json!({ "datasets": ["a"], "filter": format!("size = {size}") }))
    };
    let tokens: Vec<String> = (1..9).map(token).collect();
    std::thread::scope(|scope| {
        for token in &tokens {
            scope.spawn(|| with_bearer(&server, TILE, token).expect(200));
        }
    });
}

#[test]
fn a_filter_that_no_longer_fits_opens_nothing_and_tells_nothing() {
    let server = three(&[]);
    let token = read_token(&server, json!({ "datasets": ["a"], "filter": "size = 3" }));
    as_owner(&server, "PUT", "/datasets/a", "sizes,lon,lat\n3,1,1\n").expect(200);
    for path in [TILE, "/datasets/a", "/datasets/a/export?format=source"] {
        let reply = with_bearer(&server, path, &token);
        assert!(!reply.text().contains("sizes"));
        reply.problem(403, &["no longer fits"]);
    }
    assert_eq!(names(&with_bearer(&server, "/datasets", &token).json()), ["open"]);
}

#[test]
fn no_edit_can_turn_a_filter_of_ids_to_other_rows() {
    let server = guarded(&[]);
    let features = [1, 2].map(|id| point(id, 1.0, 1.0, json!({})));
    as_owner(&server, "PUT", "/datasets/a?private", collection(&features)).expect(201);
    let request = json!({ "datasets": ["a"], "filter": "id = 1" });
    let token = read_token(&server, request.clone());
    assert_eq!(server.layer(&format!("{TILE}?token={token}")).ids(), [1]);
    let namesake = point(2, 1.0, 1.0, json!({ "id": 1 }));
    as_owner(&server, "PUT", "/datasets/a/features/2", namesake).expect(200);
    with_bearer(&server, TILE, &token).problem(403, &["no longer fits"]);
    as_owner(&server, "POST", "/tokens", request.clone()).problem(400, &["could mean"]);

    // Repeated ids become an attribute, and the rows' numbers take their place.
    as_owner(&server, "PUT", "/datasets/a", "id,lon,lat\n7,1,1\n7,2,2\n").expect(200);
    with_bearer(&server, TILE, &token).expect(403);
    as_owner(&server, "PUT", "/datasets/a", "id,lon,lat\nx,1,1\ny,2,2\n").expect(200);
    let token = read_token(&server, json!({ "datasets": ["a"], "filter": "id = 'y'" }));
    assert_eq!(with_bearer(&server, "/datasets/a/stats", &token).json()["count"], 1);
}

#[test]
fn a_wrong_request_for_a_token_names_its_fault() {
    let server = three(&[]);
    for (body, status, words) in [
        (json!({ "datasets": ["a"], "filters": "size = 3" }), 400, "unknown field `filters`"),
        (json!({ "datasets": ["a"], "filter": " " }), 400, "blank"),
        (json!({ "datasets": ["a"], "filter": "sise = 3" }), 400, "Did you mean 'size'"),
        (json!({ "datasets": ["a"], "filter": "size = 3) OR (1 = 1" }), 400, "dataset 'a'"),
        (json!({ "datasets": ["a"], "expires_in": 0 }), 400, "from 1 to"),
        (json!({ "datasets": ["a"], "expires_in": u64::MAX }), 400, "from 1 to"),
        (json!({ "datasets": [] }), 400, "at least one"),
        (json!({}), 400, "missing field `datasets`"),
        (json!([["a"], null, 5]), 400, "no object"),
        (json!({ "datasets": ["a", "c"] }), 404, "no dataset 'c'"),
    ] {
        as_owner(&server, "POST", "/tokens", body).problem(status, &[words]);
    }
    as_owner(&server, "POST", "/tokens?filter=size=3", json!({ "datasets": ["a"] }))
        .problem(400, &["URL"]);
    server.send_json("POST", "/tokens", &json!({ "datasets": ["open"] })).expect(401);
    let unguarded = small().send_json("POST", "/tokens", &json!({ "datasets": ["small"] }));
    unguarded.problem(401, &["THINTILES_TOKEN"]);
}

#[test]
fn only_named_sites_may_frame_the_map() {
    let policy = |server: Server| server.get("/").header("content-security-policy").to_owned();
    assert!(policy(Folder::new().serve(&[])).ends_with("frame-ancestors 'self'"));
    let sites = ["--allow-framing=https://a.test/", "--allow-framing=http://*.b.test:81"];
    let allowed = "frame-ancestors 'self' https://a.test http://*.b.test:81";
    assert!(policy(Folder::new().serve(&sites)).ends_with(allowed));
    assert!(!policy(Folder::new().serve(&["--allow-framing=any"])).contains("frame-ancestors"));
    for wrong in ["a.test", "https://a.test/maps", "https://a.test;sandbox", "*", "https://*"] {
        assert!(Folder::new().refusal(&["--allow-framing", wrong], &[]).contains("allow_framing"));
    }
}
