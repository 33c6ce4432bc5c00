use std::fs::File;
use std::os::unix::fs::symlink;

use super::{expected, features, parts, refusal, thin, write};
use crate::file_sets::shapefile;
use crate::harness::Folder;

#[test]
fn a_folder_a_glob_and_the_standard_input_give_what_one_file_does() {
    let folder = Folder::new();
    let expected = expected(&folder);
    let paths = ["data/a1.csv", "data/a2.csv", "data/x/b.csv", "data/x/y/c.csv"];
    for (path, part) in paths.iter().zip(parts(4)) {
        write(&folder, path, part);
    }
    for path in ["data/_SUCCESS", "data/.hidden/a.csv", "data/README.md"] {
        write(&folder, path, "id,lon,lat\n999,0,0\n");
    }
    for (link, target) in [("data/x/back", ".."), ("data/up", ".."), ("data/itself", "itself")] {
        symlink(target, folder.path().join(link)).unwrap();
    }
    let url = format!("file://{}/data/", folder.path().display());
    for source in ["data", "data/**/*.csv", "d?ta/{a[12].csv,x}", &url] {
        assert_eq!(features(&folder, thin(&folder, &[source])), expected, "{source}");
    }
    assert_eq!(features(&folder, thin(&folder, &["data/*.csv"])).len(), expected.len() / 2);

    let mut piped = thin(&folder, &["-"]);
    piped.stdin(File::open(folder.path().join("table.csv")).unwrap());
    assert_eq!(features(&folder, piped), expected);
}

#[test]
fn a_glob_brings_the_sidecars_of_a_shapefile() {
    let folder = Folder::new();
    for (name, content) in shapefile() {
        write(&folder, &format!("data/{name}"), content);
    }
    write(&folder, "data/other.dbf", "no table");
    let expected = features(&folder, thin(&folder, &["data/points.shp"]));
    assert_eq!(features(&folder, thin(&folder, &["data/*.shp"])), expected);
}

#[test]
fn nothing_to_read_and_an_output_among_the_parts_are_refused() {
    let folder = Folder::new();
    write(&folder, "notes/README.md", "");
    write(&folder, "lake/_delta_log/0.json", "{}");
    write(&folder, "lake/a.csv", &parts(1)[0]);
    write(&folder, "broken/a.csv", &parts(1)[0]);
    symlink("gone", folder.path().join("broken/b.csv")).unwrap();
    std::fs::create_dir(folder.path().join("empty")).unwrap();
    let cases = [
        ("empty", "has no files"),
        ("notes", "only hidden files"),
        ("notes/*.csv", "no file matches"),
        ("missing/*.csv", "no file or folder"),
        ("broken", "broken/b.csv"),
        ("lake", "Delta Lake"),
        ("notes/[a", "The glob is not valid"),
        ("ftp://127.0.0.1/a.csv", "start with https://"),
        (".", "another output"),
        ("*.geojsonl", "another output"),
    ];
    for (source, words) in cases {
        refusal(thin(&folder, &[source]), words);
    }
}
