//! Reads edits from GeoJSON text: the form in which they arrive, and in which the log keeps them.

use std::path::Path;

use super::origin::Origin;
use crate::dataset::error::DatasetError;
use crate::dataset::resources::HIGHEST_MAX_NESTING;
use crate::formats::{Context, OwnedFeature, ReadError, read_features};
use crate::index::{BuildError, Edit, FeatureContent, SegmentError, Summary, View};
use crate::model::{InputLimits, Progress, Value};
use crate::storage::{LoggedEdit, Row};

/// Logged edits passed the limits when they came, so they are read whatever the limits are now.
const NO_LIMITS: InputLimits = InputLimits {
    max_unpacked_size: u64::MAX,
    max_unpack_ratio: u64::MAX,
    max_feature_size: isize::MAX as usize,
    max_vertices: isize::MAX as usize,
    max_columns: isize::MAX as usize,
    max_nesting: HIGHEST_MAX_NESTING,
};

/// How many versions before its segment's stay in the log of a table.
const KEPT_TABLE_VERSIONS: i64 = 100_000;

/// The last version of which the log of `row` may have lost every edit.
///
/// A table is never built again from its log, which would otherwise grow with every id that the
/// table has ever had. The latest edits stay for a change of settings that is under way.
pub fn forgotten_version(row: &Row) -> i64 {
    let is_table = Origin::of(row).is_some_and(|origin| origin.is_table);
    if is_table { row.applied - KEPT_TABLE_VERSIONS } else { 0 }
}

/// The features of some GeoJSON, all of which must be readable.
pub fn parse(text: &[u8], limits: &InputLimits) -> Result<Vec<OwnedFeature>, DatasetError> {
    let context = Context { work_dir: Path::new(""), limits, progress: &Progress::default() };
    read_features(text, context).map_err(|error| match error {
        // The reader's own message suggests `strict=false`, which only an upload can set.
        ReadError::Strict { location, reason } => DatasetError::BadEdit(format!(
            "Cannot read {location}: {reason}. An edit is GeoJSON, in degrees of WGS 84."
        )),
        error => BuildError::from(error).into(),
    })
}

/// What is stored of an edited feature. Its id is an attribute too only if the ids of the
/// dataset's other features are.
pub fn content(summary: &Summary, id: Value<'static>, feature: OwnedFeature) -> FeatureContent {
    let OwnedFeature { geometry, mut properties, .. } = feature;
    properties.retain(|(name, value)| {
        Some(name) != summary.id_name.as_ref() || value.to_text() != id.to_text()
    });
    if let Some(field) = summary.id_field {
        properties.push((summary.fields[field as usize].name.clone(), id));
    }
    FeatureContent { geometry, properties }
}

/// The logged edits, keyed as `view` keys its features.
pub fn to_edits(view: &View, log: &[LoggedEdit]) -> Result<Vec<Edit>, DatasetError> {
    let lines: Vec<&str> = log.iter().filter_map(|edit| edit.feature.as_deref()).collect();
    let features =
        if lines.is_empty() { Vec::new() } else { parse(lines.join("\n").as_bytes(), &NO_LIMITS)? };
    let mut features = features.into_iter();
    let mut next_content = || {
        let mut feature = features.next()?;
        Some(content(view.summary(), feature.id.take()?, feature))
    };
    let mut edits = Vec::with_capacity(log.len());
    for LoggedEdit { id, feature, .. } in log {
        let key = view.key_of(id).ok_or_else(|| DatasetError::IdsChange(id.clone()))?;
        let content = match feature {
            Some(_) => Some(next_content().ok_or(SegmentError::Damaged("log of edits"))?),
            None => None,
        };
        edits.push(Edit { key, content });
    }
    Ok(edits)
}
