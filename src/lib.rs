//! Consistent thinning of points, lines and polygons into vector tiles.
//!
//! Each feature gets one min-zoom, such that no tile holds more than K features, nothing vanishes
//! on zooming in, no shape is torn at a tile's edge, and no feature could show a zoom earlier.
//!
//! [`Tileset`] does that for one file, with no server. [`run`] is the `thintiles` command.

mod cli;
mod dataset;
mod formats;
mod http;
mod index;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
mod model;
mod sources;
mod stats;
mod storage;
mod thinning;
mod tile;
mod tileset;

pub use cli::run;
pub use tileset::{Error, Tileset};
