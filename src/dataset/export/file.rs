//! Writes a dataset as a file: every feature with its min-zoom, or every tile.

use std::io::Write;
use std::sync::Arc;

use foldhash::HashMap;

use super::archive::{Depth, Pyramid};
use crate::dataset::error::DatasetError;
use crate::formats::{ArchiveInfo, ArchiveWriter, ExportFormat, FeatureWriter, Layout};
use crate::index::{Picker, Selection, View, Workspace};
use crate::model::{FieldId, Geometry, LonLatBox, NEVER, Progress, Stage};
use crate::stats::Population;
use crate::tile::{Coloring, Scale, Shading, TileKind, TileQuery, TileSource, tile_bounds};

/// What to write. The server and `thintiles thin` share it.
pub struct Export {
    pub format: ExportFormat,
    /// The name of an archive, and of the dataset in its tiles.
    pub name: String,
    pub attribution: Option<String>,
    /// An archive's deepest zoom. With none, it is as deep as the data needs.
    pub max_zoom: Option<u8>,
    /// What each tile holds. A table takes its fields and its balance.
    pub query: TileQuery,
    pub selection: Selection,
    /// All the dataset's features, from which a picture takes its shades.
    pub whole: View,
    /// The selected features, [thinned](View::is_thinned).
    pub selected: View,
}

impl Export {
    pub fn write(
        &self,
        out: impl Write + Send,
        workspace: Workspace<'_>,
    ) -> Result<(), DatasetError> {
        let picker = Picker::stored(self.selected.clone()).with_balance(self.query.balance);
        if self.format.is_archive() {
            self.write_tiles(picker, out, workspace)
        } else {
            self.write_features(&picker, out, workspace.progress)
        }
    }

    fn tile_source(&self, picker: Picker) -> Result<TileSource, DatasetError> {
        let view = self.selected.clone();
        Ok(match self.query.kind {
            TileKind::Features => TileSource::Features(picker),
            TileKind::Grid { depth } => TileSource::Grid { view, filter: None, depth },
            TileKind::Density { color } => {
                let population =
                    Population::new(&self.whole, None, self.selection.filter.as_deref());
                let coloring = |field| {
                    population
                        .measure(field)
                        .map(|stats| Coloring { field, stats: Arc::new(stats) })
                };
                let coloring = color.map(coloring).transpose()?;
                let shading = Shading { scale: Arc::new(Scale::of(&self.whole)?), coloring };
                TileSource::Density { view, filter: None, shading }
            }
        })
    }

    fn write_tiles(
        &self,
        picker: Picker,
        out: impl Write + Send,
        workspace: Workspace<'_>,
    ) -> Result<(), DatasetError> {
        let kind = self.query.kind;
        let depth = Depth::of(&picker, kind, self.max_zoom, workspace.progress)?;
        let mut writer = ArchiveWriter::new(self.format, workspace.dir)?;
        let pyramid = Pyramid {
            view: &self.selected,
            source: self.tile_source(picker)?,
            name: &self.name,
            query: &self.query,
            depth,
        };
        let max_zoom = pyramid.fill(&mut writer, workspace.progress)?;
        let summary = self.selected.summary();
        let LonLatBox(bounds) = tile_bounds(&self.selected);
        let layer = kind.layer(&self.name);
        let info = ArchiveInfo {
            name: &self.name,
            attribution: self.attribution.as_deref(),
            bounds,
            layer: layer.as_deref(),
            fields: &self.query.fields.describe(&summary.fields),
            max_zoom,
        };
        Ok(writer.finish(&info, out)?)
    }

    fn write_features(
        &self,
        picker: &Picker,
        out: impl Write + Send,
        progress: &Progress,
    ) -> Result<(), DatasetError> {
        let view = &picker.view;
        let summary = view.summary();
        // Text ids are kept even if their attribute is not asked for.
        let is_kept = |&field: &FieldId| {
            self.query.fields.has(field) || Some(field) == summary.text_id_field()
        };
        let kept: Vec<FieldId> = (0..summary.fields.len() as FieldId).filter(is_kept).collect();
        let column_of = |field| kept.binary_search(&field).ok().map(|column| column as FieldId);
        let fields: Vec<_> =
            kept.iter().map(|&field| summary.fields[field as usize].clone()).collect();
        let layout = Layout {
            fields: &fields,
            text_ids: summary.text_id_field().and_then(column_of),
            has_shapes: summary.has_shapes,
        };
        let mut later_zooms = HashMap::default();
        picker.each_later_zoom(progress, |key, zoom| _ = later_zooms.insert(key, zoom))?;
        let mut writer = FeatureWriter::new(self.format, out, layout)?;
        let mut geometry = Geometry::default();
        let mut attributes = Vec::new();
        progress.begin(Stage::Writing, summary.features as usize);
        view.each_by_key(|feature| {
            feature.read_geometry(&mut geometry);
            attributes.clear();
            feature.each_attribute(|field, value| {
                attributes.extend(column_of(field).map(|column| (column, value)));
            });
            let min_zoom = later_zooms.get(&feature.key()).copied().unwrap_or(feature.min_zoom);
            let min_zoom = Some(min_zoom).filter(|&zoom| zoom != NEVER);
            writer.push(&view.id_of(feature), min_zoom, &geometry, &attributes)?;
            progress.advance(1).map_err(DatasetError::from)
        })?;
        writer.finish()?;
        Ok(())
    }
}
