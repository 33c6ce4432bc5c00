//! Holds sharded datasets, with tiny shards, against unsharded ones.

mod data;
mod driver;

use std::collections::BTreeSet;
use std::sync::Arc;

use serde_json::{Value, json};

use self::data::{Kind, features};
use self::driver::{MemoryStore, build, cache_of, manifest_in, open};
use crate::index::shards::manifest::Leaf;
use crate::index::tests::{segment, with_workspace};
use crate::index::{
    Area, Balance, Cells, Cursor, MANIFEST_NAME, Picker, SegmentError, Selection, View, derive,
};
use crate::model::filter::{Filter, Scope};
use crate::model::{Cell, LonLatBox};
use crate::stats::Population;
use crate::tile::{self, TileFields, TileFormat, TileQuery};

const COUNT: usize = 400;
const AMPLE: u64 = 1 << 30;

fn integer_id(number: usize) -> Value {
    json!(number * 7 + 1)
}

/// The same features, built in both ways.
struct Pair {
    whole: View,
    sharded: View,
    name: String,
}

fn pair(seed: u64, kind: Kind) -> Pair {
    let mut rng = fastrand::Rng::with_seed(seed);
    let has_text_ids = seed % 3 == 2;
    let id_of =
        |number| if has_text_ids { json!(format!("n{number}")) } else { integer_id(number) };
    let lines = features(seed, kind, COUNT, id_of);
    let k = [1, 2, 5, 12][rng.usize(..4)].to_string();
    let max_zoom = if kind == Kind::Points { ["3", "12", "24"] } else { ["2", "7", "9"] };
    let order = ["random", "largest", "rank", "weighted"][seed as usize % 4];
    let settings = [
        ("k", &*k),
        ("max_zoom", max_zoom[rng.usize(..3)]),
        ("order", order),
        ("importance", "size"),
    ];
    let shards = [1, 3, 8, 25][rng.usize(..4)];
    let store = Arc::default();
    build(&store, &lines, &settings, shards, seed).unwrap();
    let name = format!("seed {seed}, {kind:?}, {settings:?}, {shards} shards");
    Pair {
        whole: segment(&lines.join("\n"), &settings),
        sharded: open(&store, &cache_of(AMPLE)),
        name,
    }
}

/// `THINTILES_ROUNDS` asks for more seeds.
fn pairs(kinds: &[Kind], seeds: u64) -> impl Iterator<Item = Pair> {
    let seeds = std::env::var("THINTILES_ROUNDS").map_or(seeds, |text| text.parse().unwrap());
    (0..seeds).flat_map(move |seed| kinds.iter().map(move |&kind| pair(seed, kind)))
}

impl Pair {
    /// Asserts that both give the same answer, each in a request of its own.
    #[track_caller]
    fn same<T: PartialEq + std::fmt::Debug>(&self, what: &str, answer: impl Fn(&View) -> T) {
        assert_eq!(answer(&self.sharded.leased()), answer(&self.whole), "{what} of {}", self.name);
    }

    /// The tiles around a few features, at every few zooms.
    fn tiles(&self) -> BTreeSet<Cell> {
        let all = self.whole.page(&[0..=Cursor::MAX], COUNT, None, None).unwrap();
        let places = all.iter().step_by(90).map(|(_, feature)| feature.bounds().min);
        places.flat_map(|place| [0, 1, 2, 4, 6, 9, 13, 25].map(|z| Cell::at(z, place))).collect()
    }

    fn filter(&self, text: &str) -> Arc<Filter> {
        let fields = &self.whole.summary().fields;
        let sample = &|_| Vec::new();
        let scope = Scope { fields, has_integer_ids: true, sample, max_length: 99, max_nesting: 9 };
        Arc::new(Filter::parse(text, &scope).unwrap())
    }
}

fn min_zooms(view: &View) -> Vec<(u64, u8)> {
    let all = view.page(&[0..=Cursor::MAX], 2 * COUNT, None, None).unwrap();
    all.iter().map(|(_, feature)| (feature.key(), feature.min_zoom)).collect()
}

fn render(view: &View, selection: &Selection, query: &TileQuery) -> String {
    let draw = |picker: Picker| tile::render(&picker.with_balance(query.balance), "layer", query);
    let tile = match draw(Picker::new(view, selection, &Arc::default()).unwrap()) {
        Err(SegmentError::NeedsWhole) => {
            let derived =
                with_workspace(usize::MAX, |workspace| derive(view, selection, workspace));
            draw(Picker::stored(derived.unwrap()))
        }
        tile => tile,
    };
    String::from_utf8(tile.unwrap()).unwrap()
}

