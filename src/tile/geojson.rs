//! A tile as a GeoJSON FeatureCollection.
//!
//! Points have the positions that the source gave them. Lines and polygons are simplified, clipped
//! and rounded as for a vector tile.

use std::io;

use super::computed::ComputedValues;
use super::draw::Drawing;
use super::features::TileFeature;
use super::fields::TileFields;
use super::frame::Frame;
use super::paths::doubled_area;
use crate::formats::geojson::write_feature;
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
            Some(position) => geometry.set_point(position),
            None => {
                drawing.draw(entry, frame);
                to_geometry(entry, frame, drawing, &mut geometry);
            }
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

/// Replaces `out` with the simplest geometry that holds all of a shape's drawing.
fn to_geometry(entry: &TileFeature<'_>, frame: Frame, drawing: &Drawing, out: &mut Geometry) {
    let points =
        if drawing.points.is_empty() { Vec::new() } else { exact_points(entry, frame, out) };
    let rings: Vec<_> = drawing.polygons.rings.iter().collect();
    // Each shell is followed by its holes, whose areas are negative.
    let polygons: Vec<_> = rings.chunk_by(|_, next| doubled_area(next) < 0).collect();
    let counts = [points.len(), drawing.lines.len(), polygons.len()];
    let types = counts.iter().filter(|&&count| count > 0).count();

    out.clear();
    if types > 1 {
        out.push_parent(Kind::Collection, types);
    }
    if !points.is_empty() {
        out.push_path(Kind::MultiPoint, points);
    }
    if drawing.lines.len() > 1 {
        out.push_parent(Kind::MultiLineString, drawing.lines.len());
    }
    for line in drawing.lines.iter() {
        out.push_path(Kind::LineString, line.iter().map(|&point| frame.degrees(point)));
    }
    if polygons.len() > 1 {
        out.push_parent(Kind::MultiPolygon, polygons.len());
    }
    for polygon in polygons {
        out.push_parent(Kind::Polygon, polygon.len());
        for (index, ring) in polygon.iter().enumerate() {
            // A tile's shells run clockwise on the map, and RFC 7946 wants them counter-clockwise.
            let kind = if index == 0 { Kind::Shell } else { Kind::Hole };
            out.push_path(kind, ring.iter().rev().map(|&point| frame.degrees(point)));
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
    paths.flat_map(|(_, positions)| positions).copied().filter(is_in_tile).collect()
}
