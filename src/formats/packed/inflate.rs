//! Inflates block by block, so that a bomb is stopped before it fills the disk.

use std::io::{Read, Write};

use crate::formats::error::ReadError;
use crate::formats::mapping::Spool;

const BLOCK_BYTES: usize = 1 << 17;

/// Appends what `decoder` gives to `spool`, letting `check` refuse each block first. An error of
/// the decoder's is reported as damage to a file of the kind `format`.
pub fn inflate_into(
    spool: &mut Spool,
    format: &'static str,
    mut decoder: impl Read,
    mut check: impl FnMut(&[u8]) -> Result<(), ReadError>,
) -> Result<(), ReadError> {
    let mut block = vec![0; BLOCK_BYTES];
    loop {
        match decoder.read(&mut block) {
            Ok(0) => return Ok(()),
            Ok(length) => {
                check(&block[..length])?;
                spool.write_all(&block[..length])?;
            }
            Err(error) => return Err(ReadError::Damaged { format, what: error.to_string() }),
        }
    }
}
