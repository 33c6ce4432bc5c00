//! Why files cannot be found or fetched.

use std::io;
use std::time::Duration;

use bytesize::ByteSize;

use crate::formats::ReadError;

/// Every `place` is redacted, and no text comes from a library that quotes URLs. So these can be
/// shown and logged as they are.
#[derive(Debug, thiserror::Error)]
pub enum FetchError {
    /// The location cannot be understood. It is not quoted, as it may hold a secret anywhere.
    #[error("{0}")]
    Malformed(String),
    #[error(
        "{place} is not among the allowed sources. Start the server with an --allow-source that \
         it lies under."
    )]
    NotAllowed { place: String },
    #[error(
        "The source takes more than {}. Select less of it, or raise max_upload_size.",
        ByteSize(*max_bytes).display().si()
    )]
    TooLarge { max_bytes: u64 },
    #[error("{place} holds more than {max_files} files. Name a narrower folder or glob.")]
    TooManyFiles { place: String, max_files: usize },
    #[error("There is no file or folder {place}. Check its spelling.")]
    NotFound { place: String },
    #[error("There is nothing to read in {place}: {why}.")]
    Empty { place: String, why: &'static str },
    /// The files' names show that they cannot be read as one table.
    #[error(transparent)]
    Unreadable(ReadError),
    /// The server or the file system said no, and would say so again.
    #[error("Cannot read {place}: {why}.")]
    Refused { place: String, why: String },
    /// The server or the way to it is at fault, and may recover.
    #[error("Cannot fetch {place}: {why}. Try again later.")]
    Failing { place: String, why: String, retry_after: Option<Duration> },
    #[error("{place} kept changing while it was read. Try again once nothing writes to it.")]
    Changed { place: String },
    #[error("The import was cancelled.")]
    Cancelled,
    /// The copy cannot be written, as on a full disk.
    #[error("Copying the source failed: {0}")]
    Io(#[from] io::Error),
}

impl FetchError {
    pub(super) fn refused(place: impl ToString, why: impl ToString) -> Self {
        Self::Refused { place: place.to_string(), why: why.to_string() }
    }

    pub(super) fn failing(place: impl ToString, why: impl ToString) -> Self {
        Self::Failing { place: place.to_string(), why: why.to_string(), retry_after: None }
    }
}

impl From<tokio::task::JoinError> for FetchError {
    fn from(error: tokio::task::JoinError) -> Self {
        Self::Io(error.into())
    }
}
