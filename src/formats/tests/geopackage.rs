//! GeoPackages: the kinds of tables and views that SQLite allows, and files that would never end.

use std::io::{Seek, SeekFrom};

use rusqlite::Connection;
use tempfile::NamedTempFile;

use super::*;

/// The point (1, 2) in GeoPackage's binary form, as SQL.
const POINT: &str = "x'47500001e61000000101000000000000000000f03f0000000000000040'";
/// A table `n` whose column `i` counts from 1 without end.
const COUNTING: &str = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n)";

/// A GeoPackage with the one layer `layer`, which `sql` creates. `sql` runs on an empty database.
fn package_file(sql: &str) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    let script = format!(
        "PRAGMA synchronous = OFF;
        {sql};
        CREATE TABLE gpkg_spatial_ref_sys (srs_id INTEGER PRIMARY KEY);
        CREATE TABLE gpkg_contents AS SELECT 'layer' AS table_name, 'features' AS data_type;
        CREATE TABLE gpkg_geometry_columns AS
            SELECT 'layer' AS table_name, 'geom' AS column_name, 4326 AS srs_id;"
    );
    Connection::open(&file).unwrap().execute_batch(&script).unwrap();
    file
}

fn package(sql: &str) -> Vec<u8> {
    std::fs::read(package_file(sql)).unwrap()
}

fn view(query: &str) -> Vec<u8> {
    package(&format!("CREATE VIEW layer AS {query}"))
}

/// Creates a table of `count` rows, whose ids are the squares.
fn squares(name: &str, count: usize) -> String {
    format!(
        "CREATE TABLE {name} (fid INTEGER PRIMARY KEY, geom POINT, name TEXT);
        {COUNTING} INSERT INTO {name} SELECT i * i, {POINT}, 'Zürich ' || i FROM n LIMIT {count}"
    )
}

fn properties(bytes: &[u8]) -> Json {
    features(bytes).iter().map(|feature| feature["properties"].clone()).collect()
}

fn read_file(file: &NamedTempFile, progress: &Progress) -> Result<Table<Collect>, ReadError> {
    let context =
        Context { work_dir: &std::env::temp_dir(), limits: &InputLimits::default(), progress };
    read(
        &Source::File(file.reopen().unwrap()),
        &ReadSettings::default(),
        context,
        &Collect::default,
    )
}

#[test]
fn odd_names_keys_and_columns_that_were_added_later_are_read() {
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, sample_file("points.gpkg")).unwrap();
    let changes = "PRAGMA foreign_keys = OFF;
        CREATE VIEW endless AS WITH RECURSIVE n(geom) AS (SELECT 1 UNION ALL SELECT 1 FROM n) SELECT * FROM n;
        INSERT INTO gpkg_geometry_columns VALUES ('endless', 'geom', 'POINT', 4326, 0, 0);
        CREATE TABLE [odd, one] (geom BLOB, /* a, b */ 'it''s' REAL CHECK (1 IN (1, 2)),
            twice AS (2), ok BOOLEAN, key INTEGER, CONSTRAINT k PRIMARY KEY (key));
        INSERT INTO gpkg_geometry_columns VALUES ('odd, one', 'geom', 'POINT', 4326, 0, 0);
        WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 300)
        INSERT INTO [odd, one] SELECT (SELECT geom FROM points), -i, 1, 1000 * i FROM n;
        ALTER TABLE [odd, one] ADD late TEXT DEFAULT 'x';
        UPDATE [odd, one] SET late = printf('%.3000c', 'y') WHERE key = 2000;
        UPDATE [odd, one] SET geom = NULL WHERE key = 3000;";
    Connection::open(&file).unwrap().execute_batch(changes).unwrap();
    let bytes = std::fs::read(&file).unwrap();
    assert_refused(&bytes, &[], &["several layers: 'points', 'endless', 'odd, one'"]);
    assert_refused(&bytes, &[("layer", "endless")], &["a view"]);
    let (read, warnings) = try_read(&bytes, &[("layer", "odd, one")]).unwrap();
    assert_eq!(
        read[298]["properties"],
        json!({ "it's": -300.0, "ok": true, "key": 300_000, "late": "x" })
    );
    assert_eq!(read[1]["properties"]["late"], "y".repeat(3000));
    assert!(warnings[0].starts_with("row 3: skipped"), "{warnings:?}");
}

