use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use super::{FileLocation, location};
use crate::sources::files::pattern::Pattern;

#[test]
fn a_location_is_named_redacted_and_stored_whole() {
    let cases = [
        (
            "HTTPS://u:p@A.org:443/x/St%C3%A4dte.csv?sig=1#f",
            "https://a.org/x/St%C3%A4dte.csv?…",
            "Städte.csv",
        ),
        ("http://a.org:81", "http://a.org:81/", "a.org"),
        ("S3://b", "s3://b/", "b"),
        ("s3://b/x/a%20b/", "s3://b/x/a%20b/", "a%20b"),
        ("s3://b/x/year=202?/month=*", "s3://b/x/year=202?/month=*", "x"),
        ("/x/./y/../z//**/*.csv", "/x/z/**/*.csv", "z"),
        ("file://localhost/x/a%20%5B1%5D#/?.csv", "/x/a [1]#/?.csv", "a [1]#"),
    ];
    for (text, shown, name) in cases {
        let parsed = location(text);
        assert_eq!([parsed.to_string(), format!("{parsed:?}")], [shown, shown]);
        assert_eq!(parsed.name_path().file_name().unwrap(), name);
        assert_eq!(parsed.is_remote(), !shown.starts_with('/'));
    }
}

#[test]
fn what_is_malformed_is_refused_without_being_quoted() {
    let nested = format!("/{}a{}", "{a,".repeat(900), "}".repeat(900));
    let texts = [
        "",
        "-",
        "SECRET/a.csv",
        "ftp://u:SECRET@a.org/",
        "https://u:SECRET/@a.org",
        "https://",
        "s3://u:SECRET@b/a",
        "s3://b/a?X-Amz-Signature=SECRET",
        "s3://",
        "s3://../b",
        "s3://b/a/../c",
        "file://SECRET/a",
        "/a/*/../b",
        "/a/[SECRET",
        "/a\0",
        &nested,
    ];
    for text in texts {
        let error = FileLocation::parse(text).unwrap_err();
        assert!(!format!("{error} {error:?}").contains("SECRET"), "{error}");
    }
}

#[test]
fn an_argument_that_exists_is_no_glob_whatever_its_name() {
    let folder = tempfile::tempdir().unwrap();
    let argument = |path: &Path| FileLocation::parse_argument(path.as_os_str()).unwrap();
    for name in [OsStr::new("a[1]{*?%41.csv"), OsStr::from_bytes(b"\xff.csv")] {
        let path = folder.path().join(name);
        std::fs::write(&path, "").unwrap();
        assert_eq!(argument(&path).name_path(), path);
    }
    let here = std::env::current_dir().unwrap();
    assert_eq!(argument("*.csv".as_ref()).name_path(), here);
    assert_eq!(argument("src/..".as_ref()).name_path(), here);
    assert_eq!(argument("-".as_ref()).name_path(), Path::new("stdin"));
    assert!(!argument("-".as_ref()).can_be_read_again());
    assert!(!argument("/dev/null".as_ref()).can_be_read_again());
}

#[test]
fn no_folder_that_holds_a_match_is_pruned() {
    let mut rng = fastrand::Rng::with_seed(2);
    let mut path_of = |names: &[&str]| {
        let names: Vec<&str> =
            (0..rng.usize(1..4)).map(|_| names[rng.usize(..names.len())]).collect();
        names.join("/")
    };
    let mut match_count = 0;
    for _ in 0..40 {
        let glob = path_of(&["*", "**", "a*", "[ab]", "?", "{a,b/a}", "{ab,}b", "[!a]"]);
        let pattern = Pattern::split(&glob).unwrap().1.unwrap();
        for path in (0..30).map(|_| path_of(&["a", "b", "ab"])).filter(|path| pattern.matches(path))
        {
            match_count += 1;
            let mut folders = path.match_indices('/').map(|(slash, _)| &path[..slash]);
            assert!(folders.all(|folder| pattern.may_reach(folder)), "{glob} {path}");
        }
    }
    assert!(match_count > 100);
}
