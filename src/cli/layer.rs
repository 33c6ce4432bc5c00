//! The files of `thin`, each of which becomes a layer with its own settings.

use std::ffi::OsString;
use std::fs::File;
use std::sync::Arc;

use super::arguments::goes_with_another;
use super::input::Input;
use crate::dataset::{
    DatasetError, ExportLayer, ExportRequest, Layers, Limits, ParameterReader, write_fitted,
};
use crate::index::{self, View, Workspace};
use crate::model::{Mode, Progress, Settings, all_settings, excerpt, suggestion};
use crate::sources::Sources;
use crate::tile::TileKind;

/// A source, and how it is to be thinned.
pub struct Layer {
    pub input: Input,
    pub name: String,
    settings: Settings,
}

/// A layer for each argument, named after its stem.
pub fn parse_all(
    texts: &[OsString],
    sources: &mut Sources,
    settings: &Settings,
) -> Result<Vec<Layer>, String> {
    let mut layers: Vec<Layer> = Vec::new();
    for text in texts.iter().filter(|text| !goes_with_another(text, texts)) {
        let input = Input::parse(text, sources)?;
        let name = input.name().map_or("layer".into(), |name| name.as_str().to_owned());
        if let Some(other) = layers.iter().find(|other| other.name == name) {
            return Err(format!("{input} and {} have the same stem. Rename one.", other.input));
        }
        layers.push(Layer { input, name, settings: settings.clone() });
    }
    Ok(layers)
}

/// Applies the settings among the values of `--per-layer`. Returns the rest, which must be tile
/// parameters.
pub fn apply_settings(
    layers: &mut [Layer],
    texts: &[String],
) -> Result<Vec<(String, String)>, String> {
    let mut parameters = Vec::new();
    for text in texts {
        let refuse = |why: String| format!("In --per-layer {}: {why}", excerpt(text));
        let malformed = || refuse("It must be like k.cities=200.".into());
        let (target, value) = text.split_once('=').ok_or_else(malformed)?;
        let (name, wanted) = target.split_once('.').ok_or_else(malformed)?;
        let name = name.replace('-', "_");
        let Some(index) = layers.iter().position(|layer| layer.name == wanted) else {
            let hint = suggestion(wanted, layers.iter().map(|layer| layer.name.as_str()));
            return Err(refuse(format!("There is no layer {}. {hint}", excerpt(wanted))));
        };
        let is_setting = all_settings().any(|(setting, _)| setting == name);
        if !is_setting
            && TileKind::ALL.iter().any(|kind| kind.parameters().contains(&name.as_str()))
        {
            parameters.push((format!("{name}.{wanted}"), value.into()));
        } else {
            let settings = &mut layers[index].settings;
            settings.set(&name, Some(value)).map_err(|error| refuse(error.to_string()))?;
            // A K that is set by hand ends the picking of one.
            settings.tile_bytes.take_if(|_| name == "k");
        }
    }
    for Layer { name, settings, .. } in layers {
        // A report and an export need the min-zooms.
        settings.mode = Mode::Precomputed;
        settings.check().map_err(|error| format!("In the layer {}: {error}", excerpt(name)))?;
    }
    Ok(parameters)
}

impl Layer {
    /// Reads and thins all its features into the empty file `segment`. `progress` is the workspace's.
    pub fn build(
        &self,
        segment: &File,
        limits: &Limits,
        workspace: Workspace<'_>,
        progress: &Arc<Progress>,
    ) -> Result<View, DatasetError> {
        self.input.read(&self.settings.reading, workspace.dir, progress, |source| {
            let build = |settings: &Settings, file: &File| {
                Ok(index::build(&source, settings, file, workspace)?)
            };
            write_fitted(&self.settings, limits.max_k, segment, workspace, build)
        })?;
        Ok(View::open(segment)?)
    }

    /// What an export is to hold of those features.
    pub fn select(
        &self,
        whole: View,
        request: &ExportRequest,
        layers: &Layers<'_>,
        limits: &Limits,
        workspace: Workspace<'_>,
    ) -> Result<ExportLayer, DatasetError> {
        let reader = ParameterReader { view: &whole, subset: None, limits };
        let (query, selection) = request.read(layers, &self.name, &reader)?;
        let selected = if selection.is_default() {
            whole.clone()
        } else {
            index::derive(&whole, &selection, workspace)?
        };
        let name = self.name.clone();
        let attribution = self.settings.attribution.clone();
        Ok(ExportLayer { name, attribution, query, selection, whole: Some(whole), selected })
    }
}
