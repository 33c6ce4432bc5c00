//! The algorithms on features that are sets of cells, against the paper and exhaustive search.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::optimal::optimal;
use super::score::{Scorer, value_of};
use super::*;
use crate::model::outline::Relation;
use crate::model::{Cell, GridBox, Method, NEVER, Objective, Objectives, ProgramReport};

const OBJECTIVES: [Objective; 4] =
    [Objective::Max, Objective::Distinct, Objective::Importance, Objective::Fair];
const TICK: Tick<'static> = &|| Ok(());

/// Features that are each a set of whole cells, like the regions of the paper's Definition 3.3.
struct Regions {
    cells: Vec<Vec<Cell>>,
    bounds: Vec<GridBox>,
    importances: Vec<f64>,
}

/// What `optimal` returned.
struct Solved {
    min_zooms: Vec<u8>,
    program: ProgramReport,
}

impl Regions {
    /// Takes each region's columns and rows at zoom `z`, and its importance.
    fn new(z: u8, regions: impl IntoIterator<Item = (Vec<(u32, u32)>, f64)>) -> Self {
        let mut cells: Vec<Vec<Cell>> = Vec::new();
        let mut importances = Vec::new();
        for (addresses, importance) in regions {
            cells.push(addresses.iter().map(|&(x, y)| Cell { z, x, y }).collect());
            importances.push(importance);
        }
        let around = |cells: &Vec<Cell>| {
            cells.iter().map(|c| c.rect().grid()).fold(GridBox::EMPTY, GridBox::union)
        };
        Self { bounds: cells.iter().map(around).collect(), cells, importances }
    }

    /// `count` regions of up to `most` cells each, among the first `side` by `side` of zoom `z`.
    fn random(rng: &mut Rng, z: u8, side: u32, count: usize, most: usize) -> Self {
        let region = |_| {
            let cells =
                (0..rng.usize(1..=most)).map(|_| (rng.u32(..side), rng.u32(..side))).collect();
            (cells, f64::from(rng.u8(..8)))
        };
        Self::new(z, (0..count).map(region))
    }

    /// The columns and rows of the cells that a feature touches at zoom `z`.
    fn span(&self, feature: usize, z: u8) -> BTreeSet<(u32, u32)> {
        self.cells[feature]
            .iter()
            .map(|cell| cell.ancestor(z))
            .map(|cell| (cell.x, cell.y))
            .collect()
    }

    fn keeps_bound(
        &self,
        ThinningLimits { k, max_zoom }: ThinningLimits,
        min_zooms: &[u8],
    ) -> bool {
        (0..=max_zoom).all(|z| {
            let showing = (0..min_zooms.len()).filter(|&f| min_zooms[f] <= z);
            let mut cells: Vec<_> = showing.flat_map(|f| self.span(f, z)).collect();
            cells.sort_unstable();
            cells.chunk_by(|a, b| a == b).all(|same| same.len() <= k)
        })
    }

    /// Checks that the bound holds, and would not if any one feature showed a zoom earlier.
    #[track_caller]
    fn assert_maximal(&self, limits: ThinningLimits, min_zooms: &[u8]) {
        assert!(self.keeps_bound(limits, min_zooms));
        for feature in (0..min_zooms.len()).filter(|&feature| min_zooms[feature] > 0) {
            let mut earlier = min_zooms.to_vec();
            earlier[feature] = (earlier[feature] - 1).min(limits.max_zoom);
            assert!(!self.keeps_bound(limits, &earlier), "{feature} is withheld");
        }
    }

    /// Checks more than maximality: at every zoom before its own, each feature meets a full cell.
    #[track_caller]
    fn assert_no_waste(&self, limits: ThinningLimits, min_zooms: &[u8]) {
        self.assert_maximal(limits, min_zooms);
        for z in 0..=limits.max_zoom {
            let (shown, hidden): (Vec<_>, Vec<_>) =
                (0..min_zooms.len()).partition(|&feature| min_zooms[feature] <= z);
            let is_full = |cell| {
                shown.iter().filter(|&&f| self.span(f, z).contains(&cell)).count() == limits.k
            };
            for feature in hidden {
                assert!(self.span(feature, z).into_iter().any(is_full), "{feature} at {z}");
            }
        }
    }

