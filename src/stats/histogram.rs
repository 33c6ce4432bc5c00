//! Counts of the values between edges.

use serde_json::{Value as Json, json};

/// About the most bins that a histogram has.
pub(super) const MAX_BINS: usize = 48;

/// Each bin has its lower edge, and not its upper.
pub(super) struct Histogram<T> {
    edges: Vec<T>,
    counts: Vec<u64>,
}

impl<T: PartialOrd + Copy> Histogram<T> {
    pub fn new(edges: Vec<T>) -> Self {
        Self { counts: vec![0; edges.len().saturating_sub(1)], edges }
    }

    /// There must be a bin. The first and the last take what is beyond them.
    #[inline]
    pub fn add(&mut self, value: T) {
        let inner_edges = &self.edges[1..self.counts.len()];
        self.counts[inner_edges.partition_point(|&edge| edge <= value)] += 1;
    }

    pub fn to_json(&self, edge: impl Fn(T) -> Json) -> Json {
        let bin = |(edges, count): (&[T], &u64)| json!({ "from": edge(edges[0]), "to": edge(edges[1]), "count": count });
        self.edges.windows(2).zip(&self.counts).map(bin).collect()
    }
}
