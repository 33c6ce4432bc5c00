//! Whole builds, with blocks, pages and partitions so small that every merge is exercised.

use std::collections::HashMap;
use std::io::{Seek, Write};

use serde_json::json;

use super::build::budget::Budget;
use super::build::error::BuildError;
use super::build::pipeline::build;
use super::build::workspace::Workspace;
use super::query::view::View;
use super::segment::error::SegmentError;
use crate::model::filter::{Filter, Scope};
use crate::model::{Cell, Geometry, LonLat, NEVER, Progress, Settings, Value};
use crate::thinning::Priority;

pub(super) fn with_workspace<T>(budget: usize, work: impl FnOnce(Workspace<'_>) -> T) -> T {
    work(Workspace {
        dir: &std::env::temp_dir(),
        budget: &Budget::new(budget),
        limits: &Default::default(),
        progress: &Progress::default(),
    })
}

/// The segment file of a source, built within a memory budget.
pub(super) fn segment_bytes(
    text: &str,
    settings: &[(&str, &str)],
    budget: usize,
) -> Result<Vec<u8>, BuildError> {
    let mut source = tempfile::tempfile()?;
    let mut target = tempfile::tempfile()?;
    source.write_all(text.as_bytes())?;
    let settings = Settings::from_pairs(settings.iter().copied()).unwrap();
    let source = crate::formats::Source::File(source);
    with_workspace(budget, |workspace| build(&source, &settings, &target, workspace))?;
    target.rewind()?;
    Ok(crate::formats::map_file(&target)?.to_vec())
}

pub(super) fn open(bytes: &[u8]) -> Result<View, SegmentError> {
    let mut file = tempfile::tempfile()?;
    file.write_all(bytes)?;
    View::open(&file)
}

pub(super) fn segment(text: &str, settings: &[(&str, &str)]) -> View {
    open(&segment_bytes(text, settings, usize::MAX).unwrap()).unwrap()
}

#[test]
fn partitions_in_memory_or_on_disk_give_each_cell_its_top_k() {
    for seed in 0..12 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let k = rng.usize(1..9);
        let max_zoom = [3, 12, 24][seed as usize % 3];
        let mut point = |id: u64| {
            let spread = [0.0, 1e-5, 1.0, 80.0][rng.usize(..4)];
            (id * 7919 % 10_007, LonLat { lon: rng.f64() * spread, lat: rng.f64() * spread })
        };
        let mut points: Vec<(u64, LonLat)> = (0..900).map(&mut point).collect();
        let rows: String =
            points.iter().map(|(id, LonLat { lon, lat })| format!("{id},{lon},{lat}\n")).collect();
        let settings = [("k", &*k.to_string()), ("max_zoom", &*max_zoom.to_string())];
        let budget = [0, 20_000, usize::MAX][seed as usize / 4];
        let built =
            open(&segment_bytes(&format!("id,lon,lat\n{rows}"), &settings, budget).unwrap())
                .unwrap();

        points.sort_by_key(|&(id, _)| Priority::new(None, 0, id));
        // For each cell, how many points of better priority it has.
        let mut ahead = HashMap::new();
        let mut hidden = 0;
        for (id, position) in points {
            let mut expected = NEVER;
            for zoom in (0..=max_zoom).rev() {
                let cell = position.to_world().grid().map(|v| u64::from(v) >> (32 - zoom));
                let ahead = ahead.entry((zoom, cell)).or_insert(0);
                if *ahead < k {
                    expected = zoom;
                }
                *ahead += 1;
            }
            hidden += u64::from(expected == NEVER);
            let feature = built.find(&id.to_string()).unwrap().unwrap();
            assert_eq!(
                (feature.min_zoom, feature.position()),
                (expected, Some(position)),
                "seed {seed}"
            );
        }
        assert_eq!(built.summary().hidden, Some(hidden));
        assert!(built.find("10007").unwrap().is_none());
    }
}

#[test]
fn a_search_finds_the_best_matches_however_rare_or_late_they_are() {
    let mut rng = fastrand::Rng::with_seed(4);
    let mut row = |id: u64| format!("{id},{id},{},{},{}\n", id % 97, rng.f64(), rng.f64());
    let text = "id,rank,rest,lon,lat\n".to_owned() + &(0..900).map(&mut row).collect::<String>();
    let built = segment(&text, &[("k", "9"), ("importance", "rank")]);
    let fields = &built.summary().fields;
    let sample = &|field| built.sample(field);
    let scope = Scope { fields, has_integer_ids: true, sample, max_length: 99, max_nesting: 9 };
    for (below, rests) in [(900, 0), (900, 1), (300, 97), (500, 3), (4, 97)] {
        let filter = Filter::parse(&format!("rank < {below} AND rest < {rests}"), &scope).unwrap();
        let mut found = built.top(Cell::ROOT, 7, Some(&filter)).unwrap();
        found.sort_by_key(|&(priority, _)| priority);
        let expected = (0..below).rev().filter(|id| id % 97 < rests).take(7);
        assert!(found.iter().map(|(_, feature)| feature.key()).eq(expected), "{below}, {rests}");
    }
}

