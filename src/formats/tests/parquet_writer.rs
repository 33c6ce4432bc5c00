//! Writes Parquet files of several row groups, with each way of giving a geometry and its box.

use std::sync::Arc;

use parquet::column::writer::ColumnWriter;
use parquet::file::metadata::{KeyValue, ParquetMetaDataWriter};
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::SerializedFileWriter;
use parquet::geospatial::bounding_box::BoundingBox;
use parquet::geospatial::statistics::GeospatialStatistics;
use parquet::schema::parser::parse_message_type;
use serde_json::{Value as Json, json};

/// How a file has its points.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flavour {
    LonLat,
    Covering,
    /// A struct called `bbox`, and no metadata at all.
    PlainBox,
    Native,
    GeoArrow,
    /// Only the metadata's box of the whole file.
    FileBox,
    /// WKB with no metadata and no statistics, which only its first rows can tell.
    Bare,
}

/// A point, and a value for each of the other columns.
pub struct Row {
    pub x: f64,
    pub y: f64,
    pub attributes: Vec<Json>,
}

/// The file of some row `groups`. `columns` are the attributes in the syntax of a schema, and must
/// all be optional.
pub fn write(flavour: Flavour, columns: &str, groups: &[&[Row]]) -> Vec<u8> {
    use Flavour::*;
    let sides = ["xmin", "ymin", "xmax", "ymax"];
    let members: String = sides.map(|side| format!("required float {side};")).concat();
    let geometry = match flavour {
        LonLat => "required double lon; required double lat;".into(),
        GeoArrow => "required group geometry { required double x; required double y; }".into(),
        Covering | PlainBox => {
            format!("required binary geometry; required group bbox {{{members}}}")
        }
        Native | FileBox | Bare => "required binary geometry;".into(),
    };
    let schema = parse_message_type(&format!("message m {{ {columns} {geometry} }}")).unwrap();
    let mut description = json!({ "encoding": if flavour == GeoArrow { "point" } else { "WKB" } });
    if flavour == Covering {
        for side in sides {
            description["covering"]["bbox"][side] = json!(["bbox", side]);
        }
    } else if flavour == FileBox {
        description["bbox"] = json!(extent(groups.iter().copied().flatten()));
    }
    let geo = json!({ "primary_column": "geometry", "columns": { "geometry": description } });
    let has_metadata = !matches!(flavour, LonLat | PlainBox | Bare);
    let statistics =
        if flavour == Bare { EnabledStatistics::None } else { EnabledStatistics::Chunk };
    let properties = WriterProperties::builder()
        .set_key_value_metadata(
            has_metadata.then(|| vec![KeyValue::new("geo".into(), geo.to_string())]),
        )
        .set_statistics_enabled(statistics)
        .set_statistics_truncate_length(Some(21))
        .set_dictionary_enabled(false)
        .set_write_batch_size(25)
        .set_data_page_row_count_limit(25);
    let mut bytes = Vec::new();
    let mut file =
        SerializedFileWriter::new(&mut bytes, Arc::new(schema), Arc::new(properties.build()))
            .unwrap();
    for rows in groups {
        let mut group = file.next_row_group().unwrap();
        let mut leaf = 0;
        while let Some(mut column) = group.next_column().unwrap() {
            write_column(column.untyped(), rows, leaf, flavour);
            column.close().unwrap();
            leaf += 1;
        }
        group.close().unwrap();
    }
    let metadata = file.close().unwrap();
    if flavour != Native {
        return bytes;
    }
    // The crate computes these statistics only with a feature that the server does not need.
    let mut builder = metadata.into_builder();
    for (mut group, rows) in builder.take_row_groups().into_iter().zip(groups) {
        let [west, south, east, north] = extent(rows.iter());
        let found =
            GeospatialStatistics::new(Some(BoundingBox::new(west, east, south, north)), None);
        let chunk = group.columns_mut().last_mut().unwrap();
        *chunk = chunk.clone().into_builder().set_geo_statistics(Box::new(found)).build().unwrap();
        builder = builder.add_row_group(group);
    }
    ParquetMetaDataWriter::new(&mut bytes, &builder.build()).finish().unwrap();
    bytes
}

fn extent<'a>(rows: impl Iterator<Item = &'a Row>) -> [f64; 4] {
    rows.fold([f64::MAX, f64::MAX, f64::MIN, f64::MIN], |[west, south, east, north], row| {
        [west.min(row.x), south.min(row.y), east.max(row.x), north.max(row.y)]
    })
}

fn write_column(writer: &mut ColumnWriter<'_>, rows: &[Row], leaf: usize, flavour: Flavour) {
    let Some(of_geometry) = leaf.checked_sub(rows[0].attributes.len()) else {
        return write_attribute(writer, rows.iter().map(|row| &row.attributes[leaf]));
    };
    let is_x = (of_geometry % 2 == 0) == matches!(flavour, Flavour::LonLat | Flavour::GeoArrow);
    let axis = rows.iter().map(|row| if is_x { row.x } else { row.y });
    let wkb =
        |row: &Row| [&[1, 1, 0, 0, 0][..], &row.x.to_le_bytes(), &row.y.to_le_bytes()].concat();
    let written = match writer {
        ColumnWriter::DoubleColumnWriter(out) => out.write_batch(&Vec::from_iter(axis), None, None),
        ColumnWriter::FloatColumnWriter(out) => {
            out.write_batch(&Vec::from_iter(axis.map(|value| value as f32)), None, None)
        }
        ColumnWriter::ByteArrayColumnWriter(out) => {
            out.write_batch(&Vec::from_iter(rows.iter().map(|row| wkb(row).into())), None, None)
        }
        _ => unreachable!(),
    };
    written.unwrap();
}

/// In a column of doubles, a text stands for NaN.
fn write_attribute<'a>(
    writer: &mut ColumnWriter<'_>,
    values: impl Iterator<Item = &'a Json> + Clone,
) {
    let levels = Vec::from_iter(values.clone().map(|value| i16::from(!value.is_null())));
    let levels = Some(&levels[..]);
    let values = values.filter(|value| !value.is_null());
    let written = match writer {
        ColumnWriter::Int32ColumnWriter(out) => {
            let numbers = values.map(|value| value.as_i64().unwrap() as i32);
            out.write_batch(&Vec::from_iter(numbers), levels, None)
        }
        ColumnWriter::Int64ColumnWriter(out) => {
            out.write_batch(&Vec::from_iter(values.filter_map(Json::as_i64)), levels, None)
        }
        ColumnWriter::DoubleColumnWriter(out) => {
            let numbers = values.map(|value| value.as_f64().unwrap_or(f64::NAN));
            out.write_batch(&Vec::from_iter(numbers), levels, None)
        }
        ColumnWriter::ByteArrayColumnWriter(out) => {
            let texts = values.map(|value| value.as_str().unwrap().into());
            out.write_batch(&Vec::from_iter(texts), levels, None)
        }
        _ => unreachable!(),
    };
    written.unwrap();
}
