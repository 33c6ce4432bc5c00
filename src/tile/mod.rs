//! From a view to the bytes of a tile.
//!
//! To [`render`](mod@render) a tile is to collect its [`features`], [`draw`] each in the tile's
//! [`frame`], and encode them as [`mvt`] or [`geojson`]. Drawing simplifies a shape, has it
//! [`clip`]ped, and makes its [`polygons`] valid. The caller may then [`compress`] the tile.
//!
//! A [`query`] names the [`fields`] to carry, some of which are [`computed`]. It may ask for the
//! polygons' [`labels`], or for a tile of all features, hidden ones included: their [`grid`], or
//! a picture of their [`density`]. The [`bounds`] tell a client which tiles to ask for.

mod antimeridian;
mod bounds;
mod clip;
mod compress;
mod computed;
mod density;
mod draw;
mod features;
mod fields;
mod frame;
mod geojson;
mod grid;
mod labels;
mod mvt;
mod paths;
mod polygons;
mod protobuf;
mod query;
mod render;
mod tables;

pub use bounds::{join_bounds, tile_bounds, vertex_bounds};
pub use compress::{gzip, gzip_for_archive, zstd};
pub use density::{BLANK_PICTURE, Coloring, PICTURE_SIDE, Scale, Shading};
pub use fields::{FieldsError, TileFields};
pub use frame::{MAX_BUFFER, reach_of};
pub use labels::label_layer;
pub use query::{MAX_GRID_DEPTH, TileFormat, TileKind, TileQuery};
pub use render::{TileSource, join_layers, render};
