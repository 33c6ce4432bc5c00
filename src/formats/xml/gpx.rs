//! GPX: waypoints as points, and routes and tracks as lines.

use super::pull::Element;
use super::walk::{self, Walk};
use crate::formats::error::{ReadError, invalid};
use crate::formats::read::job::{Job, ReadResult};
use crate::formats::read::limits::check_vertices;
use crate::formats::tabular::ColumnMode;
use crate::model::{Format, Kind, LonLat};

/// The elements that are text, whatever they look like.
const TEXT_ELEMENTS: [&str; 7] = ["name", "cmt", "desc", "src", "sym", "type", "fix"];

const TIMES_REMARK: &str = "the times along a track were left out. layer=track_points keeps them";

/// Reads all the waypoints, routes and tracks, or the one kind that `layer` names.
pub fn read(job: &Job<'_>, text: &str, layer: Option<&str>) -> ReadResult {
    walk::read(job, text, Format::Gpx, "layer", layer, |walk| {
        while walk.xml.child()?.is_some() {
            while let Some(element) = walk.xml.child()? {
                top_level(walk, &element)?;
            }
        }
        Ok(())
    })
}

/// Reads a child of the root element, if it is in the layer that is wanted.
fn top_level(walk: &mut Walk<'_, '_>, element: &Element<'_>) -> Result<(), ReadError> {
    // The layers have GDAL's names. Routes and tracks each have a second layer, of their points,
    // which is read only when it is asked for.
    let (layer, point_layer) = match element.name() {
        "wpt" => ("waypoints", None),
        "rte" => ("routes", Some("route_points")),
        "trk" => ("tracks", Some("track_points")),
        _ => return walk.xml.skip(),
    };
    walk.note_layer(layer);
    let is_wanted = |name: &str| walk.layer.is_some_and(|wanted| wanted.eq_ignore_ascii_case(name));
    match point_layer {
        Some(name) if is_wanted(name) => each_point(walk),
        _ if walk.layer.is_some() && !is_wanted(layer) => walk.xml.skip(),
        None => point(walk, element),
        Some(_) => line(walk, element),
    }
}

/// Appends the position in an element's `lon` and `lat` to the open feature.
fn position(walk: &mut Walk<'_, '_>, element: &Element<'_>) -> Result<(), ReadError> {
    let number = |name| fast_float2::parse(element.attribute(name)?.trim()).ok();
    let outcome = match (number("lon"), number("lat")) {
        (Some(lon), Some(lat)) => {
            walk.draft.geometry.positions.push(LonLat { lon, lat });
            check_vertices(&walk.draft.geometry, 0, walk.xml.limits)
        }
        _ => invalid("a point of it lacks a number for lat or lon"),
    };
    walk.check(outcome)
}

/// Reads a waypoint, or a point of a route or a track, as a feature of its own.
fn point(walk: &mut Walk<'_, '_>, element: &Element<'_>) -> Result<(), ReadError> {
    position(walk, element)?;
    walk.draft.geometry.end_path(Kind::Point, 0);
    while let Some(child) = walk.xml.child()? {
        attribute(walk, &child)?;
    }
    walk.end_feature(element.offset)
}

/// Reads every point of the open route, track or segment as a feature.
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

/// Reads a route or a track as one feature, with a part for each segment that has points.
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
            "rtept" => {
                position(walk, &child)?;
                walk.xml.skip()?;
            }
            "trkseg" => {
                while let Some(point) = walk.xml.child_named("trkpt")? {
                    position(walk, &point)?;
                    while walk.xml.child_named("time")?.is_some() {
                        walk.draft.remark = Some(TIMES_REMARK);
                        walk.xml.skip()?;
                    }
                }
                end_part(walk);
            }
            _ => attribute(walk, &child)?,
        }
    }
    end_part(walk);
    let nodes = &mut walk.draft.geometry.nodes;
    nodes[0].count = nodes.len() - 1;
    // A single part is a LineString, with no parent.
    if nodes[0].count == 1 {
        nodes.remove(0);
    }
    walk.end_feature(element.offset)
}

/// Reads an element as an attribute of the open feature, or as several if it holds extensions.
fn attribute(walk: &mut Walk<'_, '_>, element: &Element<'_>) -> Result<(), ReadError> {
    match element.name() {
        "link" => {
            let address = element.attribute("href").unwrap_or_default().into_owned();
            walk.set("link", address.into(), ColumnMode::Verbatim);
            walk.xml.skip()
        }
        // Garmin wraps its fields once more, as in TrackPointExtension.
        name if name == "extensions" || name.ends_with("Extension") => {
            while let Some(child) = walk.xml.child()? {
                attribute(walk, &child)?;
            }
            Ok(())
        }
        name if TEXT_ELEMENTS.contains(&name) => walk.set_from_text(name, ColumnMode::Verbatim),
        name => walk.set_from_text(name, ColumnMode::Typed),
    }
}
