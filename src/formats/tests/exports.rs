//! What the writers of features write is read back the same.

use super::*;
use crate::formats::codec::wkt;
use crate::formats::read::rows::Draft;
use crate::model::{Field, FieldKind};

const TABLES: [ExportFormat; 3] =
    [ExportFormat::GeoJsonL, ExportFormat::Csv, ExportFormat::Parquet];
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
    "MULTIPOLYGON(((0 0,9 0,9 9,0 0)),((2 1,3 2,3 1,2 1)))",
    "GEOMETRYCOLLECTION(POINT(1 2),GEOMETRYCOLLECTION(MULTIPOINT(1 2),POLYGON((0 0,9 0,9 9,0 0))))",
];

type Feature = (Value<'static>, Geometry, Vec<(FieldId, Value<'static>)>);

fn fields() -> Vec<Field> {
    use FieldKind::{Boolean, Integer, Json, Mixed, Null, Number, String};
    let names =
        ["=text", "key", " x, \"y\"", "min_zoom", "lon", "geometry", "wkt", "ID", "quadkey"];
    let kinds = [String, String, Number, Integer, Boolean, Json, Mixed, Integer, Null];
    names.into_iter().zip(kinds).map(|(name, kind)| Field { name: name.into(), kind }).collect()
}

fn dataset(layout: Layout<'_>) -> Vec<Feature> {
    let feature = |(index, text): (usize, &'static str)| {
        let mut draft = Draft::default();
        let shape = SHAPES[if layout.has_shapes { index % 7 } else { 0 }];
        wkt::parse(shape, &mut draft, &InputLimits::default()).unwrap();
        let (number, key) = (index as i64, Value::Text(format!("{index}").into()));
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
        (id, draft.geometry, (0..).zip(values).take(layout.fields.len()).collect())
    };
    TEXTS.into_iter().enumerate().map(feature).collect()
}

fn written(format: ExportFormat, layout: Layout<'_>, features: &[Feature]) -> Vec<u8> {
    let mut writer = FeatureWriter::new(format, Vec::new(), layout).unwrap();
    for (index, (id, geometry, attributes)) in features.iter().enumerate() {
        writer
            .push(id, Some(index as u8).filter(|zoom| zoom % 5 > 0), geometry, attributes)
            .unwrap();
    }
    writer.finish().unwrap()
}

#[test]
fn every_id_coordinate_and_value_comes_back_and_no_column_is_added() {
    let all = fields();
    let layouts = [
        (9, None, false),
        (9, None, true),
        (9, Some(1), false),
        (2, Some(1), true),
        (0, None, false),
    ];
    for (format, (count, text_ids, has_shapes)) in
        TABLES.into_iter().flat_map(|f| layouts.map(|l| (f, l)))
    {
        let layout = Layout { fields: &all[..count], text_ids, has_shapes };
        let features = dataset(layout);
        let table =
            read_table(&written(format, layout, &features), &[], &InputLimits::default()).unwrap();
        assert_eq!(table.warnings, [""; 0]);
        assert_eq!(table.fields.len(), count + usize::from(text_ids.is_none()), "{format:?}");
        let id = table.id.unwrap();
        assert!(text_ids.is_some() || !id.is_attribute);
        let rows: Vec<_> = table.chunks.iter().flat_map(|chunk| &chunk.1.0).collect();
        assert_eq!(rows.len(), features.len());
        for ((_, geometry, attributes), original) in rows.into_iter().zip(&features) {
            let value =
                |field: FieldId| &attributes.iter().find(|found| found.0 == field).unwrap().1;
            assert_eq!((value(id.field), geometry), (&original.0, &original.1), "{format:?}");
            for (field, expected) in &original.2 {
                let read =
                    table.fields.iter().find(|read| read.1 == all[*field as usize].name).unwrap();
                assert_eq!(value(read.0), expected, "{format:?}");
            }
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
            writer.push(&Value::Int(1), None, &dataset(layout)[0].1, &[])?;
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
