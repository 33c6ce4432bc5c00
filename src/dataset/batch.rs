//! Checks a request to edit, and turns edits into the log's text and back.

use std::collections::HashSet;
use std::path::Path;

use bytes::Bytes;

use super::DatasetError;
use crate::formats::geojson::write_feature;
use crate::formats::{Context, OwnedFeature, ReadError, read_features};
use crate::index::{BuildError, Content, Edit, SegmentError, Summary, View};
use crate::model::{InputLimits, MAX_SAFE_INTEGER, Progress, Value, excerpt};
use crate::storage::LoggedEdit;

#[derive(Clone)]
pub enum EditRequest {
    /// Adds or replaces the features of some GeoJSON, by their ids.
    Post(Bytes),
    /// Adds or replaces the one feature of some GeoJSON.
    Put { id: String, text: Bytes, must_be_new: bool },
    /// Deletes the features with these ids, which must all exist.
    Delete(Vec<String>),
}

/// Edits that have been checked against a view.
#[derive(Default)]
pub struct Batch {
    pub edits: Vec<Edit>,
    pub log: Vec<LoggedEdit>,
    pub ids: Vec<serde_json::Value>,
}

fn read(text: &[u8], limits: &InputLimits) -> Result<Vec<OwnedFeature>, DatasetError> {
    let context = Context { work_dir: Path::new(""), limits, progress: &Progress::default() };
    match read_features(text, context) {
        // Its own mend is a setting of uploads.
        Err(ReadError::Strict { place, reason }) => refuse(format!(
            "Cannot read {place}: {reason}. An edit is GeoJSON, in degrees of WGS 84."
        )),
        read => Ok(read.map_err(BuildError::from)?),
    }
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
        let (mut batch, summary) = (Self::default(), view.summary());
        match request {
            EditRequest::Delete(ids) => {
                for id in ids {
                    let feature =
                        view.find(id)?.ok_or_else(|| DatasetError::NoFeature(id.clone()))?;
                    batch.push(view, view.id_of(feature).to_static(), None)?;
                }
            }
            EditRequest::Put { id, text, must_be_new } => {
                if *must_be_new && view.find(id)?.is_some() {
                    return Err(DatasetError::Exists(id.clone()));
                }
                let Ok([feature]) = <[_; 1]>::try_from(read(text, limits)?) else {
                    return refuse("PUT takes one feature. POST several to /features.".into());
                };
                let own = id_of(summary, &feature);
                if let Some(own) = own.as_ref().map(Value::to_text).filter(|own| own != id) {
                    let (own, id) = (excerpt(&own), excerpt(id));
                    return refuse(format!("The feature's id {own} is not the URL's, {id}."));
                }
                batch.push(view, own.unwrap_or(Value::Text(id.clone().into())), Some(feature))?;
            }
            EditRequest::Post(text) => {
                let features = read(text, limits)?;
                let ids: Vec<_> = features.iter().map(|feature| id_of(summary, feature)).collect();
                let given = ids.iter().flatten().filter_map(|id| view.key_of(&id.to_text()));
                let mut new_ids =
                    given.fold(summary.next_id, |next, key| next.max(key.saturating_add(1)))..;
                for (number, (feature, id)) in (1..).zip(features.into_iter().zip(ids)) {
                    let new = || new_ids.next().filter(|_| !summary.has_text_ids);
                    let Some(id) = id.or_else(|| { new }().map(|id| Value::Int(id as i64))) else {
                        return refuse(format!("Feature {number} has no id, and needs one here."));
                    };
                    batch.push(view, id, Some(feature))?;
                }
            }
        }
        let mut keys = HashSet::new();
        match batch.edits.iter().position(|edit| !keys.insert(edit.key)) {
            Some(at) => refuse(format!("The id {} comes twice.", excerpt(&batch.log[at].id))),
            None => Ok(batch),
        }
    }

    fn push(
        &mut self,
        view: &View,
        id: Value<'static>,
        feature: Option<OwnedFeature>,
    ) -> Result<(), DatasetError> {
        let (summary, text) = (view.summary(), id.to_text().into_owned());
        let Some(key) = view.key_of(&text) else {
            return refuse(format!(
                "This dataset's ids are whole numbers from 0 to {MAX_SAFE_INTEGER}, and {} is not \
                 one. Leave the id out to get the next free one.",
                excerpt(&text)
            ));
        };
        let id = if summary.has_text_ids { id } else { Value::Int(key as i64) };
        let mut logged = None;
        if let Some(OwnedFeature { geometry, properties, .. }) = &feature {
            let mut weights =
                properties.iter().filter(|p| Some(&p.0) == summary.settings.importance.as_ref());
            if let Some((name, value)) =
                weights.find(|p| p.1 != Value::Null && p.1.as_number().is_none())
            {
                let (name, example) = (name.clone(), excerpt(&value.to_text()));
                return Err(BuildError::ImportanceNotNumeric { name, example }.into());
            }
            let properties = properties.iter().map(|(name, value)| (name.as_str(), value.clone()));
            let mut out = Vec::new();
            write_feature(&mut out, &id, &[], geometry, properties)?;
            logged = Some(String::from_utf8(out).map_err(std::io::Error::other)?);
        }
        self.ids.push(if let Value::Int(id) = id { id.into() } else { text.as_str().into() });
        self.edits.push(Edit { key, content: feature.map(|f| content(summary, id, f)) });
        self.log.push(LoggedEdit { version: 0, id: text, feature: logged });
        Ok(())
    }
}

