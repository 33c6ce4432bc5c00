//! Writes datasets as a file: every feature of one with its min-zoom, or every tile of some.

use std::fs::File;
use std::io::{BufWriter, Write};

use foldhash::HashMap;

use super::archive::Pyramid;
use super::layer::ExportLayer;
use crate::dataset::error::DatasetError;
use crate::dataset::layers::join_credits;
use crate::formats::{
    ArchiveInfo, ArchiveWriter, ExportFormat, FeatureWriter, FinishedArchive, Layout,
};
use crate::index::Workspace;
use crate::model::{FieldId, Geometry, LonLatBox, NEVER, Progress, Stage};
use crate::tile::{join_bounds, tile_bounds};

/// What to write. The server and `thintiles thin` share it.
pub struct Export {
    pub format: ExportFormat,
    /// An archive's deepest zoom. With none, it is as deep as the data needs.
    pub max_zoom: Option<u8>,
    /// The lowest first. A table has just one.
    pub layers: Vec<ExportLayer>,
}

impl Export {
    pub fn write(
        &self,
        out: impl Write + Send,
        workspace: Workspace<'_>,
    ) -> Result<(), DatasetError> {
        match &self.layers[..] {
            [layer] if !self.format.is_archive() => {
                self.write_features(layer, out, workspace.progress)
            }
            _ => {
                let writer = ArchiveWriter::new(self.format, workspace.dir)?;
                Ok(self.write_tiles(writer, workspace)?.copy_to(out)?)
            }
        }
    }

    /// Writes the same bytes to an empty file. A PMTiles archive is built right there.
    pub fn save(&self, file: &File, workspace: Workspace<'_>) -> Result<(), DatasetError> {
        if self.format == ExportFormat::PmTiles {
            let writer = ArchiveWriter::pmtiles_in(file.try_clone()?, workspace.dir)?;
            return self.write_tiles(writer, workspace).map(drop);
        }
        let mut out = BufWriter::new(file);
        self.write(&mut out, workspace)?;
        Ok(out.flush()?)
    }

    fn write_tiles(
        &self,
        mut writer: ArchiveWriter,
        workspace: Workspace<'_>,
    ) -> Result<FinishedArchive, DatasetError> {
        let pyramid = Pyramid::new(&self.layers, self.max_zoom, workspace.progress)?;
        let max_zoom = pyramid.fill(&mut writer, workspace.progress)?;
        let mut vector_layers = Vec::new();
        let mut boxes = Vec::new();
        for ExportLayer { name, query, selected, .. } in &self.layers {
            let summary = selected.summary();
            let has_polygons = query.has_labels && selected.has_polygons()?;
            vector_layers.extend(query.vector_layers(name, &summary.fields, has_polygons));
            boxes.extend(summary.bounds.map(|_| tile_bounds(summary, selected.extent())));
        }
        let names: Vec<&str> = self.layers.iter().map(|layer| layer.name.as_str()).collect();
        let credit = join_credits(self.layers.iter().map(|layer| &layer.attribution));
        let LonLatBox(bounds) = join_bounds(boxes);
        let info = ArchiveInfo {
            name: &names.join(","),
            attribution: credit.as_deref(),
            bounds,
            layers: &vector_layers,
            max_zoom,
        };
        Ok(writer.finish(&info)?)
    }

    fn write_features(
        &self,
        layer: &ExportLayer,
        out: impl Write + Send,
        progress: &Progress,
    ) -> Result<(), DatasetError> {
        let picker = layer.picker();
        let view = &picker.view;
        let summary = view.summary();
        // Text ids are kept even if their attribute is not asked for.
        let is_kept = |&field: &FieldId| {
            layer.query.fields.has(field) || Some(field) == summary.text_id_field()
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
