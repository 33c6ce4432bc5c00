//! Folds against a pass over every point, with blocks and runs so small that there are many.

use fastrand::Rng;

use super::{Area, Bins, Cells, Stretches};
use crate::index::tests::segment;
use crate::index::{Edit, Feature, FeatureContent, View};
use crate::model::filter::{Filter, Scope};
use crate::model::{Cell, Geometry, LonLat, LonLatBox, NEVER, Statistic, Value, WORLD_BITS};

/// Points from a continent apart to the same grid square, so that cuts fall at every depth.
fn position(rng: &mut Rng) -> LonLat {
    let spread = [0.0, 1e-7, 1e-5, 1e-2, 70.0][rng.usize(..5)];
    LonLat { lon: 7.0 + rng.f64() * spread, lat: 7.0 - rng.f64() * spread }
}

fn edited_view(rng: &mut Rng) -> View {
    let row = |id| {
        let LonLat { lon, lat } = position(rng);
        let value = if rng.u8(..20) == 0 { String::new() } else { rng.i32(-50..50).to_string() };
        format!("{id},{value},{lon},{lat}\n")
    };
    let rows: String = (0..1500).map(row).collect();
    let mut view = segment(&format!("id,value,lon,lat\n{rows}"), &[("k", "40")]);
    for _ in 0..rng.usize(..4) {
        let edit = |_| {
            let mut geometry = Geometry::default();
            geometry.set_point(position(rng));
            let properties = vec![("value".into(), Value::Float(f64::from(rng.i8(..)) / 4.0))];
            let content = rng.bool().then_some(FeatureContent { geometry, properties });
            Edit { key: rng.u64(..1600), content }
        };
        view = view.edited(&(0..60).map(edit).collect::<Vec<_>>()).unwrap().view;
    }
    view
}

fn value_of(point: Feature<'_>) -> Option<f64> {
    point.attribute(0)?.as_number()
}

/// Compares a tally with the bins that `bin_of` gives `points`, which are those that pass `filter`.
fn check(
    view: &View,
    bins: &impl Bins,
    filter: Option<&Filter>,
    points: &[Feature<'_>],
    bin_of: impl Fn(Feature<'_>) -> Option<usize>,
) {
    let mut expected = vec![Vec::new(); bins.count()];
    for &point in points {
        if let Some(bin) = bin_of(point) {
            expected[bin].push(value_of(point));
        }
    }
    let counts = view.count(bins, filter).unwrap();
    assert!(counts.into_iter().eq(expected.iter().map(|values| values.len() as u64)));
    for (tally, values) in view.tally(bins, filter, &[0]).unwrap().into_iter().zip(expected) {
        assert_eq!(tally.count, values.len() as u64);
        let numbers = || values.iter().flatten().copied();
        let found = |statistic| tally.totals.first().and_then(|totals| totals.get(statistic));
        assert_eq!(found(Statistic::Sum), numbers().reduce(|a, b| a + b));
        assert_eq!(found(Statistic::Min), numbers().reduce(f64::min));
        assert_eq!(found(Statistic::Max), numbers().reduce(f64::max));
    }
}

#[test]
fn every_kind_of_bins_gets_exactly_its_points() {
    for seed in 0..8 {
        let rng = &mut Rng::with_seed(seed);
        let view = edited_view(rng);
        let fields = &view.summary().fields;
        let sample = &|field| view.sample(field);
        let scope = Scope { fields, has_integer_ids: true, sample, max_length: 99, max_nesting: 9 };
        let filter = (seed % 2 == 1).then(|| Filter::parse("value > -40", &scope).unwrap());
        let filter = filter.as_ref();
        let mut points = Vec::new();
        view.search(NEVER, Cell::ROOT.rect().grid(), |point| points.push(point)).unwrap();
        points.retain(|&point| filter.is_none() || value_of(point) > Some(-40.0));

        for zoom in [0, 2, 9, 15, 20, 23, 24, 25, 28, 30] {
            let tile = Cell::at(zoom, rng.choice(&points).unwrap().bounds().min);
            let is_in_tile = |point: Feature<'_>| Cell::at(zoom, point.bounds().min) == tile;

            let depth = rng.u8(..7);
            check(&view, &Cells::new(tile, depth), filter, &points, |point| {
                let at = point.position()?.to_world();
                let shift = WORLD_BITS - u32::from(zoom + depth);
                let [x, y] = [at.x, at.y].map(|v| (v >> shift) as usize % (1 << depth));
                is_in_tile(point).then_some((y << depth) + x)
            });

            let in_tile = points.iter().copied().filter(|&point| is_in_tile(point));
            let count = rng.usize(1..60);
            let shown = rng.choose_multiple(in_tile, count);
            check(&view, &Stretches::new(&view, tile, &shown), filter, &points, |point| {
                // The point itself, or else the nearest of those that share the most bits with it.
                let distance = |&index: &usize| {
                    let other = shown[index];
                    let differing_bits = 64 - (other.curve() ^ point.curve()).leading_zeros();
                    let along_curve = other.curve().abs_diff(point.curve());
                    (
                        other.key() != point.key(),
                        differing_bits,
                        along_curve,
                        other.priority(view.ranking),
                    )
                };
                (0..shown.len()).min_by_key(distance).filter(|_| is_in_tile(point))
            });

            let corners = [(); 2].map(|()| rng.choice(&points).unwrap().position().unwrap());
            let [first, second] = corners;
            let bounds = LonLatBox([
                first.lon,
                first.lat.min(second.lat),
                second.lon,
                first.lat.max(second.lat),
            ]);
            check(&view, &Area::new(Some(bounds)), filter, &points, |point| {
                let position = point.position()?;
                bounds.sides().iter().any(|side| side.contains(position)).then_some(0)
            });
        }
    }
}
