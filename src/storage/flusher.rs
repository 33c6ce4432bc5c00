//! Syncs a file while it is still being written, so that the disk works alongside the processor.

use std::fs::File;
use std::io;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::JoinHandle;
use std::time::Duration;

/// How long the thread waits between looks at the file.
const PAUSE: Duration = Duration::from_millis(20);

/// A thread that keeps syncing a file. Dropping it stops the thread without waiting.
pub struct Flusher {
    /// Nothing is ever sent: the thread stops when this is dropped.
    stop: Sender<()>,
    thread: JoinHandle<io::Result<()>>,
    file: File,
}

impl Flusher {
    /// Starts a thread that syncs `file` whenever its length has changed.
    pub fn start(file: &File) -> io::Result<Self> {
        let (stop, stopped) = mpsc::channel();
        let watched = file.try_clone()?;
        let thread = std::thread::Builder::new().name("flusher".into()).spawn(move || {
            let mut synced_length = 0;
            while stopped.recv_timeout(PAUSE) == Err(RecvTimeoutError::Timeout) {
                let length = watched.metadata()?.len();
                if length != synced_length {
                    synced_length = length;
                    watched.sync_data()?;
                }
            }
            Ok(())
        })?;
        Ok(Self { stop, thread, file: file.try_clone()? })
    }

    /// Returns once all of the file is on disk.
    pub fn finish(self) -> io::Result<()> {
        drop(self.stop);
        // A failed write is reported to only one sync, so the thread's outcome counts too.
        self.thread.join().map_err(|_| io::Error::other("the sync thread panicked"))??;
        self.file.sync_all()
    }
}
