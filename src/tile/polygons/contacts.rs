//! Finds where rings meet themselves or each other, and gives them a shared vertex there.
//!
//! One [`Sweep`] lists the pairs of edges whose boxes overlap. Where two of them cross, both are bent
//! to the nearest whole position, and a bent edge is then tested again. It stays within its box, so
//! the list of pairs holds for every round. All arithmetic is in integers.

use super::steps::Steps;
use super::sweep::Sweep;
use crate::tile::frame::TilePoint;
use crate::tile::paths::{Paths, turn};

/// Bending an edge can make it cross another. After this many rounds it may never end.
const MAX_ROUNDS: usize = 8;

/// An edge of a ring, or a piece of one.
#[derive(Clone, Copy)]
struct Edge {
    from: TilePoint,
    to: TilePoint,
}

impl Edge {
    /// How far along the edge a point is, in no particular unit.
    fn progress(self, point: TilePoint) -> i64 {
        let Self { from, to } = self;
        i64::from(to.x - from.x) * i64::from(point.x - from.x)
            + i64::from(to.y - from.y) * i64::from(point.y - from.y)
    }

    /// Whether a point on the edge's line or in its box is between its ends, and at neither.
    fn surrounds(self, point: TilePoint) -> bool {
        (1..self.progress(self.to)).contains(&self.progress(point))
    }

    /// The whole position nearest to where it crosses another edge.
    fn crossing(self, other: Self) -> TilePoint {
        let before = turn(other.from, other.to, self.from).abs();
        let whole = before + turn(other.from, other.to, self.to).abs();
        let between = |from: i32, to: i32| {
            from + (2 * i64::from(to - from) * before + whole).div_euclid(2 * whole) as i32
        };
        TilePoint { x: between(self.from.x, self.to.x), y: between(self.from.y, self.to.y) }
    }
}

/// A vertex to insert into an edge. Cuts sort in the order in which the rings pass them.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Cut {
    edge: u32,
    progress: i64,
    point: TilePoint,
}

/// Where the rings of one feature meet. The buffers are reused from feature to feature.
#[derive(Default)]
pub(super) struct Contacts {
    /// An edge has the index that its start has among the rings' points.
    edges: Vec<Edge>,
    sweep: Sweep,
    /// In order, and each once.
    cuts: Vec<Cut>,
    /// For each edge, whether the last round cut it.
    is_changed: Vec<bool>,
    found: Findings,
}

/// What testing pairs of edges has found.
#[derive(Default)]
struct Findings {
    /// Those of the current round.
    cuts: Vec<Cut>,
    /// The edges whose start is a contact. Some may be listed needlessly.
    junctions: Vec<u32>,
}

impl Contacts {
    /// Cuts the edges until they meet only at their ends, or else coincide. Every edge must have a
    /// length. Gives nothing if they are too tangled.
    pub fn find(&mut self, rings: &Paths, steps: &mut Steps) -> Option<()> {
        self.edges.clear();
        for ring in rings.iter() {
            self.edges.extend(ring.windows(2).map(|ends| Edge { from: ends[0], to: ends[1] }));
            self.edges.push(Edge { from: ring[ring.len() - 1], to: ring[0] });
        }
        self.sweep.find_pairs(rings, steps)?;
        self.cuts.clear();
        self.found.cuts.clear();
        self.found.junctions.clear();
        for &pair in &self.sweep.pairs {
            let [first, second] = pair.map(|index| self.edges[index as usize]);
            if !make_corner(first, second) {
                self.found.test(&self.edges, pair, [first, second]);
            }
        }
        for _ in 0..MAX_ROUNDS {
            if self.found.cuts.is_empty() {
                self.found.junctions.sort_unstable();
                self.found.junctions.dedup();
                return Some(());
            }
            self.cut_and_test_again(steps)?;
        }
        None
    }

    /// Whether the rings meet anywhere. If not, they are simple and none touches another.
    pub fn are_any(&self) -> bool {
        !self.found.junctions.is_empty()
    }