    /// Calls `visit` with every thinning that keeps the bound.
    fn each_thinning(
        &self,
        limits: ThinningLimits,
        chosen: &mut Vec<u8>,
        visit: &mut impl FnMut(&[u8]),
    ) {
        if chosen.len() == self.cells.len() {
            return visit(chosen);
        }
        for min_zoom in (0..=limits.max_zoom).chain([NEVER]) {
            chosen.push(min_zoom);
            if self.keeps_bound(limits, chosen) {
                self.each_thinning(limits, chosen, visit);
            }
            chosen.pop();
        }
    }

    fn scorer(&self, limits: ThinningLimits) -> Scorer {
        Scorer::new(self, &Crowds::find(limits, self, TICK).unwrap())
    }

    fn solve(
        &self,
        limits: ThinningLimits,
        objective: Objective,
        method: Option<Method>,
    ) -> Solved {
        let thinned =
            optimal(limits, objective, self, Variant { method, unreduced: false }, TICK).unwrap();
        assert_eq!(thinned.warnings, [""; 0]);
        Solved { min_zooms: thinned.min_zooms, program: thinned.program.unwrap() }
    }
}

impl Shapes for Regions {
    fn bounds(&self) -> &[GridBox] {
        &self.bounds
    }

    fn relation(&self, feature: u32, cell: Cell) -> Relation {
        match &self.cells[feature as usize] {
            cells if cells.iter().any(|ours| ours.contains(cell)) => Relation::Covers,
            cells if cells.iter().any(|&ours| cell.contains(ours)) => Relation::Meets,
            _ => Relation::Apart,
        }
    }

    fn importance(&self, feature: u32) -> f64 {
        self.importances[feature as usize]
    }
}

/// The paper's running example, with the importances of its Example 4.8.
fn figure_3() -> (Regions, ThinningLimits) {
    let regions = [
        (vec![(0, 0)], 1.0),
        (vec![(1, 1)], 10.0),
        (vec![(1, 1)], 10.0),
        (vec![(0, 0), (0, 1)], 1.0),
        (vec![(0, 1), (1, 1)], 1.0),
    ];
    (Regions::new(2, regions), ThinningLimits { k: 1, max_zoom: 2 })
}

#[test]
fn all_sixteen_values_of_table_2_are_reproduced() {
    let (regions, limits) = figure_3();
    let table = [
        ([NEVER; 5], [0.0, 0.0, 0.0, 0.0]),
        ([0, 2, NEVER, NEVER, NEVER], [4.0, 2.0, -3.16, 13.0]),
        ([1, 2, NEVER, NEVER, NEVER], [3.0, 2.0, -2.24, 12.0]),
        ([0, NEVER, NEVER, NEVER, 2], [5.0, 2.0, -3.61, 5.0]),
    ];
    for (min_zooms, expected) in table {
        let report = report::of_shapes(limits, &regions, &min_zooms, TICK).unwrap();
        let Objectives { max, distinct, fairness, importance, fair } = report.objectives;
        assert_eq!([max, distinct, (fairness * 100.0).round() / 100.0, importance], expected);
        assert_eq!(fair, max + fairness);
    }
}

#[test]
fn on_figure_3_optimal_reaches_5_and_32() {
    let (regions, limits) = figure_3();
    assert_eq!(regions.solve(limits, Objective::Max, None).program.value, 5.0);
    assert_eq!(regions.solve(limits, Objective::Importance, None).program.value, 32.0);
}

#[test]
fn optimal_equals_exhaustive_search_for_every_objective() {
    let mut beats_greedy = [false; 4];
    for seed in 0..60 {
        let rng = &mut Rng::with_seed(seed);
        let limits = ThinningLimits { k: rng.usize(1..3), max_zoom: 2 };
        let count = rng.usize(3..7);
        let regions = Regions::random(rng, 2, 3, count, 3);
        let scorer = regions.scorer(limits);
        let mut best = [0.0_f64; 4];
        regions.each_thinning(limits, &mut Vec::new(), &mut |min_zooms| {
            let score = scorer.score(min_zooms);
            (0..4).for_each(|i| best[i] = best[i].max(value_of(OBJECTIVES[i], score)));
        });
        for (index, objective) in OBJECTIVES.into_iter().enumerate() {
            let Solved { min_zooms, program } = regions.solve(limits, objective, None);
            regions.assert_maximal(limits, &min_zooms);
            let value = value_of(objective, scorer.score(&min_zooms));
            assert!(
                (value - best[index]).abs() < 1e-6,
                "seed {seed}, {objective:?}: {value} of {best:?}"
            );
            assert!(program.gap.unwrap() < 1e-3, "seed {seed}, {objective:?}: {program:?}");
            beats_greedy[index] |= program.value > program.greedy;
        }
    }
    assert_eq!(beats_greedy, [true; 4]);
}

