//! Writes a thinned view as a file: every feature with its min-zoom, or every tile.

use std::io::Write;

use super::archive;
use crate::dataset::error::DatasetError;
use crate::formats::{ArchiveInfo, ArchiveWriter, ExportFormat, FeatureWriter, Layout};
use crate::index::{View, Workspace};
use crate::model::{Geometry, LonLatBox, NEVER, Progress, Stage};

/// What to write. The server and `thintiles thin` share it.
pub struct Export {
    pub format: ExportFormat,
    /// The name of an archive, and of the layer in its tiles.
    pub name: String,
    pub attribution: Option<String>,
    /// An archive's deepest zoom. With none, it is as deep as the data needs.
    pub max_zoom: Option<u8>,
}

impl Export {
    /// Writes a view that [is thinned](View::is_thinned).
    pub fn write(
        &self,
        view: &View,
        out: impl Write + Send,
        workspace: Workspace<'_>,
    ) -> Result<(), DatasetError> {
        if self.format.is_archive() {
            self.write_tiles(view, out, workspace)
        } else {
            self.write_features(view, out, workspace.progress)
        }
    }

    fn write_tiles(
        &self,
        view: &View,
        out: impl Write + Send,
        workspace: Workspace<'_>,
    ) -> Result<(), DatasetError> {
        let max_zoom = archive::deepest_zoom(view, self.max_zoom)?;
        let mut writer = ArchiveWriter::new(self.format, workspace.dir)?;
        archive::fill(&mut writer, view, &self.name, max_zoom, workspace.progress)?;
        let LonLatBox(bounds) = view.summary().bounds.unwrap_or(LonLatBox::GLOBE);
        let info = ArchiveInfo {
            name: &self.name,
            attribution: self.attribution.as_deref(),
            bounds,
            fields: &view.summary().fields,
            max_zoom,
        };
        Ok(writer.finish(&info, out)?)
    }

    fn write_features(
        &self,
        view: &View,
        out: impl Write + Send,
        progress: &Progress,
    ) -> Result<(), DatasetError> {
        let summary = view.summary();
        let layout = Layout {
            fields: &summary.fields,
            text_ids: summary.text_id_field(),
            has_shapes: summary.has_shapes,
        };
        let mut writer = FeatureWriter::new(self.format, out, layout)?;
        let mut geometry = Geometry::default();
        let mut attributes = Vec::new();
        progress.begin(Stage::Writing, summary.features as usize);
        view.each_by_key(|feature| {
            feature.read_geometry(&mut geometry);
            attributes.clear();
            feature.each_attribute(|field, value| attributes.push((field, value)));
            let min_zoom = Some(feature.min_zoom).filter(|&zoom| zoom != NEVER);
            writer.push(&view.id_of(feature), min_zoom, &geometry, &attributes)?;
            progress.advance(1).map_err(DatasetError::from)
        })?;
        writer.finish()?;
        Ok(())
    }
}
