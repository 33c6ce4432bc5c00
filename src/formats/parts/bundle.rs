//! A bundle: the files of a source, or some ranges of them, copied into one file.
//!
//! Bundles are stored as the sources of datasets, so this layout must stay readable. Each number
//! has 64 bits, and is little-endian.
//!
//! | Section | Content |
//! |---|---|
//! | Header | [`MAGIC`], and the number of parts. |
//! | For each part | The length of its path, the path, its size, the number of its ranges, and the start and the end of each. |
//! | Data | The bytes of all those ranges, in the same order and with nothing between them. |

use std::fs::File;
use std::io::{self, Seek, Write};
use std::ops::Range;

use bytes::Bytes;

use crate::formats::codec::binary::Input;
use crate::formats::error::{ParseError, invalid};
use crate::formats::held::{HeldFile, Piece};

/// Its last byte is the version of the layout.
pub const MAGIC: &[u8] = b"THINPARTS\0\0\x01";

/// Longer than any path that a file system or a bucket allows.
const MAX_PATH_BYTES: usize = 4096;
/// The most parts that a bundle may list, counting those of which it holds nothing.
const MAX_LISTED: usize = 1_000_000;

/// One file of a source, and which of its bytes a bundle holds.
#[derive(Clone, Debug, PartialEq)]
pub struct PartPlan {
    /// Relative to the source's root, with `/` between folders.
    pub path: String,
    pub size: u64,
    /// Sorted and disjoint. A whole file has `0..size`. One that [`may_match`](crate::formats::may_match)
    /// rules out has none, but is still listed, as its folders have a say in their types.
    pub ranges: Vec<Range<u64>>,
}

/// Where everything goes in a bundle. The same parts give the same bytes.
pub struct BundleLayout {
    /// All that comes before the data.
    frame: Vec<u8>,
    /// For each part, the offset in the bundle of each of its ranges.
    offsets: Vec<Vec<u64>>,
    length: u64,
}

impl BundleLayout {
    pub fn new(parts: &[PartPlan]) -> Self {
        let mut frame = MAGIC.to_vec();
        frame.extend((parts.len() as u64).to_le_bytes());
        for PartPlan { path, size, ranges } in parts {
            frame.extend((path.len() as u64).to_le_bytes());
            frame.extend(path.as_bytes());
            frame.extend(size.to_le_bytes());
            frame.extend((ranges.len() as u64).to_le_bytes());
            let ends = ranges.iter().flat_map(|range| [range.start, range.end]);
            frame.extend(ends.flat_map(u64::to_le_bytes));
        }
        let mut length = frame.len() as u64;
        let mut place = |range: &Range<u64>| {
            let offset = length;
            length = length.saturating_add(range.end.saturating_sub(range.start));
            offset
        };
        let offsets =
            parts.iter().map(|part| part.ranges.iter().map(&mut place).collect()).collect();
        Self { frame, offsets, length }
    }

    /// Where the bytes of a part's range go. Both are given by their indexes.
    pub fn offset(&self, part: usize, range: usize) -> u64 {
        self.offsets[part][range]
    }

    /// Gives `file` its size, and writes all but the parts' bytes. The caller writes those at their
    /// offsets, in any order, before or after.
    pub fn write_frame(&self, mut file: &File) -> io::Result<()> {
        file.set_len(self.length)?;
        file.rewind()?;
        file.write_all(&self.frame)
    }
}

/// A part as a bundle holds it.
pub struct BundledPart {
    pub path: String,
    pub file: HeldFile,
}

/// The parts of a bundle, which may be an upload and so is not trusted. No two share any bytes.
pub fn read(bundle: &Bytes) -> Result<Vec<BundledPart>, ParseError> {
    let mut input = Input::at(bundle, MAGIC.len());
    let count = input.u64()?;
    if count > MAX_LISTED {
        return invalid(format!("there are over {MAX_LISTED} parts"));
    }
    let plans: Vec<_> = (0..count).map(|_| read_plan(&mut input)).collect::<Result<_, _>>()?;
    let mut parts = Vec::new();
    for PartPlan { path, size, ranges } in plans {
        let mut pieces = Vec::new();
        for range in ranges {
            let length = usize::try_from(range.end - range.start).unwrap_or(usize::MAX);
            let bytes = bundle.slice_ref(input.take(length)?);
            pieces.push(Piece { offset: range.start, bytes });
        }
        parts.push(BundledPart { path, file: HeldFile::new(size, pieces) });
    }
    if input.0.is_empty() { Ok(parts) } else { invalid("the sizes do not add up to the file's") }
}

/// Reads a part's entry. Ranges that adjoin are joined, so that reading them takes no copy.
fn read_plan(input: &mut Input<'_>) -> Result<PartPlan, ParseError> {
    let number = |input: &mut Input<'_>| input.array().map(u64::from_le_bytes);
    let length = input.u64()?;
    if length > MAX_PATH_BYTES {
        return invalid("a path is too long");
    }
    let path = std::str::from_utf8(input.take(length)?).or(Err("a path is not UTF-8"))?.into();
    let size = number(input)?;
    let mut ranges: Vec<Range<u64>> = Vec::new();
    for _ in 0..input.u64()? {
        let range = number(input)?..number(input)?;
        let previous_end = ranges.last().map_or(0, |previous| previous.end);
        if ![previous_end, range.start, range.end, size].is_sorted() {
            return invalid("the ranges of a part are out of order");
        }
        match ranges.last_mut() {
            Some(previous) if previous.end == range.start => previous.end = range.end,
            _ => ranges.push(range),
        }
    }
    Ok(PartPlan { path, size, ranges })
}
