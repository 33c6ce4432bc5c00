//! Unpacks a Zstandard file.

use bytes::Bytes;
use zstd::stream::read::Decoder;

use super::inflate::inflate_into;
use crate::formats::error::ReadError;
use crate::formats::mapping::Spool;
use crate::formats::read::job::Job;

/// Whether the file starts with a frame of data, or with one to skip, as `pzstd` writes.
pub fn looks_like(bytes: &[u8]) -> bool {
    matches!(bytes, [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..])
}

/// The content of all the file's frames, in a work file. The decoder refuses a window of over
/// 128 MiB, as the command `zstd` does.
pub fn unpack(job: &Job<'_>, bytes: &[u8]) -> Result<Bytes, ReadError> {
    let mut spool = Spool::new(job.context.work_dir)?;
    let count = |block: &[u8]| job.count_unpacked(block.len() as u64);
    inflate_into(&mut spool, "Zstandard file", Decoder::with_buffer(bytes)?, count)?;
    Ok(spool.map()?)
}
