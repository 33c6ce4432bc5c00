//! Checks a request to edit, and turns it into edits for the view and text for the log.

use std::collections::HashSet;
use std::io;
use std::sync::Arc;

use bytes::Bytes;

use crate::dataset::error::DatasetError;
use crate::dataset::state::log;
use crate::formats::OwnedFeature;
use crate::formats::json::write_feature;
use crate::index::{BuildError, Edit, Summary, View};
use crate::model::{InputLimits, MAX_SAFE_INTEGER, Value, excerpt};
use crate::sources::ChangedFeatures;
use crate::storage::LoggedEdit;

/// What a client or a followed table asks to change in a dataset's features.
pub enum EditRequest {
    /// Adds or replaces the features of some GeoJSON, by their ids.
    Post(Bytes),
    /// Adds or replaces the one feature of some GeoJSON.
    Put { id: String, text: Bytes },
    /// Deletes the features with these ids, which must all exist.
    Delete(Vec<String>),
    /// Does what a table's transaction did, if the dataset still has the stored `source` that the
    /// table was copied as.
    Replicate { source: String, features: Arc<ChangedFeatures> },
}

/// Edits that have been checked against a view. Each list has one item for each edit.
#[derive(Default)]
pub struct Batch {
    pub edits: Vec<Edit>,
    pub log: Vec<LoggedEdit>,
    /// The ids, as the receipt gives them.
    pub ids: Vec<serde_json::Value>,
}

fn refuse<T>(why: String) -> Result<T, DatasetError> {
    Err(DatasetError::BadEdit(why))
}

impl Batch {
    pub fn new(
        view: &View,
        request: &EditRequest,
        limits: &InputLimits,
    ) -> Result<Self, DatasetError> {
        let mut batch = Self::default();
        match request {
            EditRequest::Post(text) => batch.post(view, log::parse(text, limits)?)?,
            EditRequest::Put { id, text } => batch.put(view, id, log::parse(text, limits)?)?,
            EditRequest::Delete(ids) => ids.iter().try_for_each(|id| batch.delete(view, id))?,
            EditRequest::Replicate { features, .. } => batch.replicate(view, features)?,
        }
        let mut keys = HashSet::new();
        match batch.edits.iter().position(|edit| !keys.insert(edit.key)) {
            Some(index) => refuse(format!("The id {} comes twice.", excerpt(&batch.log[index].id))),
            None => Ok(batch),
        }
    }

    /// Features with no id get the next free ones, if the dataset's ids are numbers.
    fn post(&mut self, view: &View, features: Vec<OwnedFeature>) -> Result<(), DatasetError> {
        let summary = view.summary();
        let ids: Vec<_> = features.iter().map(|feature| id_of(summary, feature)).collect();
        let given_keys = ids.iter().flatten().filter_map(|id| view.key_of(&id.to_text()));
        let mut next_id =
            given_keys.fold(summary.next_id, |next, key| next.max(key.saturating_add(1)));
        for (number, (feature, id)) in (1..).zip(features.into_iter().zip(ids)) {
            let id = match id {
                Some(id) => id,
                None if summary.has_text_ids => {
                    return refuse(format!("Feature {number} has no id, and needs one here."));
                }
                None => {
                    let id = Value::Int(next_id as i64);
                    next_id += 1;
                    id
                }
            };
            self.push(view, id, Some(feature))?;
        }
        Ok(())
    }

    fn put(
        &mut self,
        view: &View,
        url_id: &str,
        features: Vec<OwnedFeature>,
    ) -> Result<(), DatasetError> {
        let Ok([feature]) = <[_; 1]>::try_from(features) else {
            return refuse("PUT takes one feature. POST several to /features.".into());
        };
        let id = id_of(view.summary(), &feature).unwrap_or(Value::Text(url_id.to_owned().into()));
        if id.to_text() != url_id {
            return refuse(format!(
                "The feature's id {} is not the URL's, {}.",
                excerpt(&id.to_text()),
                excerpt(url_id)
            ));
        }
        self.push(view, id, Some(feature))
    }

