//! The settings `columns`, `bbox` and `where`, in every format.

use super::*;
use crate::formats::read::fields::declare;
use crate::formats::read::job::Pass;
use crate::formats::read::location::Locator;
use crate::model::Format;

#[test]
fn every_sample_gives_the_rows_and_columns_that_are_asked_for() {
    for (name, bytes) in sample_files("po") {
        let (all, _) = try_read(&bytes, &[]).unwrap();
        let in_lima = |feature: &Json| feature["properties"]["name"] == "Lima";
        assert_eq!(all.iter().filter(|feature| in_lima(feature)).count(), 1, "{name}");
        let others: Vec<Json> = all.iter().filter(|feature| !in_lima(feature)).cloned().collect();
        let read = |settings: &[(&str, &str)]| try_read(&bytes, settings).expect(&name).0;
        assert_eq!(read(&[("where", "name <> 'Lima'")]), numbered(others), "{name}");

        // Of the points and of the polygons, the box has only that of Zürich.
        let bbox = if name.starts_with("points") { "8.4,47.2,8.55,47.3" } else { "8,47,8.3,47.1" };
        let inside = all.iter().filter(|feature| feature["properties"]["name"] == "Zürich");
        assert_eq!(read(&[("bbox", bbox)]), numbered(inside.cloned().collect()), "{name}");

        let settings = [("columns", "ZIP"), ("where", "name = 'Lima'")];
        let table = read_table(&bytes, &settings, &InputLimits::default()).expect(&name);
        let is_id = |field: FieldId| table.id.is_some_and(|id| id.field == field);
        let Some(zip) = table.fields.iter().find(|field| !is_id(field.id)) else {
            panic!("{name}")
        };
        assert!(zip.name.eq_ignore_ascii_case("zip"), "{name}");
        assert_eq!(table.fields.len(), 1 + usize::from(table.id.is_some()), "{name}");
        let whole = all.iter().find(|feature| in_lima(feature)).unwrap();
        let kept = &read(&settings)[0]["properties"];
        for field in &table.fields {
            assert_eq!(kept[&field.name], whole["properties"][&field.name], "{name}");
        }
    }
}

#[test]
fn only_the_rows_that_are_kept_are_numbered_or_remarked_on() {
    let text = "wkt,n\nPOINT(1 1),1\nnowhere,2\n\"LINESTRING(3 3)\",0\nPOINT(4 4),4\n";
    let (features, warnings) = try_read(text.as_bytes(), &[("where", "n > 0")]).unwrap();
    assert_eq!(features.iter().map(|feature| &feature["id"]).collect::<Vec<_>>(), [1, 2]);
    assert!(matches!(&warnings[..], [only] if only.starts_with("line 3: skipped")), "{warnings:?}");
}

#[test]
fn where_sees_the_types_that_are_given() {
    let text = b"lon,lat,zip\n1,1,007\n2,2,8\n";
    let settings = [("types", "zip:integer"), ("where", "zip = 7"), ("columns", ",")];
    let (features, _) = try_read(text, &settings).unwrap();
    assert_eq!((features.len(), &features[0]["properties"]), (1, &json!({})));
}

#[test]
fn ids_that_are_found_late_survive_columns() {
    let text = br#"{"objectIdFieldName":"OID","features":[
        {"attributes":{"OID":5,"a":1,"b":2},"geometry":{"x":1,"y":2}},
        {"attributes":{"OID":6,"a":3,"b":4},"geometry":{"x":1,"y":2}}]}"#;
    let (features, _) = try_read(text, &[("columns", "b"), ("where", "id = 6")]).unwrap();
    assert_eq!((features.len(), &features[0]["properties"]), (1, &json!({ "OID": 6, "b": 4 })));
}

#[test]
fn mistakes_in_the_settings_are_named() {
    let text = "lon,lat,name\n1,1,a\n";
    assert_refused(text, &[("columns", "nmae")], &["columns names 'nmae'", "mean 'name'"]);
    assert_refused(text, &[("where", "nmae = 'a'")], &["setting where", "mean 'name'"]);
    assert_refused(text, &[("where", "name = 1")], &["setting where", "holds text"]);
    assert_refused(text, &[("where", "id = 1")], &["'id' is not an attribute"]);
    assert_refused(text, &[("bbox", "2,2,3,3")], &["No row matches bbox"]);
    let error = |pairs: &[(&str, &str)]| {
        Settings::from_pairs(pairs.iter().copied()).unwrap_err().to_string()
    };
    assert!(error(&[("where", "a = = 1")]).contains("character 5"));
    assert!(error(&[("bbox", "1,2,3")]).contains("west,south,east,north"));
    assert!(error(&[("columns", "a"), ("importance", "b")]).contains("Add it to columns"));
}

#[test]
fn a_list_may_be_an_array_and_tells_which_columns_are_needed() {
    let mut settings = Settings::from_pairs([("where", "c > 1"), ("lon", "x")]).unwrap();
    settings.set_json("bbox", &json!([170, -1.5, -170, 2])).unwrap();
    settings.set_json("columns", &json!(["a", "b, m"])).unwrap();
    assert_eq!(settings.reading.bbox.as_deref(), Some("170,-1.5,-170,2"));
    assert!(["A", "b, m", "c", "X", "id"].iter().all(|name| settings.reading.needs_column(name)));
    assert!(!settings.reading.needs_column("d"));
}

#[test]
fn a_reader_may_allow_a_table_with_no_rows() {
    let read = |condition| {
        let reading = Settings::from_pairs([("where", condition)]).unwrap().reading;
        let limits = &InputLimits::default();
        let context = Context { work_dir: Path::new("."), limits, progress: &Progress::default() };
        Job::collect(&reading, context, &Collect::default, |job| {
            let fields = declare(job, ["open", "n"].into_iter())?;
            let crs = &Default::default();
            let pass = Pass { locator: Locator::Rows, crs, work: 0, expands: false };
            let parsed = job.run_whole(pass, |_| Ok(()))?;
            parsed.allow_empty().into_table(Locator::Rows, Format::Csv, fields, None)
        })
    };
    assert_eq!(read("open AND n > 1").unwrap().fields.len(), 2);
    assert!(matches!(read("m > 1"), Err(ReadError::Where(_))));
}