#[test]
fn every_feature_has_the_min_zoom_of_a_build_on_one_machine() {
    for pair in pairs(&[Kind::Points, Kind::Mixed, Kind::Parcels, Kind::OneLine], 12) {
        pair.same("min-zooms", min_zooms);
        pair.same("summary", |view| {
            let summary = view.summary();
            let spans = &summary.wide_spans;
            json!([
                summary.features,
                summary.hidden,
                summary.bounds,
                summary.fields,
                spans,
                summary.has_shapes
            ])
        });
        pair.same("peaks", |view| view.peaks(None).unwrap());
        pair.same("extent", View::extent);
    }
}

#[test]
fn tiles_are_the_same_under_filters_and_other_bounds_and_with_counts() {
    for pair in pairs(&[Kind::Points, Kind::Mixed], 4) {
        let fields = &pair.whole.summary().fields;
        let has_shapes = pair.whole.summary().has_shapes;
        let selections = [
            Selection::default(),
            Selection { filter: Some(pair.filter("kind = 'a' AND size < 30")), k: None },
            Selection { filter: None, k: Some(30) },
        ];
        for (number, cell) in pair.tiles().into_iter().enumerate() {
            let mut query = TileQuery::new(cell, TileFormat::GeoJson);
            let computed =
                if has_shapes { ["*", "_minzoom"] } else { ["_count", "_sum_size,_minzoom"] };
            query.fields =
                TileFields::parse(computed[usize::from(number % 4 == 1)], fields).unwrap();
            query.buffer = if number % 5 == 4 { 300 } else { 0 };
            query.balance = if number % 7 == 3 { Balance::Smooth } else { Balance::Tile };
            for selection in &selections {
                let what = format!("{query:?} under {selection:?}");
                pair.same(&what, |view| render(view, selection, &query));
            }
        }
    }
}

#[test]
fn grids_statistics_pages_and_lookups_are_the_same() {
    for pair in pairs(&[Kind::Points, Kind::Mixed], 4) {
        let filter = pair.filter("size > 11");
        for filter in [None, Some(&*filter)] {
            for (cell, depth) in pair.tiles().into_iter().zip([0, 3, 6].into_iter().cycle()) {
                let what = format!("grid {cell:?}");
                pair.same(&what, |view| view.count(&Cells::new(cell, depth), filter).unwrap());
            }
            for bounds in [None, Some(LonLatBox([-30.0, -35.0, 0.02, 0.5]))] {
                pair.same("count", |view| view.count(&Area::new(bounds), filter).unwrap());
                pair.same("statistics", |view| {
                    let kind = view.summary().fields[0].kind;
                    Population::new(view, bounds, filter).measure(0, kind).unwrap().json
                });
                pair.same("page", |view| {
                    let page = view.page(&[1 << 126..=Cursor::MAX], 50, bounds, filter).unwrap();
                    page.into_iter().map(|(cursor, _)| cursor).collect::<Vec<_>>()
                });
            }
        }
        for id in
            (0..COUNT).step_by(9).flat_map(|number| [format!("n{number}"), number.to_string()])
        {
            pair.same(&id, |view| {
                view.find(&id).unwrap().map(|found| (found.key(), found.min_zoom))
            });
        }
        pair.same("report", |view| {
            with_workspace(usize::MAX, |workspace| view.report(workspace)).unwrap().zooms
        });
    }
}

#[test]
fn made_ids_depend_on_neither_the_order_of_rows_nor_the_shards() {
    let lines = features(1, Kind::Mixed, COUNT, |_| Value::Null);
    let built = [(1, 2), (2, 17)].map(|(seed, shards)| {
        let store = Arc::default();
        build(&store, &lines, &[("k", "1000"), ("max_zoom", "5")], shards, seed).unwrap();
        let view = open(&store, &cache_of(AMPLE)).leased();
        let mut keys: Vec<u64> = min_zooms(&view).into_iter().map(|(key, _)| key).collect();
        keys.sort_unstable();
        assert!(keys.into_iter().eq(1..=COUNT as u64));
        render(&view, &Selection::default(), &TileQuery::new(Cell::ROOT, TileFormat::GeoJson))
    });
    assert_eq!(built[0], built[1]);
}

