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

    /// Adds a point to a path that is being built. It is listed once it has been [ended](Self::end_open).
    #[inline]
    pub fn extend_open(&mut self, point: TilePoint) {
        self.points.push(point);
    }

    pub fn end_open(&mut self) {
        self.ends.push(self.points.len());
    }

    /// Adds a ring without its spikes, repeated points and points on a straight edge, unless that
    /// leaves nothing. It winds around the same area as before.
    pub fn push_corners(&mut self, ring: &[TilePoint]) {
        let start = self.points.len();
        for &point in ring {
            while let [.., before, last] = self.points[start..]
                && turn(before, last, point) == 0
            {
                self.points.pop();
            }
            if self.points[start..].last() != Some(&point) {
                self.points.push(point);
            }
        }
        // The same is left to do where the ring closes.
        let mut corners = &self.points[start..];
        let mut skipped = 0;
        while let [first, second, .., last] = *corners {
            if turn(corners[corners.len() - 2], last, first) == 0 {
                corners = &corners[..corners.len() - 1];
            } else if turn(last, first, second) == 0 {
                corners = &corners[1..];
                skipped += 1;
            } else {
                self.points.truncate(start + skipped + corners.len());
                self.points.drain(start..start + skipped);
                self.ends.push(self.points.len());
                return;
            }
        }
        self.points.truncate(start);
    }

    pub fn get(&self, index: usize) -> &[TilePoint] {
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.points[start..self.ends[index]]
    }

    /// The points of the path that was added last.
    pub fn last_mut(&mut self) -> &mut [TilePoint] {
        let start = self.ends.iter().nth_back(1).map_or(0, |&end| end);
        &mut self.points[start..]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[TilePoint]> {
        let starts = [0].iter().chain(&self.ends);
        starts.zip(&self.ends).map(|(&start, &end)| &self.points[start..end])
    }
}

/// Twice a ring's area: positive for a shell, as MVT has it, and negative for a hole.
pub(super) fn doubled_area(ring: &[TilePoint]) -> i64 {
    ring.windows(2).map(|edge| turn(ring[0], edge[0], edge[1])).sum()
}

/// Twice the area of a triangle. It is positive where a path through the points turns as a shell
/// does, and 0 where they are on one line.
#[inline]
pub(super) fn turn(from: TilePoint, via: TilePoint, to: TilePoint) -> i64 {
    i64::from(via.x - from.x) * i64::from(to.y - from.y)
        - i64::from(via.y - from.y) * i64::from(to.x - from.x)
}
