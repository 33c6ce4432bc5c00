use super::file_server::{Fault, FileServer};
use super::{expected, features, parts, refusal, table, thin, thin_bucket};
use crate::harness::Folder;

#[test]
fn a_key_a_prefix_and_a_glob_give_what_one_file_does() {
    let folder = Folder::new();
    let expected = expected(&folder);
    let server = FileServer::start();
    server.put("b/one & all+%20.csv", table());
    for (index, part) in parts(20).iter().enumerate() {
        server.put(&format!("b/data/{}/a&b {index}.csv", index % 2), part);
    }
    for marker in ["b/data", "b/data/", "b/data/0/", "b/data/_SUCCESS"] {
        server.put(marker, "");
    }
    for stranger in ["b/data2/a.csv", "b/data/../a.csv", "b2/data/a.csv"] {
        server.put(stranger, "id,lon,lat\n999,0,0\n");
    }
    server.state().wants_signature = Some(true);
    server.state().region = Some("eu-west-3");
    for source in
        ["s3://b/one & all+%20.csv", "s3://b/data", "s3://b/data/", "s3://b/dat?/*/a*.csv"]
    {
        server.state().faults.extend([Fault::Cut, Fault::Status(503, 0)]);
        assert_eq!(
            features(&folder, thin_bucket(&folder, &server, &[source])),
            expected,
            "{source}"
        );
    }
    refusal(thin_bucket(&folder, &server, &["s3://b/dat"]), "no file or folder s3://b/dat.");
    refusal(thin_bucket(&folder, &server, &["s3://b/*.gpkg"]), "no file matches");
}

#[test]
fn a_part_that_is_replaced_meanwhile_starts_the_fetch_over() {
    let folder = Folder::new();
    let server = FileServer::start();
    server.put("b/data/a.csv", table().replace('4', "5"));
    server.state().faults.push_back(Fault::Replace(table().into()));
    assert_eq!(features(&folder, thin_bucket(&folder, &server, &["s3://b"])), expected(&folder));
}

#[test]
fn a_public_object_needs_no_keys_and_no_right_to_list() {
    let folder = Folder::new();
    let expected = expected(&folder);
    let server = FileServer::start();
    server.put("b/data/a.csv", table());
    server.state().wants_signature = Some(false);
    server.state().refuses_lists = true;

    let mut keyless = thin(&folder, &["s3://b/data/a.csv"]);
    // Were the instance's metadata asked for, the request would come here, and be seen below.
    keyless
        .env("AWS_ENDPOINT_URL", server.url(""))
        .env("AWS_METADATA_ENDPOINT", server.url("metadata"));
    assert_eq!(features(&folder, keyless), expected);
    for request in &server.state().requests {
        assert!(request.path == "b/data/a.csv" && !request.headers.contains_key("authorization"));
    }

    assert_eq!(features(&folder, thin_bucket(&folder, &server, &["s3://b/data/a.csv"])), expected);
    refusal(thin_bucket(&folder, &server, &["s3://b/data"]), "403 Forbidden (AccessDenied)");
}

#[test]
fn a_signature_does_not_follow_a_redirect() {
    let folder = Folder::new();
    let server = FileServer::start();
    let mirror = FileServer::start();
    mirror.put("a.csv", table());
    mirror.state().wants_signature = Some(false);
    server.state().redirects.insert("b/a.csv".into(), mirror.url("a.csv"));
    assert_eq!(
        features(&folder, thin_bucket(&folder, &server, &["s3://b/a.csv"])),
        expected(&folder)
    );
}
