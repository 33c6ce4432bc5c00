//! Encodes a Mapbox Vector Tile 2.1 with one layer, straight from the columns.

use super::draw::{Drawing, place_point};
use super::fields::{FieldChoice, MIN_ZOOM_FIELD};
use super::frame::{EXTENT, Frame, TilePoint};
use super::protobuf::{bytes, delimited, key, varint, zigzag};
use super::select::Selected;
use super::tables::{Tables, Tag};
use crate::index::StoredValue;
use crate::model::{Field, MAX_SAFE_INTEGER};

const MOVE_TO: u64 = 1;
const LINE_TO: u64 = 2;
const CLOSE_PATH: u64 = 7;
/// The most that a layer's key and length take.
const LAYER_HEAD_BYTES: usize = 9;

/// The buffers are reused from tile to tile.
#[derive(Default)]
pub struct Encoder {
    tables: Tables,
    tags: Vec<Tag>,
    /// By feature: where its tags end.
    ends: Vec<usize>,
    /// The layer, up to its tables.
    body: Vec<u8>,
}

impl Encoder {
    /// Numbers the features' attributes, for [`encode`](Self::encode).
    pub fn gather(&mut self, fields: &[Field], choice: &FieldChoice, selected: &[Selected<'_>]) {
        let Self { tables, tags, ends, .. } = self;
        tables.reset(fields.len() + 1);
        tags.clear();
        ends.clear();
        for selected in selected {
            selected.feature.each_stored(|field, value| {
                let name = || fields[field as usize].name.as_str();
                if choice.has(field)
                    && let Some(tag) = tables.tag(field as usize, name, value)
                {
                    tags.push(tag);
                }
            });
            if choice.min_zoom {
                let value = StoredValue::Float(selected.min_zoom);
                tags.extend(tables.tag(fields.len(), || MIN_ZOOM_FIELD, value));
            }
            ends.push(tags.len());
        }
    }

    /// The tile of the features that were [gathered](Self::gather).
    pub fn encode(
        &mut self,
        layer: &str,
        frame: Frame,
        selected: &[Selected<'_>],
        drawing: &mut Drawing,
    ) -> Vec<u8> {
        let Self { tables, tags, ends, body } = self;
        let table_bytes = tables.close();
        body.clear();
        body.extend([key::LAYER_VERSION, 2]);
        delimited(body, key::LAYER_NAME, |out| out.extend(layer.as_bytes()));
        body.push(key::LAYER_EXTENT);
        varint(body, EXTENT as u64);
        let mut start = 0;
        for (selected, &end) in selected.iter().zip(&*ends) {
            let tags = &tags[start..end];
            start = end;
            delimited(body, key::LAYER_FEATURE, |out| {
                if selected.is_plain_point() {
                    point(out, place_point(selected.feature, frame));
                } else {
                    drawing.draw(selected, frame, true);
                    geometry(out, drawing);
                }
                out.push(key::FEATURE_ID);
                varint(out, selected.feature.key() & MAX_SAFE_INTEGER as u64);
                if !tags.is_empty() {
                    delimited(out, key::FEATURE_TAGS, |out| {
                        tags.iter().for_each(|&tag| pair(out, tag.key, tables.value_index(tag)));
                    });
                }
            });
        }
        let layer_bytes = body.len() + table_bytes;
        let mut tile = Vec::with_capacity(LAYER_HEAD_BYTES + layer_bytes);
        tile.push(key::TILE_LAYER);
        varint(&mut tile, layer_bytes as u64);
        tile.extend_from_slice(body);
        tables.write(&mut tile);
        tile
    }
}

/// Appends two varints.
#[inline(always)]
fn pair(out: &mut Vec<u8>, first: u32, second: u32) {
    if (first | second) >> 14 != 0 {
        varint(out, first.into());
        return varint(out, second.into());
    }
    let short = |value: u32| match value {
        ..0x80 => (u64::from(value), 1),
        _ => (u64::from(value & 0x7f | 0x80 | (value >> 7) << 8), 2),
    };
    let (first, second) = (short(first), short(second));
    bytes(out, first.0 | second.0 << (8 * first.1), first.1 + second.1);
}

#[inline]
fn step(out: &mut Vec<u8>, from: TilePoint, to: TilePoint) {
    pair(out, zigzag((to.x - from.x).into()) as u32, zigzag((to.y - from.y).into()) as u32);
}

#[inline]
fn point(out: &mut Vec<u8>, at: TilePoint) {
    out.extend_from_slice(&[key::FEATURE_TYPE, 1]);
    delimited(out, key::FEATURE_GEOMETRY, |out| {
        out.push((MOVE_TO | 1 << 3) as u8);
        step(out, TilePoint::default(), at);
    });
}

/// Appends the type and the commands of a drawing that has one type.
fn geometry(out: &mut Vec<u8>, drawing: &Drawing) {
    let (kind, paths) = match (drawing.points.is_empty(), drawing.lines.is_empty()) {
        (false, _) => (1, &drawing.lines),
        (true, false) => (2, &drawing.lines),
        (true, true) => (3, &drawing.polygons.rings),
    };
    out.extend([key::FEATURE_TYPE, kind]);
    delimited(out, key::FEATURE_GEOMETRY, |out| {
        let mut cursor = TilePoint::default();
        let mut command = |out: &mut Vec<u8>, command: u64, points: &[TilePoint]| {
            varint(out, command | (points.len() as u64) << 3);
            points.iter().for_each(|&to| step(out, std::mem::replace(&mut cursor, to), to));
        };
        if kind == 1 {
            return command(out, MOVE_TO, &drawing.points);
        }
        for path in paths.iter() {
            command(out, MOVE_TO, &path[..1]);
            command(out, LINE_TO, &path[1..]);
            if kind == 3 {
                varint(out, CLOSE_PATH | 1 << 3);
            }
        }
    });
}
