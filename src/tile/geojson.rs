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
use super::fields::TileFields;
use super::frame::{Frame, TilePoint};
use super::paths::doubled_area;
use crate::formats::json::write_feature;
use crate::index::View;
use crate::model::{Geometry, Kind, LonLat};

/// The text of the collection. `drawing` is only a buffer.
pub(super) fn encode(
    view: &View,
    chosen: &TileFields,
    frame: Frame,
    features: &[TileFeature<'_>],
    computed: &ComputedValues<'_>,
    drawing: &mut Drawing,
) -> io::Result<Vec<u8>> {
    let fields = &view.summary().fields;
    let mut geometry = Geometry::default();
    collection(features.len(), |out, index| {
        let entry = &features[index];
        let feature = entry.feature;
        match feature.position() {
            Some(position) => geometry.set_point(position.wrapped()),
            None => Parts::of(entry, frame, drawing, &mut geometry).write(&mut geometry),
        }
        let stored = feature.attributes().into_iter().filter(|(field, _)| chosen.has(*field));
        let stored = stored.map(|(field, value)| (fields[field as usize].name.as_str(), value));
        let properties = stored.chain(computed.row(index));
        write_feature(out, &view.id_of(feature), &[], &geometry, properties)
    })
}

/// The text of a collection of `count` features. `write` appends the one with an index.
pub(super) fn collection(
    count: usize,
    mut write: impl FnMut(&mut Vec<u8>, usize) -> io::Result<()>,
) -> io::Result<Vec<u8>> {
    let mut out = br#"{"type":"FeatureCollection","features":["#.to_vec();
    for index in 0..count {
        if index > 0 {
            out.push(b',');
        }
        write(&mut out, index)?;
    }
    out.extend(b"]}");
    Ok(out)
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
