//! The steps of a build in their order. An import and a rebuild differ only in how they come by
//! staged rows with keys.

use std::fs::File;
use std::time::Instant;

use super::error::BuildError;
use super::id_order::{self, IdOrder};
use super::identity::{Identity, Keys};
use super::priorities::Priorities;
use super::restage::restage;
use super::schema::Schema;
use super::scratch::Scratch;
use super::staging::{Staged, Stager};
use super::thin::{thin, wide_spans};
use super::workspace::Workspace;
use super::writer::Writer;
use crate::formats::{self, NamedField, Source};
use crate::index::query::plan::Selection;
use crate::index::query::view::View;
use crate::index::segment::block::split_ref;
use crate::index::segment::error::SegmentError;
use crate::index::segment::ranking::Ranking;
use crate::index::segment::summary::Summary;
use crate::model::filter::Filter;
use crate::model::{FieldId, Progress, Settings};

/// Reads and thins `source`, and writes its segment to the empty file `target`.
pub fn build(
    source: &Source,
    settings: &Settings,
    target: &File,
    workspace: Workspace<'_>,
) -> Result<(), BuildError> {
    let Workspace { dir, budget, limits, progress } = workspace;
    let started = Instant::now();
    let scratch = Scratch::new(dir, budget);
    let context = formats::Context { work_dir: dir, limits, progress };
    let table = formats::read(source, &settings.reading, context, &|| Stager::new(&scratch))?;
    let staged = Staged::from_chunks(table.chunks, &scratch)?;
    tracing::debug!(elapsed = ?started.elapsed(), "read");

    let mut warnings = table.warnings;
    let schema = Schema::new(table.fields, &staged);
    let importance = settings.importance.as_deref();
    let importance =
        importance.map(|name| schema.importance(name, &staged, table.format)).transpose()?;
    let (identity, mut id_order) = schema.identify(table.id, &staged, &scratch, &mut warnings)?;
    let keys = identity.keys(&staged);
    let next_id = id_order.row_refs.as_mut_slice().last().map_or(1, |&last| {
        let (block, row) = split_ref(last);
        keys[block].get(row).saturating_add(1)
    });
    let id_name = identity.field().and_then(|field| schema.name(field)).map(String::from);

    // Tiles carry integer ids as they are, so a field that would only repeat them is dropped.
    let redundant_id = table.id.filter(|id| {
        // So is one that cannot serve as ids after all, if the setting `columns` leaves it out.
        let is_unwanted = identity == Identity::RowNumber && settings.reading.columns.is_some();
        (identity == Identity::Integer(id.field) || is_unwanted)
            && !id.is_attribute
            && importance != Some(id.field)
    });
    let (fields, new_field_ids) = schema.finish(redundant_id.map(|id| id.field));
    let summary = Summary {
        features: staged.row_count as u64,
        hidden: None,
        skipped: table.skipped,
        reading_warnings: warnings,
        thinning_warnings: Vec::new(),
        bounds: staged.bounds,
        fields,
        format: table.format,
        read_from: table.read_from,
        has_shapes: staged.has_shapes(),
        wide_spans: None,
        id_name,
        id_field: identity.field().and_then(|field| new_field_ids[field as usize]),
        has_text_ids: matches!(identity, Identity::Text(_)),
        next_id,
        settings: settings.clone(),
        program: None,
    };
    let rows = KeyedRows { staged: &staged, keys: &keys, id_order, new_field_ids, importance };
    rows.thin_and_write(summary, target, &scratch, progress)
}

/// Thins the features of `view` that pass `filter`, and writes their segment to the empty file
/// `target`. Features keep their keys, and fields their ids.
pub fn rebuild(
    view: &View,
    filter: Option<&Filter>,
    settings: &Settings,
    target: &File,
    workspace: Workspace<'_>,
) -> Result<(), BuildError> {
    let Workspace { dir, budget, progress, .. } = workspace;
    let scratch = Scratch::new(dir, budget);
    let old = view.summary();
    let staged = restage(view, filter, &scratch, progress)?;

    let names =
        (0..).zip(&old.fields).map(|(id, field)| NamedField { id, name: field.name.clone() });
    let schema = Schema::new(names.collect(), &staged);
    let importance = match &settings.importance {
        None => None,
        // It is not checked again, since a filter or edits may have left it no numbers.
        Some(_) if settings.importance == old.settings.importance => old.importance_field(),
        Some(name) => Some(schema.importance(name, &staged, old.format)?),
    };
    let keys = Keys::stored(&staged);
    let id_order = id_order::sort(&staged, &keys, &scratch)?;
    let id_order = id_order.map_err(|_| SegmentError::Damaged("ids"))?;
    let (fields, new_field_ids) = schema.finish(None);
    let summary = Summary {
        features: staged.row_count as u64,
        bounds: staged.bounds,
        fields,
        has_shapes: staged.has_shapes(),
        settings: settings.clone(),
        ..old.clone()
    };
    let rows = KeyedRows { staged: &staged, keys: &keys, id_order, new_field_ids, importance };
    rows.thin_and_write(summary, target, &scratch, progress)
}

/// The selected features of `view`, thinned as a whole into a nameless file.
pub fn derive(
    view: &View,
    selection: &Selection,
    workspace: Workspace<'_>,
) -> Result<View, BuildError> {
    let file = tempfile::tempfile_in(workspace.dir)?;
    rebuild(view, selection.filter.as_deref(), &selection.settings(view), &file, workspace)?;
    Ok(View::open(&file)?)
}

/// Staged rows whose keys and fields are settled.
struct KeyedRows<'a> {
    staged: &'a Staged,
    /// One for each staged block.
    keys: &'a [Keys<'a>],
    id_order: IdOrder,
    /// For each field of the staged blocks, its id in the segment unless it is dropped.
    new_field_ids: Vec<Option<FieldId>>,
    /// The field of importance, by its id in the staged blocks.
    importance: Option<FieldId>,
}

impl KeyedRows<'_> {
    /// Writes the segment, with what thinning finds out filled in to `summary`.
    fn thin_and_write(
        self,
        mut summary: Summary,
        target: &File,
        scratch: &Scratch<'_>,
        progress: &Progress,
    ) -> Result<(), BuildError> {
        let Self { staged, keys, id_order, new_field_ids, importance } = self;
        let started = Instant::now();
        let ranking = Ranking::new(&summary.settings, importance);
        let priorities = Priorities { staged, keys, ranking, tiers: None };
        let mut row_refs = scratch.array(staged.row_count)?;
        let mut min_zooms = scratch.array(staged.row_count)?;
        let row_refs = row_refs.as_mut_slice();
        let min_zooms = min_zooms.as_mut_slice();
        let thinning = thin(priorities, &summary.settings, scratch, progress, row_refs, min_zooms)?;
        tracing::debug!(elapsed = ?started.elapsed(), "thinned");

        summary.wide_spans = Some(wide_spans(staged, summary.settings.max_zoom));
        summary.hidden = thinning.hidden;
        summary.program = thinning.program;
        summary.thinning_warnings = thinning.warnings;
        let writer = Writer { staged, keys, new_field_ids: &new_field_ids, scratch, progress };
        writer.write(target, row_refs, min_zooms, id_order, summary)
    }
}
