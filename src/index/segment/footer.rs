//! The segment's table of contents, stored as JSON at the end of the file.
//!
//! The names of these structs' fields are the JSON's member names, and so part of the format.
//! `docs/architecture.md` describes the whole file.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::block::run_length;
use super::summary::Summary;

/// Starts and ends the file.
pub const MAGIC: [u8; 8] = *b"THINTILE";
/// The version that this release writes, and the newest that it reads.
pub const FORMAT_VERSION: u32 = 2;

/// All that must be parsed to open a segment.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Footer {
    pub summary: Summary,
    pub contents: Contents,
}

/// Where the blocks and their indexes are.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Contents {
    /// In a segment they are in order of min-zoom, then points before shapes, then along the curve.
    pub blocks: Vec<BlockEntry>,
    /// Each [`Run`](super::run::Run) of each block, in the order of `blocks`.
    pub runs: Extent,
    /// In order of key.
    pub id_pages: Vec<IdPage>,
    /// In order along the curve. Format 2 added them.
    #[serde(default)]
    pub census: Vec<CensusPage>,
}

/// What is known of a block without reading it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct BlockEntry {
    pub extent: Extent,
    pub rows: usize,
    /// The min-zoom of all its rows. It is 0 for rows that were not thinned: those of a segment
    /// in lazy mode, and those that edits brought.
    pub min_zoom: u8,
    /// Whether its rows are shapes rather than points.
    #[serde(rename = "shapes")]
    pub has_shapes: bool,
}

impl BlockEntry {
    pub(super) fn run_count(&self) -> usize {
        self.rows.div_ceil(run_length(self.has_shapes))
    }
}

/// A page of the id index, which lists [row addresses](super::block::RowRef) in order of key.
/// The keys themselves are only in the blocks.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct IdPage {
    pub extent: Extent,
    /// No key of this page is lower than this, and every key of the page before is.
    pub floor: u64,
}

/// A page of the [census](super::census).
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct CensusPage {
    pub extent: Extent,
    pub points: usize,
    /// Its first element.
    pub first: u64,
}

/// A stretch of the file and its CRC-32.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Extent {
    pub offset: usize,
    pub length: usize,
    pub crc: u32,
}

impl Extent {
    /// This stretch of `file`, unless it is out of bounds or fails its checksum.
    pub(super) fn checked_slice(self, file: &Bytes) -> Option<Bytes> {
        let slice = file.get(self.offset..self.offset.checked_add(self.length)?)?;
        (crc32fast::hash(slice) == self.crc).then(|| file.slice_ref(slice))
    }
}
