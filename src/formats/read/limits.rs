//! The limits on what a file may hold, and the errors for going past one.

use super::report::Place;
use crate::formats::ReadError;
use crate::formats::error::ParseError;
use crate::model::{Geometry, InputLimits};

/// Parsers recurse, so no option allows more levels than a thread's stack holds.
const DEEPEST: usize = 256;

/// One field of [`InputLimits`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Limit {
    UnpackedSize,
    FeatureSize,
    Vertices,
    Columns,
    Nesting,
}

impl Limit {
    #[inline]
    pub fn most(self, limits: &InputLimits) -> usize {
        match self {
            Self::UnpackedSize => limits.max_unpacked_size.try_into().unwrap_or(usize::MAX),
            Self::FeatureSize => limits.max_feature_size,
            Self::Vertices => limits.max_vertices,
            Self::Columns => limits.max_columns,
            Self::Nesting => limits.max_nesting.min(DEEPEST),
        }
    }

    /// Checks an amount in one row.
    #[inline]
    pub fn check(self, amount: usize, limits: &InputLimits) -> Result<(), ParseError> {
        if amount > self.most(limits) { Err(ParseError::OverLimit(self)) } else { Ok(()) }
    }

    /// Checks an amount in the file as a whole.
    pub fn check_file(self, amount: usize, limits: &InputLimits) -> Result<(), ReadError> {
        if amount > self.most(limits) { Err(self.error(limits, None)) } else { Ok(()) }
    }

    pub fn error(self, limits: &InputLimits, place: Option<Place>) -> ReadError {
        let most = self.most(limits);
        let (what, fix, option) = match self {
            Self::UnpackedSize => {
                (format!("unpacks to over {most} bytes"), "Split it", "max_unpacked_size")
            }
            Self::FeatureSize => {
                (format!("has a feature of over {most} bytes"), "Split that", "max_feature_size")
            }
            Self::Vertices => {
                (format!("has a feature of over {most} vertices"), "Simplify that", "max_vertices")
            }
            Self::Columns => (format!("has over {most} columns"), "Remove some", "max_columns"),
            Self::Nesting => {
                (format!("nests over {most} levels deep"), "Flatten it", "max_nesting")
            }
        };
        let what = place.map_or(what.clone(), |place| format!("{what}, at {place}"));
        ReadError::TooLarge { what, fix, option }
    }
}

/// Checks that a geometry which is being read has room for `more` positions. Empty parts count
/// too, since they take memory.
#[inline]
pub fn check_room(
    geometry: &Geometry,
    more: usize,
    limits: &InputLimits,
) -> Result<(), ParseError> {
    let positions = geometry.positions.len().saturating_add(more);
    Limit::Vertices.check(positions.max(geometry.nodes.len() / 2), limits)
}
