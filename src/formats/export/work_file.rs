//! Sends a finished work file to the output.

use std::fs::File;
use std::io::{self, BufReader, Seek, Write};

/// How much is read or written at a time.
pub const PIECE_BYTES: usize = 1 << 18;

/// Copies a work file from its start, in pieces that an output may queue.
pub fn copy(mut file: &File, out: &mut dyn Write) -> io::Result<()> {
    file.rewind()?;
    io::copy(&mut BufReader::with_capacity(PIECE_BYTES, file), out)?;
    Ok(())
}
