//! What the API tells of a dataset.

use serde::Serialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::origin::Origin;
use super::snapshot::Snapshot;
use crate::dataset::subset::{Subset, without_reading};
use crate::model::{Field, Format, LonLatBox, Progress, ReadFrom, Settings};
use crate::storage::Row;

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

/// How a dataset keeps up with its source.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum FollowedBy {
    /// Each transaction of a table becomes a batch of edits.
    Replication,
    /// The source is looked at now and then, and imported again if it has changed.
    Refresh,
}

/// Where a dataset's data lives.
#[derive(Debug, Serialize, ToSchema)]
pub struct SourceDescription {
    /// It has no password and no query string.
    pub location: String,
    /// Null if the source was read just once.
    pub followed_by: Option<FollowedBy>,
    /// Why a table is not followed by replication, and the SQL that would change that.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
}

/// `status`, `progress` and `error` are about the latest change. The rest is about the version
/// that is being served, which is 0 until there is one.
#[derive(Debug, Serialize, ToSchema)]
pub struct Description {
    pub name: String,
    pub status: Status,
    pub version: i64,
    /// In microseconds since 1970. It tells a dataset from a deleted one of its name, whose versions
    /// had the same numbers.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub created_at: Option<i64>,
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
    /// Features that never show. Null for lazy shapes until they are first thinned, and under a
    /// token's filter.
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
    /// An upload has none, and only those who may write are told.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source: Option<SourceDescription>,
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
            created_at: None,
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
            source: None,
            fields: Map::new(),
            settings,
        }
    }

    /// Whether it will stay as it is until the dataset has a new version.
    pub fn is_settled(&self) -> bool {
        let follows = self.settings.refresh.is_some() || self.format == Some(Format::Postgis);
        self.status == Status::Ready && self.pending_edits == 0 && self.hidden.is_some() && !follows
    }

    /// What a client that may not write sees of it. The names of hosts, paths and roles are kept
    /// from it.
    pub fn without_source(mut self) -> Self {
        if self.source.take().is_some() && self.error.is_some() {
            self.error = Some("Its source could not be read. The token shows why.".into());
        }
        self
    }

    /// What a client sees of it that may read it, but lacks the server's token.
    pub fn for_reader(self) -> Self {
        Self { error: self.error.filter(|_| !self.is_error_private), ..self }
    }

    /// A subset of a dataset's rows. It tells of no change under way, as that may be of other rows.
    pub(in crate::dataset) fn of_subset(row: &Row, subset: &Subset) -> Self {
        let summary = &subset.summary;
        let order = Some(row.settings.effective_order(summary.has_shapes));
        Self {
            version: row.version,
            features: summary.features,
            has_shapes: summary.has_shapes,
            hidden: None,
            pending_edits: subset.pending_edits,
            bounds: summary.bounds.map(|LonLatBox(bounds)| bounds),
            format: Some(summary.format),
            fields: kinds_by_name(&subset.fields),
            ..Self::blank(&row.name, Settings { order, ..without_reading(&row.settings) })
        }
    }

    /// A dataset with no change under way.
    pub fn of(snapshot: &Snapshot) -> Self {
        let row = &snapshot.row;
        let summary = snapshot.summary();
        let order = Some(row.settings.effective_order(summary.has_shapes));
        let visible = &snapshot.visible;
        let thinned = visible.thinned.get().unwrap_or(&visible.view).summary();
        let Origin { link, obstacle, error, .. } = Origin::of(row).unwrap_or_default();
        let is_replicated = snapshot.is_table() && obstacle.is_none();
        let method = if is_replicated { FollowedBy::Replication } else { FollowedBy::Refresh };
        let followed_by = snapshot.follows_source().then_some(method);
        let error = error.filter(|_| followed_by.is_some());
        let source = link.map(|link| SourceDescription {
            location: link.shown,
            followed_by,
            reason: obstacle,
        });
        Self {
            status: if error.is_some() { Status::Failed } else { Status::Ready },
            error,
            source,
            version: row.version,
            created_at: Some(row.created_at),
            features: summary.features,
            has_shapes: summary.has_shapes,
            hidden: thinned.hidden,
            pending_edits: snapshot.pending_edits(),
            skipped: summary.skipped,
            warnings: thinned.warnings(),
            bounds: summary.bounds.map(|LonLatBox(bounds)| bounds),
            format: Some(summary.format),
            read_from: summary.read_from.clone(),
            fields: kinds_by_name(&summary.fields),
            ..Self::blank(&row.name, Settings { order, ..row.settings.clone() })
        }
    }
}

fn kinds_by_name(fields: &[Field]) -> Map<String, Value> {
    fields.iter().map(|field| (field.name.clone(), serde_json::json!(field.kind))).collect()
}