#[test]
fn defaults_take_the_type_of_their_column() {
    let bytes = package(&format!(
        r#"CREATE TABLE layer (geom); INSERT INTO layer VALUES ({POINT});
        ALTER TABLE layer ADD "a""b" TEXT DEFAULT 5;
        ALTER TABLE layer ADD rowid INTEGER DEFAULT (-0x10);
        ALTER TABLE layer ADD bytes BLOB DEFAULT x'0aff';
        ALTER TABLE layer ADD ok BOOLEAN DEFAULT TRUE"#
    ));
    let expected = json!([{ "a\"b": "5", "rowid": -16, "bytes": "0aff", "ok": true }]);
    assert_eq!(properties(&bytes), expected);
}

#[test]
fn the_encoding_and_the_journal_mode_make_no_difference() {
    let expected = json!([{ "fid": 1, "name": "Zürich 1" }, { "fid": 4, "name": "Zürich 2" }]);
    for pragma in ["encoding = 'UTF-16le'", "encoding = 'UTF-16be'", "journal_mode = WAL"] {
        let bytes = package(&format!("PRAGMA {pragma}; {}", squares("layer", 2)));
        let (read, warnings) = try_read(&bytes, &[]).unwrap();
        assert_eq!(read.iter().map(|one| one["properties"].clone()).collect::<Json>(), expected);
        assert_eq!(warnings.concat().contains("-wal"), pragma.ends_with("WAL"), "{pragma}");
    }
}

/// The features of a database that is read together with this log.
fn with_log(database: &[u8], log: &[u8]) -> Result<(Vec<Json>, Vec<String>), String> {
    try_read(&zip(&[("a.gpkg", database.to_vec()), ("a.gpkg-wal", log.to_vec())]), &[])
}

#[test]
fn a_write_ahead_log_gives_what_sqlite_itself_reads() {
    let file = package_file(&format!("PRAGMA page_size = 512; {}", squares("layer", 20)));
    let log_path = format!("{}-wal", file.path().display());
    let writer = Connection::open(&file).unwrap();
    writer
        .execute_batch("PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF; PRAGMA cache_size = 1")
        .unwrap();
    let names = |read: Vec<Json>| {
        read.iter().map(|one| one["properties"]["name"].clone()).collect::<Json>()
    };
    let committed = || {
        let reader = Connection::open(&file).unwrap();
        let mut query = reader.prepare("SELECT name FROM layer").unwrap();
        query
            .query_map([], |row| row.get::<_, String>(0))
            .unwrap()
            .map(Result::unwrap)
            .collect::<Json>()
    };
    let mut rng = fastrand::Rng::with_seed(3);
    let mut states = vec![committed()];
    for step in 0..60 {
        let insert = format!(
            "{COUNTING} INSERT INTO layer (geom, name) SELECT {POINT}, 'new ' || i FROM n LIMIT 150"
        );
        let sql = match rng.u8(..7) {
            0 => insert,
            1 => "DELETE FROM layer WHERE fid % 3 <> 1".into(),
            // After this the log is written over from its start, and old frames stay behind.
            2 => "PRAGMA wal_checkpoint(RESTART)".into(),
            3 => "VACUUM".into(),
            // The small cache spills frames that are never committed.
            4 => format!("BEGIN; {insert}; UPDATE layer SET name = 'lost'; ROLLBACK"),
            _ => format!("UPDATE layer SET name = 'edit {step}' WHERE fid % 5 = 1"),
        };
        writer.execute_batch(&sql).unwrap();
        let database = std::fs::read(&file).unwrap();
        let log = std::fs::read(&log_path).unwrap_or_default();
        let (read, warnings) = with_log(&database, &log).unwrap();
        assert_eq!((names(read), warnings), (committed(), vec![]), "step {step}: {sql}");
        states.push(committed());
        // A log that is cut within its last frame gives a state that the database has had.
        if !sql.contains("checkpoint") {
            let (cut, _) = with_log(&database, &log[..log.len().saturating_sub(1)]).unwrap();
            assert!(states.contains(&names(cut)), "step {step}: {sql}");
        }
    }
    let database = std::fs::read(&file).unwrap();
    let mut log = std::fs::read(&log_path).unwrap();
    assert_refused(&log, &[], &["-wal", "together"]);
    log[9] ^= 1;
    assert!(with_log(&database, &log).unwrap_err().contains("-wal file has a damaged header"));
}

