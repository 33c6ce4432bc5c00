//! Memory-mapped files: the crate's only unsafe code.

#![allow(unsafe_code)]

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use bytes::Bytes;
use memmap2::{Mmap, MmapMut};

/// Maps a file that nothing writes to any more.
pub fn map_file(file: &File) -> io::Result<Bytes> {
    // SAFETY: a mapping is sound while its file does not change. Sources and segments are written
    // once before they are mapped, and afterwards only renamed or unlinked.
    Ok(Bytes::from_owner(unsafe { Mmap::map(file)? }))
}

/// Maps `length` zero bytes of a new, nameless file in `dir`.
pub fn map_scratch(dir: &Path, length: usize) -> io::Result<MmapMut> {
    let file = tempfile::tempfile_in(dir)?;
    // Claiming the blocks now makes a full disk an error here, and not a signal on first touch.
    #[cfg(target_os = "linux")]
    match rustix::fs::fallocate(&file, rustix::fs::FallocateFlags::empty(), 0, length as u64) {
        Ok(()) | Err(rustix::io::Errno::OPNOTSUPP) => {}
        Err(error) => return Err(error.into()),
    }
    file.set_len(length as u64)?;
    // SAFETY: the file has no name, so only this mapping can reach it.
    unsafe { MmapMut::map_mut(&file) }
}

/// A nameless file that is written from start to end, and then read.
pub struct Spool(BufWriter<File>);

impl Spool {
    pub fn new(dir: &Path) -> io::Result<Self> {
        Ok(Self(BufWriter::with_capacity(1 << 17, tempfile::tempfile_in(dir)?)))
    }

    pub fn into_file(self) -> io::Result<File> {
        self.0.into_inner().map_err(io::IntoInnerError::into_error)
    }

    pub fn map(self) -> io::Result<Bytes> {
        map_file(&self.into_file()?)
    }
}

impl Write for Spool {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
