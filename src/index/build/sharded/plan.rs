//! Settles the fields, the ids and the layout of a build, from a sample of its rows.

use super::Task;
use super::error::StepError;
use super::job::{Job, Plan, Size};
use super::layout::Layout;
use super::message::{Message, Note, Outbox};
use crate::formats::{Source, map_file};
use crate::index::build::pipeline::build;
use crate::index::build::schema::NUMBERED_BY_ROW;
use crate::index::segment::file;
use crate::index::segment::summary::Summary;
use crate::model::{Format, Mode, Settings};

/// A shard takes about a second to fetch, and its task far less than an executor's memory.
const SHARD_BYTES: f64 = 64e6;

/// A shard has at least this many times K rows, however large they are. Else most would go to the top.
const MIN_TILES_PER_SHARD: f64 = 50.0;

/// The dataset's own sample keeps to about so many rows and bytes.
const MAX_SAMPLE_ROWS: u64 = 200_000;
const MAX_SAMPLE_BYTES: f64 = 32e6;

/// About how many keys are in one file of ids.
const KEYS_PER_FILE: u64 = if cfg!(test) { 100 } else { 4_000_000 };

impl Task<'_> {
    /// Gives the caller the job with its plan.
    pub fn plan(&self, sample: &Source, size: Size) -> Result<Outbox, StepError> {
        let settings = &self.job.settings;
        let segment = self.work_file(&[])?;
        build(
            sample,
            &Settings { mode: Mode::Lazy, ..settings.clone() },
            &segment,
            self.workspace,
        )?;
        let (summary, blocks) = file::from_bytes(map_file(&segment)?)?;
        let mut warnings = summary.reading_warnings.iter();
        if let Some(problem) = warnings.find_map(|text| text.strip_suffix(NUMBERED_BY_ROW)) {
            return Err(StepError::BadIds(problem.into()));
        }

        let mut curves = Vec::new();
        for index in 0..blocks.count() {
            let block = blocks.get(index)?;
            curves.extend((0..block.rows).map(|row| block.curves.get(row)));
        }
        curves.sort_unstable();
        let row_bytes = blocks.byte_size() as f64 / curves.len().max(1) as f64;
        let shard_rows = (SHARD_BYTES / row_bytes).max(MIN_TILES_PER_SHARD * f64::from(settings.k));
        let shard_count = size.shards.unwrap_or(size.rows.div_ceil(shard_rows as u64));
        let plan = Plan {
            layout: Layout::by_density(&curves, shard_count),
            rows: size.rows,
            sample_rows: MAX_SAMPLE_ROWS.min((MAX_SAMPLE_BYTES / row_bytes) as u64),
            id_files: size.rows.div_ceil(KEYS_PER_FILE).max(1) as usize,
            awaits_numbers: summary.id_name.is_none(),
            first_ids: Vec::new(),
            summary: Summary {
                skipped: 0,
                reading_warnings: Vec::new(),
                format: Format::Shards,
                settings: settings.clone(),
                ..summary
            },
        };
        Outbox::for_caller(&Job { plan: Some(plan), ..self.job.clone() })
    }

    /// Gives the caller the job with the first id of each shard, from the counts of all batches.
    pub(super) fn number(&self, messages: &[Message]) -> Result<Outbox, StepError> {
        let mut plan = self.job.plan()?.clone();
        let mut first_ids = vec![0; plan.layout.shard_count() + 1];
        for message in messages {
            let Note::Counts(counts) = &message.note else { return Err(StepError::Garbled) };
            first_ids[1..].iter_mut().zip(counts).for_each(|(total, count)| *total += count);
        }
        let mut next_id = 1;
        for first in &mut first_ids {
            next_id += *first;
            *first = next_id;
        }
        plan.first_ids = first_ids;
        plan.awaits_numbers = false;
        Outbox::for_caller(&Job { plan: Some(plan), ..self.job.clone() })
    }
}
