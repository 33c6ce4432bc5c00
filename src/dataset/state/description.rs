//! What the API tells of a dataset.

use serde::Serialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::snapshot::Snapshot;
use crate::model::{Format, LonLatBox, Progress, ReadFrom, Settings};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Importing,
    Ready,
    Failed,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct ImportProgress {
    stage: &'static str,
    fraction: f64,
}

impl From<&Progress> for ImportProgress {
    fn from(progress: &Progress) -> Self {
        Self { stage: progress.stage().name(), fraction: (progress.fraction() * 1e3).floor() / 1e3 }
    }
}

/// `status`, `progress` and `error` are about the latest change. The rest is about the version
/// that is being served, which is 0 until there is one.
#[derive(Debug, Serialize, ToSchema)]
pub struct Description {
    pub name: String,
    pub status: Status,
    pub version: i64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub progress: Option<ImportProgress>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    /// Whether the error may quote an upload that was to be private.
    #[serde(skip)]
    pub is_error_private: bool,
    pub features: u64,
    /// Whether any feature is other than a single point.
    pub has_shapes: bool,
    /// Features that never show. Null for lazy shapes until they are first thinned.
    pub hidden: Option<u64>,
    /// Edits that are stored, but that tiles do not show yet.
    pub pending_edits: usize,
    /// Rows that could not be read.
    pub skipped: u64,
    pub warnings: Vec<String>,
    /// West, south, east and north.
    pub bounds: Option<[f64; 4]>,
    #[schema(value_type = Option<String>)]
    pub format: Option<Format>,
    pub read_from: ReadFrom,
    /// Each attribute's type, by name.
    #[schema(value_type = HashMap<String, String>)]
    pub fields: Map<String, Value>,
    #[schema(value_type = Object)]
    pub settings: Settings,
}

impl Description {
    /// A dataset that has no version to serve.
    pub(super) fn blank(name: &str, settings: Settings) -> Self {
        Self {
            name: name.into(),
            status: Status::Ready,
            version: 0,
            progress: None,
            error: None,
            is_error_private: false,
            features: 0,
            has_shapes: false,
            hidden: Some(0),
            pending_edits: 0,
            skipped: 0,
            warnings: Vec::new(),
            bounds: None,
            format: None,
            read_from: ReadFrom::default(),
            fields: Map::new(),
            settings,
        }
    }

    /// Whether it will stay as it is until the dataset has a new version.
    pub fn is_settled(&self) -> bool {
        self.status == Status::Ready && self.pending_edits == 0 && self.hidden.is_some()
    }

    /// What a client with no token may see of it.
    pub fn in_public(self) -> Option<Self> {
        let error = self.error.clone().filter(|_| !self.is_error_private);
        (!self.settings.private).then_some(Self { error, ..self })
    }

    /// A dataset with no change under way.
    pub fn of(snapshot: &Snapshot) -> Self {
        let row = &snapshot.row;
        let summary = snapshot.summary();
        let order = Some(row.settings.effective_order(summary.has_shapes));
        let visible = &snapshot.visible;
        let thinned = visible.thinned.get().unwrap_or(&visible.view).summary();
        let fields =
            summary.fields.iter().map(|field| (field.name.clone(), serde_json::json!(field.kind)));
        Self {
            version: row.version,
            features: summary.features,
            has_shapes: summary.has_shapes,
            hidden: thinned.hidden,
            pending_edits: snapshot.pending_edits(),
            skipped: summary.skipped,
            warnings: thinned.warnings(),
            bounds: summary.bounds.map(|LonLatBox(bounds)| bounds),
            format: Some(summary.format),
            read_from: summary.read_from.clone(),
            fields: fields.collect(),
            ..Self::blank(&row.name, Settings { order, ..row.settings.clone() })
        }
    }
}
