//! GPX: waypoints as points, and routes and tracks as lines.

use super::properties::{self, Walk};
use super::pull::Element;
use crate::formats::ReadError;
use crate::formats::error::invalid;
use crate::formats::read::job::{Job, Outcome};
use crate::formats::read::limits::check_room;
use crate::formats::tabular::Mode;
use crate::model::{Format, Kind, LonLat};

/// The elements that are text, whatever they look like.
const TEXTS: [&str; 7] = ["name", "cmt", "desc", "src", "sym", "type", "fix"];

pub fn read(job: &Job<'_>, text: &str, layer: Option<&str>) -> Outcome {
    properties::read(job, text, (Format::Gpx, "layer", layer), |walk| {
        while walk.xml.child()?.is_some() {
            while let Some(element) = walk.xml.child()? {
                top_level(walk, &element)?;
            }
        }
        Ok(())
    })
}

fn top_level(walk: &mut Walk<'_, '_>, element: &Element<'_>) -> Result<(), ReadError> {
    // The layers have GDAL's names. Those of points are read only when they are asked for.
    let (layer, points) = match element.name() {
        "wpt" => ("waypoints", None),
        "rte" => ("routes", Some("route_points")),
        "trk" => ("tracks", Some("track_points")),
        _ => return walk.xml.skip(),
    };
    walk.note_layer(layer);
    let is_wanted = |name: &str| walk.layer.is_some_and(|wanted| wanted.eq_ignore_ascii_case(name));
    match points {
        Some(points) if is_wanted(points) => each_point(walk),
        _ if walk.layer.is_some() && !is_wanted(layer) => walk.xml.skip(),
        None => point(walk, element),
        Some(_) => line(walk, element),
    }
}

fn position(walk: &mut Walk<'_, '_>, element: &Element<'_>) -> Result<(), ReadError> {
    let number = |name| fast_float2::parse(element.attribute(name)?.trim()).ok();
    let outcome = match (number("lon"), number("lat")) {
        (Some(lon), Some(lat)) => {
            walk.draft.geometry.positions.push(LonLat { lon, lat });
            check_room(&walk.draft.geometry, 0, walk.xml.limits)
        }
        _ => invalid("a point of it lacks a number for lat or lon"),
    };
    walk.check(outcome)
}

fn point(walk: &mut Walk<'_, '_>, element: &Element<'_>) -> Result<(), ReadError> {
    position(walk, element)?;
    walk.draft.geometry.end_path(Kind::Point, 0);
    while let Some(child) = walk.xml.child()? {
        attribute(walk, &child)?;
    }
    walk.end_feature(element.offset)
}

fn each_point(walk: &mut Walk<'_, '_>) -> Result<(), ReadError> {
    while let Some(child) = walk.xml.child()? {
        match child.name() {
            "rtept" | "trkpt" => point(walk, &child)?,
            "trkseg" => each_point(walk)?,
            _ => walk.xml.skip()?,
        }
    }
    Ok(())
}

fn line(walk: &mut Walk<'_, '_>, element: &Element<'_>) -> Result<(), ReadError> {
    walk.draft.geometry.push_parent(Kind::MultiLineString, 0);
    let mut start = 0;
    let mut end_part = |walk: &mut Walk<'_, '_>| {
        let geometry = &mut walk.draft.geometry;
        if geometry.positions.len() > start {
            geometry.end_path(Kind::LineString, start);
            start = geometry.positions.len();
        }
    };
    while let Some(child) = walk.xml.child()? {
        match child.name() {
            "rtept" => position(walk, &child).and_then(|()| walk.xml.skip())?,
            "trkseg" => {
                while let Some(point) = walk.xml.child_named("trkpt")? {
                    position(walk, &point).and_then(|()| walk.xml.skip())?;
                }
                end_part(walk);
            }
            _ => attribute(walk, &child)?,
        }
    }
    end_part(walk);
    let nodes = &mut walk.draft.geometry.nodes;
    nodes[0].count = nodes.len() - 1;
    if nodes[0].count == 1 {
        nodes.remove(0);
    }
    walk.end_feature(element.offset)
}

fn attribute(walk: &mut Walk<'_, '_>, element: &Element<'_>) -> Result<(), ReadError> {
    match element.name() {
        "link" => {
            let address = element.attribute("href").unwrap_or_default().into_owned();
            walk.set("link", address.into(), Mode::Verbatim);
            walk.xml.skip()
        }
        // Garmin wraps its fields once more, as in TrackPointExtension.
        name if name == "extensions" || name.ends_with("Extension") => {
            while let Some(child) = walk.xml.child()? {
                attribute(walk, &child)?;
            }
            Ok(())
        }
        name => walk
            .set_from_text(name, if TEXTS.contains(&name) { Mode::Verbatim } else { Mode::Typed }),
    }
}
