//! What the writers of features write is read back the same.

use super::*;
use crate::formats::codec::wkt;
use crate::formats::read::rows::Draft;
use crate::model::{Field, FieldKind};

const TABLES: [ExportFormat; 3] =
    [ExportFormat::GeoJsonL, ExportFormat::Csv, ExportFormat::Parquet];
/// Text that could be taken for a formula, a number, a null or JSON, or that needs quotes.
const TEXTS: [&str; 21] = [
    "=1+1",
    "+49",
    "-",
    "@a",
    " =x",
    "\tx",
    "\r\n",
    "'=x",
    "''-",
    "'s",
    "'",
    "007",
    "12",
    "true",
    "NA",
    "",
    " a ",
    "[1]",
    "'{}",
    "[x",
    "\"é\",\n",
];
const SHAPES: [&str; 7] = [
    "POINT(0.30000000000000004 -1e-300)",
    "MULTIPOINT(1 2,3 4)",
    "LINESTRING(359.5 0,-180 90)",
    "MULTILINESTRING((1 2,3 4),(5 6,7 8))",
    "POLYGON((0 0,9 0,9 9,0 0),(2 1,3 2,3 1,2 1))",
    "MULTIPOLYGON(((0 0,9 0,9 9,0 0)),((2 1,3 1,3 2,2 1)))",
    "GEOMETRYCOLLECTION(POINT(1 2),GEOMETRYCOLLECTION(MULTIPOINT(1 2),POLYGON((0 0,9 0,9 9,0 0))))",
];

