//! Why a segment could not be built.

use std::io;

use crate::formats::ReadError;
use crate::index::segment::error::SegmentError;
use crate::model::excerpt;

/// The first four are errors in the source or the settings, which the user can fix.
#[derive(Debug, thiserror::Error)]
pub enum BuildError {
    #[error(transparent)]
    Read(ReadError),
    #[error("The setting importance names {}, which is not an attribute. {hint}", excerpt(.name))]
    NoImportance { name: String, hint: String },
    #[error("The setting importance needs numbers, but {} holds {example}.", excerpt(.name))]
    ImportanceNotNumeric { name: String, example: String },
    /// There would be more blocks than a row's address can tell apart.
    #[error(
        "The file is too large for one segment, which ends at 65,536 blocks: about 1.4 billion rows. \
         Split it, or build it in shards with thintiles.spark."
    )]
    TooLarge,
    /// The segment that was to be written again cannot be read.
    #[error(transparent)]
    Segment(#[from] SegmentError),
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// An I/O error is not an error in the source, even if it came up while reading that.
impl From<ReadError> for BuildError {
    fn from(error: ReadError) -> Self {
        match error {
            ReadError::Io(error) => Self::Io(error),
            error => Self::Read(error),
        }
    }
}