#[test]
fn a_build_that_fails_leaves_the_last_one_in_place_and_one_that_ends_leaves_no_work_file() {
    let store = Arc::<MemoryStore>::default();
    let settings = [("k", "3"), ("max_zoom", "8")];
    let rounds = build(&store, &features(1, Kind::Parcels, COUNT, integer_id), &settings, 8, 1);
    assert!(rounds.unwrap() > 1);
    let manifest = manifest_in(&store);
    let mut named: Vec<_> = manifest.files().map(|file| file.path.clone()).collect();
    named.push(MANIFEST_NAME.into());
    named.sort();
    assert!(store.0.lock().unwrap().keys().eq(&named));

    type IdOf = fn(usize) -> Value;
    let faults: [(IdOf, &str); 3] = [
        (|number| integer_id(number % (COUNT - 1)), "is repeated"),
        (|number| if number == 5 { Value::Null } else { integer_id(number) }, "have no id"),
        (|number| json!(format!("n{}", number % (COUNT - 1))), "rename it to have ids made"),
    ];
    for (id_of, words) in faults {
        for seed in 0..4 {
            let error = build(&store, &features(2, Kind::Points, COUNT, id_of), &settings, 8, seed);
            let error = error.unwrap_err().to_string();
            assert!(error.contains(words), "{error}");
        }
    }
    assert_eq!(manifest_in(&store).top.path, manifest.top.path);
    for (name, value) in [("order", "spread"), ("algorithm", "dfs"), ("where", "size > 1")] {
        let error = build(&store, &[], &[(name, value)], 1, 1).unwrap_err().to_string();
        assert!(error.contains(name), "{error}");
    }
}

#[test]
fn the_world_needs_no_shard_and_the_rest_keep_within_the_budget() {
    let store = Arc::default();
    let lines = features(3, Kind::Parcels, 1200, integer_id);
    build(&store, &lines, &[("k", "4"), ("max_zoom", "9")], 12, 1).unwrap();
    let manifest = manifest_in(&store);
    let budget = 2 * manifest.shards.iter().flatten().map(|file| file.bytes).max().unwrap();
    let cache = cache_of(budget);
    let view = open(&store, &cache);
    let shown_in = |cell| Picker::stored(view.leased()).shown_in(cell).map(|shown| shown.len());

    assert_eq!(shown_in(Cell::ROOT).unwrap(), 4);
    assert_eq!(cache.fetched_bytes(), 0);
    assert_eq!(
        view.leased().count(&Cells::new(Cell::ROOT, 9), None).unwrap().iter().sum::<u64>(),
        1200
    );
    assert_eq!(cache.fetched_bytes(), manifest.totals.bytes);
    let refused = view.leased().count(&Area::new(None), None);
    assert!(matches!(refused, Err(SegmentError::TooManyShards { .. })));
    assert_eq!(cache.fetched_bytes(), manifest.totals.bytes);

    for leaf in &manifest.leaves {
        shown_in(leaf.cell.child(0)).unwrap();
        assert!(cache.bytes() <= budget);
    }
    assert!(cache.fetched_bytes() > 2 * budget);
    let hold = |leaf: &Leaf| {
        let held = view.leased();
        held.search(30, leaf.run().bounds, |_| ()).map(|()| held)
    };
    let all_at_once: Result<Vec<View>, _> = manifest.leaves.iter().map(hold).collect();
    assert!(matches!(all_at_once, Err(SegmentError::ShardsInUse)));

    let leaf = &manifest.leaves[0];
    let path = &manifest.shards[leaf.shard].as_ref().unwrap().path;
    store.0.lock().unwrap().get_mut(path).unwrap()[40] ^= 1;
    let damaged = open(&store, &cache).leased().search(30, leaf.run().bounds, |_| ());
    assert!(damaged.unwrap_err().to_string().contains("checksum"));
}

#[test]
fn a_town_with_half_the_rows_is_cut_as_finely_as_the_rest() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut curves: Vec<u64> = (0..40_000).map(|row| rng.u64(..) >> (row % 2 * 30)).collect();
    curves.sort_unstable();
    let layout = super::layout::Layout::by_density(&curves, 20);
    let mut counts = vec![0; layout.shard_count()];
    curves.iter().for_each(|&curve| counts[layout.leaf_at(curve).shard] += 1);
    assert_eq!(counts.len(), 20);
    assert!(counts.iter().all(|count| (1000..=3000).contains(count)), "{counts:?}");
}
