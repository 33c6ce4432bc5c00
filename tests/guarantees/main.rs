//! The five guarantees and the drawing of tiles, checked on random data against brute force.

#![allow(clippy::unwrap_used, clippy::expect_used)]

mod data;
mod drawing;
mod model;
#[path = "../support/mod.rs"]
mod support;
mod thinning;