#[test]
fn a_new_database_whose_tables_are_only_in_its_log_is_told_so() {
    let file = NamedTempFile::new().unwrap();
    let writer = Connection::open(&file).unwrap();
    writer.execute_batch("PRAGMA journal_mode = WAL; CREATE TABLE layer (geom)").unwrap();
    assert_refused(std::fs::read(&file).unwrap(), &[], &["WAL mode", "Send both"]);
}

#[test]
fn a_table_without_row_ids_is_read_in_the_order_of_its_key() {
    let bytes = package(&format!(
        "CREATE TABLE layer (geom POINT, name TEXT PRIMARY KEY) WITHOUT ROWID;
        INSERT INTO layer VALUES ({POINT}, 'b'), ({POINT}, 'a')"
    ));
    assert_eq!(properties(&bytes), json!([{ "name": "a" }, { "name": "b" }]));
}

#[test]
fn rows_are_numbered_without_the_gaps_in_their_ids() {
    let bytes = package(&format!(
        "{}; UPDATE layer SET geom = NULL WHERE fid = 400 * 400;
        INSERT INTO layer VALUES ({}, {POINT}, 'first'), ({}, {POINT}, 'last')",
        squares("layer", 500),
        i64::MIN,
        i64::MAX,
    ));
    let (read, warnings) = try_read(&bytes, &[]).unwrap();
    assert_eq!(read.len(), 501);
    assert_eq!(read[500]["properties"]["name"], "last");
    assert!(warnings[0].starts_with("row 401: skipped"), "{warnings:?}");
    assert_refused(package("CREATE TABLE layer (geom)"), &[], &["no features"]);
}

#[test]
fn a_view_is_read_with_the_types_of_its_columns() {
    let bytes = package(&format!(
        "{}; CREATE TABLE facts (place INTEGER, ok BOOLEAN); INSERT INTO facts VALUES (1, 0), (9, 1);
        CREATE VIEW layer AS SELECT fid, geom, upper(substr(name, 1, 1)) AS initial, ok
            FROM places JOIN facts ON place = fid ORDER BY ok DESC",
        squares("places", 3)
    ));
    let expected = json!([
        { "fid": 9, "initial": "Z", "ok": true },
        { "fid": 1, "initial": "Z", "ok": false },
    ]);
    assert_eq!(properties(&bytes), expected);
    assert!(read_table(&bytes, &[], &InputLimits::default()).unwrap().id.is_some());
}

#[test]
fn a_layer_that_needs_more_than_basic_sql_is_refused() {
    for geometry in ["ST_Point(1, 2)", "load_extension('none')", "replace('a', 'b', 'c')"] {
        assert_refused(view(&format!("SELECT {geometry} AS geom")), &[], &["basic SQL"]);
    }
    let index = "CREATE VIRTUAL TABLE boxes USING rtree(geom, low, high)";
    let through_view = package(&format!("{index}; CREATE VIEW layer AS SELECT * FROM boxes"));
    assert_refused(through_view, &[], &["basic SQL"]);
    assert_refused(package(&index.replace("boxes", "layer")), &[], &["a virtual table"]);
}

