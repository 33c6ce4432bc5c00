//! Reads the paths of an outline.
//!
//! Each path is a header of 32 bits and then its vertices. The header has the [`Role`] in its low
//! two bits, and the number of vertices in the rest.

use std::ops::ControlFlow;

use super::vertex::{self, Vertex, position};
use crate::model::{Rect, World};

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

/// A view of the bytes that an [`OutlineBuilder`](super::OutlineBuilder) wrote.
#[derive(Clone, Copy)]
pub struct Outline<'a>(pub &'a [u8]);

impl<'a> Outline<'a> {
    /// Its paths, in the order of the source geometry. A path that crosses the antimeridian comes
    /// once for each side.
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

/// One line, ring or set of points. A line stores its two ends and then its tree, and a ring its
/// first vertex and then its tree. Points have no tree.
#[derive(Clone, Copy)]
pub struct Path<'a> {
    pub role: Role,
    vertices: &'a [Vertex],
}

impl<'a> Path<'a> {
    pub(super) fn vertex_count(self) -> usize {
        self.vertices.len()
    }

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
        descend(position(from), position(to), tree, window, tolerance, visit)
    }
}

/// Visits the edges of the stretch between `from` and `to`, whose inner vertices are `tree`.
fn descend(
    from: World,
    to: World,
    tree: &[Vertex],
    window: Rect,
    tolerance: i64,
    visit: &mut impl FnMut(World, World) -> ControlFlow<()>,
) -> ControlFlow<()> {
    let Some((node, rest)) = tree.split_first() else { return visit(from, to) };
    let reach = vertex::reach(node);
    if reach <= tolerance || !Rect::around(&[from, to]).grown(reach).overlaps(window) {
        return visit(from, to);
    }
    let (left, right) = rest.split_at(vertex::left_size(node).min(rest.len()));
    let middle = position(node);
    descend(from, middle, left, window, tolerance, visit)?;
    descend(middle, to, right, window, tolerance, visit)
}
