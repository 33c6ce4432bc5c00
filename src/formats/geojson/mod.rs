//! GeoJSON (RFC 7946), as one document or with a feature on each line, and TopoJSON.
//!
//! Reading has two steps. One thread finds where the features are, by their brackets or their lines
//! (`split`), and then runs of them are parsed in parallel (`parser`, `geometry`, `json`). `reader`
//! drives these steps for GeoJSON, and `topology` for TopoJSON.

mod arcs;
mod crs_member;
mod geometry;
mod ids;
mod json;
mod parser;
mod position;
mod reader;
mod split;
mod topology;
mod writer;

pub(super) use geometry::parse_geometry;
pub(super) use json::parse_if_json;
pub(super) use reader::{looks_like, read};
pub(super) use topology::{is_topology, read as read_topology};
pub use writer::write_feature;
pub(super) use writer::write_value;
