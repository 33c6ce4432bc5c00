//! Writes a thinned view as a file: every feature with its min-zoom, or every tile.

use std::io::Write;

use super::{DatasetError, archive};
use crate::formats::{ArchiveInfo, ArchiveWriter, ExportFormat, FeatureWriter, Layout};
use crate::index::{View, Workspace};
use crate::model::{Degrees, Geometry, NEVER, Stage};

pub struct Export {
    pub format: ExportFormat,
    /// Of an archive, and of the layer in its tiles.
    pub name: String,
    pub attribution: Option<String>,
    /// An archive's deepest zoom, if it is not to be chosen.
    pub max_zoom: Option<u8>,
}

impl Export {
    pub fn write(
        &self,
        view: &View,
        out: impl Write + Send,
        Workspace { dir, progress, .. }: Workspace<'_>,
    ) -> Result<(), DatasetError> {
        let summary = view.summary();
        let (fields, text_ids, has_shapes) =
            (&*summary.fields, summary.text_ids(), summary.has_shapes);
        if self.format.is_archive() {
            let max_zoom = archive::deepest_zoom(view, self.max_zoom)?;
            let mut writer = ArchiveWriter::new(self.format, dir)?;
            archive::fill(&mut writer, (view, &self.name), max_zoom, progress)?;
            let (name, attribution) = (&*self.name, self.attribution.as_deref());
            let Degrees(bounds) = summary.bounds.unwrap_or(Degrees::GLOBE);
            let info = ArchiveInfo { name, attribution, bounds, fields, max_zoom };
            return Ok(writer.finish(&info, out)?);
        }
        let mut writer =
            FeatureWriter::new(self.format, out, Layout { fields, text_ids, has_shapes })?;
        let (mut geometry, mut attributes) = (Geometry::default(), Vec::new());
        progress.begin(Stage::Writing, summary.features as usize);
        view.each_by_key(|feature| {
            feature.source(&mut geometry);
            attributes.clear();
            feature.each_attribute(|field, value| attributes.push((field, value)));
            let min_zoom = Some(feature.min_zoom).filter(|&zoom| zoom != NEVER);
            writer.push(&view.id_of(feature), min_zoom, &geometry, &attributes)?;
            progress.advance(1).map_err(DatasetError::from)
        })?;
        Ok(writer.finish().map(drop)?)
    }
}