struct Feature {
    id: Value<'static>,
    geometry: Geometry,
    attributes: Vec<(FieldId, Value<'static>)>,
}

/// A field of every kind, with names that need quotes or clash with those that exports add.
fn fields() -> Vec<Field> {
    use FieldKind::{Boolean, Integer, Json, Mixed, Null, Number, String};
    let names =
        ["=text", "key", " x, \"y\"", "min_zoom", "lon", "geometry", "wkt", "ID", "quadkey"];
    let kinds = [String, String, Number, Integer, Boolean, Json, Mixed, Integer, Null];
    names.into_iter().zip(kinds).map(|(name, kind)| Field { name: name.into(), kind }).collect()
}

/// A feature for each of [`TEXTS`], with values for as many of [`fields`] as the layout has.
fn dataset(layout: Layout<'_>) -> Vec<Feature> {
    let feature = |(index, text): (usize, &'static str)| {
        let mut draft = Draft::default();
        let shape = SHAPES[if layout.has_shapes { index % 7 } else { 0 }];
        wkt::parse(shape, &mut draft, &InputLimits::default()).unwrap();
        let number = index as i64;
        let key = Value::Text(format!("{index}").into());
        let mixed = [
            Value::Int(1),
            Value::Text("1".into()),
            Value::Float(1.0),
            Value::Bool(true),
            Value::Json("[\"a\"]".into()),
            Value::Null,
        ];
        let values = [
            Value::Text(text.into()),
            key.clone(),
            Value::Float([1e300, -0.1, 2.0, 1e-7][index % 4]),
            Value::Int(-number),
            Value::Bool(index % 2 == 0),
            Value::Json(r#"{"a":[1,null,"=\""]}"#.into()),
            mixed[index % 6].clone(),
            Value::Int(number / 2),
            Value::Null,
        ];
        let id = if layout.text_ids.is_some() { key } else { Value::Int(number << 48) };
        let attributes = (0..).zip(values).take(layout.fields.len()).collect();
        Feature { id, geometry: draft.geometry, attributes }
    };
    TEXTS.into_iter().enumerate().map(feature).collect()
}

fn written(format: ExportFormat, layout: Layout<'_>, features: &[Feature]) -> Vec<u8> {
    let mut writer = FeatureWriter::new(format, Vec::new(), layout).unwrap();
    for (index, Feature { id, geometry, attributes }) in features.iter().enumerate() {
        let min_zoom = Some(index as u8).filter(|zoom| zoom % 5 > 0);
        writer.push(id, min_zoom, geometry, attributes).unwrap();
    }
    writer.finish().unwrap()
}

/// Writes a dataset, reads the file, and compares every id, geometry and value.
fn assert_round_trip(format: ExportFormat, layout: Layout<'_>) {
    let features = dataset(layout);
    let file = written(format, layout, &features);
    let table = read_table(&file, &[], &InputLimits::default()).unwrap();
    assert_eq!(table.warnings, [""; 0]);
    let field_count = layout.fields.len() + usize::from(layout.text_ids.is_none());
    assert_eq!(table.fields.len(), field_count, "{format:?}");
    let id = table.id.unwrap();
    assert!(layout.text_ids.is_some() || !id.is_attribute);
    let rows: Vec<_> =
        table.chunks.iter().flat_map(|Chunk { output: Collect(rows), .. }| rows).collect();
    assert_eq!(rows.len(), features.len());
    for ((_, geometry, attributes), original) in rows.into_iter().zip(&features) {
        let value = |wanted: FieldId| {
            let (_, value) = attributes.iter().find(|(field, _)| *field == wanted).unwrap();
            value
        };
        assert_eq!(value(id.field), &original.id, "{format:?}");
        assert_eq!(geometry, &original.geometry, "{format:?}");
        for (field, expected) in &original.attributes {
            let name = &layout.fields[*field as usize].name;
            let read_field = &table.fields.iter().find(|read| read.name == *name).unwrap().id;
            assert_eq!(value(*read_field), expected, "{format:?}");
        }
    }
}

#[test]
fn every_id_coordinate_and_value_comes_back_and_no_column_is_added() {
    let all = fields();
    let layouts = [
        Layout { fields: &all, text_ids: None, has_shapes: false },
        Layout { fields: &all, text_ids: None, has_shapes: true },
        Layout { fields: &all, text_ids: Some(1), has_shapes: false },
        Layout { fields: &all[..2], text_ids: Some(1), has_shapes: true },
        Layout { fields: &[], text_ids: None, has_shapes: false },
    ];
    for format in TABLES {
        for layout in layouts {
            assert_round_trip(format, layout);
        }
    }
}

#[test]
fn the_text_formats_are_pinned() {
    let layout = Layout { fields: &fields()[..1], text_ids: None, has_shapes: false };
    let text = |format| String::from_utf8(written(format, layout, &dataset(layout)[..2])).unwrap();
    let csv = text(ExportFormat::Csv);
    let expected =
        [r#""id","'=text","lon","lat",min_zoom"#, r#"0,"'=1+1",0.30000000000000004,-1e-300,"#];
    assert_eq!(csv.lines().take(2).collect::<Vec<_>>(), expected);
    let lines = text(ExportFormat::GeoJsonL);
    assert!(
        lines.ends_with("\"properties\":{\"=text\":\"+49\",\"min_zoom\":1},\"min_zoom\":1}\n"),
        "{lines}"
    );
}

#[test]
fn an_error_of_the_output_keeps_its_kind() {
    let layout = Layout { fields: &[], text_ids: None, has_shapes: false };
    for format in TABLES {
        let mut small = [0; 20];
        let outcome = FeatureWriter::new(format, &mut small[..], layout).and_then(|mut writer| {
            writer.push(&Value::Int(1), None, &dataset(layout)[0].geometry, &[])?;
            writer.finish()
        });
        assert_eq!(outcome.unwrap_err().kind(), io::ErrorKind::WriteZero, "{format:?}");
    }
}

#[test]
fn formats_are_found_by_name_or_extension() {
    assert!(
        ExportFormat::ALL.iter().all(|format| ExportFormat::named(format.name()) == Some(*format))
    );
    assert_eq!(ExportFormat::named("NDJSON"), Some(ExportFormat::GeoJsonL));
    assert_eq!(ExportFormat::named("source"), None);
}
