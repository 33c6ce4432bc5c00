//! Lists the pairs of edges whose boxes overlap.
//!
//! Edges that follow each other lie close together, so the sweep from west to east takes them in
//! runs. A box is compared with a whole run at once, which compiles to vector instructions.

use super::steps::Steps;
use crate::tile::frame::TilePoint;
use crate::tile::paths::Paths;

/// The most edges in a run. Each has a bit in a `u16`.
const RUN_EDGES: usize = 16;
/// Those bits, as a column beside those of a run.
const BITS: [u16; RUN_EDGES] =
    [1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048, 4096, 8192, 16384, 32768];

/// A box, with its sides. The coordinates of clipped rings fit in 16 bits.
#[derive(Clone, Copy)]
struct Bounds {
    west: i16,
    east: i16,
    north: i16,
    south: i16,
}

/// Consecutive edges of one ring. The sides of their boxes are in columns, whose unused places
/// overlap nothing.
struct Run {
    first_edge: u32,
    edge_count: usize,
    west: [i16; RUN_EDGES],
    east: [i16; RUN_EDGES],
    north: [i16; RUN_EDGES],
    south: [i16; RUN_EDGES],
}

impl Run {
    /// The edges from each of `starts` to the next, and from the last one to `end`.
    fn new(first_edge: u32, starts: &[TilePoint], end: TilePoint) -> Self {
        let lows = [i16::MAX; RUN_EDGES];
        let highs = [i16::MIN; RUN_EDGES];
        let edge_count = starts.len();
        let mut run =
            Self { first_edge, edge_count, west: lows, east: highs, north: lows, south: highs };
        for (place, from) in starts.iter().enumerate().take(RUN_EDGES) {
            let to = starts.get(place + 1).unwrap_or(&end);
            run.west[place] = from.x.min(to.x) as i16;
            run.east[place] = from.x.max(to.x) as i16;
            run.north[place] = from.y.min(to.y) as i16;
            run.south[place] = from.y.max(to.y) as i16;
        }
        run
    }

    fn bounds(&self) -> Bounds {
        Bounds {
            west: self.west.into_iter().fold(i16::MAX, i16::min),
            east: self.east.into_iter().fold(i16::MIN, i16::max),
            north: self.north.into_iter().fold(i16::MAX, i16::min),
            south: self.south.into_iter().fold(i16::MIN, i16::max),
        }
    }

    fn edge_bounds(&self, place: usize) -> Bounds {
        let Self { west, east, north, south, .. } = self;
        Bounds { west: west[place], east: east[place], north: north[place], south: south[place] }
    }

    /// A bit for each edge whose box overlaps another.
    #[inline]
    fn overlapping(&self, other: Bounds) -> u16 {
        let mut bits = BITS;
        for (place, bit) in bits.iter_mut().enumerate() {
            // All four are at least 0 where the boxes overlap, so one sign tells.
            let margins = other.east.saturating_sub(self.west[place])
                | self.east[place].saturating_sub(other.west)
                | other.south.saturating_sub(self.north[place])
                | self.south[place].saturating_sub(other.north);
            *bit &= !(margins >> 15) as u16;
        }
        bits.into_iter().sum()
    }
}

/// A run's place in the sweep.
struct Stop {
    bounds: Bounds,
    run: usize,
}

/// The pairs of one feature. The buffers are reused from feature to feature.
#[derive(Default)]
pub(super) struct Sweep {
    /// An edge has the index that its start has among the rings' points.
    pub pairs: Vec<[u32; 2]>,
    runs: Vec<Run>,
    stops: Vec<Stop>,
}

impl Sweep {
    /// Fills `pairs`. Gives nothing if the steps run out.
    pub fn find_pairs(&mut self, rings: &Paths, steps: &mut Steps) -> Option<()> {
        self.make_runs(rings);
        let Self { pairs, runs, stops } = self;
        pairs.clear();
        let mut list = |run: &Run, place: usize, other: &Run, bits: u16| {
            let edge = run.first_edge + place as u32;
            for other_place in places(bits) {
                pairs.push([edge, other.first_edge + other_place as u32]);
            }
            pairs.len()
        };
        let mut later = &stops[..];
        let mut listed = 0;
        while let Some(Stop { bounds, run }) = later.split_off_first() {
            let run = &runs[*run];
            for place in 0..run.edge_count {
                let later_edges = !1 << place;
                listed =
                    list(run, place, run, run.overlapping(run.edge_bounds(place)) & later_edges);
            }
            for stop in later.iter().take_while(|stop| stop.bounds.west <= bounds.east) {
                steps.take(1)?;
                if stop.bounds.north > bounds.south || stop.bounds.south < bounds.north {
                    continue;
                }
                let other = &runs[stop.run];
                let listed_before = listed;
                for place in places(run.overlapping(stop.bounds)) {
                    listed = list(run, place, other, other.overlapping(run.edge_bounds(place)));
                }
                steps.take(listed - listed_before)?;
            }
        }
        Some(())
    }

    fn make_runs(&mut self, rings: &Paths) {
        self.runs.clear();
        self.stops.clear();
        let mut first_edge = 0;
        for ring in rings.iter() {
            for (index, starts) in ring.chunks(RUN_EDGES).enumerate() {
                let end = ring.get((index + 1) * RUN_EDGES).unwrap_or(&ring[0]);
                let run = Run::new(first_edge, starts, *end);
                self.stops.push(Stop { bounds: run.bounds(), run: self.runs.len() });
                self.runs.push(run);
                first_edge += starts.len() as u32;
            }
        }
        self.stops.sort_unstable_by_key(|stop| stop.bounds.west);
    }
}

/// The places of the bits that are set.
#[inline]
fn places(mut bits: u16) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lowest
    })
}
