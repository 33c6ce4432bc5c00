//! The features that touch a cell, best first. Only as many are searched for as are used.

use super::crowds::Crowds;
use crate::index::query::view::RowAddress;
use crate::index::segment::error::SegmentError;
use crate::model::Cell;
use crate::thinning::Priority;

/// Each search is for this many times as many features as the one before.
const GROWTH: usize = 3;

/// A feature that asks for a place in a tile. The better sorts first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Candidate {
    pub priority: Priority,
    pub address: RowAddress,
}

/// The start of a cell's list of candidates.
pub(super) struct Candidates {
    cell: Cell,
    /// Only the features that are stored with this min-zoom or a later one are listed.
    first_zoom: u8,
    /// How many the next search is for. It is 0 once all are found.
    wanted: usize,
    found: Vec<Candidate>,
}

impl Candidates {
    /// The first search will be for `expected` features.
    pub fn new(cell: Cell, first_zoom: u8, expected: usize) -> Self {
        Self { cell, first_zoom, wanted: expected, found: Vec::new() }
    }

    /// The candidate at an index, unless the list ends before it.
    pub fn get(
        &mut self,
        index: usize,
        crowds: &Crowds<'_>,
    ) -> Result<Option<Candidate>, SegmentError> {
        while index >= self.found.len() && self.wanted > 0 {
            self.found = crowds.best(self.cell, self.first_zoom..=u8::MAX, self.wanted)?;
            self.wanted = if self.found.len() < self.wanted { 0 } else { GROWTH * self.wanted };
        }
        Ok(self.found.get(index).copied())
    }

    /// The index of a candidate, if the list has been searched that far.
    pub fn position(&self, candidate: Candidate) -> Option<usize> {
        self.found.binary_search(&candidate).ok()
    }

    /// The best candidate that is worse than `passed`, or with none the best of all.
    pub fn first_after(
        &mut self,
        passed: Option<Candidate>,
        crowds: &Crowds<'_>,
    ) -> Result<Option<Candidate>, SegmentError> {
        loop {
            let index = self.found.partition_point(|&other| Some(other) <= passed);
            let next = self.get(index, crowds)?;
            if next.is_none() || next > passed {
                return Ok(next);
            }
        }
    }
}
