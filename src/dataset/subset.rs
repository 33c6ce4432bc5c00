//! The rows of a dataset that one client may see, as if they were a dataset of their own.
//!
//! Their *restriction* is a filter, which is joined to that of every request. That alone would not
//! do, as the dataset's summary tells of all rows: their number, their bounds, and the names and
//! types of their attributes. So a subset has a summary of its own.

use std::sync::Arc;

use tokio::sync::OnceCell;

use crate::index::{Summary, Survey};
use crate::model::filter::Filter;
use crate::model::{Field, FieldId, FieldKind, GridBox, ReadFrom, ReadSettings, Report, Settings};

/// The rows that pass a restriction, in one version of a dataset.
pub struct Subset {
    pub restriction: Arc<Filter>,
    /// Its fields have the dataset's ids. Those that only other rows have are blank.
    pub summary: Summary,
    /// The fields that its rows have, with no gaps. Requests are read against these.
    pub fields: Vec<Field>,
    /// The id that each of those has in the dataset.
    pub field_ids: Vec<FieldId>,
    /// The box around its features as they are drawn, unless there are none.
    pub extent: Option<GridBox>,
    /// About how many of the edits that tiles do not show yet are of its rows.
    pub pending_edits: usize,
    pub report: OnceCell<Report>,
}

impl Subset {
    /// `latest` surveys its rows with every edit, and `visible` as the tiles have them.
    pub fn new(whole: &Summary, restriction: Filter, latest: &Survey, visible: &Survey) -> Self {
        let mut both = latest.clone();
        both.widen(visible);
        let blank = Field { name: String::new(), kind: FieldKind::Null };
        let mut fields_by_id = vec![blank; whole.fields.len()];
        let mut fields = Vec::new();
        for (&id, &kind) in &both.kinds {
            let field = Field { name: whole.fields[id as usize].name.clone(), kind };
            fields_by_id[id as usize] = field.clone();
            fields.push(field);
        }
        let has_features = latest.count + visible.count > 0;
        // Every member is named, so that a new one cannot pass through unseen.
        let summary = Summary {
            features: latest.count,
            hidden: None,
            skipped: 0,
            reading_warnings: Vec::new(),
            thinning_warnings: Vec::new(),
            bounds: has_features.then_some(both.bounds),
            fields: fields_by_id,
            format: whole.format,
            read_from: ReadFrom::default(),
            has_shapes: both.has_shapes,
            wide_spans: None,
            id_name: None,
            id_field: None,
            has_text_ids: whole.has_text_ids,
            next_id: 0,
            settings: without_reading(&whole.settings),
            program: None,
        };
        let unedited = |survey: &Survey| survey.count - survey.edited;
        let added = latest.edited.saturating_sub(visible.edited);
        let removed = unedited(visible).saturating_sub(unedited(latest));
        Self {
            restriction: Arc::new(restriction),
            summary,
            fields,
            field_ids: both.kinds.into_keys().collect(),
            extent: has_features.then_some(both.extent),
            pending_edits: added.max(removed) as usize,
            report: OnceCell::new(),
        }
    }

    /// The dataset's id for one of [`fields`](Self::fields). Past their end, it is one that no row has.
    pub fn field_id(&self, own_id: FieldId) -> FieldId {
        self.field_ids.get(own_id as usize).copied().unwrap_or(FieldId::MAX)
    }
}

/// The settings, less those for reading the source. They can name other rows' values and columns.
pub fn without_reading(settings: &Settings) -> Settings {
    Settings { reading: ReadSettings::default(), ..settings.clone() }
}
