//! Encodes a Mapbox Vector Tile 2.1 with one layer, straight from the columns.

use super::draw::{Drawing, point_in_tile};
use super::features::TileFeature;
use super::fields::{MIN_ZOOM_FIELD, TileFields};
use super::frame::{EXTENT, Frame, TilePoint};
use super::protobuf::{delimited, key, varint, varint_pair, zigzag};
use super::tables::{Tables, Tag};
use crate::index::StoredValue;
use crate::model::{Field, MAX_SAFE_INTEGER};

/// The major version of the specification, which each layer states.
const VERSION: u8 = 2;
/// The most that a layer's key and length take.
const LAYER_HEAD_BYTES: usize = 9;

/// The values of the specification's `GeomType`.
#[derive(Clone, Copy, PartialEq, Eq)]
enum GeometryType {
    Point = 1,
    LineString = 2,
    Polygon = 3,
}

/// The commands that draw a geometry, with the specification's ids.
#[derive(Clone, Copy)]
enum Command {
    MoveTo = 1,
    LineTo = 2,
    ClosePath = 7,
}

impl Command {
    /// The integer that has the command carried out `count` times.
    #[inline]
    fn times(self, count: usize) -> u64 {
        self as u64 | (count as u64) << 3
    }
}

/// Encodes a tile in two passes, since a value's index in the layer is known only once all values
/// are. Its buffers are reused from tile to tile.
#[derive(Default)]
pub(super) struct Encoder {
    tables: Tables,
    /// The attributes of all features, one feature after another.
    tags: Vec<Tag>,
    /// For each feature, where its tags end.
    tag_ends: Vec<usize>,
    /// The layer, up to its tables.
    body: Vec<u8>,
}

impl Encoder {
    /// The first pass, which puts the chosen attributes of the features in the layer's tables.
    pub fn collect_tags(
        &mut self,
        fields: &[Field],
        chosen: &TileFields,
        features: &[TileFeature<'_>],
    ) {
        let Self { tables, tags, tag_ends, .. } = self;
        // The computed attribute counts as one more field.
        let min_zoom_field = fields.len();
        tables.reset(fields.len() + 1);
        tags.clear();
        tag_ends.clear();
        for entry in features {
            entry.feature.each_stored(|field, value| {
                let name = || fields[field as usize].name.as_str();
                if chosen.has(field)
                    && let Some(tag) = tables.tag(field as usize, name, value)
                {
                    tags.push(tag);
                }
            });
            if chosen.min_zoom {
                let value = StoredValue::Float(entry.fractional_zoom);
                tags.extend(tables.tag(min_zoom_field, || MIN_ZOOM_FIELD, value));
            }
            tag_ends.push(tags.len());
        }
    }

    /// The second pass, which must get the same features as [the first](Self::collect_tags).
    pub fn encode(
        &mut self,
        layer: &str,
        frame: Frame,
        features: &[TileFeature<'_>],
        drawing: &mut Drawing,
    ) -> Vec<u8> {
        let Self { tables, tags, tag_ends, body } = self;
        let table_bytes = tables.number_values();
        body.clear();
        body.extend([key::LAYER_VERSION, VERSION]);
        delimited(body, key::LAYER_NAME, |out| out.extend(layer.as_bytes()));
        body.push(key::LAYER_EXTENT);
        varint(body, EXTENT as u64);

        let mut start = 0;
        for (entry, &end) in features.iter().zip(&*tag_ends) {
            let tags = &tags[start..end];
            start = end;
            delimited(body, key::LAYER_FEATURE, |out| {
                if entry.is_unshifted_point() {
                    write_point(out, point_in_tile(entry.feature, frame));
                } else {
                    drawing.draw_as_one_type(entry, frame);
                    write_drawing(out, drawing);
                }
                // The hash of a text id is cut to the bits that JavaScript's numbers hold exactly.
                out.push(key::FEATURE_ID);
                varint(out, entry.feature.key() & MAX_SAFE_INTEGER as u64);
                if !tags.is_empty() {
                    delimited(out, key::FEATURE_TAGS, |out| {
                        for &tag in tags {
                            varint_pair(out, tag.key, tables.value_index(tag));
                        }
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

/// Appends a position, which a command takes as the difference from the one before.
#[inline]
fn write_step(out: &mut Vec<u8>, from: TilePoint, to: TilePoint) {
    let dx = zigzag((to.x - from.x).into());
    let dy = zigzag((to.y - from.y).into());
    varint_pair(out, dx as u32, dy as u32);
}

/// Appends the type and the geometry of a single point, with no need for a drawing.
#[inline]
fn write_point(out: &mut Vec<u8>, point: TilePoint) {
    out.extend_from_slice(&[key::FEATURE_TYPE, GeometryType::Point as u8]);
    delimited(out, key::FEATURE_GEOMETRY, |out| {
        out.push(Command::MoveTo.times(1) as u8);
        write_step(out, TilePoint::default(), point);
    });
}

/// Appends the type and the geometry of a drawing that has one type.
fn write_drawing(out: &mut Vec<u8>, drawing: &Drawing) {
    let geometry_type = if !drawing.points.is_empty() {
        GeometryType::Point
    } else if !drawing.lines.is_empty() {
        GeometryType::LineString
    } else {
        GeometryType::Polygon
    };
    out.extend([key::FEATURE_TYPE, geometry_type as u8]);
    delimited(out, key::FEATURE_GEOMETRY, |out| {
        let mut cursor = TilePoint::default();
        let mut write_command = |out: &mut Vec<u8>, command: Command, points: &[TilePoint]| {
            varint(out, command.times(points.len()));
            for &point in points {
                write_step(out, cursor, point);
                cursor = point;
            }
        };
        let paths = match geometry_type {
            GeometryType::Point => {
                write_command(out, Command::MoveTo, &drawing.points);
                return;
            }
            GeometryType::LineString => &drawing.lines,
            GeometryType::Polygon => &drawing.polygons.rings,
        };
        for path in paths.iter() {
            write_command(out, Command::MoveTo, &path[..1]);
            write_command(out, Command::LineTo, &path[1..]);
            if geometry_type == GeometryType::Polygon {
                varint(out, Command::ClosePath.times(1));
            }
        }
    });
}
