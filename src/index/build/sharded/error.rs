//! Why a sharded build fails.

use std::io;

use crate::formats::ReadError;
use crate::index::build::error::BuildError;
use crate::index::segment::error::SegmentError;
use crate::model::excerpt;

/// How a user has ids made instead.
const MAKE_IDS: &str = "Mend the column, or rename it to have ids made.";

#[derive(Debug, thiserror::Error)]
pub enum StepError {
    #[error(
        "A sharded build cannot take the setting {0}. It takes k, max_zoom, seed, importance, order, \
         id, lon, lat, geometry, crs and strict."
    )]
    Setting(String),
    #[error(
        "A sharded build cannot take order=spread. It takes random, largest, rank and weighted."
    )]
    Spread,
    #[error("The output holds {}, which is no part of a sharded dataset. Name an empty folder.", excerpt(.0))]
    Occupied(String),
    #[error("{0}. {MAKE_IDS}")]
    BadIds(String),
    #[error("The id {0} is repeated. {MAKE_IDS}")]
    RepeatedId(u64),
    #[error("Two features have the same id, or ids with the same hash. {MAKE_IDS}")]
    RepeatedTextId,
    #[error(
        "A few ids are not integers from 0 to 2^53 - 1, as the rest are. Cast the column to text."
    )]
    MixedIds,
    #[error(
        "The rows were not the same each time that they were read. Save them, and build from that."
    )]
    Unsteady,
    #[error(
        "The shards still disagree on the shapes between them after {0} rounds. Raise k, or ask for \
         fewer shards."
    )]
    NoAgreement(u32),
    #[error("The output lacks {0}, which a step has written. All machines must share one output.")]
    Missing(String),
    #[error("A step got a message that it cannot read. Install the same release on every machine.")]
    Garbled,
    #[error("Cannot read a row: {0}. Mend it, or skip such rows with strict=False.")]
    Strict(String),
    #[error(transparent)]
    Build(BuildError),
    #[error(transparent)]
    Segment(#[from] SegmentError),
    #[error(transparent)]
    Io(#[from] io::Error),
}

impl From<BuildError> for StepError {
    fn from(error: BuildError) -> Self {
        match error {
            // The row's number is that within a batch, which the user never sees.
            BuildError::Read(ReadError::Strict { reason, .. }) => Self::Strict(reason),
            error => Self::Build(error),
        }
    }
}

impl From<ReadError> for StepError {
    fn from(error: ReadError) -> Self {
        BuildError::from(error).into()
    }
}
