//! Parquet of which only the planned ranges are fetched gives what testing every row would.

use std::ops::Range;

use bytes::Bytes;
use fastrand::Rng;

use super::parquet_writer::{Flavour, Row, write};
use super::*;

const PATH: &str = "k=1/part.parquet";
const PRUNED: [Flavour; 5] =
    [Flavour::LonLat, Flavour::Covering, Flavour::PlainBox, Flavour::Native, Flavour::GeoArrow];

/// What a client that follows the plan comes to hold of a file.
fn fetch(path: &str, file: &[u8], settings: &[(&str, &str)]) -> PartPlan {
    let reading = Settings::from_pairs(settings.iter().copied()).unwrap().reading;
    let size = file.len() as u64;
    let mut ranges: Vec<Range<u64>> = Vec::new();
    for _ in 0..8 {
        let piece = |&Range { start, end }: &Range<u64>| {
            (start, Bytes::copy_from_slice(&file[start as usize..end as usize]))
        };
        let held: Vec<_> = ranges.iter().map(piece).collect();
        match plan_parquet(path, size, &held, &reading, &InputLimits::default()) {
            ParquetPlan::Look(more) => {
                ranges.extend(more);
                continue;
            }
            ParquetPlan::Fetch(more) => ranges.extend(more),
            ParquetPlan::Whole => ranges = Vec::from_iter(std::iter::once(0..size)),
        }
        ranges.sort_by_key(|range| range.start);
        return PartPlan { path: path.into(), size, ranges };
    }
    panic!("the plan does not end");
}

fn fetched(file: &[u8], settings: &[(&str, &str)]) -> Vec<u8> {
    bundle(&[(fetch(PATH, file, settings), file)])
}

fn held_share(file: &[u8], settings: &[(&str, &str)]) -> f64 {
    fetched(file, settings).len() as f64 / file.len() as f64
}

/// Rows whose values grow with their number, so that statistics tell groups apart.
fn typed_rows(rng: &mut Rng) -> Vec<Row> {
    let row = |number: i64| {
        let near = number + rng.i64(-3..=3);
        let attributes = [
            json!(near),
            json!((1 << 31) + near - 30),
            json!(near * 10),
            if rng.u8(..9) == 0 { json!("NaN") } else { json!(near as f64 / 2.0) },
            json!(format!(
                "{}{}",
                ["a", "a text that is cut short ", "é"][number as usize / 20],
                near + 13
            )),
            json!(near),
            json!(near * 500),
            json!((1 << 53) - 50 + near),
        ];
        let is_null = |rng: &mut Rng| number / 10 == 2 || (number > 40 && rng.u8(..9) == 0);
        let attributes = attributes.map(|value| if is_null(rng) { Json::Null } else { value });
        // The longitudes run on past the antimeridian.
        Row {
            x: 150.1 + near as f64,
            y: rng.f64() * 9.0 + number as f64,
            attributes: attributes.into(),
        }
    };
    (0..60).map(row).collect()
}

const TYPED_COLUMNS: &str = "optional int32 n; optional int32 u (UINT_32); \
    optional int64 d (DECIMAL(9,2)); optional double f; optional binary s (UTF8); \
    optional int32 day (DATE); optional int64 t (TIMESTAMP_MILLIS); optional int64 big;";

fn random_test(rng: &mut Rng) -> String {
    let at = rng.i64(-2..62);
    let (name, literal) = match rng.u8(..10) {
        0 => ("n", at.to_string()),
        1 => ("u", ((1 << 31) + at - 30).to_string()),
        2 => ("d", (at as f64 / 10.0).to_string()),
        3 => ("f", (at as f64 / 2.0).to_string()),
        4 => (
            "s",
            format!("'{}{}'", ["a", "a text that is cut short ", "é"][rng.usize(..3)], at + 13),
        ),
        5 => ("day", format!("DATE('1970-0{}-{}')", rng.u8(1..3), rng.u8(10..28))),
        6 => ("t", format!("TIMESTAMP('1970-01-01T00:00:{}Z')", rng.u8(10..30))),
        7 => ("t", format!("'1970-01-01T00:00:{}Z'", rng.u8(10..30))),
        8 => ("big", ((1 << 53) - 50 + at).to_string()),
        _ => ("k", rng.u8(1..3).to_string()),
    };
    let not = ["", "NOT "][rng.usize(..2)];
    match rng.usize(..8) {
        6 => format!("{not}{name} IS NULL"),
        7 => format!("{not}{name} IN ({literal})"),
        operator => {
            format!("{not}{name} {} {literal}", ["=", "<>", "<", "<=", ">", ">="][operator])
        }
    }
}

