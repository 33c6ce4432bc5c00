//! Reads one batch of rows, and sends each to the shard of its leaf.

use std::collections::HashMap;

use super::Task;
use super::error::StepError;
use super::message::{Address, Note, Outbox};
use super::rows::{Blocks, Rows};
use crate::formats::{self, IdField, NamedField, ReadError, Source};
use crate::index::build::identity::Identity;
use crate::index::build::staging::{Staged, Stager};
use crate::index::segment::block::{MAX_ROWS, RowRef, split_ref};
use crate::index::segment::block_builder::gather;
use crate::model::{FieldId, ReadFrom, ReadSettings};

impl Task<'_> {
    /// While the plan awaits numbers, it only counts the rows of each shard.
    pub fn split(&self, batch: &Source) -> Result<Outbox, StepError> {
        let plan = self.job.plan()?;
        let mut outbox = Outbox::default();
        let workspace = self.workspace;
        let context = formats::Context {
            work_dir: workspace.dir,
            limits: workspace.limits,
            progress: workspace.progress,
        };
        let table = formats::read(batch, &self.reading()?, context, &|| Stager::new(&self.scratch));
        let table = match table {
            // Rows with no place often lie together, and the other batches may be sound.
            Err(ReadError::NothingReadable { rows, reason, .. }) => {
                self.tell_of_reading(
                    &mut outbox,
                    rows,
                    &[format!("row 1: skipped, as {reason}.")],
                )?;
                return Ok(outbox);
            }
            table => table?,
        };
        self.tell_of_reading(&mut outbox, table.skipped, &table.warnings)?;

        let staged = Staged::from_chunks(table.chunks, &self.scratch)?;
        let keys = self.identity(&staged, table.id)?.keys(&staged);
        let new_field_ids = self.new_field_ids(&table.fields, table.id)?;
        let rows = Rows::new(self, Blocks::unthinned(staged.blocks.clone()))?;
        let leaves = plan.layout.cut(rows.count(), |index| rows.curve(index));
        if plan.awaits_numbers {
            let mut counts = vec![0; plan.layout.shard_count()];
            leaves.iter().for_each(|(leaf, indexes)| counts[leaf.shard] += indexes.len() as u64);
            outbox.send(Address::Number, &Note::Counts(counts), &[])?;
            return Ok(outbox);
        }
        let is_shape = |row_ref: &RowRef| staged.blocks[split_ref(*row_ref).0].has_shapes();
        for of_shard in leaves.chunk_by(|(a, _), (b, _)| a.shard == b.shard) {
            let (first_leaf, _) = of_shard[0];
            let members = of_shard.iter().flat_map(|(_, indexes)| &rows.row_refs[indexes.clone()]);
            let (shapes, points): (Vec<_>, Vec<_>) = members.copied().partition(is_shape);
            for members in points.chunks(MAX_ROWS).chain(shapes.chunks(MAX_ROWS)) {
                let key_of = |block: usize, row| keys[block].get(row);
                let block = gather(&staged.blocks, members, key_of, &new_field_ids);
                outbox.send(Address::Shard(first_leaf.shard), &Note::Rows, &block)?;
            }
        }
        Ok(outbox)
    }

    /// Every batch is placed by the columns that placed the sample.
    fn reading(&self) -> Result<ReadSettings, StepError> {
        let ReadFrom { lon, lat, geometry, .. } = self.job.plan()?.summary.read_from.clone();
        Ok(ReadSettings { lon, lat, geometry, ..self.job.settings.reading.clone() })
    }

    /// Sends a batch's warnings on, less their row numbers, which mean nothing outside it.
    fn tell_of_reading(
        &self,
        outbox: &mut Outbox,
        skipped: u64,
        warnings: &[String],
    ) -> Result<(), StepError> {
        let for_all_rows = |warning: &String| match warning.split_once(": ") {
            Some((place, rest)) if place.starts_with("row ") || place.starts_with("line ") => {
                let counted = rest.rsplit_once(" (").filter(|(_, end)| end.ends_with(" in all)."));
                Some(counted.map_or(format!("Some rows: {rest}"), |(remark, _)| {
                    format!("Some rows: {remark}.")
                }))
            }
            _ => Some(warning.clone()).filter(|warning| !warning.ends_with(" were skipped.")),
        };
        let warnings: Vec<String> = warnings.iter().filter_map(for_all_rows).collect();
        if self.job.plan()?.awaits_numbers || (skipped == 0 && warnings.is_empty()) {
            return Ok(());
        }
        outbox.send(Address::Publish, &Note::Reading { skipped, warnings }, &[])
    }

    /// Where a batch's keys come from. Those that are to be made only stand in for them so far.
    fn identity(&self, staged: &Staged, id: Option<IdField>) -> Result<Identity, StepError> {
        let plan = self.job.plan()?;
        if plan.makes_ids() {
            return Ok(Identity::RowNumber);
        }
        match id.and_then(|id| Identity::from_field(staged, id.field)) {
            None => Err(StepError::BadIds("Some features have no id".into())),
            Some(Identity::Text(_)) if !plan.summary.has_text_ids => Err(StepError::MixedIds),
            Some(identity) => Ok(identity),
        }
    }

    /// For each field of a batch, its id in the dataset. Only that of the ids may have none.
    fn new_field_ids(
        &self,
        fields: &[NamedField],
        id: Option<IdField>,
    ) -> Result<Vec<Option<FieldId>>, StepError> {
        let planned = self.job.plan()?.summary.fields.iter();
        let by_name: HashMap<&String, FieldId> =
            planned.map(|field| &field.name).zip(0..).collect();
        let mut new_ids = Vec::new();
        for field in fields {
            let new_id = by_name.get(&field.name).copied();
            if new_id.is_none() && id.is_none_or(|id| id.field != field.id) {
                return Err(StepError::Unsteady);
            }
            new_ids.resize(new_ids.len().max(field.id as usize + 1), None);
            new_ids[field.id as usize] = new_id;
        }
        Ok(new_ids)
    }
}