#[test]
fn the_objectives_are_sums_over_every_cell() {
    for seed in 0..20 {
        let regions = Regions::random(&mut Rng::with_seed(seed), 4, 9, 40, 5);
        let limits = ThinningLimits { k: 3, max_zoom: 4 };
        let min_zooms = greedy::greedy(limits, &regions, TICK).unwrap().min_zooms;
        let report = report::of_shapes(limits, &regions, &min_zooms, TICK).unwrap();
        let cells = |feature: usize| {
            (min_zooms[feature]..=report.objectives_zoom)
                .map(|z| regions.span(feature, z).len() as f64)
                .sum::<f64>()
        };
        assert_eq!(report.objectives.max, (0..40).map(cells).sum::<f64>());
        assert_eq!(
            report.objectives.importance,
            (0..40).map(|f| cells(f) * regions.importances[f]).sum::<f64>()
        );
    }
}

#[test]
fn the_relaxation_rounds_to_a_maximal_thinning_between_greedy_and_its_bound() {
    for seed in 0..12 {
        let regions = Regions::random(&mut Rng::with_seed(seed), 4, 12, 60, 3);
        let limits = ThinningLimits { k: 2, max_zoom: 4 };
        let objective = OBJECTIVES[seed as usize % 4];
        let Solved { min_zooms, program: relaxed } =
            regions.solve(limits, objective, Some(Method::Relaxation));
        regions.assert_maximal(limits, &min_zooms);
        let best = regions.solve(limits, objective, None).program.value;
        assert!(
            relaxed.greedy <= relaxed.value && best <= relaxed.bound.unwrap() + 1e-6,
            "{relaxed:?}"
        );
    }
}

#[test]
fn on_points_the_relaxation_is_integral_and_the_unreduced_program_agrees() {
    for seed in 0..12 {
        let points = Regions::random(&mut Rng::with_seed(seed), 5, 20, 80, 1);
        let limits = ThinningLimits { k: 3, max_zoom: 5 };
        let objective = OBJECTIVES[seed as usize % 3];
        let integer = points.solve(limits, objective, Some(Method::Integer)).program;
        let relaxed = points.solve(limits, objective, Some(Method::Relaxation)).program;
        assert_eq!(relaxed.value, integer.value);
        assert!(relaxed.gap.unwrap() < 1e-4, "{relaxed:?}");
        let naive =
            optimal(limits, objective, &points, Variant { unreduced: true, method: None }, TICK);
        let naive = naive.unwrap().program.unwrap();
        assert_eq!(naive.value, integer.value);
        assert!(naive.reduced.unwrap().variables > integer.reduced.unwrap().variables);
    }
}

#[test]
fn among_equal_optima_the_even_sample_stays() {
    // Features that greedy handles badly in the far corner, and a pair of cells whose features are
    // all worth the same.
    let trap = [vec![(6, 6)], vec![(6, 6), (6, 7), (7, 7)]].into_iter().cycle().take(40);
    let even = [vec![(0, 0)], vec![(1, 0)], vec![(0, 0), (1, 0)]].into_iter().cycle().take(90);
    let regions = Regions::new(3, trap.chain(even).map(|cells| (cells, 1.0)));
    for method in [Method::Integer, Method::Relaxation] {
        let Solved { min_zooms, program } =
            regions.solve(ThinningLimits { k: 20, max_zoom: 3 }, Objective::Max, Some(method));
        assert!(program.value > program.greedy);
        let shown = |kind: usize| {
            min_zooms[40 + kind..].iter().step_by(3).filter(|&&zoom| zoom != NEVER).count()
        };
        assert_eq!([0, 1, 2].map(shown), [10; 3], "{method:?}");
    }
}

