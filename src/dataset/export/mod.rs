//! Writes a dataset as a file: its features, its tiles, or the source that it was uploaded as.

mod archive;
mod download;
mod file;
mod layer;
mod request;

use std::fs::File;
use std::io::{self, Read, Seek};
use std::sync::Arc;

pub use file::Export;
pub use layer::ExportLayer;
pub use request::ExportRequest;

use super::edit::Compactor;
use super::error::DatasetError;
use super::layers::Layers;
use super::permits::Permits;
use super::resources::Limits;
use super::serve::{Queries, Slice};
use super::state::DatasetState;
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

    /// The datasets with every edit made so far. `slices` has one for each of the layers.
    pub async fn export(
        &self,
        layers: &Layers<'_>,
        slices: &[Slice],
        request: ExportRequest,
    ) -> Result<Download, DatasetError> {
        let permit = self.permits.try_acquire()?;
        let format = request.format;
        let mut export = Export { format, max_zoom: request.max_zoom, layers: Vec::new() };
        for slice in slices {
            let current = self.caught_up(slice).await?;
            let row = slice.row();
            let (query, selection) =
                request.read(layers, &row.name, &self.queries.reader(&current))?;
            let visible = &current.snapshot.visible;
            let deriver = &self.queries.deriver;
            let whole = match current.restriction() {
                _ if !query.kind.is_picture() => None,
                Some(_) => Some(deriver.selected(visible, &current.selection()).await?),
                None => Some(visible.view.leased()),
            };
            export.layers.push(ExportLayer {
                name: row.name.clone(),
                attribution: row.settings.attribution.clone(),
                query,
                whole,
                selected: deriver.selected(visible, &selection).await?,
                selection,
            });
        }
        let extension = format.name().into();
        Ok(Download::start(&self.workers, extension, format.media_type(), move |out, workspace| {
            let _permit = permit;
            export.write(out, workspace)
        }))
    }

    /// The same rows of the dataset, once its tiles show every edit.
    async fn caught_up(&self, slice: &Slice) -> Result<Slice, DatasetError> {
        let row = slice.row();
        let restriction = slice.restriction().map(|filter| filter.restriction_text().into());
        let current = match self.compactor.caught_up(&row.name).await {
            Err(error) if restriction.is_some() => return Err(error.without_reason()),
            current => current?,
        };
        // An upload that replaced it meanwhile may not be this client's to see.
        if current.row.settings.private && !row.settings.private {
            return Err(DatasetError::Superseded);
        }
        self.queries.slice(current, restriction.as_ref()).await
    }

    /// The upload as it came.
    pub async fn source(&self, slice: &Slice) -> Result<Download, DatasetError> {
        let Slice { snapshot, subset: None } = slice else {
            return Err(DatasetError::SourceHasAllRows);
        };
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
        Format::EsriJson | Format::Overpass | Format::Shards => "json".into(),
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
