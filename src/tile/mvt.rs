//! Encodes a Mapbox Vector Tile 2.1 with one layer, straight from the columns.
//!
//! A tile is just a list of layers, so tiles that are put end to end make one with all their layers.

use super::computed::ComputedValues;
use super::draw::{Drawing, point_in_tile};
use super::features::TileFeature;
use super::fields::TileFields;
use super::frame::{EXTENT, Frame, TilePoint};
use super::labels::Labels;
use super::protobuf::{delimited, key, take_delimited, varint, varint_pair, zigzag};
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
        computed: &ComputedValues<'_>,
    ) {
        // Each computed attribute counts as one more field.
        self.reset(fields.len() + computed.column_count());
        for (row, entry) in features.iter().enumerate() {
            let Self { tables, tags, .. } = self;
            entry.feature.each_stored(|field, value| {
                let name = || fields[field as usize].name.as_str();
                if chosen.has(field)
                    && let Some(tag) = tables.tag(field as usize, name, value)
                {
                    tags.push(tag);
                }
            });
            self.end_tags(computed, row, fields.len());
        }
    }

    /// The first pass for `count` features that have only computed attributes.
    pub fn collect_computed_tags(&mut self, computed: &ComputedValues<'_>, count: usize) {
        self.reset(computed.column_count());
        (0..count).for_each(|row| self.end_tags(computed, row, 0));
    }

    fn reset(&mut self, field_count: usize) {
        self.tables.reset(field_count);
        self.tags.clear();
        self.tag_ends.clear();
    }

    /// Ends a feature's tags with its computed ones, whose fields are numbered from `first_field`.
    #[inline]
    fn end_tags(&mut self, computed: &ComputedValues<'_>, row: usize, first_field: usize) {
        for (field, (name, value)) in (first_field..).zip(computed.row(row)) {
            self.tags.extend(self.tables.tag(field, || name, StoredValue::from(&value)));
        }
        self.tag_ends.push(self.tags.len());
    }

    /// The second pass, which must get the same features as [the first](Self::collect_tags).
    pub fn encode_features(
        &mut self,
        layer: &str,
        frame: Frame,
        features: &[TileFeature<'_>],
        drawing: &mut Drawing,
    ) -> Vec<u8> {
        self.encode(layer, |out, index| {
            let entry = &features[index];
            if entry.is_unshifted_point() {
                write_point(out, point_in_tile(entry.feature, frame));
            } else {
                drawing.draw_as_one_type(entry, frame);
                write_drawing(out, drawing);
            }
            id_of(entry)
        })
    }

    /// The second pass for labels, whose features the first must have got.
    pub fn encode_labels(&mut self, layer: &str, frame: Frame, labels: &Labels<'_>) -> Vec<u8> {
        self.encode(layer, |out, index| {
            write_point(out, frame.snap(labels.points[index]));
            id_of(&labels.features[index])
        })
    }

    /// The second pass for squares. `square` gives the id and the corners of each.
    pub fn encode_squares(
        &mut self,
        layer: &str,
        square: impl Fn(usize) -> (u64, [TilePoint; 4]),
    ) -> Vec<u8> {
        self.encode(layer, |out, index| {
            let (id, corners) = square(index);
            write_paths(out, GeometryType::Polygon, [&corners[..]]);
            id
        })
    }

    /// The tile, or no bytes if it has no features. `write_geometry` appends the type and the
    /// geometry of the feature with an index, and returns its id.
    fn encode(
        &mut self,
        layer: &str,
        mut write_geometry: impl FnMut(&mut Vec<u8>, usize) -> u64,
    ) -> Vec<u8> {
        let Self { tables, tags, tag_ends, body } = self;
        if tag_ends.is_empty() {
            return Vec::new();
        }
        let table_bytes = tables.number_values();
        body.clear();
        body.extend([key::LAYER_VERSION, VERSION]);
        delimited(body, key::LAYER_NAME, |out| out.extend(layer.as_bytes()));
        body.push(key::LAYER_EXTENT);
        varint(body, EXTENT as u64);

        let mut start = 0;
        for (index, &end) in tag_ends.iter().enumerate() {
            let tags = &tags[start..end];
            start = end;
            delimited(body, key::LAYER_FEATURE, |out| {
                let id = write_geometry(out, index);
                out.push(key::FEATURE_ID);
                varint(out, id);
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

/// Whether the bytes are a tile from an [`Encoder`], and each of its layers starts with a point.
/// Shapes come before points, so then it has none.
pub(super) fn has_only_points(mut tile: &[u8]) -> bool {
    let starts_with_point = |layer: &[u8]| {
        let mut rest = layer.strip_prefix(&[key::LAYER_VERSION, VERSION])?;
        take_delimited(&mut rest, key::LAYER_NAME)?;
        // The extent is a key and a varint of two bytes.
        let feature = take_delimited(&mut rest.get(3..)?, key::LAYER_FEATURE)?;
        Some(feature.starts_with(&[key::FEATURE_TYPE, GeometryType::Point as u8]))
    };
    let mut layers = std::iter::from_fn(|| take_delimited(&mut tile, key::TILE_LAYER));
    layers.all(|layer| starts_with_point(layer) == Some(true)) && tile.is_empty()
}

/// The hash of a text id is cut to the bits that JavaScript's numbers hold exactly.
#[inline]
fn id_of(entry: &TileFeature<'_>) -> u64 {
    entry.feature.key() & MAX_SAFE_INTEGER as u64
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
    if !drawing.points.is_empty() {
        write_paths(out, GeometryType::Point, [&drawing.points[..]]);
    } else if !drawing.lines.is_empty() {
        write_paths(out, GeometryType::LineString, drawing.lines.iter());
    } else {
        write_paths(out, GeometryType::Polygon, drawing.polygons.rings.iter());
    }
}

/// Appends the type and the geometry of some lines, some rings, or one set of points.
#[inline]
fn write_paths<'a>(
    out: &mut Vec<u8>,
    geometry_type: GeometryType,
    paths: impl IntoIterator<Item = &'a [TilePoint]>,
) {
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
        for path in paths {
            if geometry_type == GeometryType::Point {
                write_command(out, Command::MoveTo, path);
                continue;
            }
            write_command(out, Command::MoveTo, &path[..1]);
            write_command(out, Command::LineTo, &path[1..]);
            if geometry_type == GeometryType::Polygon {
                varint(out, Command::ClosePath.times(1));
            }
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tiles_of_points_are_told_from_all_others() {
        let layer = |geometry_type| {
            let mut encoder = Encoder { tag_ends: vec![0; 40], ..Encoder::default() };
            encoder.encode("name", |out, index| {
                write_paths(out, geometry_type, [&[TilePoint::default(); 100][..]]);
                index as u64
            })
        };
        let points = layer(GeometryType::Point);
        assert!(has_only_points(&points) && has_only_points(&points.repeat(2)));
        assert!(!has_only_points(&[points, layer(GeometryType::LineString)].concat()));
        assert!(!has_only_points(br#"{"type":"FeatureCollection"}"#));
    }
}
