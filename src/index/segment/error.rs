//! Why a segment cannot answer.

use std::io;

use bytesize::ByteSize;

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
    #[error("The manifest cannot be read, as {0}. Upgrade thintiles, or build the dataset again.")]
    BadManifest(String),
    #[error(
        "The answer needs at least {} of this dataset's shards, and one request may read {}. Zoom \
         in or ask for less, or raise {option}.",
        ByteSize(*bytes).display().si(),
        ByteSize(*most).display().si()
    )]
    TooManyShards { bytes: u64, most: u64, option: &'static str },
    #[error(
        "Other requests hold all the room for shards. Try again shortly, or raise shard_cache_size."
    )]
    ShardsInUse,
    #[error("A file of this sharded dataset cannot be had. {0}")]
    Unfetched(String),
    #[error("The segment file cannot be read: {0}")]
    Io(#[from] io::Error),
}
