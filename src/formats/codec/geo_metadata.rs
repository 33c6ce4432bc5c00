//! What GeoParquet and GeoArrow say about a column of geometries, which they say in the same words.

use serde_json::Value as Json;

use crate::model::Kind;

/// The warning for a column whose edges follow the globe.
pub const CURVED_EDGES_WARNING: &str = "The data's edges follow great circles, but are drawn \
    straight between their vertices. Long edges need more vertices to keep their course.";

/// The kind of geometry that an encoding of nested lists holds. WKB and WKT have none.
pub fn kind_of_encoding(encoding: &str) -> Option<Kind> {
    match encoding.to_lowercase().as_str() {
        "point" => Some(Kind::Point),
        "multipoint" => Some(Kind::MultiPoint),
        "linestring" => Some(Kind::LineString),
        "multilinestring" => Some(Kind::MultiLineString),
        "polygon" => Some(Kind::Polygon),
        "multipolygon" => Some(Kind::MultiPolygon),
        _ => None,
    }
}

/// The name or the definition of the coordinate system in a column's `description`.
pub fn crs(description: &Json) -> Option<String> {
    match &description["crs"] {
        Json::String(text) => Some(text.clone()),
        Json::Null => None,
        definition => Some(definition.to_string()),
    }
}

/// Whether a column's `description` says that its edges follow a sphere or an ellipsoid.
pub fn has_curved_edges(description: &Json) -> bool {
    description["edges"].as_str().is_some_and(|edges| edges != "planar")
}

/// The name of the column that has each geometry's box, which only speeds up searches.
pub fn covering(description: &Json) -> &Json {
    &description["covering"]["bbox"]["xmin"][0]
}
