//! A tile as a GeoJSON FeatureCollection.
//!
//! Points have the positions that the source gave them. Lines and polygons are simplified, clipped
//! and rounded as for a vector tile. Every longitude is within ±180°: shapes are cut there, and what
//! a buffer brings from the other side is written where it lies.

use std::io;

use super::antimeridian::cut_to_map;
use super::computed::ComputedValues;
use super::draw::Drawing;
use super::features::TileFeature;
use super::frame::{Frame, TilePoint};
use super::paths::doubled_area;
use super::query::TileQuery;
use crate::formats::json::write_feature;
use crate::index::View;
use crate::model::{Geometry, Kind, LonLat, Value, World};

const HEAD: &[u8] = br#"{"type":"FeatureCollection","features":["#;
const TAIL: &[u8] = b"]}";

/// Some features of a tile, and the attributes that they carry.
pub(super) struct Layer<'a> {
    pub view: &'a View,
    pub name: &'a str,
    pub query: &'a TileQuery,
    pub features: &'a [TileFeature<'a>],
    pub computed: &'a ComputedValues<'a>,
}

impl Layer<'_> {
    /// The collection of the features. `drawing` is only a buffer.
    pub fn encode(&self, frame: Frame, drawing: &mut Drawing) -> io::Result<Vec<u8>> {
        self.encode_with(|index, geometry| {
            let entry = &self.features[index];
            match entry.feature.position() {
                Some(position) => geometry.set_point(position.wrapped()),
                None => Parts::of(entry, frame, drawing, geometry).write(geometry),
            }
        })
    }

    /// The collection of the features, each as one of `points`.
    pub fn encode_labels(&self, points: &[World]) -> io::Result<Vec<u8>> {
        self.encode_with(|index, geometry| geometry.set_point(points[index].degrees()))
    }

    /// `place` sets the geometry of the feature with an index.
    fn encode_with(&self, mut place: impl FnMut(usize, &mut Geometry)) -> io::Result<Vec<u8>> {
        let fields = &self.view.summary().fields;
        let member = layer_member(self.query, self.name);
        let mut geometry = Geometry::default();
        collection(self.features.len(), |out, index| {
            let feature = self.features[index].feature;
            place(index, &mut geometry);
            let stored = feature.attributes().into_iter();
            let stored = stored.filter(|(field, _)| self.query.fields.has(*field));
            let stored = stored.map(|(field, value)| (fields[field as usize].name.as_str(), value));
            let properties = stored.chain(self.computed.row(index));
            write_feature(out, &self.view.id_of(feature), member.as_slice(), &geometry, properties)
        })
    }
}

/// The member by which a feature names its layer, where the tile can have several.
pub(super) fn layer_member<'a>(query: &TileQuery, layer: &'a str) -> Option<(&'a str, Value<'a>)> {
    query.is_layered().then(|| ("layer", Value::Text(layer.into())))
}

/// The text of a collection of `count` features. `write` appends the one with an index.
pub(super) fn collection(
    count: usize,
    mut write: impl FnMut(&mut Vec<u8>, usize) -> io::Result<()>,
) -> io::Result<Vec<u8>> {
    let mut out = HEAD.to_vec();
    for index in 0..count {
        if index > 0 {
            out.push(b',');
        }
        write(&mut out, index)?;
    }
    out.extend(TAIL);
    Ok(out)
}

/// One collection with the features of several that [`collection`] wrote.
pub(super) fn join(collections: &[&[u8]]) -> Vec<u8> {
    let lists = collections.iter().filter_map(|text| text.strip_prefix(HEAD)?.strip_suffix(TAIL));
    let lists: Vec<&[u8]> = lists.filter(|list| !list.is_empty()).collect();
    [HEAD, &lists.join(&b','), TAIL].concat()
}

/// What a tile has of a shape, in degrees.
#[derive(Default)]
struct Parts {
    points: Vec<LonLat>,
    lines: Vec<Vec<LonLat>>,
    /// Each is a shell, followed by its holes.
    polygons: Vec<Vec<Vec<LonLat>>>,
}

impl Parts {
    /// `drawing` and `buffer` are only buffers.
    fn of(
        entry: &TileFeature<'_>,
        frame: Frame,
        drawing: &mut Drawing,
        buffer: &mut Geometry,
    ) -> Self {
        let mut parts = Self::default();
        // The copies of a frame that goes round the globe overlap, and would give parts twice.
        let whole = frame.around_globe();
        let shifted = entry.frames(frame).filter(|_| whole.is_none());
        let mut copies = whole.into_iter().chain(shifted).peekable();
        while let Some(copy) = copies.next() {
            drawing.draw(entry.feature, copy);
            if !drawing.points.is_empty() {
                parts.points = exact_points(entry, frame, buffer);
            }
            let must_show = copies.peek().is_none() && parts.type_count() == 0;
            cut_to_map(drawing, copy, must_show);
            parts.add(drawing, copy);
        }
        parts
    }

    /// Adds the lines and polygons of a drawing.
    fn add(&mut self, drawing: &Drawing, frame: Frame) {
        let degrees = |&point: &TilePoint| frame.degrees(point);
        self.lines.extend(drawing.lines.iter().map(|line| line.iter().map(degrees).collect()));
        for ring in drawing.polygons.rings.iter() {
            // A tile's shells run clockwise on the map, and RFC 7946 wants them counter-clockwise.
            let reversed = ring.iter().rev().map(degrees).collect();
            match self.polygons.last_mut() {
                Some(polygon) if doubled_area(ring) < 0 => polygon.push(reversed),
                _ => self.polygons.push(vec![reversed]),
            }
        }
    }

    /// How many of the three types of parts there are.
    fn type_count(&self) -> usize {
        let counts = [self.points.len(), self.lines.len(), self.polygons.len()];
        counts.into_iter().filter(|&count| count > 0).count()
    }

    /// Replaces `out` with the simplest geometry that holds all the parts.
    fn write(self, out: &mut Geometry) {
        out.clear();
        if self.type_count() > 1 {
            out.push_parent(Kind::Collection, self.type_count());
        }
        if !self.points.is_empty() {
            out.push_path(Kind::MultiPoint, self.points);
        }
        if self.lines.len() > 1 {
            out.push_parent(Kind::MultiLineString, self.lines.len());
        }
        for line in self.lines {
            out.push_path(Kind::LineString, line);
        }
        if self.polygons.len() > 1 {
            out.push_parent(Kind::MultiPolygon, self.polygons.len());
        }
        for polygon in self.polygons {
            out.push_parent(Kind::Polygon, polygon.len());
            for (index, ring) in polygon.into_iter().enumerate() {
                out.push_path(Kind::Polygon.of_part(index), ring);
            }
        }
    }
}

/// The source's positions of those of a shape's points that are in the tile.
fn exact_points(entry: &TileFeature<'_>, frame: Frame, buffer: &mut Geometry) -> Vec<LonLat> {
    entry.feature.read_geometry(buffer);
    let is_in_tile = |position: &LonLat| {
        entry.frames(frame).any(|frame| frame.buffered_rect().contains(position.to_world()))
    };
    let paths = buffer.paths().filter(|(kind, _)| matches!(kind, Kind::Point | Kind::MultiPoint));
    paths
        .flat_map(|(_, positions)| positions)
        .copied()
        .filter(is_in_tile)
        .map(LonLat::wrapped)
        .collect()
}