    /// Replaces `chains` with the stretches of the same rings from each contact to the next.
    pub fn split(&self, rings: &Paths, chains: &mut Paths) {
        let mut junctions = self.found.junctions.iter().peekable();
        let mut cuts = self.cuts.iter().peekable();
        let mut edges = 0..;
        chains.clear();
        for ring in rings.iter() {
            for (position, (&point, edge)) in ring.iter().zip(&mut edges).enumerate() {
                chains.extend_open(point);
                if junctions.next_if_eq(&&edge).is_some() && position > 0 {
                    chains.end_open();
                    chains.extend_open(point);
                }
                while let Some(cut) = cuts.next_if(|cut| cut.edge == edge) {
                    chains.extend_open(cut.point);
                    chains.end_open();
                    chains.extend_open(cut.point);
                }
            }
            chains.extend_open(ring[0]);
            chains.end_open();
        }
    }

    /// Makes the cuts that were found, and tests the pieces of the edges that they change.
    fn cut_and_test_again(&mut self, steps: &mut Steps) -> Option<()> {
        let Self { edges, sweep: Sweep { pairs, .. }, cuts, is_changed, found } = self;
        is_changed.clear();
        is_changed.resize(edges.len(), false);
        for cut in &found.cuts {
            // An edge that is bent back to one of its own ends would touch itself unseen.
            edges[cut.edge as usize].surrounds(cut.point).then_some(())?;
            is_changed[cut.edge as usize] = true;
        }
        cuts.append(&mut found.cuts);
        cuts.sort_unstable();
        cuts.dedup();
        for &pair in pairs.iter().filter(|pair| pair.iter().any(|&edge| is_changed[edge as usize]))
        {
            let [first_pieces, second_pieces] = pair.map(|edge| pieces(edges, cuts, edge));
            for first in first_pieces {
                for second in second_pieces.clone() {
                    steps.take(1)?;
                    found.test(edges, pair, [first, second]);
                }
            }
        }
        Some(())
    }
}

/// Whether one edge turns off where the other ends. Most pairs do, and they meet nowhere else.
#[inline]
fn make_corner(first: Edge, second: Edge) -> bool {
    (first.to == second.from && turn(first.from, first.to, second.to) != 0)
        || (second.to == first.from && turn(second.from, second.to, first.to) != 0)
}

/// The pieces that the cuts make of an edge.
fn pieces(edges: &[Edge], cuts: &[Cut], index: u32) -> impl Iterator<Item = Edge> + Clone {
    let Edge { from, to } = edges[index as usize];
    let later = &cuts[cuts.partition_point(|cut| cut.edge < index)..];
    let own = later.iter().take_while(move |cut| cut.edge == index);
    let ends = own.map(|cut| cut.point).chain([to]);
    ends.scan(from, |from, to| Some(Edge { from: std::mem::replace(from, to), to }))
}

impl Findings {
    /// Tests a piece of each of a `pair` of edges. Only their starts are looked for on the other,
    /// since every end is the start of another piece.
    #[inline]
    fn test(&mut self, edges: &[Edge], pair: [u32; 2], [first, second]: [Edge; 2]) {
        let second_sides = [second.from, second.to].map(|end| turn(first.from, first.to, end));
        let first_sides = [first.from, first.to].map(|end| turn(second.from, second.to, end));
        let straddles = |[from, to]: [i64; 2]| from.signum() * to.signum() < 0;
        let mut cut = |edge: u32, piece: Edge, point: TilePoint| {
            if point != piece.from && point != piece.to {
                self.cuts.push(Cut { edge, progress: edges[edge as usize].progress(point), point });
            }
        };
        if straddles(first_sides) && straddles(second_sides) {
            let crossing = first.crossing(second);
            cut(pair[0], first, crossing);
            cut(pair[1], second, crossing);
        }
        if second_sides[0] == 0 && first.surrounds(second.from) {
            cut(pair[0], first, second.from);
        }
        if first_sides[0] == 0 && second.surrounds(first.from) {
            cut(pair[1], second, first.from);
        }
        // Bending can make a spike, whose tip must end a chain too.
        let are_opposite = first.from == second.to && first.to == second.from;
        if first.from == second.from || are_opposite {
            self.junctions.extend(pair);
        }
    }
}
