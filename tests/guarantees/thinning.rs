use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use geo::{Coord, LineString, MultiPoint, Point, Polygon};
use thintiles::Tileset;

use crate::data::{Item, Mix, import, items, jitter, star};
use crate::model::{self, Cell, children};
use crate::support::{decode, draw, tile_at};

const MAX_ZOOM: u8 = 7;

fn ids(tileset: &Tileset, (z, x, y): Cell) -> BTreeSet<u64> {
    decode(&tileset.mvt("layer", z, x, y).unwrap()).features.into_keys().collect()
}

/// Checks the first four guarantees from the tiles alone, whatever made them.
pub fn check_guarantees(tileset: &Tileset, items: &[Item], k: usize, max_zoom: u8, context: &str) {
    let spans: Vec<_> = items.iter().map(|item| model::span(item, max_zoom)).collect();
    let mut touching: BTreeMap<Cell, BTreeSet<u64>> = BTreeMap::new();
    for (item, span) in items.iter().zip(&spans) {
        for &cell in span.iter().flatten() {
            touching.entry(cell).or_default().insert(item.id);
        }
    }
    let shown: BTreeMap<Cell, _> =
        touching.keys().map(|&cell| (cell, ids(tileset, cell))).collect();
    for (&cell, ids_here) in &shown {
        assert!(ids_here.len() <= k, "{context}: {cell:?} is over K");
        assert!(ids_here.is_subset(&touching[&cell]), "{context}: {cell:?} has a stray");
        for child in children(cell).into_iter().filter(|child| child.0 <= max_zoom) {
            match touching.get(&child) {
                Some(there) => {
                    let kept = ids_here.intersection(there).all(|id| shown[&child].contains(id));
                    assert!(kept, "{context}: a feature vanishes in {child:?}");
                }
                None => assert!(ids(tileset, child).is_empty(), "{context}: {child:?} has a stray"),
            }
        }
    }
    for (item, span) in items.iter().zip(&spans) {
        let min_zoom = tileset.min_zoom(&item.id.to_string()).unwrap();
        for (zoom, cells) in (0..).zip(span) {
            let showing = cells.iter().filter(|cell| shown[cell].contains(&item.id)).count();
            let is_due = min_zoom.is_some_and(|min_zoom| min_zoom <= zoom);
            assert_eq!(
                showing,
                if is_due { cells.len() } else { 0 },
                "{context}: {} is torn",
                item.id
            );
        }
        // Showing it a zoom earlier must overfill some cell.
        if let Some(earlier) = min_zoom.unwrap_or(max_zoom + 1).checked_sub(1) {
            let is_blocked = span[usize::from(earlier)].iter().any(|cell| shown[cell].len() == k);
            assert!(is_blocked, "{context}: {} is withheld at zoom {earlier}", item.id);
        }
    }
}

fn check_mix(mix: Mix, seeds: std::ops::Range<u64>) {
    for seed in seeds {
        let rng = &mut Rng::with_seed(seed);
        let count = rng.usize(20..160);
        let k = [1, 2, 3, 7, 20][rng.usize(..5)];
        let items = items(rng, mix, count);
        let order = ["random", "rank", "largest"][seed as usize % 3];
        let texts = [k.to_string(), MAX_ZOOM.to_string(), seed.to_string()];
        let settings = [
            ("k", &*texts[0]),
            ("max_zoom", &texts[1]),
            ("seed", &texts[2]),
            ("order", order),
            ("importance", "weight"),
        ];
        let tileset = import(&items, &settings);
        check_guarantees(&tileset, &items, k, MAX_ZOOM, &format!("seed {seed}"));
        if order == "largest" && mix != Mix::Points {
            continue;
        }
        let spans: Vec<_> = items.iter().map(|item| model::span(item, MAX_ZOOM)).collect();
        let mut ranked: Vec<_> = items.iter().zip(&spans).collect();
        ranked.sort_by_key(|(item, _)| {
            (Reverse(item.weight.filter(|_| order == "rank")), draw(seed, item.id))
        });
        let ranked: Vec<_> = ranked.into_iter().map(|(item, span)| (item.id, span)).collect();
        let expected = model::greedy(&ranked, k, MAX_ZOOM);
        for item in &items {
            let min_zoom = tileset.min_zoom(&item.id.to_string()).unwrap();
            assert_eq!(min_zoom, expected.get(&item.id).copied(), "seed {seed}, id {}", item.id);
        }
    }
}

