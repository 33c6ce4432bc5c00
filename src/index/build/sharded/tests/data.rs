//! Seeded features that are hard to shard: dense towns on the borders of cells, piles on one spot,
//! long lines, overlapping boxes, and parcels with no gaps.

use fastrand::Rng;
use serde_json::{Value, json};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Points,
    Mixed,
    Parcels,
    /// Points, and a single line that a sample may miss.
    OneLine,
}

fn position(rng: &mut Rng) -> [f64; 2] {
    let [lon, lat] = [[0.0, 0.0], [90.0, 41.0], [-22.5, -30.0]][rng.usize(..3)];
    let spread = [0.0, 1e-4, 0.1, 3.0, 3.0, 40.0][rng.usize(..6)];
    [lon + (rng.f64() - 0.5) * spread, lat + (rng.f64() - 0.5) * spread]
}

fn square([x, y]: [f64; 2], side: f64) -> Value {
    let ring = [[x, y], [x + side, y], [x + side, y + side], [x, y + side], [x, y]];
    json!({ "type": "Polygon", "coordinates": [ring] })
}

fn geometry(rng: &mut Rng, kind: Kind, number: usize) -> Value {
    let at = position(rng);
    let size = [1e-3, 0.02, 0.3, 9.0][rng.usize(..4)] * rng.f64() + 1e-6;
    let line = |rng: &mut Rng| {
        let end = at.map(|degrees| degrees + (rng.f64() - 0.5) * 3.0 * size);
        json!({ "type": "LineString", "coordinates": [at, end] })
    };
    match (kind, rng.usize(..12)) {
        (Kind::Parcels, _) => {
            square([number % 20, number / 20].map(|at| at as f64 * 0.7 - 5.1), 0.7)
        }
        (Kind::OneLine, _) if number == 0 => line(rng),
        (Kind::Mixed, 0..4) => line(rng),
        (Kind::Mixed, 4..8) => square(at, size),
        (Kind::Mixed, 8) if number.is_multiple_of(5) => {
            json!({ "type": "LineString", "coordinates": [[178.0, at[1]], [-179.0, at[1] + size]] })
        }
        _ => json!({ "type": "Point", "coordinates": at }),
    }
}

/// Lines of GeoJSON, whose ids are what `id_of` gives for their numbers unless that is null.
pub fn features(
    seed: u64,
    kind: Kind,
    count: usize,
    id_of: impl Fn(usize) -> Value,
) -> Vec<String> {
    let rng = &mut Rng::with_seed(seed);
    let feature = |number| {
        let properties =
            json!({ "size": rng.u32(..40), "kind": (["a", "b", "c"][rng.usize(..3)]) });
        let geometry = geometry(rng, kind, number);
        let mut feature =
            json!({ "type": "Feature", "properties": properties, "geometry": geometry });
        if !id_of(number).is_null() {
            feature["id"] = id_of(number);
        }
        feature.to_string()
    };
    (0..count).map(feature).collect()
}
