//! Online tiles and repaired min-zooms, against thinning the same features as a whole.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use fastrand::Rng;
use serde_json::{Value, json};

use crate::index::tests::{segment, with_workspace};
use crate::index::{Edit, FeatureContent, Picker, SegmentError, Selection, View, derive};
use crate::model::filter::{Filter, Scope};
use crate::model::{Cell, InputLimits, NEVER, Progress};

#[derive(Clone, Copy, Debug)]
enum Scene {
    Points,
    LongLines,
    Overlaps,
    /// Squares that share their edges and corners.
    Coverage,
    /// All of those, with some over the antimeridian.
    Mixed,
}

const SCENES: [Scene; 5] =
    [Scene::Points, Scene::LongLines, Scene::Overlaps, Scene::Coverage, Scene::Mixed];
const FEATURES: u64 = 81;

fn feature(rng: &mut Rng, scene: Scene, id: u64) -> Value {
    let spread = [2.0, 20.0, 70.0][rng.usize(..3)];
    let is_wrapped = matches!(scene, Scene::Mixed) && rng.u8(..6) == 0;
    let x = if is_wrapped { 170.0 } else { -10.0 } + rng.f64() * spread;
    let y = -10.0 + rng.f64() * spread;
    let square = |x: f64, y: f64, side: f64| {
        let ring = [[x, y], [x + side, y], [x + side, y + side], [x, y + side], [x, y]];
        json!({ "type": "Polygon", "coordinates": [ring] })
    };
    let geometry = match if matches!(scene, Scene::Mixed) { SCENES[rng.usize(..4)] } else { scene }
    {
        Scene::LongLines => {
            let bend = [x + rng.f64() * 60.0 - 30.0, rng.f64() * 60.0];
            json!({ "type": "LineString", "coordinates": [[x, y], bend, [x + rng.f64() * 9.0, -y]] })
        }
        Scene::Overlaps => square(x, y, [0.3, 3.0, 20.0][rng.usize(..3)] * (0.1 + rng.f64())),
        Scene::Coverage => {
            square((id % 9) as f64 * 7.5 - 30.0, (id / 9 % 9) as f64 * 7.5 - 30.0, 7.5)
        }
        _ => json!({ "type": "Point", "coordinates": [x, y] }),
    };
    json!({ "type": "Feature", "id": id, "geometry": geometry, "properties": { "size": rng.u8(..9) } })
}

fn dataset(rng: &mut Rng, scene: Scene, max_zoom: u8) -> View {
    let text: String = (0..FEATURES).map(|id| format!("{}\n", feature(rng, scene, id))).collect();
    let k = rng.u8(1..7).to_string();
    let max_zoom = max_zoom.to_string();
    let order = ["random", "largest", "rank", "weighted"][rng.usize(..4)];
    segment(&text, &[("k", &k), ("max_zoom", &max_zoom), ("order", order), ("importance", "size")])
}

fn random_edits(rng: &mut Rng, scene: Scene) -> Vec<Edit> {
    let edit = |rng: &mut Rng| {
        let key = rng.u64(..FEATURES + 20);
        let text = feature(rng, scene, key).to_string();
        let limits = &InputLimits::default();
        let context = crate::formats::Context {
            work_dir: "".as_ref(),
            limits,
            progress: &Progress::default(),
        };
        let read = crate::formats::read_features(text.as_bytes(), context).unwrap().remove(0);
        let content = FeatureContent { geometry: read.geometry, properties: read.properties };
        Edit { key, content: (rng.u8(..3) > 0).then_some(content) }
    };
    (0..[1, 1, 2, 12][rng.usize(..4)]).map(|_| edit(rng)).collect()
}

fn whole(view: &View, selection: &Selection) -> View {
    with_workspace(usize::MAX, |workspace| derive(view, selection, workspace)).unwrap()
}

fn min_zooms(view: &View) -> BTreeMap<u64, u8> {
    let mut all = BTreeMap::new();
    let world = Cell::ROOT.rect().grid();
    view.search(NEVER, world, |row| assert!(all.insert(row.key(), row.min_zoom).is_none()))
        .unwrap();
    all
}

/// The keys of the features that a tile shows.
fn shown(picker: &Picker, cell: Cell) -> Result<BTreeSet<u64>, SegmentError> {
    let found = picker.shown_in(cell)?.into_iter();
    let touching =
        found.filter(|feature| feature.outline().is_none() || feature.meets(cell.rect()));
    Ok(touching.map(|feature| feature.key()).collect())
}

/// A tile over a vertex of some feature.
fn some_cell(rng: &mut Rng, view: &View, zoom: u8) -> Cell {
    let key = rng.choice(min_zooms(view).into_keys().collect::<Vec<_>>()).unwrap();
    let mut geometry = Default::default();
    view.locate(key).unwrap().unwrap().feature.read_geometry(&mut geometry);
    Cell::at(zoom, rng.choice(geometry.positions).unwrap().to_world().grid())
}

