//! Writes a segment file: from a source, or from the features of a view.

#[cfg(feature = "internals")]
pub mod experiment;
mod id_order;
mod identity;
mod measure;
mod partition;
mod restage;
mod schema;
mod scratch;
mod staging;
mod thin;
mod writer;

use std::fs::File;
use std::io;
use std::path::Path;
use std::time::Instant;

use super::segment::block::split_ref;
use super::segment::ranking::Ranking;
use super::{SegmentError, Summary, View};
use id_order::IdOrder;
use identity::{Identity, Keys};
use schema::Schema;
pub use scratch::Budget;
use scratch::Scratch;
use staging::{Staged, Stager};
use thin::{Priorities, thin};
use writer::Writer;

use crate::formats::{self, ReadError, Source};
use crate::model::filter::Filter;
use crate::model::{FieldId, InputLimits, Progress, Settings, excerpt};

#[derive(Debug, thiserror::Error)]
pub enum BuildError {
    #[error(transparent)]
    Read(ReadError),
    #[error("The setting importance names {}, which is not an attribute. {hint}", excerpt(.name))]
    NoImportance { name: String, hint: String },
    #[error("The setting importance needs numbers, but {} holds {example}.", excerpt(.name))]
    ImportanceNotNumeric { name: String, example: String },
    #[error("The file is too large for one dataset. Split it into files of at most 64 GB.")]
    TooLarge,
    #[error(transparent)]
    Segment(#[from] SegmentError),
    #[error(transparent)]
    Io(#[from] io::Error),
}

impl From<ReadError> for BuildError {
    fn from(error: ReadError) -> Self {
        match error {
            ReadError::Io(error) => Self::Io(error),
            error => Self::Read(error),
        }
    }
}

/// What a build may use. The work runs on the current rayon pool.
#[derive(Clone, Copy)]
pub struct Workspace<'a> {
    /// Where nameless work files go.
    pub dir: &'a Path,
    pub budget: &'a Budget,
    pub limits: &'a InputLimits,
    pub progress: &'a Progress,
}

/// Reads and thins `source`, and writes its segment to the empty file `target`.
pub fn build(
    source: &Source,
    settings: &Settings,
    target: &File,
    Workspace { dir, budget, limits, progress }: Workspace<'_>,
) -> Result<(), BuildError> {
    let started = Instant::now();
    let scratch = Scratch::new(dir, budget);
    let context = formats::Context { work_dir: dir, limits, progress };
    let table = formats::read(source, &settings.reading, context, &|| Stager::new(&scratch))?;
    let staged = Staged::gather(table.chunks, &scratch)?;
    tracing::debug!(elapsed = ?started.elapsed(), "read");

    let mut warnings = table.warnings;
    let schema = Schema::new(table.fields, &staged);
    let importance = settings.importance.as_deref();
    let importance = importance.map(|name| schema.importance(name, &staged)).transpose()?;
    let (identity, mut id_order) = schema.identify(table.id, &staged, &scratch, &mut warnings)?;
    let keys = identity.keys(&staged);
    let last = id_order.row_refs.as_mut_slice().last().map(|&last| split_ref(last));
    let id_name = identity.field().and_then(|field| schema.name(field)).map(String::from);

    // Ids that tiles carry as they are would only be repeated as an attribute.
    let dropped = table.id.filter(|id| !id.is_attribute && importance != Some(id.field));
    let dropped = dropped.map(|id| id.field).filter(|&id| identity == Identity::Integer(id));
    let (fields, renumbered) = schema.finish(dropped);
    let summary = Summary {
        features: staged.count as u64,
        hidden: None,
        skipped: table.skipped,
        reading_warnings: warnings,
        thinning_warnings: Vec::new(),
        bounds: staged.extent,
        fields,
        format: table.format,
        has_shapes: staged.has_shapes(),
        id_name,
        id_field: identity.field().and_then(|field| renumbered[field as usize]),
        has_text_ids: matches!(identity, Identity::Text(_)),
        next_id: last.map_or(1, |(block, row)| keys[block].get(row).saturating_add(1)),
        settings: settings.clone(),
        program: None,
    };
    let rows = Keyed { staged: &staged, keys: &keys, renumbered: &renumbered, importance };
    rows.finish(id_order, summary, target, (&scratch, progress))
}

/// Thins the features of `view` that pass `filter`, and writes their segment to the empty file
/// `target`. Fields keep their numbers.
pub fn rebuild(
    view: &View,
    filter: Option<&Filter>,
    settings: &Settings,
    target: &File,
    Workspace { dir, budget, progress, .. }: Workspace<'_>,
) -> Result<(), BuildError> {
    let (scratch, old) = (Scratch::new(dir, budget), view.summary());
    let staged = restage::stage(view, filter, &scratch, progress)?;
    let names = (0..).zip(old.fields.iter().map(|field| field.name.clone()));
    let schema = Schema::new(names.collect(), &staged);
    let importance = match &settings.importance {
        Some(name) if settings.importance != old.settings.importance => {
            Some(schema.importance(name, &staged)?)
        }
        _ => old.importance().filter(|_| settings.importance.is_some()),
    };
    let keys: Vec<_> = staged.blocks.iter().map(|block| Keys::Row(0, &block.keys)).collect();
    let id_order = id_order::sort(&staged, &keys, &scratch)?;
    let id_order = id_order.map_err(|_| SegmentError::Damaged("ids"))?;
    let (fields, renumbered) = schema.finish(None);
    let summary = Summary {
        features: staged.count as u64,
        bounds: staged.extent,
        fields,
        has_shapes: staged.has_shapes(),
        settings: settings.clone(),
        ..old.clone()
    };
    let rows = Keyed { staged: &staged, keys: &keys, renumbered: &renumbered, importance };
    rows.finish(id_order, summary, target, (&scratch, progress))
}

/// Staged rows whose keys and fields are settled.
struct Keyed<'a> {
    staged: &'a Staged,
    keys: &'a [Keys<'a>],
    renumbered: &'a [Option<FieldId>],
    importance: Option<FieldId>,
}

impl Keyed<'_> {
    fn finish(
        self,
        id_order: IdOrder,
        summary: Summary,
        target: &File,
        (scratch, progress): (&Scratch<'_>, &Progress),
    ) -> Result<(), BuildError> {
        let (Self { staged, keys, renumbered, importance }, started) = (self, Instant::now());
        let ranking = Ranking::new(&summary.settings, importance);
        let priorities = Priorities { staged, keys, ranking, tiers: None };
        let mut arrays = (scratch.array(staged.count)?, scratch.array(staged.count)?);
        let (row_refs, min_zooms) = (arrays.0.as_mut_slice(), arrays.1.as_mut_slice());
        let thinned =
            thin(priorities, &summary.settings, (scratch, progress), (row_refs, min_zooms))?;
        tracing::debug!(elapsed = ?started.elapsed(), "thinned");

        let (hidden, program) = (thinned.hidden, thinned.program);
        let summary = Summary { hidden, program, thinning_warnings: thinned.warnings, ..summary };
        let writer = Writer { staged, keys, renumbered, progress };
        writer.write(target, scratch, (row_refs, min_zooms), id_order, summary)
    }
}
