//! The facts about a whole dataset, which a segment keeps in its footer.

use serde::{Deserialize, Serialize};

use crate::model::{Field, FieldId, Format, LonLatBox, ProgramReport, ReadFrom, Settings};
use crate::thinning::WideSpans;

/// What there is to know about a dataset as a whole. It is stored as JSON, so the names of its
/// fields are part of the format.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Summary {
    /// How many features there are, hidden ones included.
    pub features: u64,
    /// How many features no tile shows. In lazy mode that is known only where each tile is the
    /// top K of its own points.
    pub hidden: Option<u64>,
    /// How many rows of the source could not be read.
    pub skipped: u64,
    /// These are kept when the features are thinned again.
    pub reading_warnings: Vec<String>,
    /// These are replaced when the features are thinned again.
    pub thinning_warnings: Vec<String>,
    /// A box around all features. Edits can only widen it, until the segment is written again.
    pub bounds: Option<LonLatBox>,
    /// Indexed by [`FieldId`].
    pub fields: Vec<Field>,
    /// The format of the source.
    pub format: Format,
    /// Empty in a segment that an earlier release wrote.
    #[serde(default, skip_serializing_if = "ReadFrom::is_empty")]
    pub read_from: ReadFrom,
    /// Whether any feature is other than a single point.
    pub has_shapes: bool,
    /// A segment that an earlier release wrote has none.
    #[serde(default)]
    pub wide_spans: Option<WideSpans>,
    /// What the source calls its ids, unless the features are numbered by row.
    pub id_name: Option<String>,
    /// The field that repeats the ids, if one does.
    pub id_field: Option<FieldId>,
    /// Whether the ids are texts. Then they are in `id_field`, and the keys are hashes of them.
    pub has_text_ids: bool,
    /// A number above every integer id that the dataset has had.
    pub next_id: u64,
    /// What the segment was built with.
    pub settings: Settings,
    /// How the algorithm `optimal` fared, if it was used.
    pub program: Option<ProgramReport>,
}

impl Summary {
    /// The field that the setting `importance` names.
    pub fn importance_field(&self) -> Option<FieldId> {
        let name = self.settings.importance.as_ref()?;
        self.fields.iter().position(|field| field.name == *name).map(|field| field as FieldId)
    }

    /// The field that holds the ids, where they are texts.
    pub fn text_id_field(&self) -> Option<FieldId> {
        self.id_field.filter(|_| self.has_text_ids)
    }

    /// All warnings for the user: of reading, of thinning, and of a setting that has no effect.
    pub fn warnings(&self) -> Vec<String> {
        let idle = self.settings.unused_setting_warning().map(String::from);
        [&self.reading_warnings, &self.thinning_warnings, idle.as_slice()].concat()
    }
}