/// A feature's id, looked for where the dataset's source had its ids.
fn id_of(summary: &Summary, feature: &OwnedFeature) -> Option<Value<'static>> {
    let property = feature.properties.iter().find(|p| Some(&p.0) == summary.id_name.as_ref());
    let mut ids = [feature.id.as_ref(), property.map(|property| &property.1)];
    if summary.settings.reading.id.is_some() {
        ids.reverse();
    }
    ids.into_iter().flatten().find(|id| **id != Value::Null).cloned()
}

/// The id is an attribute too if it is one for the dataset's other features, and else it is not.
fn content(summary: &Summary, id: Value<'static>, feature: OwnedFeature) -> Content {
    let OwnedFeature { geometry, mut properties, .. } = feature;
    properties.retain(|(name, value)| {
        Some(name) != summary.id_name.as_ref() || value.to_text() != id.to_text()
    });
    properties.extend(summary.id_field.map(|at| (summary.fields[at as usize].name.clone(), id)));
    Content { geometry, properties }
}

/// The edits of the log. They passed the limits when they came, whatever those are now.
pub fn from_log(view: &View, log: &[LoggedEdit]) -> Result<Vec<Edit>, DatasetError> {
    let limits = InputLimits {
        max_unpacked_size: u64::MAX,
        max_unpack_ratio: u64::MAX,
        max_feature_size: isize::MAX as usize,
        max_vertices: isize::MAX as usize,
        max_columns: isize::MAX as usize,
        max_nesting: super::resources::MOST_NESTING,
    };
    let lines: Vec<&str> = log.iter().filter_map(|edit| edit.feature.as_deref()).collect();
    let features =
        if lines.is_empty() { Vec::new() } else { read(lines.join("\n").as_bytes(), &limits)? };
    let mut features = features.into_iter();
    let edit = |LoggedEdit { id, feature, .. }: &LoggedEdit| {
        let key = view.key_of(id).ok_or_else(|| DatasetError::IdsChange(id.clone()))?;
        let content = feature.as_ref().map(|_| {
            let mut feature = features.next()?;
            Some(content(view.summary(), feature.id.take()?, feature))
        });
        let content = content.map(|content| content.ok_or(SegmentError::Damaged("log of edits")));
        Ok(Edit { key, content: content.transpose()? })
    };
    log.iter().map(edit).collect()
}