#[test]
fn dfs_wastes_no_room_and_on_points_is_algorithm_3() {
    let dfs = |regions: &Regions, limits| {
        dfs::dfs(limits, &Crowds::find(limits, regions, TICK).unwrap(), TICK).unwrap()
    };
    for seed in 0..100 {
        let rng = &mut Rng::with_seed(seed);
        let limits = ThinningLimits { k: 1 + seed as usize % 3, max_zoom: 4 };
        let shapes = Regions::random(rng, 4, 10, 30, 4);
        shapes.assert_no_waste(limits, &dfs(&shapes, limits));
        let points = Regions::random(rng, 4, 10, 30, 1);
        assert_eq!(dfs(&points, limits), greedy::greedy(limits, &points, TICK).unwrap().min_zooms);
    }
    let broken_as_printed = [vec![(0, 0)], vec![(1, 0), (2, 0)], vec![(2, 0)]];
    let regions = Regions::new(2, broken_as_printed.map(|cells| (cells, 1.0)));
    let limits = ThinningLimits { k: 1, max_zoom: 2 };
    regions.assert_maximal(limits, &dfs(&regions, limits));
}

#[test]
fn a_cover_holds_its_shape_in_few_cells() {
    let regions = Regions::random(&mut Rng::with_seed(1), 5, 32, 50, 12);
    for most in [1, 3, 8, 12] {
        let covers = Covers::new(&regions, most, 5);
        for (feature, cells) in (0..).zip(&regions.cells) {
            assert!(cells.iter().all(|&cell| covers.relation(feature, cell) == Relation::Covers));
            let all = (0..=5).flat_map(|z| {
                (0..1 << z).flat_map(move |x| (0..1 << z).map(move |y| Cell { z, x, y }))
            });
            let is_covered = |cell: Cell| covers.relation(feature, cell) == Relation::Covers;
            let parts = all.filter(|&cell| {
                is_covered(cell) && (cell.z == 0 || !is_covered(cell.ancestor(cell.z - 1)))
            });
            assert!(parts.clone().count() <= most.into());
            assert!(most < 12 || parts.clone().all(|part| cells.contains(&part)));
        }
    }
}

/// Pearson's statistic for how often each ordered pair of four features comes first and second.
fn chi_squared(weights: [f64; 4], priority: impl Fn(u64, u64) -> Priority) -> f64 {
    const SEEDS: u64 = 40_000;
    let mut counts = [[0.0; 4]; 4];
    for seed in 0..SEEDS {
        let mut ids = [0, 1, 2, 3];
        ids.sort_by_key(|&id| priority(seed, id as u64));
        counts[ids[0]][ids[1]] += 1.0;
    }
    let total: f64 = weights.iter().sum();
    let pairs = (0..16).map(|pair| (pair / 4, pair % 4)).filter(|(a, b)| a != b);
    let term = |(a, b): (usize, usize)| {
        let expected = SEEDS as f64 * weights[a] / total * weights[b] / (total - weights[a]);
        (counts[a][b] - expected).powi(2) / expected
    };
    pairs.map(term).sum()
}

#[test]
fn random_is_uniform_and_weighted_is_proportional_without_replacement() {
    // With 11 degrees of freedom, chance passes this one time in a thousand.
    const CRITICAL: f64 = 31.3;
    let weights = [1.0, 2.0, 5.0, 12.5];
    let random = |seed, id| Priority::new(None, seed, id);
    let weighted = |seed, id| Priority::weighted(Some(weights[id as usize]), seed, id);
    assert!(chi_squared([1.0; 4], random) < CRITICAL);
    assert!(chi_squared(weights, weighted) < CRITICAL);
    assert!(chi_squared([1.0, 2.0, 5.0, 11.0], weighted) > CRITICAL);
    // One seed, serial ids: the best 1% falls evenly on twelve stretches of them.
    let mut ids: Vec<u64> = (0..240_000).collect();
    ids.select_nth_unstable_by_key(2400, |&id| random(0, id));
    let count = |stretch| ids[..2400].iter().filter(|&&id| id / 20_000 == stretch).count() as f64;
    assert!(
        (0..12).map(|stretch| (count(stretch) - 200.0).powi(2) / 200.0).sum::<f64>() < CRITICAL
    );
    assert!(Priority::weighted(Some(1e-300), 0, 1) < Priority::weighted(Some(0.0), 0, 2));
}
