//! Seeded features, and the comparison of a dataset's tiles with those of a fresh upload.

#![allow(dead_code)]

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use serde_json::{Value, json};

use crate::harness::Server;
use crate::support::tile_at;

pub type Features = BTreeMap<u64, Value>;
type PropertyPredicate = fn(&Value) -> bool;

pub fn point(id: impl Into<Value>, lon: f64, lat: f64, properties: Value) -> Value {
    let geometry = json!({ "type": "Point", "coordinates": [lon, lat] });
    json!({ "type": "Feature", "id": id.into(), "geometry": geometry, "properties": properties })
}

/// A feature near one of a few spots, often right on it. One in `shapes` is a shape, if not 0.
pub fn feature(rng: &mut Rng, id: u64, shapes: u8) -> Value {
    let spot = [0.3, 44.0, -179.9][rng.usize(..3)];
    let spread = [0.0, 0.5, 30.0][rng.usize(..3)];
    let lon = spot + rng.f64() * spread;
    let lat = 10.0 + rng.f64() * spread;
    let mut properties = json!({ "kind": (["house", "house", "shop", "clinic"][rng.usize(..4)]), "size": rng.u8(1..9) });
    match rng.u8(..12) {
        0 => properties["size"] = Value::Null,
        1 => properties["kind"] = Value::Null,
        2 => properties[format!("note{}", rng.u8(..3))] = json!("rare"),
        _ => {}
    }
    let mut feature = point(id, lon, lat, properties);
    if shapes > 0 && rng.u8(..shapes) == 0 {
        let ring = json!([
            [lon, lat],
            [lon + rng.f64() * 9.0, lat],
            [lon, lat + rng.f64() * 9.0],
            [lon, lat]
        ]);
        feature["geometry"] = match rng.bool() {
            true => json!({ "type": "Polygon", "coordinates": [ring] }),
            false => json!({ "type": "LineString", "coordinates": ring }),
        };
    }
    feature
}

/// What the features of a dataset are like.
#[derive(Clone, Copy)]
pub enum Scene {
    /// See [`feature`].
    Spots {
        shapes: u8,
    },
    LongLines,
    Overlaps,
    /// Squares that share their edges and corners, with no gap.
    Coverage,
}

impl Scene {
    pub fn feature(self, rng: &mut Rng, id: u64) -> Value {
        let square = |west: f64, south: f64, side: f64| {
            let corners = [[0.0, 0.0], [side, 0.0], [side, side], [0.0, side], [0.0, 0.0]];
            let ring = corners.map(|[east, north]| [west + east, south + north]);
            json!({ "type": "Polygon", "coordinates": [ring] })
        };
        let geometry = match self {
            Self::Spots { shapes } => return feature(rng, id, shapes),
            Self::LongLines => {
                let line = [(); 3].map(|()| [rng.f64() * 120.0 - 30.0, rng.f64() * 80.0 - 20.0]);
                json!({ "type": "LineString", "coordinates": line })
            }
            Self::Overlaps => {
                square(rng.f64() * 60.0 - 20.0, rng.f64() * 40.0 - 10.0, rng.f64().powi(3) * 30.0)
            }
            Self::Coverage => {
                square((id % 10) as f64 * 6.5 - 20.0, (id / 10) as f64 * 6.5 - 20.0, 6.5)
            }
        };
        let mut feature = feature(rng, id, 0);
        feature["geometry"] = geometry;
        feature
    }
}

pub fn features(rng: &mut Rng, count: u64, shapes: u8) -> Features {
    (0..count).map(|id| (id, feature(rng, id, shapes))).collect()
}

pub fn collection<'a>(features: impl IntoIterator<Item = &'a Value>) -> String {
    json!({ "type": "FeatureCollection", "features": features.into_iter().collect::<Vec<_>>() })
        .to_string()
}

/// Filters, each with the same test in Rust.
pub const FILTERS: [(&str, PropertyPredicate); 5] = [
    ("kind = 'shop'", |p| p["kind"] == "shop"),
    ("kind <> 'house' OR size >= 7", |p| {
        p["kind"] == "shop" || p["kind"] == "clinic" || p["size"].as_u64() >= Some(7)
    }),
    ("NOT size BETWEEN 3 AND 6", |p| {
        p["size"].as_u64().is_some_and(|size| !(3..=6).contains(&size))
    }),
    ("kind IS NULL OR kind LIKE '_l%' AND size IN (1, 2, 3)", |p| {
        p["kind"].is_null()
            || (p["kind"] == "clinic" && p["size"].as_u64().is_some_and(|size| size <= 3))
    }),
    ("kind = 'castle'", |_| false),
];

/// The world tile, and tiles over some of the features down to beyond zoom 6.
pub fn some_tiles(rng: &mut Rng, features: &Features) -> BTreeSet<(u8, u32, u32)> {
    let mut tiles = BTreeSet::from([(0, 0, 0)]);
    for zoom in [1, 2, 3, 4, 5, 6, 6, 9] {
        let Some(feature) = rng.choice(features.values()) else { break };
        let mut position = &feature["geometry"]["coordinates"];
        while position[0].is_array() {
            position = &position[0];
        }
        tiles.insert(tile_at(zoom, position[0].as_f64().unwrap(), position[1].as_f64().unwrap()));
    }
    tiles
}

/// A GeoJSON tile's features.
pub fn tile(server: &Server, name: &str, (z, x, y): (u8, u32, u32), query: &str) -> Vec<Value> {
    let mut tile = server.json(&format!("/datasets/{name}/tiles/{z}/{x}/{y}.geojson?{query}"));
    serde_json::from_value(tile["features"].take()).unwrap()
}

/// Whole degrees are written with no decimal point.
fn make_floats(coordinates: &mut Value) {
    match coordinates {
        Value::Array(all) => all.iter_mut().for_each(make_floats),
        number => *number = json!(number.as_f64()),
    }
}

/// Every feature of a dataset with integer ids, by following the links.
pub fn all_features(server: &Server, name: &str, query: &str) -> Features {
    let mut all = Features::new();
    let mut next = Some(format!("/datasets/{name}/features?{query}"));
    while let Some(path) = next {
        let page = server.json(&path);
        for feature in page["features"].as_array().unwrap() {
            let mut feature = feature.clone();
            make_floats(&mut feature["geometry"]["coordinates"]);
            assert!(all.insert(feature["id"].as_u64().unwrap(), feature).is_none());
        }
        next = page["links"][0]["href"]
            .as_str()
            .map(|url| url[url.find("/datasets").unwrap()..].into());
    }
    all
}
