//! A file as a stream, written only as fast as its client takes it.

use std::io::{self, BufWriter, Write};
use std::sync::Arc;

use bytes::Bytes;
use tokio::sync::mpsc;

use crate::dataset::error::DatasetError;
use crate::dataset::workers::Workers;
use crate::index::Workspace;
use crate::model::Progress;

const CHUNK_BYTES: usize = 256 << 10;
/// How many chunks the writer may be ahead of the client.
const WAITING_CHUNKS: usize = 4;

type Chunk = Result<Bytes, DatasetError>;

/// A file on its way. Dropping it stops the work.
pub struct Download {
    pub extension: String,
    pub media_type: &'static str,
    chunks: mpsc::Receiver<Chunk>,
    progress: Arc<Progress>,
}

impl Download {
    /// Runs `write` on the workers, and streams what it writes.
    pub(super) fn start(
        workers: &Workers,
        extension: String,
        media_type: &'static str,
        write: impl FnOnce(&mut BufWriter<Pipe>, Workspace<'_>) -> Result<(), DatasetError>
        + Send
        + 'static,
    ) -> Self {
        let (sender, chunks) = mpsc::channel(WAITING_CHUNKS);
        let progress = Arc::<Progress>::default();
        let download = Self { extension, media_type, chunks, progress: Arc::clone(&progress) };
        let pipe = Pipe(sender.clone());
        let work = |workspace: Workspace<'_>| {
            let mut out = BufWriter::with_capacity(CHUNK_BYTES, pipe);
            let outcome = write(&mut out, workspace).and_then(|()| Ok(out.flush()?));
            // After a failure, what is still buffered must not go out as the file's start.
            drop(out.into_parts());
            outcome
        };
        let workers = workers.clone();
        tokio::spawn(async move {
            if let Err(error) = workers.run(&progress, work).await {
                let _ = sender.send(Err(error)).await;
            }
        });
        download
    }

    /// The next bytes, or nothing at the file's end. An error is the last item.
    pub async fn next(&mut self) -> Option<Chunk> {
        self.chunks.recv().await
    }
}

impl Drop for Download {
    fn drop(&mut self) {
        self.progress.cancel();
    }
}

/// The writing end of a download. It blocks while the client is behind, and fails once it is gone.
pub(super) struct Pipe(mpsc::Sender<Chunk>);

impl Write for Pipe {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let chunk = &bytes[..bytes.len().min(CHUNK_BYTES)];
        let sent = self.0.blocking_send(Ok(Bytes::copy_from_slice(chunk)));
        sent.map(|()| chunk.len()).map_err(|_| io::ErrorKind::BrokenPipe.into())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