fn random_selection(rng: &mut Rng, view: &View) -> Selection {
    let fields = &view.summary().fields;
    let scope = Scope {
        fields,
        has_integer_ids: true,
        sample: &|_| Vec::new(),
        max_length: 99,
        max_nesting: 9,
    };
    let filter = Filter::parse(&format!("size >= {}", rng.u8(..7)), &scope).unwrap();
    Selection { filter: Some(Arc::new(filter)), k: rng.bool().then(|| rng.u32(1..12)) }
}

#[test]
fn online_tiles_are_those_of_the_whole_thinning() {
    for seed in 0..40 {
        let rng = &mut Rng::with_seed(seed);
        let scene = SCENES[1 + seed as usize % 4];
        let view = dataset(rng, scene, 6).edited(&random_edits(rng, scene)).unwrap().view;
        let selection = random_selection(rng, &view);
        let expected = Picker::stored(whole(&view, &selection));
        let shared = Arc::default();
        for _ in 0..16 {
            let decisions = if rng.bool() { Arc::clone(&shared) } else { Arc::default() };
            let picker = Picker::new(&view, &selection, &decisions).unwrap();
            let zoom = rng.u8(..9);
            let cell = some_cell(rng, &view, zoom);
            assert_eq!(
                shown(&picker, cell).unwrap(),
                shown(&expected, cell).unwrap(),
                "seed {seed}, {cell:?}"
            );
            let (&key, &min_zoom) = rng.choice(&min_zooms(&expected.view)).unwrap();
            let found = picker.min_zoom(view.locate(key).unwrap().unwrap().feature).unwrap();
            assert_eq!(found.unwrap_or(NEVER), min_zoom, "seed {seed}, feature {key}");
        }
    }
}

#[test]
fn repaired_min_zooms_are_those_of_the_whole_thinning() {
    for seed in 0..25 {
        let rng = &mut Rng::with_seed(seed);
        let scene = SCENES[seed as usize % 5];
        let mut view = dataset(rng, scene, 6);
        for step in 0..8 {
            let edited = view.edited(&random_edits(rng, scene)).unwrap();
            let repaired = edited.view.repaired(&view, &edited.keys).unwrap().unwrap();
            let expected = whole(&edited.view, &Selection::default());
            assert_eq!(min_zooms(&repaired.view), min_zooms(&expected), "seed {seed}, step {step}");
            assert_eq!(repaired.view.summary().hidden, expected.summary().hidden);
            let [ours, theirs] = [&repaired.view, &expected].map(|view| {
                with_workspace(usize::MAX, |workspace| view.report(workspace)).unwrap()
            });
            assert_eq!(ours, theirs, "seed {seed}, step {step}");

            for zoom in 0..=6 {
                let cell = some_cell(rng, &view, zoom);
                let [old, new] = [&view, &expected]
                    .map(|view| shown(&Picker::stored(view.clone()), cell).unwrap());
                let is_told = repaired.changes.iter().any(|change| {
                    change.zooms.contains(&zoom) && change.bounds.overlaps(cell.rect().grid())
                });
                assert!(
                    is_told || (old == new && edited.keys.iter().all(|key| !new.contains(key)))
                );
            }
            view = repaired.view;
        }
    }
}

#[test]
fn where_the_whole_falls_back_on_covers_online_tiles_agree_or_give_up() {
    let mut outcomes = [0, 0];
    for seed in 0..2 {
        let rng = &mut Rng::with_seed(seed);
        let view = dataset(rng, Scene::Coverage, 5);
        let mut settings = view.summary().settings.clone();
        settings.max_zoom = 17;
        settings.k = 1;
        let file = tempfile::tempfile().unwrap();
        with_workspace(usize::MAX, |workspace| {
            crate::index::rebuild(&view, None, &settings, &file, workspace)
        })
        .unwrap();
        let view = View::open(&file).unwrap();
        assert_eq!(view.summary().thinning_warnings.len(), 1);
        let selection = Selection { filter: None, k: Some(1) };
        let picker = Picker::new(&view, &selection, &Arc::default()).unwrap();
        for zoom in (0..=17).chain(14..=17) {
            let cell = some_cell(rng, &view, zoom);
            match shown(&picker, cell) {
                Ok(keys) => assert_eq!(keys, shown(&Picker::stored(view.clone()), cell).unwrap()),
                Err(error) => assert!(matches!(error, SegmentError::NeedsWhole) && zoom > 9),
            }
            outcomes[usize::from(shown(&picker, cell).is_ok())] += 1;
        }
        let edited = view.edited(&random_edits(rng, Scene::Coverage)).unwrap();
        assert!(edited.view.repaired(&view, &edited.keys).unwrap().is_none());
    }
    assert!(outcomes.iter().all(|&count| count > 10), "{outcomes:?}");
}
