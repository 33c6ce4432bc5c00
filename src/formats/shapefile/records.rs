//! Finds the records of a `.shp`, through its `.shx` index if there is one.
//!
//! Both files give their lengths and offsets big-endian, in 16-bit words.

use std::ops::Range;

use super::error::damaged;
use crate::formats::codec::binary::Input;
use crate::formats::error::{ParseError, ReadError};
use crate::formats::read::job::PART_BYTES;

const FILE_CODE: &[u8] = b"\0\0\x27\x0a";
const FILE_HEADER_BYTES: usize = 100;
const FILE_LENGTH_OFFSET: usize = 24;
/// A record starts with its number and its length.
const RECORD_HEADER_BYTES: usize = 8;
/// The most that a row of the `.dbf` adds to the size of a part, as wide rows are mostly padding.
const MAX_ATTRIBUTE_BYTES: usize = 256;

/// Some rows, and where the first of them is in the `.shp`.
pub struct Part {
    pub rows: Range<usize>,
    pub offset: usize,
}

/// The records of a `.shp`. Editors leave gaps between them, which only the index knows of.
pub struct Records<'a> {
    shp: &'a [u8],
    /// The offset and the length of each record.
    index: Option<&'a [[u8; 8]]>,
}

impl<'a> Records<'a> {
    pub fn open(shp: &'a [u8], shx: Option<&'a [u8]>) -> Result<Self, ReadError> {
        let shx = shx.map(|shx| cut_to_declared_length(shx, ".shx")).transpose()?;
        Ok(Self {
            shp: cut_to_declared_length(shp, ".shp")?,
            index: shx.map(|shx| shx[FILE_HEADER_BYTES..].as_chunks().0),
        })
    }

    /// The shape of `row`. With no index it is the one at `offset`, which moves on to the next.
    pub fn content(&self, row: usize, offset: &mut usize) -> Result<&'a [u8], ReadError> {
        let mut read = || -> Result<_, ParseError> {
            if let Some(entry) = self.index.and_then(|index| index.get(row)) {
                *offset = Input(entry).u32_be()? * 2;
            }
            let mut input = Input::at(self.shp, *offset + 4);
            let length = input.u32_be()? * 2;
            *offset += RECORD_HEADER_BYTES + length;
            input.take(length)
        };
        read().map_err(|_| damaged(format!("row {} is past the end of its .shp", row + 1)))
    }

    /// Cuts the rows into parts of about equal size. Each has `attribute_bytes` in the `.dbf`.
    pub fn parts(&self, attribute_bytes: usize) -> Result<Vec<Part>, ReadError> {
        let overhead = RECORD_HEADER_BYTES + attribute_bytes.min(MAX_ATTRIBUTE_BYTES);
        let mut parts = Vec::new();
        let mut row = 0;
        let mut offset = FILE_HEADER_BYTES;
        while self.has_row(row, offset) {
            let mut part = Part { rows: row..row, offset };
            let mut size = 0;
            while size < PART_BYTES && self.has_row(row, offset) {
                size += overhead + self.content(row, &mut offset)?.len();
                row += 1;
            }
            part.rows.end = row;
            parts.push(part);
        }
        Ok(parts)
    }

    fn has_row(&self, row: usize, offset: usize) -> bool {
        self.index.map_or(offset < self.shp.len(), |index| row < index.len())
    }
}

/// A `.shp` or a `.shx` without any bytes past the length in its header.
fn cut_to_declared_length<'a>(bytes: &'a [u8], ending: &str) -> Result<&'a [u8], ReadError> {
    let length = Input::at(bytes, FILE_LENGTH_OFFSET).u32_be().map_or(0, |words| words * 2);
    if !bytes.starts_with(FILE_CODE) || !(FILE_HEADER_BYTES..=bytes.len()).contains(&length) {
        return Err(damaged(format!("its {ending} is not as long as its header says")));
    }
    Ok(&bytes[..length])
}
