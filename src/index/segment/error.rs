//! Why a segment cannot answer.

use std::io;

use super::footer::FORMAT_VERSION;

/// Any query can fail with this, since most of a file is only checked when it is first used.
#[derive(Debug, thiserror::Error)]
pub enum SegmentError {
    /// Names the part of the file that fails its checksum or makes no sense.
    #[error("The segment file is damaged in its {0}.")]
    Damaged(&'static str),
    #[error(
        "The segment file has format version {0}, and this release reads up to {FORMAT_VERSION}. \
         Upgrade thintiles."
    )]
    Newer(u32),
    /// This is no fault. The caller thins the selected features as a whole, and asks again.
    #[error("The answer needs the features to be thinned as a whole.")]
    NeedsWhole,
    #[error("The segment file cannot be read: {0}")]
    Io(#[from] io::Error),
}
