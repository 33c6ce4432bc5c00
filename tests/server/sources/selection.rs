//! What `bbox`, `columns` and `where` leave out is not fetched.

use std::sync::Arc;

use parquet::data_type::{ByteArray, ByteArrayType, DoubleType, Int64Type};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;
use serde_json::json;

use super::file_server::FileServer;
use super::{features, parts, thin, thin_bucket, write};
use crate::harness::Folder;

const ROWS_PER_GROUP: usize = 50;
/// The bytes of each row's note, which give a file its bulk at little cost.
const NOTE_BYTES: usize = 10_000;

/// A GeoParquet file with a row group for each of `degrees`, whose points lie within that degree of
/// longitude.
pub fn geoparquet(degrees: std::ops::Range<usize>) -> Vec<u8> {
    let schema = "message points { required int64 id; required binary geometry; \
        required binary note (STRING); required group bbox { required double xmin; \
        required double ymin; required double xmax; required double ymax; } }";
    let corners = ["xmin", "ymin", "xmax", "ymax"].map(|name| (name.into(), json!(["bbox", name])));
    let covering = json!({ "bbox": serde_json::Map::from_iter(corners) });
    let column = json!({ "encoding": "WKB", "geometry_types": ["Point"], "covering": covering });
    let geo = json!({ "version": "1.1.0", "primary_column": "geometry", "columns": { "geometry": column } });
    let properties = WriterProperties::builder()
        .set_dictionary_enabled(false)
        .set_column_statistics_enabled(
            "note".into(),
            parquet::file::properties::EnabledStatistics::None,
        )
        .set_key_value_metadata(Some(vec![KeyValue::new("geo".into(), geo.to_string())]));
    let schema = Arc::new(parse_message_type(schema).unwrap());
    let mut file =
        SerializedFileWriter::new(Vec::new(), schema, Arc::new(properties.build())).unwrap();
    for degree in degrees {
        let rows = 0..ROWS_PER_GROUP;
        let ids: Vec<i64> =
            rows.clone().map(|row| (degree * ROWS_PER_GROUP + row) as i64).collect();
        let lons: Vec<f64> = rows.map(|row| degree as f64 + 0.1 + row as f64 / 100.0).collect();
        let lats = [5.0_f64; ROWS_PER_GROUP];
        let point =
            |lon: &f64| [&[1, 1, 0, 0, 0][..], &lon.to_le_bytes(), &lats[0].to_le_bytes()].concat();
        let points: Vec<ByteArray> = lons.iter().map(|lon| point(lon).into()).collect();
        let notes = vec![ByteArray::from(vec![b'n'; NOTE_BYTES]); ROWS_PER_GROUP];
        let mut group = file.next_row_group().unwrap();
        for index in 0.. {
            let Some(mut column) = group.next_column().unwrap() else { break };
            let written = match index {
                0 => column.typed::<Int64Type>().write_batch(&ids, None, None),
                1 => column.typed::<ByteArrayType>().write_batch(&points, None, None),
                2 => column.typed::<ByteArrayType>().write_batch(&notes, None, None),
                3 | 5 => column.typed::<DoubleType>().write_batch(&lons, None, None),
                _ => column.typed::<DoubleType>().write_batch(&lats, None, None),
            };
            assert_eq!(written.unwrap(), ROWS_PER_GROUP);
            column.close().unwrap();
        }
        group.close().unwrap();
    }
    file.into_inner().unwrap()
}

#[test]
fn a_box_of_one_part_in_a_hundred_fetches_under_a_twentieth_of_the_bytes() {
    let folder = Folder::new();
    let server = FileServer::start();
    let mut total = 0;
    for degree in 0..100 {
        let part = geoparquet(degree..degree + 1);
        total += part.len();
        // Parquet is known by its content, so these have no ending.
        server.put(&format!("b/points/{degree}"), part);
    }
    write(&folder, "part.parquet", geoparquet(42..43));
    let expected = features(&folder, thin(&folder, &["part.parquet"]));
    assert_eq!(expected.len(), ROWS_PER_GROUP);

    let arguments = ["s3://b/points", "--bbox", "42,0,43,10"];
    assert_eq!(features(&folder, thin_bucket(&folder, &server, &arguments)), expected);
    let sent = server.state().bytes_sent;
    println!("{sent} of {total} bytes in {} requests", server.state().requests.len());
    assert!(sent * 20 < total, "{sent} of {total}");
}

#[test]
fn columns_of_one_url_are_fetched_by_ranges_and_count_alone_against_the_limit() {
    let folder = Folder::new();
    let server = FileServer::start();
    let file = geoparquet(0..4);
    write(&folder, "points.parquet", &file);
    server.put("_points.download", &file);
    let url = server.url("_points.download");
    let expected = features(&folder, thin(&folder, &["points.parquet", "--columns", "id"]));
    let arguments = [&url, "--columns", "id", "--max-upload-size", "200kB"];
    assert_eq!(features(&folder, thin(&folder, &arguments)), expected);
    assert!(server.state().bytes_sent * 10 < file.len());

    server.state().drops_ranges = true;
    assert_eq!(features(&folder, thin(&folder, &arguments[..3])), expected);
}

#[test]
fn folders_that_cannot_match_are_not_fetched() {
    let folder = Folder::new();
    let server = FileServer::start();
    for (year, part) in (2020..).zip(parts(3)) {
        server.put(&format!("b/data/year={year}/a.csv"), &part);
        write(&folder, &format!("data/year={year}/a.csv"), part);
    }
    let expected = features(&folder, thin(&folder, &["data", "--where", "year = 2021"]));
    assert!(expected.len() == 40 && expected[0]["properties"]["year"] == 2021);
    let arguments = ["s3://b/data/", "--where", "year = 2021"];
    assert_eq!(features(&folder, thin_bucket(&folder, &server, &arguments)), expected);
    let requests = server.state().requests.clone();
    let paths: Vec<&str> = requests.iter().map(|request| request.path.as_str()).collect();
    assert!(paths.iter().all(|path| ["b", "b/data/year=2021/a.csv"].contains(path)), "{paths:?}");
    // A lone part keeps the attributes of its folders.
    assert_eq!(features(&folder, thin_bucket(&folder, &server, &["s3://b/data/*1"])), expected);
}
