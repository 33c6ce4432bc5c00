//! The formats in JSON: GeoJSON (RFC 7946), TopoJSON, rows with coordinates, Esri JSON and the
//! answers of the Overpass API.
//!
//! `detect` tells which of them a text is, and where in it the *items* are: the objects that each
//! become a feature. Reading then has two steps. One thread cuts the items into parts, by their
//! brackets (`split`) or their lines (`sequence`), and the parts are parsed in parallel (`items`).
//! Each format says only how one item is read.

mod arcs;
mod crs_member;
mod cursor;
mod detect;
mod dialect;
mod esri;
mod esri_geometry;
mod feature;
mod geojson;
mod geometry;
mod ids;
mod items;
mod keys;
mod osm;
mod overpass;
mod position;
mod rows;
mod sample;
mod sequence;
mod split;
mod topology;
mod wrapper;
mod writer;

pub(super) use cursor::parse_if_json;
pub(super) use detect::{looks_like, read};
pub(super) use geojson::read as read_geojson;
pub(super) use geometry::parse_geometry;
pub use writer::write_feature;
pub(super) use writer::write_value;
