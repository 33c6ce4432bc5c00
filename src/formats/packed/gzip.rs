//! Unpacks a gzip file.

use bytes::Bytes;
use flate2::bufread::GzDecoder;

use super::inflate::inflate_into;
use crate::formats::error::ReadError;
use crate::formats::mapping::Spool;
use crate::formats::read::job::Job;

/// The content of a gzip file, in a work file.
pub fn unpack(job: &Job<'_>, bytes: &[u8]) -> Result<Bytes, ReadError> {
    let mut spool = Spool::new(job.context.work_dir)?;
    let mut rest = bytes;
    // Gzip files can be joined end to end, and padded with zeros.
    while rest.iter().any(|&byte| byte != 0) {
        let count = |block: &[u8]| job.count_unpacked(block.len() as u64);
        inflate_into(&mut spool, "gzip file", GzDecoder::new(&mut rest), count)?;
    }
    Ok(spool.map()?)
}
