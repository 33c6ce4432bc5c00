//! The file that a fetch fills, at any offsets and from several threads.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::sync::{Arc, PoisonError, RwLock};

use bytes::Bytes;
use tokio::task::spawn_blocking;

use super::error::FetchError;

/// How much is written at a time.
pub const BUFFER_BYTES: usize = 1 << 20;
/// How much is copied at a time. A cancellation waits for that.
pub const COPY_BYTES: u64 = 16 << 20;

/// A handle for writing, which works as long as its [`Attempt`] lasts.
#[derive(Clone)]
pub struct Target(Arc<RwLock<Option<File>>>);

/// One try at filling a file. Work on a blocking thread cannot be aborted, so dropping this locks
/// it out. A late write would otherwise put old bytes into the next attempt.
pub struct Attempt(pub Target);

impl Attempt {
    /// Empties `file`.
    pub fn start(mut file: &File) -> io::Result<Self> {
        file.set_len(0)?;
        file.rewind()?;
        Ok(Self(Target(Arc::new(RwLock::new(Some(file.try_clone()?))))))
    }
}

impl Drop for Attempt {
    fn drop(&mut self) {
        self.0.0.write().unwrap_or_else(PoisonError::into_inner).take();
    }
}

impl Target {
    /// Does some short `work` on the file, or fails if the attempt is over.
    pub fn with<T>(&self, work: impl FnOnce(&File) -> io::Result<T>) -> Result<T, FetchError> {
        let file = self.0.read().unwrap_or_else(PoisonError::into_inner);
        Ok(work(file.as_ref().ok_or(FetchError::Cancelled)?)?)
    }

    /// Does `work` on a blocking thread.
    pub async fn spawn<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Self) -> Result<T, FetchError> + Send + 'static,
    ) -> Result<T, FetchError> {
        let target = self.clone();
        spawn_blocking(move || work(&target)).await?
    }

    pub async fn write(&self, offset: u64, bytes: Bytes) -> Result<(), FetchError> {
        self.spawn(move |target| target.with(|file| write_at(file, &bytes, offset))).await
    }

    /// Copies some of the next `length` bytes of `source` to `offset`, and tells how many. That is
    /// none only at the end of `source`.
    pub fn copy(&self, source: &File, length: u64, offset: u64) -> Result<u64, FetchError> {
        let length = length.min(COPY_BYTES);
        self.with(|file| {
            // `io::copy` makes the same call, but at the file's position, which threads would share.
            // It fails for pipes, and between some file systems.
            #[cfg(target_os = "linux")]
            if let Ok(copied @ 1..) = rustix::fs::copy_file_range(
                source,
                None,
                file,
                Some(&mut { offset }),
                length as usize,
            ) {
                return Ok(copied as u64);
            }
            let mut buffer = Vec::with_capacity(BUFFER_BYTES.min(length as usize));
            source.take(length.min(BUFFER_BYTES as u64)).read_to_end(&mut buffer)?;
            write_at(file, &buffer, offset)?;
            Ok(buffer.len() as u64)
        })
    }

    /// Writes all that `source` gives from the start of the file on. A wait for `source` keeps no
    /// attempt from ending.
    pub fn fill_from(&self, mut source: impl Read) -> Result<(), FetchError> {
        let mut buffer = Vec::with_capacity(BUFFER_BYTES);
        let mut offset = 0;
        while source.by_ref().take(BUFFER_BYTES as u64).read_to_end(&mut buffer)? > 0 {
            self.with(|file| write_at(file, &buffer, offset))?;
            offset += buffer.len() as u64;
            buffer.clear();
        }
        Ok(())
    }

    /// Copies the first `length` bytes of a work file to `offset`.
    pub fn copy_from(&self, source: &Self, length: u64, offset: u64) -> Result<(), FetchError> {
        let mut source = source.with(File::try_clone)?;
        source.seek(SeekFrom::Start(0))?;
        let mut done = 0;
        while done < length {
            match self.copy(&source, length - done, offset + done)? {
                0 => return Err(io::Error::from(io::ErrorKind::UnexpectedEof).into()),
                copied => done += copied,
            }
        }
        Ok(())
    }
}

#[cfg(unix)]
fn write_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    std::os::unix::fs::FileExt::write_all_at(file, bytes, offset)
}

#[cfg(not(unix))]
fn write_at(mut file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    // The threads share the file's position, so they take turns.
    static TURN: std::sync::Mutex<()> = std::sync::Mutex::new(());
    let _turn = TURN.lock();
    file.seek(SeekFrom::Start(offset))?;
    io::Write::write_all(&mut file, bytes)
}
