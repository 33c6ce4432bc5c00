use std::fs;
use std::os::unix::fs::symlink;

use super::file_server::FileServer;
use super::{FetchError, Prefixes, at, fetch, fetcher, location, prefixes};
use crate::sources::files::remote::follow;

/// These URLs are only compared, and never asked for.
#[test]
fn a_url_is_allowed_only_under_a_prefix_however_it_is_spelled() {
    let guard = prefixes(&["https://a.example/data", "s3://b/data/", "s3://whole"]);
    let allowed = [
        "https://a.example/data",
        "HTTPS://A.EXAMPLE:443/data/x?y=/../z",
        "https://u:p@a.example/data//x",
        "https://a.example/other/../%64ata/a..b",
        "https://a.example\\data\\x",
        "s3://b/data",
        "s3://b/data/**/*.csv",
        "s3://whole",
        "s3://whole/*",
    ];
    let denied = [
        "https://a.example/database",
        "https://a.example.evil.example/data",
        "http://a.example/data",
        "https://a.example:444/data",
        "https://a.example@evil.example/data",
        "https://a.example/DATA",
        "https://evil.example\\@a.example/data",
        "https://evil.example#@a.example/data",
        "https://a.example/data/../x",
        "https://a.example/data/%2e%2E/x",
        "https://a.example/data/..%2fx",
        "https://a.example/data/..%5Cx",
        "https://a.example/data\\..\\x",
        "https://a.example/data/..;/x",
        "https://a.example/data/%252e%252e/x",
        "https://a.example/data//../../x",
        "https://a.example//data",
        "https://a.example/data%2Fx",
        "https://a.example/",
        "s3://b2/data/x",
        "s3://b/data2",
        "s3://b/data*",
        "s3://b/{data,x}/a",
        "s3://b",
        "s3://b/data/..\\x",
        "s3://whole2",
        "/data",
    ];
    for text in allowed {
        assert!(
            guard.allows(&location(text)) && !Prefixes::default().allows(&location(text)),
            "{text}"
        );
    }
    for text in denied {
        assert!(!guard.allows(&location(text)), "{text}");
    }
    for text in ["", "-", "s3://b/*", "https://a.example/?token=1", "https://*.example/"] {
        assert!(Prefixes::parse(&[text.into()]).is_err(), "{text}");
    }
    assert!(prefixes(&["https://u:p@a.example"]).iter().eq(["https://a.example/"]));
}

#[tokio::test]
async fn no_link_or_glob_leaves_a_folder_or_shows_what_is_outside() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    for name in ["in/good/a.csv", "in/sets/a.shp", "in/sets/b.gpkg", "in/mixed/a.csv", "in2/a.csv"]
    {
        fs::create_dir_all(path(name).parent().unwrap()).unwrap();
        fs::write(path(name), "content").unwrap();
    }
    let links = [
        ("in/good/b.csv", "in/mixed/a.csv"),
        ("in/mixed/out", "in2"),
        ("in/there.csv", "in2/a.csv"),
        ("in/gone.csv", "in2/gone.csv"),
        ("in/sets/a.DBF", "in2/a.csv"),
        ("in/sets/b.gpkg-wal", "in2/a.csv"),
        ("back", "in"),
    ];
    for (link, target) in links {
        symlink(path(target), path(link)).unwrap();
    }
    let guard = prefixes(&[path("in").to_str().unwrap()]);
    let list = async |name: &str| fetcher().list(&at(path(name)), Some(&guard)).await;
    for name in ["in/good", "in/mixed/*.csv", "in/good/b.csv", "gone/../in/good/a.csv"] {
        fetch(&fetcher(), &list(name).await.unwrap()).await.unwrap();
    }
    let denied = [
        "in2/a.csv",
        "in2/gone.csv",
        "in/../in2",
        "in*/a.csv",
        "in/there.csv",
        "in/gone.csv",
        "in/t*.csv",
        "in/gon*.csv",
        "in/mixed",
        "in/mixed/*/a.csv",
        "in/mixed/out/a.csv",
        "in/mixed/out/gone.csv",
        "in/sets/a.shp",
        "in/sets/*.shp",
        "in/sets/b.gpkg",
        "back/good",
    ];
    for name in denied {
        assert!(matches!(list(name).await, Err(FetchError::NotAllowed { .. })), "{name}");
    }
    assert!(matches!(list("in/missing").await, Err(FetchError::NotFound { .. })));
    let _socket = std::os::unix::net::UnixListener::bind(path("in/socket")).unwrap();
    assert!(list("in/socket").await.unwrap_err().to_string().contains("not a regular file"));

    // A link may also be turned outward between the listing and the fetch.
    let listings = [list("in/good").await.unwrap(), list("in/good/b.csv").await.unwrap()];
    fs::remove_file(path("in/good/b.csv")).unwrap();
    symlink(path("in2/a.csv"), path("in/good/b.csv")).unwrap();
    for listing in listings {
        assert!(matches!(fetch(&fetcher(), &listing).await, Err(FetchError::NotAllowed { .. })));
    }
}

#[tokio::test]
async fn a_redirect_is_checked_and_takes_no_password_to_another_origin() {
    let server = FileServer::start();
    let other = FileServer::start();
    server.put("in/a", "content");
    other.put("a", "content");
    let redirects = [("in/near", server.url("in/a")), ("in/far", other.url("a?SECRET"))];
    server.state().redirects.extend(redirects.map(|(from, to)| (from.into(), to)));
    server.state().wants_signature = Some(true);
    other.state().wants_signature = Some(false);
    let with_password = |path| location(&server.url(path).replace("//", "//user:SECRET@"));
    let guard = prefixes(&[&server.url("in")]);

    let listing = fetcher().list(&with_password("in/near"), Some(&guard)).await.unwrap();
    assert!(!format!("{listing:?}").contains("SECRET"));
    let error = fetcher().list(&with_password("in/far"), Some(&guard)).await.unwrap_err();
    assert!(
        matches!(error, FetchError::NotAllowed { .. }) && !format!("{error:?}").contains("SECRET")
    );
    server.state().redirects.insert("in/near".into(), other.url("a"));
    assert!(matches!(fetch(&fetcher(), &listing).await, Err(FetchError::NotAllowed { .. })));
    assert!(other.state().requests.is_empty());

    let listing = fetcher().list(&with_password("in/far"), None).await.unwrap();
    assert_eq!(fetch(&fetcher(), &listing).await.unwrap().1, b"content");
    assert!(other.state().requests[0].headers["user-agent"].starts_with("thintiles/"));
}

#[test]
fn a_redirect_never_leaves_https() {
    let url = "https://a.example/a".parse().unwrap();
    assert!(follow(&url, b"//b.example/b").is_ok());
    for location in ["http://a.example/a", "file:///a", "s3://b/a"] {
        assert!(follow(&url, location.as_bytes()).is_err(), "{location}");
    }
}
