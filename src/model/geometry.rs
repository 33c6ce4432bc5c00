//! A source geometry in two flat buffers, which a reader reuses from one feature to the next.
//!
//! A polygon with one hole, for example, is the nodes `Polygon` (2 children), `Shell` (5 positions)
//! and `Hole` (4 positions), and then those nine positions.

use super::LonLat;

/// What a [`Node`] is. The numbers are part of the segment format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Point = 0,
    MultiPoint = 1,
    LineString = 2,
    /// A polygon's outer ring.
    Shell = 3,
    /// One of a polygon's inner rings.
    Hole = 4,
    Polygon = 5,
    MultiLineString = 6,
    MultiPolygon = 7,
    Collection = 8,
}

impl Kind {
    /// Every kind, at the index of its number.
    pub const ALL: [Self; 9] = [
        Self::Point,
        Self::MultiPoint,
        Self::LineString,
        Self::Shell,
        Self::Hole,
        Self::Polygon,
        Self::MultiLineString,
        Self::MultiPolygon,
        Self::Collection,
    ];

    /// Whether a node of this kind holds positions, where the others hold nodes.
    pub fn is_path(self) -> bool {
        self as u8 <= Self::Hole as u8
    }

    pub fn is_ring(self) -> bool {
        matches!(self, Self::Shell | Self::Hole)
    }

    /// The kind of the part number `index` of a polygon, a multi-polygon or a multi-line.
    #[inline]
    pub fn of_part(self, index: usize) -> Self {
        match (self, index) {
            (Self::Polygon, 0) => Self::Shell,
            (Self::Polygon, _) => Self::Hole,
            (Self::MultiPolygon, _) => Self::Polygon,
            _ => Self::LineString,
        }
    }
}

/// One level of a geometry, with the number of positions or of child nodes in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Node {
    pub kind: Kind,
    pub count: usize,
}

/// Any simple-features geometry: its nodes, parents first, and all its positions in order.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Geometry {
    pub nodes: Vec<Node>,
    pub positions: Vec<LonLat>,
}

impl Geometry {
    /// Empties it, and keeps its memory.
    pub fn clear(&mut self) {
        self.nodes.clear();
        self.positions.clear();
    }

    /// Makes this a single point.
    #[inline]
    pub fn set_point(&mut self, position: LonLat) {
        self.clear();
        self.positions.push(position);
        self.nodes.push(Node { kind: Kind::Point, count: 1 });
    }

    /// The position, if this is a single point. A multi-point of one position is not.
    pub fn as_point(&self) -> Option<LonLat> {
        match (self.nodes.first(), &self.positions[..]) {
            (Some(Node { kind: Kind::Point, .. }), &[position]) => Some(position),
            _ => None,
        }
    }

    /// Starts a node whose `count` children follow, and returns its index.
    pub fn push_parent(&mut self, kind: Kind, count: usize) -> usize {
        self.nodes.push(Node { kind, count });
        self.nodes.len() - 1
    }

    /// Appends a node that holds `positions`, closing it if it is an open ring.
    pub fn push_path(&mut self, kind: Kind, positions: impl IntoIterator<Item = LonLat>) {
        let start = self.positions.len();
        self.positions.extend(positions);
        self.end_path(kind, start);
    }

    /// Appends one line as it is, or several as a multi-line.
    pub fn push_lines(&mut self, lines: &[impl AsRef<[LonLat]>]) {
        if lines.len() > 1 {
            self.push_parent(Kind::MultiLineString, lines.len());
        }
        for line in lines {
            self.push_path(Kind::LineString, line.as_ref().iter().copied());
        }
    }

    /// Makes the positions from `start` on a path, closing it if it is an open ring.
    pub fn end_path(&mut self, kind: Kind, start: usize) {
        if let [first, .., last] = self.positions[start..]
            && kind.is_ring()
            && first != last
        {
            self.positions.push(first);
        }
        self.nodes.push(Node { kind, count: self.positions.len() - start });
    }

    /// The points, lines and rings that have positions.
    pub fn paths(&self) -> impl Iterator<Item = (Kind, &[LonLat])> {
        let mut rest = &self.positions[..];
        self.nodes
            .iter()
            .filter(|node| node.kind.is_path() && node.count > 0)
            .filter_map(move |node| Some((node.kind, rest.split_off(..node.count)?)))
    }
}
