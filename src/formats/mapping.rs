//! Memory-mapped files, and lending them to SQLite: the crate's only unsafe code.

#![allow(unsafe_code)]

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::ops::Deref;
use std::path::Path;

use bytes::Bytes;
use memmap2::{Mmap, MmapMut};
use rusqlite::{Connection, MAIN_DB, ffi};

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

/// A read-only connection to an SQLite database that is in mapped bytes.
///
/// SQLite opens files only by name, and work files and members of archives have none. This reads
/// them where they are, whatever their size.
pub struct MappedConnection {
    // Fields drop in order, so the connection closes before the bytes are released.
    connection: Connection,
    _bytes: Bytes,
}

impl MappedConnection {
    /// Opens the database without reading any of it. The connection has no modules for virtual
    /// tables, which would be more parsers of the file's content.
    pub fn open(bytes: Bytes) -> rusqlite::Result<Self> {
        let mut connection = Connection::open_in_memory()?;
        // SAFETY: the handle is open, and a null list of modules to keep is allowed.
        unsafe { ffi::sqlite3_drop_modules(connection.handle(), std::ptr::null_mut()) };
        // SAFETY: the content of a `Bytes` neither moves nor changes while it lives. Only the
        // connection keeps the slice, and it cannot be moved out of `Self`, which owns the bytes.
        let content = unsafe { std::slice::from_raw_parts(bytes.as_ptr(), bytes.len()) };
        connection.deserialize_bytes(MAIN_DB, content)?;
        Ok(Self { connection, _bytes: bytes })
    }
}

impl Deref for MappedConnection {
    type Target = Connection;

    fn deref(&self) -> &Connection {
        &self.connection
    }
}

/// The bytes that SQLite has allocated, for all the connections of the process together.
pub fn sqlite_memory_used() -> i64 {
    // SAFETY: the function takes no arguments, and reads a counter under SQLite's own lock.
    unsafe { ffi::sqlite3_memory_used() }
}
