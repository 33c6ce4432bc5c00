//! Lines and rings in whole tile units.

use super::frame::TilePoint;

/// A list of lines or of rings, all in one buffer. A ring does not repeat its first point.
#[derive(Default)]
pub(super) struct Paths {
    points: Vec<TilePoint>,
    /// For each path, where it ends in `points`.
    ends: Vec<usize>,
}

impl Paths {
    pub fn clear(&mut self) {
        self.points.clear();
        self.ends.clear();
    }

    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    /// How many paths there are.
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// The points of all paths, one path after another.
    pub fn points(&self) -> &[TilePoint] {
        &self.points
    }

    /// Adds a path, unless it has no points.
    pub fn push(&mut self, path: impl IntoIterator<Item = TilePoint>) {
        let start = self.points.len();
        self.points.extend(path);
        if self.points.len() > start {
            self.ends.push(self.points.len());
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &[TilePoint]> {
        let starts = [0].iter().chain(&self.ends);
        starts.zip(&self.ends).map(|(&start, &end)| &self.points[start..end])
    }
}

/// Twice a ring's area: positive for a shell, as MVT has it, and negative for a hole.
pub(super) fn doubled_area(ring: &[TilePoint]) -> i64 {
    let edges = ring.iter().zip(ring.iter().cycle().skip(1));
    edges.map(|(a, b)| i64::from(a.x) * i64::from(b.y) - i64::from(a.y) * i64::from(b.x)).sum()
}
