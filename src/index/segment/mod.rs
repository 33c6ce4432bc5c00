//! The stored format. Opening a segment file reads only its footer and its runs.

pub mod attributes;
pub mod block;
pub mod block_builder;
pub mod column;
pub mod feature;
pub mod footer;
pub mod keys;
pub mod packed;
pub mod part;
pub mod ranking;
pub mod shape_bytes;

use std::fs::File;
use std::io;

use bytes::Bytes;

use crate::formats::map_file;
use footer::{Extent, FORMAT_VERSION, Footer, HEADER_BYTES, MAGIC, Summary, TRAILER_BYTES};
use part::{Part, checked};

#[derive(Debug, thiserror::Error)]
pub enum SegmentError {
    #[error(
        "The segment file is damaged in its {0}. PATCH the dataset with {{}} to build it again \
         from its source, or restore a backup."
    )]
    Damaged(&'static str),
    #[error(
        "The segment file has format version {0}, and this release reads up to {FORMAT_VERSION}. \
         Upgrade thintiles."
    )]
    Newer(u32),
    #[error("The segment file cannot be read: {0}")]
    Io(#[from] io::Error),
}

fn read_footer(bytes: &Bytes) -> Option<Footer> {
    let (body, trailer) = bytes.split_last_chunk::<TRAILER_BYTES>()?;
    let (length, rest) = trailer.split_first_chunk()?;
    let (crc, _) = rest.split_first_chunk().filter(|(_, magic)| *magic == MAGIC)?;
    let length = usize::try_from(u64::from_le_bytes(*length)).ok()?;
    let extent =
        Extent { offset: body.len().checked_sub(length)?, length, crc: u32::from_le_bytes(*crc) };
    serde_json::from_slice(&checked(bytes, extent)?).ok()
}

pub fn open(file: &File) -> Result<(Summary, Part), SegmentError> {
    let bytes = map_file(file)?;
    let header = bytes.get(..HEADER_BYTES).and_then(|header| header.strip_prefix(&MAGIC));
    match header.and_then(|version| version.try_into().ok()).map(u32::from_le_bytes) {
        Some(FORMAT_VERSION) => {}
        Some(newer @ 2..) => return Err(SegmentError::Newer(newer)),
        _ => return Err(SegmentError::Damaged("header")),
    }
    let footer = read_footer(&bytes).ok_or(SegmentError::Damaged("footer"))?;
    Ok((footer.summary, Part::open(bytes, footer.contents)?))
}
