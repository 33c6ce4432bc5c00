//! SQLite's write-ahead log (WAL), the file `NAME-wal`, which holds a database's latest changes.
//!
//! SQLite itself reads a log only from a named file that it may write to. The format is simple, and
//! is in section 4 of <https://www.sqlite.org/fileformat2.html>: a header, and then frames that
//! each hold a new version of one page.

use std::io::{Seek, SeekFrom, Write};

use bytes::Bytes;

use crate::formats::error::{ParseError, ReadError, invalid};
use crate::formats::mapping::{Spool, map_file};
use crate::formats::read::job::Job;

/// Where a database's header has its two version bytes, which are 2 in WAL mode and else 1.
const VERSIONS_OFFSET: usize = 18;

const HEADER_BYTES: usize = 32;
const FRAME_HEADER_BYTES: usize = 24;
/// The log starts with this number, plus 1 if its checksums are of big-endian words.
const MAGIC: u32 = 0x377f_0682;

/// The warning for a database in WAL mode that came without a log.
pub const MISSING_LOG_WARNING: &str = "The GeoPackage is in WAL mode, so its latest edits may be \
    in a file that ends in -wal. If there is one, send both, or close the program that has it open.";

/// Whether the database says that its changes go to a log first.
pub fn is_in_wal_mode(database: &[u8]) -> bool {
    database.get(VERSIONS_OFFSET + 1) == Some(&2)
}

/// A copy of `database` with the committed changes of `log`, which may be empty. The copy is not
/// marked as in WAL mode, as SQLite cannot open such bytes in memory.
pub fn checkpointed(
    job: &Job<'_>,
    database: &[u8],
    page_size: usize,
    log: &[u8],
) -> Result<Bytes, ParseError> {
    let frames = committed_frames(log, page_size)?;
    let pages = frames.last().map(|frame| frame.pages_after_commit);
    // Each page is in one file or the other, but for the one that SQLite keeps free for locks.
    if pages.is_some_and(|pages| pages > database.len() / page_size + frames.len() + 1) {
        return invalid("the -wal file belongs to another database");
    }
    let length = pages.map_or(database.len(), |pages| pages * page_size);
    let write = || -> Result<Bytes, ReadError> {
        let mut spool = Spool::new(job.context.work_dir)?;
        for block in database.chunks(1 << 24) {
            job.context.progress.advance(0)?;
            spool.write_all(block)?;
        }
        let mut copy = spool.into_file()?;
        for frame in frames.iter().filter(|frame| frame.number * page_size <= length) {
            copy.seek(SeekFrom::Start(((frame.number - 1) * page_size) as u64))?;
            copy.write_all(frame.page)?;
        }
        copy.set_len(length as u64)?;
        copy.seek(SeekFrom::Start(VERSIONS_OFFSET as u64))?;
        copy.write_all(&[1, 1])?;
        Ok(map_file(&copy)?)
    };
    Ok(write()?)
}

/// A new version of one page.
struct Frame<'a> {
    /// The page's number, from 1.
    number: usize,
    /// The database's size if this frame ends a transaction, and else 0.
    pages_after_commit: usize,
    page: &'a [u8],
}

/// The frames up to the last commit. A log is written over from its start, so it ends at the first
/// frame whose salt or checksum does not follow from those before.
fn committed_frames(log: &[u8], page_size: usize) -> Result<Vec<Frame<'_>>, ParseError> {
    // SQLite takes a log with no header for an empty one.
    let Some((header, body)) = log.split_first_chunk::<HEADER_BYTES>() else {
        return Ok(Vec::new());
    };
    if header.iter().all(|&byte| byte == 0) {
        return Ok(Vec::new());
    }
    let [magic, _version, log_page_size, _sequence, salt @ .., sum_1, sum_2] = words::<8>(header);
    let mut checksum = Checksum { is_big_endian: magic & 1 == 1, sums: [0, 0] };
    checksum.add(&header[..24]);
    if magic & !1 != MAGIC || checksum.sums != [sum_1, sum_2] {
        return invalid("the -wal file has a damaged header");
    }
    if log_page_size as usize != page_size {
        return invalid("the -wal file belongs to another database");
    }
    let mut frames = Vec::new();
    for frame in body.chunks_exact(FRAME_HEADER_BYTES + page_size) {
        let (header, page) = frame.split_at(FRAME_HEADER_BYTES);
        let [number, pages, frame_salt @ .., sum_1, sum_2] = words::<6>(header);
        checksum.add(&header[..8]);
        checksum.add(page);
        if number == 0 || frame_salt != salt || checksum.sums != [sum_1, sum_2] {
            break;
        }
        frames.push(Frame { number: number as usize, pages_after_commit: pages as usize, page });
    }
    while frames.pop_if(|frame| frame.pages_after_commit == 0).is_some() {}
    Ok(frames)
}

/// The first `N` big-endian numbers of a header.
fn words<const N: usize>(header: &[u8]) -> [u32; N] {
    let (words, _) = header.as_chunks();
    std::array::from_fn(|index| u32::from_be_bytes(words[index]))
}

/// The checksum that runs through a whole log.
struct Checksum {
    is_big_endian: bool,
    sums: [u32; 2],
}

impl Checksum {
    fn add(&mut self, bytes: &[u8]) {
        let decode = if self.is_big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
        let [first_sum, second_sum] = &mut self.sums;
        let (words, _) = bytes.as_chunks::<4>();
        for &[first, second] in words.as_chunks().0 {
            *first_sum = first_sum.wrapping_add(decode(first)).wrapping_add(*second_sum);
            *second_sum = second_sum.wrapping_add(decode(second)).wrapping_add(*first_sum);
        }
    }
}
