use std::io::Write;

use super::file_server::{Etags, Fault, FileServer};
use super::{expected, features, refusal, table, thin, write};
use crate::file_sets::shapefile;
use crate::harness::Folder;

#[test]
fn a_url_gives_what_the_file_does_through_redirects_faults_and_compression() {
    let folder = Folder::new();
    let expected = expected(&folder);
    let server = FileServer::start();
    server.put("table.csv", table());
    server.state().redirects.insert("latest".into(), "/table.csv".into());
    server.state().faults.extend([Fault::Status(503, 0), Fault::Cut]);
    assert_eq!(features(&folder, thin(&folder, &[&server.url("latest")])), expected);

    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(table().as_bytes()).unwrap();
    server.put("table.csv", packed.finish().unwrap());
    server.state().encoding = Some("gzip");
    assert_eq!(features(&folder, thin(&folder, &[&server.url("table.csv")])), expected);
    server.state().encoding = Some("br");
    refusal(thin(&folder, &[&server.url("table.csv")]), "Content-Encoding");
}

#[test]
fn a_shapefile_comes_with_its_sidecars_from_any_kind_of_server() {
    let folder = Folder::new();
    let server = FileServer::start();
    for (name, content) in shapefile() {
        server.put(&name.replace("dbf", "DBF"), &content);
        write(&folder, &name, content);
    }
    let expected = features(&folder, thin(&folder, &["points.shp"]));
    assert_eq!(features(&folder, thin(&folder, &[&server.url("points.shp")])), expected);
    server.state().drops_ranges = true;
    server.state().hides_lengths = true;
    server.state().etags = Etags::Absent;
    assert_eq!(features(&folder, thin(&folder, &[&server.url("points.shp")])), expected);
}

#[test]
fn no_secret_reaches_a_message_or_the_most_detailed_log() {
    let folder = Folder::new();
    let server = FileServer::start();
    server.put("table.csv", "a,b\n1,2\n");
    let redirects = [("moved", "/table.csv?next=SECRET"), ("loop", "/loop?again=SECRET")];
    server.state().redirects.extend(redirects.map(|(from, to)| (from.into(), to.into())));
    server.state().faults.extend([Fault::Cut, Fault::Status(500, 0), Fault::Status(403, 0)]);
    let cases = [
        ("moved", "403 Forbidden"),
        ("moved", "No coordinates"),
        ("loop", "redirects in a loop"),
        ("missing", "no file or folder"),
    ];
    for (path, words) in cases {
        let url = server.url(path).replace("//", "//SECRET:SECRET@") + "?token=SECRET#SECRET";
        let mut command = thin(&folder, &[&url]);
        command.env("THINTILES_LOG", "trace");
        let message = refusal(command, words);
        assert!(message.contains(&format!("{path}?…")) && !message.contains("SECRET"), "{message}");
    }
}
