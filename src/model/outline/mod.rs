//! A shape as the map sees it: projected, wrapped around the globe, and ready to be simplified.
//!
//! Each line or ring is stored as its Douglas-Peucker tree, in preorder. A *stretch* is the part of
//! a path between two of its vertices, and its *chord* is the straight edge between them. A node
//! holds the vertex that splits a stretch in two, and the stretch's *reach*: how far it strays from
//! its chord. One descent then both simplifies the path and skips the stretches that cannot reach a
//! window, so its cost follows what it finds and not the size of the shape.
//!
//! [`OutlineBuilder`] writes an outline, and [`Outline`] reads it. The bytes are part of the
//! segment format.

mod anchor;
mod build;
mod label;
mod path;
mod pole;
mod touch;
mod vertex;
mod winding;
mod wrap;

pub use build::{OutlineBuilder, ShapeMeasures};
pub use path::{Outline, Path, Role};
pub use touch::Relation;
pub use winding::right_handed;
pub(super) use wrap::POLAR_LATITUDE;

#[cfg(test)]
mod tests;
