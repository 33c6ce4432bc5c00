//! GeoJSON (RFC 7946), as one document or with a feature on each line, and TopoJSON.

mod geometry;
mod json;
mod parser;
mod reader;
mod split;
mod topology;
mod writer;

pub(super) use geometry::parse_geometry;
pub(super) use json::json_or_nothing;
pub(super) use reader::{looks_like, read};
pub(super) use topology::{is_topology, read as read_topology};
pub use writer::write_feature;
pub(super) use writer::write_value;