#[test]
fn points_keep_the_guarantees_and_match_the_model() {
    check_mix(Mix::Points, 0..45);
}

#[test]
fn shapes_keep_the_guarantees_and_match_the_model() {
    check_mix(Mix::Shapes, 100..130);
}

#[test]
fn mixtures_keep_the_guarantees_and_match_the_model() {
    check_mix(Mix::Both, 200..230);
}

#[test]
fn row_order_and_threads_change_no_byte_of_any_tile() {
    for (seed, mix) in (300..309).zip([Mix::Points, Mix::Shapes, Mix::Both].into_iter().cycle()) {
        let rng = &mut Rng::with_seed(seed);
        let mut items = items(rng, mix, 150);
        let settings = [("k", "4"), ("max_zoom", "6")];
        let first = import(&items, &settings);
        rng.shuffle(&mut items);
        let pool =
            rayon::ThreadPoolBuilder::new().num_threads(1 + seed as usize % 5).build().unwrap();
        let second = pool.install(|| import(&items, &settings));
        let cells: BTreeSet<Cell> =
            items.iter().flat_map(|item| model::span(item, 6).concat()).collect();
        for (z, x, y) in cells {
            assert_eq!(first.mvt("a", z, x, y).unwrap(), second.mvt("a", z, x, y).unwrap());
        }
    }
}

fn item(id: u64, weight: i32, geometry: impl Into<geo::Geometry>) -> Item {
    Item { id, weight: Some(weight), geometry: geometry.into() }
}

fn min_zooms(tileset: &Tileset, ids: std::ops::Range<u64>) -> Vec<Option<u8>> {
    ids.map(|id| tileset.min_zoom(&id.to_string()).unwrap()).collect()
}

#[test]
fn the_case_that_breaks_the_printed_algorithm_2_keeps_its_bound() {
    let items = [
        item(0, 3, Point::new(-135.0, 75.0)),
        item(1, 2, MultiPoint::from(vec![(-45.0, 75.0), (45.0, 75.0)])),
        item(2, 1, Point::new(45.0, 75.0)),
    ];
    let tileset = import(&items, &[("k", "1"), ("max_zoom", "2"), ("importance", "weight")]);
    assert_eq!(min_zooms(&tileset, 0..3), [Some(0), None, Some(1)]);
}

#[test]
fn shapes_go_largest_first_and_points_last() {
    let square = |side: f64| geo::Rect::new((10.0, 10.0), (10.0 + side, 10.0 + side)).to_polygon();
    let line = LineString::from(vec![(10.0, 10.1), (12.0, 10.1)]);
    let items = [
        item(0, 0, Point::new(10.1, 10.1)),
        item(1, 0, square(1.0)),
        item(2, 0, line),
        item(3, 0, square(3.0)),
    ];
    for k in 1..4 {
        let tileset = import(&items, &[("k", &k.to_string())]);
        assert_eq!(ids(&tileset, (0, 0, 0)), (4 - k..4).collect());
    }
}

#[test]
fn more_than_k_on_one_spot_stay_hidden_at_every_zoom() {
    let items: Vec<_> = (0..5).map(|id| item(id, id as i32, Point::new(8.5, 47.4))).collect();
    let tileset = import(&items, &[("k", "2"), ("max_zoom", "24"), ("importance", "weight")]);
    assert_eq!(min_zooms(&tileset, 0..5), [None, None, None, Some(0), Some(0)]);
    assert_eq!(ids(&tileset, tile_at(30, 8.5, 47.4)), [3, 4].into());
}

#[test]
fn overlapping_continents_are_thinned_exactly() {
    let rng = &mut Rng::with_seed(5);
    let continent = |id| {
        let centre = jitter(rng, Coord::zero(), 20.0);
        item(id, 0, Polygon::new(star(rng, centre, 40.0), vec![]))
    };
    let items: Vec<_> = (0..300).map(continent).collect();
    let tileset = import(&items, &[("k", "20")]);
    assert_eq!(tileset.warnings(), [""; 0]);
    assert_eq!(ids(&tileset, (0, 0, 0)).len(), 20);
    check_guarantees(&import(&items, &[("k", "20"), ("max_zoom", "5")]), &items, 20, 5, "");
}

