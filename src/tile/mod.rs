//! From a view to the bytes of a tile.
//!
//! To [`render`](mod@render) a tile is to collect its [`features`], [`draw`] each in the tile's
//! [`frame`], and encode them as [`mvt`] or [`geojson`]. Drawing simplifies a shape, has it
//! [`clip`]ped, and makes its [`polygons`] valid. The caller may then [`gzip`](mod@gzip) the tile.

mod clip;
mod draw;
mod features;
mod fields;
mod frame;
mod geojson;
mod gzip;
mod mvt;
mod paths;
mod polygons;
mod protobuf;
mod render;
mod tables;

pub use fields::{MIN_ZOOM_FIELD, TileFields, UnknownField};
pub use frame::MAX_BUFFER;
pub use gzip::gzip;
pub use render::{TileFormat, TileQuery, render};