    fn delete(&mut self, view: &View, id: &str) -> Result<(), DatasetError> {
        let feature = view.find(id)?.ok_or_else(|| DatasetError::NoFeature(id.into()))?;
        self.push(view, view.id_of(feature).to_static(), None)
    }

    /// A row that is gone may never have been a feature, as when it had no geometry.
    fn replicate(&mut self, view: &View, features: &ChangedFeatures) -> Result<(), DatasetError> {
        for (id, feature) in features {
            match feature.as_ref().map(|feature| (feature.id.clone(), feature)) {
                // An import of the table would now give every feature another kind of id.
                Some((Some(Value::Text(_)), _)) if !view.summary().has_text_ids => {
                    return refuse(format!("The id {} is the first text.", excerpt(id)));
                }
                Some((Some(id), feature)) => self.push(view, id, Some(feature.clone()))?,
                _ if view.find(id)?.is_some() => self.delete(view, id)?,
                _ => {}
            }
        }
        Ok(())
    }

    /// Adds the edit that puts `feature` under `id`, or with no feature deletes that id.
    fn push(
        &mut self,
        view: &View,
        id: Value<'static>,
        feature: Option<OwnedFeature>,
    ) -> Result<(), DatasetError> {
        let summary = view.summary();
        let id_text = id.to_text().into_owned();
        let Some(key) = view.key_of(&id_text) else {
            return refuse(format!(
                "This dataset's ids are whole numbers from 0 to {MAX_SAFE_INTEGER}, and {} is not \
                 one. Leave the id out to get the next free one.",
                excerpt(&id_text)
            ));
        };
        let id = if summary.has_text_ids { id } else { Value::Int(key as i64) };
        let mut geojson = None;
        if let Some(feature) = &feature {
            check_importance(summary, feature)?;
            geojson = Some(to_geojson(&id, feature)?);
        }
        self.ids.push(if let Value::Int(id) = id { id.into() } else { id_text.as_str().into() });
        let content = feature.map(|feature| log::content(summary, id, feature));
        self.edits.push(Edit { key, content });
        // The catalog gives the version when it appends the batch.
        self.log.push(LoggedEdit { version: 0, id: id_text, feature: geojson });
        Ok(())
    }
}

/// Fails if the attribute that ranks the dataset's features is no number in this one.
fn check_importance(summary: &Summary, feature: &OwnedFeature) -> Result<(), BuildError> {
    for (name, value) in &feature.properties {
        let is_importance = Some(name) == summary.settings.importance.as_ref();
        if is_importance && *value != Value::Null && value.as_number().is_none() {
            let example = excerpt(&value.to_text());
            return Err(BuildError::ImportanceNotNumeric { name: name.clone(), example });
        }
    }
    Ok(())
}

fn to_geojson(id: &Value<'_>, feature: &OwnedFeature) -> io::Result<String> {
    let properties = feature.properties.iter().map(|(name, value)| (name.as_str(), value.clone()));
    let mut out = Vec::new();
    write_feature(&mut out, id, &[], &feature.geometry, properties)?;
    String::from_utf8(out).map_err(io::Error::other)
}

/// A feature's id: its `id` member, or the property that held the ids in the dataset's source.
/// The property comes first if the setting `id` named it.
fn id_of(summary: &Summary, feature: &OwnedFeature) -> Option<Value<'static>> {
    let member = feature.id.as_ref();
    let property =
        feature.properties.iter().find(|(name, _)| Some(name) == summary.id_name.as_ref());
    let property = property.map(|(_, value)| value);
    let candidates =
        if summary.settings.reading.id.is_some() { [property, member] } else { [member, property] };
    candidates.into_iter().flatten().find(|id| **id != Value::Null).cloned()
}
