//! Writes a dataset as a file: its features, its tiles, or the source that it was uploaded as.

mod archive;
mod download;
mod file;
mod request;

use std::fs::File;
use std::io::{self, Read, Seek};
use std::sync::Arc;

pub use file::Export;
pub use request::ExportRequest;

use super::edit::Compactor;
use super::error::DatasetError;
use super::permits::Permits;
use super::resources::Limits;
use super::serve::Queries;
use super::state::{DatasetState, Snapshot};
use super::workers::Workers;
use crate::formats::BUNDLE_MAGIC;
use crate::model::Format;
use download::Download;

/// Starts downloads.
pub struct Exporter {
    state: Arc<DatasetState>,
    queries: Arc<Queries>,
    compactor: Arc<Compactor>,
    workers: Workers,
    /// One for each download that is under way.
    permits: Permits,
}

impl Exporter {
    pub(super) fn new(
        state: &Arc<DatasetState>,
        queries: &Arc<Queries>,
        compactor: &Arc<Compactor>,
        workers: &Workers,
        limits: &Limits,
    ) -> Self {
        Self {
            state: Arc::clone(state),
            queries: Arc::clone(queries),
            compactor: Arc::clone(compactor),
            workers: workers.clone(),
            permits: Permits::new(limits.max_exports, "exports", "max_exports"),
        }
    }

    /// The dataset with every edit made so far.
    pub async fn export(
        &self,
        snapshot: &Snapshot,
        request: ExportRequest,
    ) -> Result<Download, DatasetError> {
        let permit = self.permits.try_acquire()?;
        let row = &snapshot.row;
        let current = self.compactor.caught_up(&row.name).await?;
        // An upload that replaced it meanwhile may not be this client's to see.
        if current.row.settings.private && !row.settings.private {
            return Err(DatasetError::Superseded);
        }
        let (query, selection) = request.read(&self.queries.reader(&current))?;
        let format = request.format;
        let export = Export {
            format,
            name: row.name.clone(),
            attribution: row.settings.attribution.clone(),
            max_zoom: request.max_zoom,
            query,
            whole: current.visible.view.clone(),
            selected: self.queries.deriver.selected(&current.visible, &selection).await?,
            selection,
        };
        let extension = format.name().into();
        Ok(Download::start(&self.workers, extension, format.media_type(), move |out, workspace| {
            let _permit = permit;
            export.write(out, workspace)
        }))
    }

    /// The upload as it came.
    pub async fn source(&self, snapshot: &Snapshot) -> Result<Download, DatasetError> {
        if snapshot.is_table() {
            return Err(DatasetError::NoSourceFile);
        }
        let permit = self.permits.try_acquire()?;
        let mut file = self.state.storage.files.read(&snapshot.row.source).await?;
        let extension = source_extension(&mut file, snapshot.summary().format)?;
        Ok(Download::start(&self.workers, extension, "application/octet-stream", move |out, _| {
            let _permit = permit;
            io::copy(&mut file, out)?;
            Ok(())
        }))
    }
}

/// An ending under which other programs will know a source, whose own name was not kept.
fn source_extension(file: &mut File, format: Format) -> io::Result<String> {
    let mut magic = Vec::new();
    file.by_ref().take(BUNDLE_MAGIC.len() as u64).read_to_end(&mut magic)?;
    file.rewind()?;
    let unpacked = match format {
        Format::Shapefile => "shp".into(),
        Format::GeoPackage => "gpkg".into(),
        Format::FlatGeobuf => "fgb".into(),
        Format::EsriJson | Format::Overpass => "json".into(),
        other => format!("{other:?}").to_lowercase(),
    };
    Ok(match (&magic[..], format) {
        (BUNDLE_MAGIC, _) => "bundle".into(),
        ([0x1f, 0x8b, ..], _) => unpacked + ".gz",
        ([0x28, 0xb5, 0x2f, 0xfd, ..], _) => unpacked + ".zst",
        ([b'P', b'K', 3, 4, ..], Format::Kml) => "kmz".into(),
        ([b'P', b'K', 3, 4, ..], _) if format != Format::Xlsx => unpacked + ".zip",
        _ => unpacked,
    })
}