#[test]
fn common_rare_and_mixed_attributes_and_exact_shapes_read_back() {
    let mut rng = fastrand::Rng::with_seed(6);
    let mut feature = |id: usize| {
        let values = [
            json!(null),
            json!(true),
            json!(-5),
            json!(0.1),
            json!("é"),
            json!([1]),
            json!(id.to_string()),
        ];
        let mut properties = json!({ "always": id, "mixed": values[rng.usize(..7)] });
        properties[format!("rare{}", rng.u8(..60))] = values[rng.usize(..7)].clone();
        let line = json!([[rng.f64(), 0.5], [300.25, rng.f64()]]);
        let geometry = match id % 3 {
            0 => json!({ "type": "LineString", "coordinates": line }),
            1 => {
                json!({ "type": "Polygon", "coordinates": [[[1.5, 1.5], [2.5, 1.5], [2.5, 2.25], [1.5, 1.5]]] })
            }
            _ => json!({ "type": "Point", "coordinates": line[0] }),
        };
        json!({ "type": "Feature", "id": id, "geometry": geometry, "properties": properties })
    };
    let features: Vec<_> = (0..400).map(&mut feature).collect();
    let built = segment(&json!(features).to_string(), &[("k", "50"), ("max_zoom", "4")]);
    for (id, expected) in features.iter().enumerate() {
        let feature = built.find(&id.to_string()).unwrap().unwrap();
        let mut geometry = Geometry::default();
        feature.read_geometry(&mut geometry);
        let name = |field: u32| built.summary().fields[field as usize].name.as_str();
        let attributes =
            feature.attributes().into_iter().map(|(field, value)| (name(field), value));
        let mut out = Vec::new();
        crate::formats::json::write_feature(
            &mut out,
            &built.id_of(feature),
            &[],
            &geometry,
            attributes,
        )
        .unwrap();
        assert_eq!(serde_json::from_slice::<serde_json::Value>(&out).unwrap(), *expected);
    }
}

fn with_ids(ids: &[&str]) -> View {
    let rows: String =
        ids.iter().map(|id| format!("{id},10.0000000000000,20.0000000000000\n")).collect();
    segment(&format!("id,lon,lat\n{rows}"), &[])
}

fn first_attribute<'a>(view: &'a View, id: &str) -> Value<'a> {
    let (_, value) = view.find(id).unwrap().unwrap().attributes().remove(0);
    value
}

#[test]
fn integer_ids_are_keys_and_other_ids_stay_attributes() {
    let integers = with_ids(&["0", "9007199254740991"]);
    assert!(integers.summary().fields.is_empty());
    assert_eq!(integers.find("9007199254740991").unwrap().unwrap().key(), (1 << 53) - 1);
    for ids in [["a/b", "7"], ["-1", "7"], ["9007199254740992", "7"], ["007", "7"], ["1.5", "7"]] {
        let built = with_ids(&ids);
        for id in ids {
            assert_eq!(first_attribute(&built, id).to_text(), id);
        }
    }
}

#[test]
fn repeated_or_missing_ids_number_the_rows_and_keep_all() {
    let far_apart: Vec<String> = (100..160).chain([100]).map(|id| id.to_string()).collect();
    let far_apart: Vec<&str> = far_apart.iter().map(String::as_str).collect();
    for (ids, word) in [(&["5", "5"][..], "'5'"), (&far_apart, "'100'"), (&["5", ""], "no id")] {
        let built = with_ids(ids);
        assert!(built.summary().warnings()[0].contains(word));
        assert_eq!(built.summary().features, ids.len() as u64);
        assert_eq!(first_attribute(&built, "1"), Value::Int(ids[0].parse().unwrap()));
    }
}

#[test]
fn importance_must_be_a_numeric_attribute() {
    let error = |name| {
        let text = "size,lon,lat\n1,0,0\nbig,0,0\n";
        segment_bytes(text, &[("importance", name)], usize::MAX).unwrap_err().to_string()
    };
    assert!(error("sise").contains("Did you mean 'size'"));
    assert!(error("size").contains("holds 'big'"));
}

#[test]
fn damage_to_any_byte_is_an_error() {
    let bytes = segment_bytes("id,n,lon,lat\n1,a,1,2\n2,b,3,4\n", &[], usize::MAX).unwrap();
    let use_all = |bytes: &[u8]| {
        let segment = open(bytes)?;
        segment.search(NEVER, Cell::ROOT.rect().grid(), drop)?;
        segment.count(&super::Cells::new(Cell::ROOT, 1), None)?;
        segment.find("1").map(drop)
    };
    use_all(&bytes).unwrap();
    for offset in 0..bytes.len() {
        let mut damaged = bytes.clone();
        damaged[offset] ^= 0x10;
        assert!(use_all(&damaged).is_err() && use_all(&bytes[..offset]).is_err(), "byte {offset}");
    }
    let newer = [&bytes[..8], &[9], &bytes[9..]].concat();
    assert!(use_all(&newer).unwrap_err().to_string().contains("format version 9"));
}
