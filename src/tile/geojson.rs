//! A tile as a GeoJSON FeatureCollection: points as uploaded, shapes as the MVT tile has them.

use std::io;

use super::draw::Drawing;
use super::fields::{FieldChoice, MIN_ZOOM_FIELD};
use super::frame::Frame;
use super::polygons::doubled_area;
use super::select::Selected;
use crate::formats::geojson::write_feature;
use crate::index::View;
use crate::model::{Geometry, Kind, LonLat, Value};

pub fn encode(
    view: &View,
    choice: &FieldChoice,
    frame: Frame,
    selected: &[Selected<'_>],
    drawing: &mut Drawing,
) -> io::Result<Vec<u8>> {
    let fields = &view.summary().fields;
    let mut out = br#"{"type":"FeatureCollection","features":["#.to_vec();
    let mut geometry = Geometry::default();
    for (index, selected) in selected.iter().enumerate() {
        let feature = selected.feature;
        match feature.position() {
            Some(position) => geometry.set_point(position),
            None => {
                drawing.draw(selected, frame, false);
                shape(selected, frame, drawing, &mut geometry);
            }
        }
        let stored = feature.attributes().into_iter().filter(|(field, _)| choice.has(*field));
        let stored = stored.map(|(field, value)| (fields[field as usize].name.as_str(), value));
        let computed = choice.min_zoom.then_some((MIN_ZOOM_FIELD, Value::Float(selected.min_zoom)));
        out.extend((index > 0).then_some(b','));
        write_feature(&mut out, &view.id_of(feature), &[], &geometry, stored.chain(computed))?;
    }
    out.extend(b"]}");
    Ok(out)
}

/// Makes `out` the simplest geometry that holds all of a drawing.
fn shape(selected: &Selected<'_>, frame: Frame, drawing: &Drawing, out: &mut Geometry) {
    let mut points: Vec<LonLat> = Vec::new();
    if !drawing.points.is_empty() {
        selected.feature.source(out);
        let is_near = |at: &&LonLat| selected.frames(frame).any(|f| f.reach().contains(at.place()));
        let paths = out.paths().filter(|(kind, _)| matches!(kind, Kind::Point | Kind::MultiPoint));
        points.extend(paths.flat_map(|(_, positions)| positions).filter(is_near));
    }
    let rings: Vec<_> = drawing.polygons.rings.iter().collect();
    let polygons: Vec<_> = rings.chunk_by(|_, next| doubled_area(next) < 0).collect();
    let counts = [points.len(), drawing.lines.len(), polygons.len()];

    out.clear();
    if let members @ 2.. = counts.iter().filter(|&&count| count > 0).count() {
        out.push_parent(Kind::Collection, members);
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
            // North is up again, so reversing gives RFC 7946's counter-clockwise shells.
            let kind = if index == 0 { Kind::Shell } else { Kind::Hole };
            out.push_path(kind, ring.iter().rev().map(|&point| frame.degrees(point)));
        }
    }
}
