//! The bounds that a set of tiles declares, outside which clients ask for nothing.
//!
//! The box around the features' vertices does not always do. An edge over the antimeridian and the
//! inside of a ring around a pole lie beyond it. And a client rounds the bounds outwards to whole
//! tiles, so a side that is on a tile's border leaves out the tile beyond, which owns the features
//! on that border. The index knows where the features are drawn, and so which sides must move.

use crate::index::Summary;
use crate::model::{Cell, GridBox, LonLat, LonLatBox, MAX_TILE_ZOOM};

/// How far a side must reach into a tile, on the plane, for any client's rounding to keep it there.
const MARGIN: i64 = 2;
/// A side that moves is rounded outwards to this many steps a degree, as PMTiles stores it.
const STEPS_PER_DEGREE: f64 = 1e7;

/// The box around some features' vertices, cut to the map. With no features it is the whole map.
pub fn vertex_bounds(summary: &Summary) -> LonLatBox {
    within_map(summary.bounds.unwrap_or(LonLatBox::GLOBE))
}

/// The same box, widened where it must be to reach into every tile that a feature touches. `extent`
/// is the box around them as they are drawn.
///
/// What a buffer repeats in the next tile does not count: at low zooms that would add many degrees.
pub fn tile_bounds(summary: &Summary, extent: Option<GridBox>) -> LonLatBox {
    let vertices = vertex_bounds(summary);
    extent.map_or(vertices, |extent| within_map(widened(vertices, extent)))
}

/// The box around those of several layers. A layer with no features must give none, as it claims the
/// whole map.
pub fn join_bounds(boxes: impl IntoIterator<Item = LonLatBox>) -> LonLatBox {
    boxes.into_iter().reduce(LonLatBox::join).unwrap_or_else(|| within_map(LonLatBox::GLOBE))
}

fn widened(LonLatBox([west, south, east, north]): LonLatBox, extent: GridBox) -> LonLatBox {
    // Bounds that reach into a tile reach into its ancestors, so the deepest zoom decides.
    let first = Cell::at(MAX_TILE_ZOOM, extent.min).rect();
    let last = Cell::at(MAX_TILE_ZOOM, extent.max).rect();
    let north_west = LonLat { lon: west, lat: north }.project();
    let south_east = LonLat { lon: east, lat: south }.project();
    let down = |degrees: f64| (degrees * STEPS_PER_DEGREE).floor() / STEPS_PER_DEGREE;
    let up = |degrees: f64| (degrees * STEPS_PER_DEGREE).ceil() / STEPS_PER_DEGREE;
    LonLatBox([
        if north_west.x <= first.max.x - MARGIN { west } else { down(first.min.degrees().lon) },
        if south_east.y >= last.min.y + MARGIN { south } else { down(last.max.degrees().lat) },
        if south_east.x >= last.min.x + MARGIN { east } else { up(last.max.degrees().lon) },
        if north_west.y <= first.max.y - MARGIN { north } else { up(first.min.degrees().lat) },
    ])
}

/// Cuts a box at the latitudes where Web Mercator ends.
fn within_map(LonLatBox([west, south, east, north]): LonLatBox) -> LonLatBox {
    let edge = LonLat::unproject(0.0, 0.0).lat;
    LonLatBox([west, south.clamp(-edge, edge), east, north.clamp(-edge, edge)])
}
