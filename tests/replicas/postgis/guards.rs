//! What a request may read of a database, and what it may learn.

use super::{FALLBACK, Gis, PASSWORD, PLACES, PUBLISH, shows};
use crate::harness::{Folder, escaped};

#[test]
fn only_connections_are_read_and_no_password_gets_out() {
    let gis = Gis::with(&format!(
        "{PLACES} {PUBLISH} CREATE TABLE mine (LIKE places INCLUDING ALL);
         INSERT INTO mine SELECT * FROM places; ALTER PUBLICATION thintiles ADD TABLE mine;
         ALTER TABLE mine ENABLE ROW LEVEL SECURITY; CREATE POLICY few ON mine USING (id < 3);
         CREATE TABLE big AS SELECT *, repeat(name, 999) AS long FROM places"
    ));
    let wrong = format!("wrong={}", gis.url().replace("1234", "12345"));
    let connections = format!("gis={} {wrong}", gis.url());
    let variables = [
        ("THINTILES_CONNECTION", &*connections),
        ("THINTILES_TOKEN", "token"),
        ("THINTILES_LOG", "trace,pgwire_replication=off"),
    ];
    let argument = format!("{}?table=places", gis.url());
    let mut server = Folder::new().serve_with(&[&argument, "--max-upload-size=50kB"], &variables);
    server.expected_warnings = FALLBACK;
    let token = [("authorization", "Bearer token")];
    let mut said = String::new();
    let mut put = |source: &str| {
        let reply =
            server.send("PUT", &format!("/datasets/d?source={}", escaped(source)), &token, b"");
        said += &reply.text();
        reply
    };
    put(&argument).problem(403, &["--connection"]);
    put("other:places").problem(403, &["'other'"]);
    put("wrong:places").problem(502, &["password authentication failed"]);
    put("gis:places; DROP TABLE places").problem(422, &["'public.places'"]);
    put("gis:pg_catalog.pg_authid").problem(422, &["no spatial table"]);
    put("gis:big").problem(413, &["max_upload_size"]);
    // Replication would send the rows that the policy hides.
    let secured = put("gis:MINE").expect(201).json();
    assert_eq!(secured["features"], 2);
    assert!(secured["source"]["reason"].as_str().unwrap().contains("row-level security"));

    gis.sql("UPDATE places SET name = 'new'");
    shows(&server, "places/1", "name", "new");
    let location = format!("postgres://reader@127.0.0.1:{}/postgres?table=public.places", gis.port);
    assert_eq!(server.get_with("/datasets/places", &token).json()["source"]["location"], location);
    for path in ["/datasets", "/datasets/places", "/site.json", "/metrics"] {
        let public = server.get(path).text();
        assert!(!public.contains("reader") && !public.contains("gis:"), "{public}");
        said += &server.get_with(path, &token).text();
    }
    said += &server.send("DELETE", "/datasets/places/features/1", &token, b"").expect(409).text();
    server.stop();
    said += &server.log();
    let catalog =
        std::fs::read(server.folder.path().join("thintiles-data/catalog.sqlite")).unwrap();
    said += &String::from_utf8_lossy(&catalog);
    said += &Folder::new().refusal(&[&wrong["wrong=".len()..]], &[]);
    said += &Folder::new().refusal(&["--connection", &gis.url()], &[]);
    assert!(said.contains("public.places") && !said.contains(PASSWORD));
    assert_eq!(gis.sql("SELECT count(*) FROM places"), "20");
}

#[test]
fn both_kinds_of_connection_check_the_certificate() {
    let gis = Gis::with(&format!("{PLACES} {PUBLISH}"));
    let make = "
        new='openssl req -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes'
        for name in ca other; do $new -x509 -subj /CN=$name -keyout $name.key -out $name.crt; done
        $new -subj /CN=db -addext subjectAltName=IP:127.0.0.1 -keyout data/server.key -out request
        openssl x509 -req -in request -CA ca.crt -CAkey ca.key -copy_extensions copy -out data/server.crt
        chown --reference=data data/server.key && chmod 600 data/server.key";
    let mut shell = std::process::Command::new("sh");
    let made = shell.args(["-ec", make]).current_dir(gis.folder.path()).output().unwrap();
    assert!(made.status.success(), "{made:?}");
    let rules = "host all test 127.0.0.1/32 trust\nhostssl all all 127.0.0.1/32 scram-sha-256\n";
    gis.folder.write("data/pg_hba.conf", rules);
    gis.sql("ALTER SYSTEM SET ssl = on");
    gis.restart();
    let url = |mode: &str, authority: &str| {
        let authority = gis.folder.path().join(authority);
        format!("{}?sslmode={mode}&sslrootcert={}", gis.url(), authority.display())
    };
    for mode in ["verify-ca", "verify-full"] {
        let server = Folder::new().serve(&[&url(mode, "ca.crt")]);
        assert_eq!(server.json("/datasets/places")["source"]["followed_by"], "replication");
    }
    let refusal = Folder::new().refusal(&[&url("require", "other.crt")], &[]);
    assert!(refusal.contains("certificate"), "{refusal}");
}
