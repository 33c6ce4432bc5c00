//! An MVT reader that shares no code with the encoder, and checks the specification's rules.

#![allow(dead_code)]

use std::collections::BTreeMap;

use geo::{Coord, Geometry, LineString, MultiLineString, MultiPoint, MultiPolygon, Polygon};
use prost::Message;
use serde_json::{Value, json};

#[derive(Message)]
struct RawTile {
    #[prost(message, repeated, tag = "3")]
    layers: Vec<RawLayer>,
}

#[derive(Message)]
struct RawLayer {
    #[prost(uint32, tag = "15")]
    version: u32,
    #[prost(string, tag = "1")]
    name: String,
    #[prost(message, repeated, tag = "2")]
    features: Vec<RawFeature>,
    #[prost(string, repeated, tag = "3")]
    keys: Vec<String>,
    #[prost(message, repeated, tag = "4")]
    values: Vec<RawValue>,
    #[prost(uint32, tag = "5")]
    extent: u32,
}

#[derive(Message)]
struct RawFeature {
    #[prost(uint64, optional, tag = "1")]
    id: Option<u64>,
    #[prost(uint32, repeated, tag = "2")]
    tags: Vec<u32>,
    #[prost(uint32, tag = "3")]
    kind: u32,
    #[prost(uint32, repeated, tag = "4")]
    commands: Vec<u32>,
}

#[derive(Message)]
struct RawValue {
    #[prost(string, optional, tag = "1")]
    text: Option<String>,
    #[prost(double, optional, tag = "3")]
    double: Option<f64>,
    #[prost(uint64, optional, tag = "5")]
    unsigned: Option<u64>,
    #[prost(sint64, optional, tag = "6")]
    signed: Option<i64>,
    #[prost(bool, optional, tag = "7")]
    flag: Option<bool>,
}

#[derive(Debug, PartialEq)]
pub struct TileFeature {
    pub properties: Value,
    /// In tile units, always as a multi-geometry.
    pub geometry: Geometry,
}

#[derive(Debug, Default)]
pub struct Layer {
    pub name: String,
    pub features: BTreeMap<u64, TileFeature>,
}

impl Layer {
    pub fn ids(&self) -> Vec<u64> {
        self.features.keys().copied().collect()
    }
}

/// The one layer of a tile, which is blank if the tile is empty.
pub fn decode(bytes: &[u8]) -> Layer {
    let mut layers = decode_all(bytes);
    assert!(layers.len() <= 1);
    layers.pop().unwrap_or_default()
}

pub fn decode_all(bytes: &[u8]) -> Vec<Layer> {
    RawTile::decode(bytes).unwrap().layers.into_iter().map(decode_layer).collect()
}

fn decode_layer(layer: RawLayer) -> Layer {
    assert_eq!((layer.version, layer.extent), (2, 4096));
    let mut features = BTreeMap::new();
    for feature in &layer.features {
        let tag = |tag: &[u32]| {
            (layer.keys[tag[0] as usize].clone(), value(&layer.values[tag[1] as usize]))
        };
        let properties = Value::Object(feature.tags.chunks(2).map(tag).collect());
        let drawn = TileFeature { properties, geometry: geometry(feature) };
        assert!(features.insert(feature.id.unwrap(), drawn).is_none(), "a feature is there twice");
    }
    Layer { name: layer.name, features }
}

fn value(raw: &RawValue) -> Value {
    let all = [
        json!(raw.text),
        json!(raw.double),
        json!(raw.unsigned),
        json!(raw.signed),
        json!(raw.flag),
    ];
    let set: Vec<Value> = all.into_iter().filter(|value| !value.is_null()).collect();
    assert_eq!(set.len(), 1);
    set[0].clone()
}

fn geometry(feature: &RawFeature) -> Geometry {
    let mut paths = Vec::<Vec<Coord>>::new();
    let mut closed = 0;
    let mut words = feature.commands.iter().copied();
    let mut at = Coord::zero();
    while let Some(header) = words.next() {
        let command = header & 7;
        let count = header >> 3;
        assert!(count > 0 && matches!(command, 1 | 2 | 7));
        closed += usize::from(command == 7);
        for _ in 0..if command == 7 { 0 } else { count } {
            let mut step = || words.next().map(|n| f64::from((n >> 1) as i32 ^ -((n & 1) as i32)));
            let step = Coord { x: step().unwrap(), y: step().unwrap() };
            assert!(command == 1 || step != Coord::zero(), "a LineTo that goes nowhere");
            at = at + step;
            if command == 1 {
                paths.push(Vec::new());
            }
            paths.last_mut().unwrap().push(at);
        }
    }
    assert!(!paths.is_empty() && paths.iter().all(|path| path.len() >= feature.kind as usize));
    assert_eq!(closed, if feature.kind == 3 { paths.len() } else { 0 });
    match feature.kind {
        1 => MultiPoint::from(paths.concat()).into(),
        2 => MultiLineString(paths.into_iter().map(LineString).collect()).into(),
        _ => polygons(paths).into(),
    }
}

fn polygons(rings: Vec<Vec<Coord>>) -> MultiPolygon {
    use geo::{Area, Validation};
    let mut polygons: Vec<Polygon> = Vec::new();
    for ring in rings {
        assert_ne!(ring.first(), ring.last(), "a ring repeats its first vertex");
        let alone = Polygon::new(LineString(ring), vec![]);
        assert_ne!(alone.signed_area(), 0.0);
        match alone.signed_area() > 0.0 {
            true => polygons.push(alone),
            false => {
                polygons.last_mut().expect("a hole first").interiors_push(alone.into_inner().0)
            }
        }
    }
    let polygons = MultiPolygon(polygons);
    assert_eq!(polygons.check_validation(), Ok(()), "{polygons:?}");
    polygons
}

/// Where a position lies on the map, with both axes from 0 to 1.
pub fn to_map(Coord { x: lon, y: lat }: Coord) -> Coord {
    let lat = lat.clamp(-85.051_128_779_806_6, 85.051_128_779_806_6).to_radians();
    Coord { x: lon / 360.0 + 0.5, y: 0.5 - lat.tan().asinh() / std::f64::consts::TAU }
}

/// The tile that holds a position.
pub fn tile_at(z: u8, lon: f64, lat: f64) -> (u8, u32, u32) {
    let at = to_map(Coord { x: lon, y: lat }) * f64::from(1_u32 << z);
    (z, at.x as u32, at.y as u32)
}

/// The seeded priority as `docs/architecture.md` specifies it. The smaller goes first.
pub fn draw(seed: u64, id: u64) -> u64 {
    const GAMMA: u128 = 0x9e37_79b9_7f4a_7c15;
    let low = |value: u128| value & u128::from(u64::MAX);
    let mix = |state: u128| {
        let z = low(state + GAMMA);
        let z = low((z ^ z >> 30) * 0xbf58_476d_1ce4_e5b9);
        let z = low((z ^ z >> 27) * 0x94d0_49bb_1331_11eb);
        z ^ z >> 31
    };
    mix(low(mix(seed.into()) + u128::from(id) * GAMMA)) as u64
}
