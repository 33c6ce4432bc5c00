//! What is thinned away: counts, smooth balance, the grid, the picture and the statistics.
//!
//! Each is checked against brute force while a dataset is edited, compacted and restarted.

mod counts;
mod density;
mod exports;
mod grid;
mod smooth;
mod stats;
mod tile_bytes;

use fastrand::Rng;
use geo::{Coord, Geometry, LineString, Point, Polygon};
use serde_json::Value;

use crate::harness::{Server, escaped};
use crate::model::{Model, run};
use crate::support::to_map;
use crate::world::Scene;
use crate::world::{FILTERS, Features, some_tiles};

type Cell = (u8, u32, u32);

/// The dataset `live` at one moment, under one filter.
struct Case<'a> {
    server: &'a Server,
    settings: &'a Value,
    /// Those that pass the filter.
    features: Features,
    /// The filter as a URL's parameter, or nothing.
    filter: String,
}

/// A feature's geometry on the map, with both axes from 0 to 1.
fn on_map(feature: &Value) -> Geometry {
    let at =
        |pair: &Value| to_map(Coord { x: pair[0].as_f64().unwrap(), y: pair[1].as_f64().unwrap() });
    let path = |pairs: &Value| pairs.as_array().unwrap().iter().map(at).collect::<LineString>();
    let coordinates = &feature["geometry"]["coordinates"];
    match feature["geometry"]["type"].as_str().unwrap() {
        "Point" => Point(at(coordinates)).into(),
        "LineString" => path(coordinates).into(),
        _ => Polygon::new(path(&coordinates[0]), vec![]).into(),
    }
}

/// Where a feature is on the map, if it is a point.
fn position(feature: &Value) -> Option<Coord> {
    Point::try_from(on_map(feature)).ok().map(|point| point.0)
}

fn cell_of(at: Coord, z: u8) -> Cell {
    let scaled = at * f64::from(1_u32 << z);
    (z, scaled.x as u32, scaled.y as u32)
}

/// Checks the figures that a point or a square has of the attribute `size`.
fn check_totals<'a>(properties: &Value, members: impl Iterator<Item = &'a Value> + Clone) {
    assert_eq!(properties["_count"], members.clone().count());
    let sizes = members.filter_map(|feature| feature["properties"]["size"].as_f64());
    let sum = sizes.clone().reduce(|a, b| a + b);
    assert_eq!(properties["_sum_size"].as_f64(), sum);
    assert_eq!(
        properties["_mean_size"].as_f64(),
        sum.map(|sum| sum / sizes.clone().count() as f64)
    );
    assert_eq!(properties["_min_size"].as_f64(), sizes.clone().reduce(f64::min));
    assert_eq!(properties["_max_size"].as_f64(), sizes.reduce(f64::max));
}

const TOTALS: &str = "_count,_sum_size,_mean_size,_min_size,_max_size";

fn check(model: &Model, rng: &mut Rng, server: &Server) {
    let has_shapes = server.json("/datasets/live?wait")["has_shapes"] == true;
    let mut features = model.features.clone();
    let mut filter = String::new();
    if rng.bool() {
        let (text, passes) = FILTERS[rng.usize(..FILTERS.len())];
        features.retain(|_, feature| passes(&feature["properties"]));
        filter = format!("filter={}", escaped(text));
    }
    let case = Case { server, settings: &model.settings, features, filter };
    let tiles = Vec::from_iter(some_tiles(rng, &model.features));
    for &tile in &tiles {
        smooth::check(&case, tile);
        grid::check(&case, rng, tile);
        if !has_shapes {
            counts::check(&case, rng, tile);
        }
    }
    let tile = *rng.choice(&tiles).unwrap();
    density::check(&case, rng, tile);
    stats::check(&case, rng);
}

#[test]
fn every_figure_of_points_is_that_of_brute_force() {
    run(30..36, Scene::Spots { shapes: 0 }, 12, |model, rng, server, _| check(model, rng, server));
}

#[test]
fn every_figure_of_shapes_and_points_is_that_of_brute_force() {
    run(40..44, Scene::Spots { shapes: 3 }, 8, |model, rng, server, _| check(model, rng, server));
}