#[test]
fn pruning_loses_no_row() {
    let mut rng = Rng::with_seed(1);
    let mut pruned = 0;
    for flavour in PRUNED.into_iter().chain([Flavour::FileBox, Flavour::Bare]) {
        let rows = typed_rows(&mut rng);
        let file = write(flavour, TYPED_COLUMNS, &rows.chunks(10).collect::<Vec<_>>());
        let whole = whole_bundle(&[(PATH.into(), file.clone())]);
        // The same rows as GeoJSON, which has no statistics to go by.
        let lines = try_read(&whole, &[]).unwrap().0.into_iter().map(|mut feature| {
            feature.as_object_mut().unwrap().shift_remove("id");
            format!("{feature}\n")
        });
        let lines: String = lines.collect();
        for _ in 0..25 {
            let [one, other] = [(); 2].map(|()| random_test(&mut rng));
            let condition = [format!("{one} AND {other}"), format!("{one} OR {other}"), one];
            let west = rng.i32(140..215);
            let bbox = format!("{west},{},{},80", rng.i32(0..50), west + rng.i32(0..30));
            let mut settings = vec![("where", &*condition[rng.usize(..3)]), ("bbox", &bbox)];
            settings.remove(usize::from(rng.u8(..3) > 0));
            settings.extend(rng.bool().then_some(("columns", "s")));
            let expected = try_read(lines.as_bytes(), &settings).map(|(features, _)| features);
            let partial = fetched(&file, &settings);
            for bytes in [&whole, &partial] {
                let read = try_read(bytes, &settings).map(|(features, _)| features);
                assert_eq!(read, expected, "{flavour:?} {settings:?}");
            }
            pruned += usize::from(partial.len() < file.len());
        }
    }
    assert!(pruned > 100, "{pruned}");
}

/// A square of points with a long text each, sorted from west to east.
fn square(west: f64, south: f64, size: f64, count: usize) -> Vec<Row> {
    let row = |index: usize| Row {
        x: west + size * index as f64 / count as f64,
        y: south + size * (index % 10) as f64 / 10.0,
        attributes: vec![json!(index), json!(format!("{index:x>400}"))],
    };
    (0..count).map(row).collect()
}

const SQUARE_COLUMNS: &str = "optional int32 n; optional binary text (UTF8);";

#[test]
fn a_box_with_a_hundredth_of_the_rows_fetches_under_a_twentieth_of_the_bytes() {
    let settings = [("bbox", "3.99,3.99,4.99,4.99")];
    for flavour in [Flavour::LonLat, Flavour::Covering] {
        let part = |index: u8| {
            let rows = square((index / 10).into(), (index % 10).into(), 0.98, 230);
            write(flavour, SQUARE_COLUMNS, &[&rows])
        };
        let files: Vec<Vec<u8>> = (0..100).map(part).collect();
        let plans = files.iter().enumerate();
        let plans =
            plans.map(|(index, file)| (fetch(&format!("{index}"), file, &settings), &file[..]));
        let bundle = bundle(&plans.collect::<Vec<_>>());
        let share = bundle.len() as f64 / files.iter().map(Vec::len).sum::<usize>() as f64;
        println!("{flavour:?}: {share} of the bytes");
        assert!(share < 0.05, "{flavour:?} {share}");
        assert_eq!(try_read(&bundle, &settings).unwrap().0.len(), 230);
    }
}

#[test]
fn every_kind_of_statistics_saves_bytes_and_absent_ones_are_an_error() {
    let rows = square(0.0, 0.0, 10.0, 400);
    let groups: Vec<_> = rows.chunks(100).collect();
    for flavour in PRUNED {
        let file = write(flavour, SQUARE_COLUMNS, &groups);
        for setting in [("bbox", "1,1,2,2"), ("where", "n < 5"), ("columns", "n")] {
            assert!(held_share(&file, &[setting]) < 0.3, "{flavour:?} {setting:?}");
            let error = read_table(&fetched(&file, &[setting]), &[], &Default::default()).err();
            assert!(error.unwrap().is_not_fetched());
        }
        let mistake = [("where", "n = 'x'")];
        assert!(held_share(&file, &mistake) < 0.05);
        assert_refused(fetched(&file, &mistake), &mistake, &["holds numbers"]);
    }
    assert!(
        held_share(&write(Flavour::FileBox, SQUARE_COLUMNS, &groups), &[("bbox", "20,1,21,2")])
            < 0.05
    );
    // The sample takes only the first page of each column.
    assert!(held_share(&write(Flavour::Bare, SQUARE_COLUMNS, &[&rows]), &[("columns", "n")]) < 0.2);
    assert!(held_share(b"lon,lat\n1,1\n2,2\n", &[("columns", "n")]) > 1.0);
}

#[test]
fn a_file_in_another_system_is_pruned_too() {
    let rows = square(100_000.0, 100_000.0, 500_000.0, 200);
    let file = write(Flavour::Covering, SQUARE_COLUMNS, &rows.chunks(20).collect::<Vec<_>>());
    let crs = ("crs", "EPSG:27700");
    let (all, _) = try_read(&file, &[crs]).unwrap();
    for west in -6..0 {
        let settings = [crs, ("bbox", &format!("{west},40,{},60", west + 1))];
        let is_inside = |feature: &&Json| {
            feature["geometry"]["coordinates"][0].as_f64().unwrap().floor() == f64::from(west)
        };
        let read = try_read(&fetched(&file, &settings), &settings).unwrap().0;
        assert_eq!(read.len(), all.iter().filter(is_inside).count());
        assert!(held_share(&file, &settings) < 0.6);
    }
}
