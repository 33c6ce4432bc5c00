//! End-to-end tests of the real binary.

#![allow(clippy::unwrap_used, clippy::expect_used)]

mod access;
mod bounds;
mod command_line;
mod conditions;
mod crashes;
mod datasets;
mod edits;
mod exports;
mod file_sets;
mod filters;
mod geojson;
mod harness;
mod limits;
mod live_shapes;
mod model;
mod odd_values;
mod operations;
mod page;
mod picture;
mod publishing;
mod sharded;
mod sources;
mod storage;
#[path = "../support/mod.rs"]
mod support;
mod thinning;
mod tiles;
mod world;