/// The cases are in one test because views that run at once share their memory.
#[test]
fn a_view_stops_at_the_limits_on_work_and_memory() {
    let recursive = view(&format!("{COUNTING} SELECT {POINT} AS geom FROM n WHERE i < 0"));
    assert_refused(recursive, &[], &["a view", "too much work"]);

    let joined = package(&format!(
        "{}; CREATE VIEW layer AS SELECT a.geom FROM t a, t b, t c, t d
            WHERE a.fid + b.fid + c.fid + d.fid < 0",
        squares("t", 300)
    ));
    assert_refused(joined, &[], &["a view", "too much work"]);

    let sorted = view(&format!(
        "{COUNTING} SELECT printf('%.*c', 500000 + i, 'x') AS geom FROM n ORDER BY -i"
    ));
    assert_refused(sorted, &[], &["too much memory"]);

    let doubled = view("SELECT s || s AS geom FROM (SELECT printf('%.900000c', 'x') AS s)");
    assert_refused(doubled, &[], &["too much memory"]);
}

#[test]
fn what_a_view_makes_counts_as_unpacked() {
    let limits = InputLimits { max_unpacked_size: 100_000, ..InputLimits::default() };
    for geometry in [POINT, "printf('%.100c', 'x')"] {
        let bytes = view(&format!("{COUNTING} SELECT {geometry} AS geom FROM n"));
        let error = read_table(&bytes, &[], &limits).err().unwrap();
        assert!(error.to_string().contains("max_unpacked_size"), "{error}");
    }
}

#[test]
fn a_view_that_gives_no_rows_can_be_cancelled() {
    // Each step is slow, so that the limit on steps is far off.
    let file = package_file(&format!(
        "CREATE VIEW layer AS {COUNTING} SELECT i AS geom FROM n WHERE hex(printf('%.*c', 99999 + i % 2, 'x')) = ''"
    ));
    let progress = Progress::default();
    progress.cancel();
    let error = read_file(&file, &progress).err().unwrap();
    assert!(error.to_string().contains("cancelled"), "{error}");
}

#[test]
fn deeply_nested_views_do_not_overflow_the_stack() {
    let nested = |depth: usize| {
        let levels: String =
            (1..=depth).map(|level| format!(",t{level} AS(SELECT*FROM t{})", level - 1)).collect();
        view(&format!("WITH t0 AS(SELECT {POINT} AS geom){levels} SELECT * FROM t{depth}"))
    };
    assert_eq!(features(nested(50)).len(), 1);
    // This is about as deep as the limit on the definitions allows. SQLite may refuse it.
    drop(try_read(&nested(2400), &[]));
    assert_refused(nested(3000), &[], &["too much work"]);
}

#[test]
fn a_table_that_uses_a_page_twice_is_refused() {
    let mut bytes = package(&squares("layer", 500));
    // The table's root is the second page. Its last child becomes the same as its first.
    let root = &mut bytes[4096..8192];
    let first_cell = usize::from(u16::from_be_bytes([root[12], root[13]]));
    root.copy_within(first_cell..first_cell + 4, 8);
    assert_refused(bytes, &[], &["damaged"]);
}

#[test]
fn pages_beyond_four_gigabytes_are_read() {
    const PAGE_BYTES: u64 = 4096;
    const PAGE_COUNT_OFFSET: u64 = 28;
    const PAGES: u32 = 1_300_000;
    // SQLite adds pages at the end, so a hole in the file puts the rows far out at no cost.
    let file = package_file("CREATE TABLE layer (geom, name)");
    file.as_file().set_len(u64::from(PAGES) * PAGE_BYTES).unwrap();
    file.as_file().seek(SeekFrom::Start(PAGE_COUNT_OFFSET)).unwrap();
    file.as_file().write_all(&PAGES.to_be_bytes()).unwrap();
    let insert = format!("{COUNTING} INSERT INTO layer SELECT {POINT}, i FROM n LIMIT 1000");
    Connection::open(&file).unwrap().execute_batch(&insert).unwrap();
    assert!(file.as_file().metadata().unwrap().len() > u64::from(PAGES) * PAGE_BYTES);

    let table = read_file(&file, &Progress::default()).unwrap();
    assert_eq!(
        table.chunks.iter().map(|Chunk { output: Collect(rows), .. }| rows.len()).sum::<usize>(),
        1000
    );
}
