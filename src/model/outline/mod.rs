//! A shape as the map sees it: projected, wrapped, and with its vertices ranked.
//!
//! Each path is stored as its Douglas-Peucker tree in preorder. A node holds the vertex that
//! splits a stretch of the path, and how far that stretch strays from its chord. One descent then
//! both simplifies the path and skips the stretches that cannot reach a window, so its cost
//! follows what it finds and not the size of the shape.

mod build;
mod touch;
mod wrap;

use std::ops::ControlFlow;

pub use build::{Measures, OutlineBuilder};
pub use touch::Relation;

use super::{Rect, World};

/// A stored vertex: from the top, 46 bits of x, 42 of y, 8 of reach and 32 of left subtree size.
type Vertex = [u8; 16];

fn pack(point: World, reach_code: u8, left: usize) -> Vertex {
    let position = i128::from(point.x) << 82 | i128::from(point.y) << 40;
    (position | i128::from(reach_code) << 32 | left as i128).to_le_bytes()
}

fn position(vertex: &Vertex) -> World {
    let bits = i128::from_le_bytes(*vertex);
    World { x: (bits >> 82) as i64, y: (bits >> 40) as i64 & (super::WORLD - 1) }
}

/// The distance that a reach code stands for: a float with two bits of mantissa.
fn reach(code: u8) -> i64 {
    (4 + i64::from(code & 3)) << (code >> 2).min(56)
}

/// What a path is. The numbers are part of the segment format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Points = 0,
    Line = 1,
    /// A ring with positive area. Inside a shape is wherever its rings' windings do not cancel.
    Shell = 2,
    /// A ring with negative area.
    Hole = 3,
}

impl Role {
    pub fn is_ring(self) -> bool {
        matches!(self, Self::Shell | Self::Hole)
    }
}

/// A view of the bytes that an [`OutlineBuilder`] wrote.
#[derive(Clone, Copy)]
pub struct Outline<'a>(pub &'a [u8]);

impl<'a> Outline<'a> {
    pub fn paths(self) -> impl Iterator<Item = Path<'a>> {
        let mut rest = self.0;
        std::iter::from_fn(move || {
            let (header, body) = rest.split_first_chunk::<4>()?;
            let header = u32::from_le_bytes(*header) as usize;
            let role = [Role::Points, Role::Line, Role::Shell, Role::Hole][header & 3];
            let (vertices, after) = body.split_at_checked((header >> 2) * size_of::<Vertex>())?;
            rest = after;
            Some(Path { role, vertices: vertices.as_chunks().0 })
        })
    }
}

/// One line, ring or set of points. A line stores both its ends before its tree, a ring one.
#[derive(Clone, Copy)]
pub struct Path<'a> {
    pub role: Role,
    vertices: &'a [Vertex],
}

impl<'a> Path<'a> {
    /// Every vertex, in no useful order unless the path is a set of points.
    pub fn points(self) -> impl Iterator<Item = World> + 'a {
        self.vertices.iter().map(position)
    }

    /// Visits the edges of a line or ring in order, simplified to within `tolerance`.
    ///
    /// Away from `window`, chords stand in for whole stretches. They never enter the window, and
    /// leave the winding number of every point in it unchanged.
    pub fn edges(
        self,
        window: Rect,
        tolerance: i64,
        visit: &mut impl FnMut(World, World) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let (from, to, tree) = match (self.role, self.vertices) {
            (Role::Line, [from, to, tree @ ..]) => (from, to, tree),
            (Role::Shell | Role::Hole, [from, tree @ ..]) => (from, from, tree),
            _ => return ControlFlow::Continue(()),
        };
        descend(position(from), position(to), tree, (window, tolerance), visit)
    }
}

fn descend(
    from: World,
    to: World,
    tree: &[Vertex],
    (window, tolerance): (Rect, i64),
    visit: &mut impl FnMut(World, World) -> ControlFlow<()>,
) -> ControlFlow<()> {
    let Some((node, rest)) = tree.split_first() else { return visit(from, to) };
    let reach = reach(node[4]);
    if reach <= tolerance || !Rect::around(&[from, to]).grown(reach).overlaps(window) {
        return visit(from, to);
    }
    let left = u32::from_le_bytes([node[0], node[1], node[2], node[3]]) as usize;
    let (left, right) = rest.split_at(left.min(rest.len()));
    let middle = position(node);
    descend(from, middle, left, (window, tolerance), visit)?;
    descend(middle, to, right, (window, tolerance), visit)
}

#[cfg(test)]
mod tests;
