//! Exports and sources as streams, written as fast as their client takes them.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, Write};
use std::sync::Arc;

use bytes::Bytes;
use tokio::sync::mpsc;

use super::{DatasetError, Datasets, Export, Snapshot};
use crate::formats::ExportFormat;
use crate::model::{Format, Progress};

const CHUNK_BYTES: usize = 256 << 10;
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
    pub async fn next(&mut self) -> Option<Chunk> {
        self.chunks.recv().await
    }
}

impl Drop for Download {
    fn drop(&mut self) {
        self.progress.cancel();
    }
}

struct Pipe(mpsc::Sender<Chunk>);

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

impl Datasets {
    /// The dataset with every edit made so far.
    pub async fn export(
        self: &Arc<Self>,
        snapshot: &Snapshot,
        format: ExportFormat,
        max_zoom: Option<u8>,
    ) -> Result<Download, DatasetError> {
        let (name, attribution) =
            (snapshot.row.name.clone(), snapshot.row.settings.attribution.clone());
        let place = self.places.exports.enter()?;
        let current = self.caught_up(&name).await?;
        // An upload that replaced it meanwhile may not be this client's to see.
        if current.row.settings.private && !snapshot.row.settings.private {
            return Err(DatasetError::Superseded);
        }
        let view = self.thinned(&current.served).await?;
        let export = Export { format, name, attribution, max_zoom };
        Ok(self.stream(format.name().into(), format.media_type(), move |out, workspace| {
            let _place = place;
            export.write(&view, out, workspace)
        }))
    }

    /// The upload as it came.
    pub async fn source(self: &Arc<Self>, snapshot: &Snapshot) -> Result<Download, DatasetError> {
        let place = self.places.exports.enter()?;
        let mut file = self.storage.files.read(&snapshot.row.source).await?;
        let extension = extension(&mut file, snapshot.summary().format)?;
        Ok(self.stream(extension, "application/octet-stream", move |out, _| {
            let _place = place;
            Ok(io::copy(&mut file, out).map(drop)?)
        }))
    }

    fn stream(
        self: &Arc<Self>,
        extension: String,
        media_type: &'static str,
        write: impl FnOnce(
            &mut BufWriter<Pipe>,
            crate::index::Workspace<'_>,
        ) -> Result<(), DatasetError>
        + Send
        + 'static,
    ) -> Download {
        let ((sender, chunks), progress) =
            (mpsc::channel(WAITING_CHUNKS), Arc::<Progress>::default());
        let (datasets, theirs, pipe) =
            (Arc::clone(self), Arc::clone(&progress), Pipe(sender.clone()));
        tokio::spawn(async move {
            let work = datasets.workers.run(&theirs, |workspace| {
                let mut out = BufWriter::with_capacity(CHUNK_BYTES, pipe);
                let outcome = write(&mut out, workspace).and_then(|()| Ok(out.flush()?));
                // After a failure, what is still buffered must not go out as the file's start.
                drop(out.into_parts());
                outcome
            });
            if let Err(error) = work.await {
                let _ = sender.send(Err(error)).await;
            }
        });
        Download { extension, media_type, chunks, progress }
    }
}

/// An ending under which other programs will know a source.
fn extension(file: &mut File, format: Format) -> io::Result<String> {
    let mut start = Vec::new();
    Read::by_ref(file).take(4).read_to_end(&mut start)?;
    file.rewind()?;
    let own = match format {
        Format::Shapefile => "shp".into(),
        Format::GeoPackage => "gpkg".into(),
        Format::FlatGeobuf => "fgb".into(),
        other => format!("{other:?}").to_lowercase(),
    };
    Ok(match (&start[..], format) {
        ([0x1f, 0x8b, ..], _) => own + ".gz",
        (b"PK\x03\x04", Format::Kml) => "kmz".into(),
        (b"PK\x03\x04", _) if format != Format::Xlsx => own + ".zip",
        _ => own,
    })
}