#[test]
fn endless_overlap_falls_back_to_covers_with_a_warning() {
    let route = LineString::from(vec![(-80.0, -50.0), (80.0, 50.1)]);
    // These pass the work limit narrowly at zoom 14. Fewer would take a zoom more, and twice as long.
    let items: Vec<_> = (0..330).map(|id| item(id, 0, route.clone())).collect();
    let tileset = import(&items, &[("k", "200"), ("max_zoom", "24")]);
    assert!(tileset.warnings()[0].contains("covers"));
    assert_eq!(ids(&tileset, (0, 0, 0)), ids(&tileset, tile_at(3, -80.0, -50.0)));
    assert_eq!(ids(&tileset, (0, 0, 0)).len(), 200);
}

#[test]
fn every_algorithm_objective_and_order_keeps_the_guarantees() {
    let choices: [&[(&str, &str)]; 9] = [
        &[("algorithm", "dfs")],
        &[("algorithm", "dfs"), ("order", "weighted")],
        &[("algorithm", "optimal")],
        &[("algorithm", "optimal"), ("objective", "distinct")],
        &[("algorithm", "optimal"), ("objective", "importance"), ("order", "random")],
        &[("algorithm", "optimal"), ("objective", "fair")],
        &[("algorithm", "optimal"), ("order", "spread")],
        &[("order", "spread")],
        &[("order", "weighted")],
    ];
    for (seed, choice) in (400..).zip(choices.iter().cycle().take(18)) {
        let rng = &mut Rng::with_seed(seed);
        let mut items = items(rng, if seed % 3 == 0 { Mix::Points } else { Mix::Both }, 70);
        let settings =
            [&[("k", "3"), ("max_zoom", "6"), ("importance", "weight")], *choice].concat();
        let tileset = import(&items, &settings);
        assert_eq!(tileset.warnings(), [""; 0]);
        check_guarantees(&tileset, &items, 3, 6, &format!("seed {seed}"));
        rng.shuffle(&mut items);
        let shuffled = import(&items, &settings);
        for id in items.iter().map(|item| item.id.to_string()) {
            assert_eq!(
                tileset.min_zoom(&id).unwrap(),
                shuffled.min_zoom(&id).unwrap(),
                "seed {seed}"
            );
        }
    }
}

#[test]
fn spread_ranks_by_the_first_zoom_at_which_a_point_is_the_best_of_its_cell() {
    let items = items(&mut Rng::with_seed(7), Mix::Points, 200);
    let mut ranked: Vec<_> =
        items.iter().map(|item| (item.id, model::span(item, MAX_ZOOM))).collect();
    ranked.sort_by_key(|(id, _)| draw(0, *id));
    let mut ranked: Vec<_> = ranked.iter().map(|(id, span)| (*id, span)).collect();
    let tiers = model::greedy(&ranked, 1, MAX_ZOOM);
    ranked.sort_by_key(|(id, _)| tiers.get(id).copied().unwrap_or(u8::MAX));
    let expected = model::greedy(&ranked, 6, MAX_ZOOM);
    let tileset = import(&items, &[("k", "6"), ("max_zoom", "7"), ("order", "spread")]);
    for item in &items {
        assert_eq!(
            tileset.min_zoom(&item.id.to_string()).unwrap(),
            expected.get(&item.id).copied()
        );
    }
}

#[test]
fn covers_keep_the_bound_and_tear_nothing() {
    for (seed, cover) in [(1, "1"), (2, "3"), (3, "8")] {
        let items = items(&mut Rng::with_seed(seed), Mix::Shapes, 80);
        let tileset = import(&items, &[("k", "4"), ("max_zoom", "6"), ("cover", cover)]);
        let mut expected: BTreeMap<Cell, BTreeSet<u64>> = BTreeMap::new();
        for item in &items {
            let min_zoom = tileset.min_zoom(&item.id.to_string()).unwrap().unwrap_or(u8::MAX);
            for cell in model::span(item, 6).concat() {
                expected.entry(cell).or_default().extend((cell.0 >= min_zoom).then_some(item.id));
            }
        }
        assert_eq!(expected[&(0, 0, 0)].len(), 4);
        assert!(
            expected.iter().all(|(&cell, shown)| shown.len() <= 4 && ids(&tileset, cell) == *shown)
        );
    }
}
