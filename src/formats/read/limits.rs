//! Checks against the limits on what a file may hold.
//!
//! A reader checks an amount before it allocates or recurses for it, so that a small file cannot
//! make the server run out of memory or stack.

use crate::formats::error::{Limit, ParseError, ReadError};
use crate::model::{Geometry, InputLimits};

impl Limit {
    /// Checks an amount in one row. The error gets its location when it reaches `Rows`.
    #[inline]
    pub fn check(self, amount: usize, limits: &InputLimits) -> Result<(), ParseError> {
        if amount > self.most(limits) { Err(ParseError::OverLimit(self)) } else { Ok(()) }
    }

    /// Checks an amount in the file as a whole.
    pub fn check_file(self, amount: usize, limits: &InputLimits) -> Result<(), ReadError> {
        if amount > self.most(limits) { Err(self.error(limits, None)) } else { Ok(()) }
    }
}

/// Checks that a geometry which is being read may take `more` positions. Its nodes count too, two
/// as one position, since even empty parts take memory.
#[inline]
pub fn check_vertices(
    geometry: &Geometry,
    more: usize,
    limits: &InputLimits,
) -> Result<(), ParseError> {
    let positions = geometry.positions.len().saturating_add(more);
    Limit::Vertices.check(positions.max(geometry.nodes.len() / 2), limits)
}
