//! Several datasets as the layers of one tile or archive, and which parameters go to each.
//!
//! A parameter such as `filter` goes to every layer. One such as `filter.roads` goes to that layer
//! alone, where it takes the other's place.

use super::error::DatasetError;
use crate::model::{excerpt, suggestion};
use crate::tile::{TileKind, TileQuery, label_layer};

/// The most datasets in one request.
const MAX_LAYERS: usize = 32;
/// The parameters that can be given to one layer.
const LAYER_PARAMETERS: [&str; 9] =
    ["filter", "k", "fields", "buffer", "balance", "labels", "cells", "color", "label"];

/// The names of the datasets that are a request's layers, the lowest first.
pub struct Layers<'a>(Vec<&'a str>);

/// Parts a name such as `filter.roads` into the parameter and the layer.
pub fn split_parameter(name: &str) -> (&str, Option<&str>) {
    match name.split_once('.') {
        Some((parameter, layer)) if LAYER_PARAMETERS.contains(&parameter) => {
            (parameter, Some(layer))
        }
        _ => (name, None),
    }
}

/// The parameters that go to one layer, under their plain names.
pub fn parameters_of<'p>(
    layer: &str,
    pairs: &'p [(impl AsRef<str>, impl AsRef<str>)],
) -> Vec<(&'p str, &'p str)> {
    let mut shared = Vec::new();
    let mut own = Vec::new();
    for (name, value) in pairs {
        match split_parameter(name.as_ref()) {
            (name, None) => shared.push((name, value.as_ref())),
            (name, Some(target)) if target == layer => own.push((name, value.as_ref())),
            _ => {}
        }
    }
    for replaced in LAYER_PARAMETERS {
        if own.iter().any(|(name, _)| *name == replaced) {
            shared.retain(|(name, _)| *name != replaced);
        }
    }
    shared.append(&mut own);
    shared
}

impl<'a> Layers<'a> {
    /// Reads a list with commas between the names.
    pub fn parse(list: &'a str) -> Result<Self, DatasetError> {
        Self::new(list.split(',').take(MAX_LAYERS + 1).collect())
    }

    pub fn new(names: Vec<&'a str>) -> Result<Self, DatasetError> {
        if names.len() > MAX_LAYERS {
            return Err(wrong(format!("A tile can have at most {MAX_LAYERS} datasets.")));
        }
        match (1..names.len()).find(|&index| names[..index].contains(&names[index])) {
            Some(index) => {
                Err(wrong(format!("The layer {} is named twice.", excerpt(names[index]))))
            }
            None => Ok(Self(names)),
        }
    }

    pub fn names(&self) -> &[&'a str] {
        &self.0
    }

    pub fn are_several(&self) -> bool {
        self.0.len() > 1
    }

    /// Fails if they cannot share a tile of this kind.
    pub fn check_kind(&self, kind: TileKind) -> Result<(), DatasetError> {
        if kind.is_picture() && self.are_several() {
            return Err(wrong(
                "A density picture has no layers. Ask for each dataset's own.".into(),
            ));
        }
        Ok(())
    }

    /// Fails if a parameter is for none of them. Ignoring it would show what a filter was to hide.
    pub fn check_parameters(
        &self,
        pairs: &[(impl AsRef<str>, impl AsRef<str>)],
    ) -> Result<(), DatasetError> {
        for (name, _) in pairs {
            if let (_, Some(layer)) = split_parameter(name.as_ref())
                && !self.0.contains(&layer)
            {
                let hint = suggestion(layer, self.0.iter().copied());
                let name = excerpt(name.as_ref());
                return Err(wrong(format!("The parameter {name} is for no layer here. {hint}")));
            }
        }
        Ok(())
    }

    /// Lets `read` apply one layer's parameters to its query. An error then tells which layer it is
    /// about.
    pub fn read<T>(
        &self,
        layer: &str,
        query: &mut TileQuery,
        read: impl FnOnce(&mut TileQuery) -> Result<T, DatasetError>,
    ) -> Result<T, DatasetError> {
        if !self.are_several() {
            return read(query);
        }
        query.is_joined = true;
        let outcome = read(query).map_err(|error| self.blame(layer, error))?;
        if query.has_labels && self.0.contains(&label_layer(layer).as_str()) {
            let layer = excerpt(layer);
            return Err(wrong(format!("The labels of {layer} would have another layer's name.")));
        }
        Ok(outcome)
    }

    /// An error in a layer's parameters, which names the layer if there are several.
    pub fn blame(&self, layer: &str, error: DatasetError) -> DatasetError {
        if self.are_several() {
            DatasetError::InLayer(layer.into(), Box::new(error))
        } else {
            error
        }
    }
}

/// The attributions of several layers as one, with none repeated.
pub fn join_credits<'a>(credits: impl Iterator<Item = &'a Option<String>>) -> Option<String> {
    let mut distinct: Vec<&str> = Vec::new();
    for credit in credits.flatten() {
        if !distinct.contains(&credit.as_str()) {
            distinct.push(credit);
        }
    }
    (!distinct.is_empty()).then(|| distinct.join(" | "))
}

fn wrong(detail: String) -> DatasetError {
    DatasetError::BadParameter(detail)
}
