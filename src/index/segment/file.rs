//! Opens a segment file.

use std::fs::File;

use bytes::Bytes;

use super::block_set::BlockSet;
use super::error::SegmentError;
use super::footer::{Extent, FORMAT_VERSION, Footer, MAGIC};
use super::summary::Summary;
use crate::formats::map_file;

/// The header is the magic and the format version.
const HEADER_BYTES: usize = 12;
/// The trailer is the footer's length and checksum, and the magic.
const TRAILER_BYTES: usize = 20;

/// Maps a segment file into memory. Only its header, its footer and its runs are read here.
pub fn open(file: &File) -> Result<(Summary, BlockSet), SegmentError> {
    from_bytes(map_file(file)?)
}

/// The same for a file's content.
pub fn from_bytes(bytes: Bytes) -> Result<(Summary, BlockSet), SegmentError> {
    match read_version(&bytes) {
        Some(1..=FORMAT_VERSION) => {}
        Some(newer @ 1..) => return Err(SegmentError::Newer(newer)),
        _ => return Err(SegmentError::Damaged("header")),
    }
    let footer = read_footer(&bytes).ok_or(SegmentError::Damaged("footer"))?;
    Ok((footer.summary, BlockSet::open(bytes, footer.contents)?))
}

fn read_version(bytes: &[u8]) -> Option<u32> {
    let version = bytes.get(..HEADER_BYTES)?.strip_prefix(&MAGIC)?;
    version.try_into().ok().map(u32::from_le_bytes)
}

fn read_footer(bytes: &Bytes) -> Option<Footer> {
    let (body, trailer) = bytes.split_last_chunk::<TRAILER_BYTES>()?;
    let (length, rest) = trailer.split_first_chunk()?;
    let (crc, magic) = rest.split_first_chunk()?;
    if magic != MAGIC {
        return None;
    }
    let length = usize::try_from(u64::from_le_bytes(*length)).ok()?;
    let offset = body.len().checked_sub(length)?;
    let extent = Extent { offset, length, crc: u32::from_le_bytes(*crc) };
    serde_json::from_slice(&extent.checked_slice(bytes)?).ok()
}
