//! Gathers what the shards have sent up.

use std::collections::BTreeMap;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::Task;
use super::error::StepError;
use super::message::{Message, Note, Outbox};
use super::rows::{Blocks, Rows};
use super::shard::{Findings, Written};
use crate::index::segment::summary::Summary;
use crate::index::shards::manifest::FileEntry;
use crate::model::{FieldKind, LonLatBox};
use crate::thinning::WideSpans;

/// The dataset so far. It passes from `join` through the rounds to `assemble`.
#[derive(Serialize, Deserialize)]
pub(super) struct Draft {
    pub summary: Summary,
    /// One for each shard of the layout, even if it got no rows.
    pub shards: Vec<Written>,
    pub totals: FileEntry,
    /// Only for shapes: a segment of all the promoted features.
    pub promoted: Option<FileEntry>,
    /// Only for shapes: for each shard, a segment of the promoted features that touch its leaves.
    pub guests: Vec<FileEntry>,
    /// How many rounds there have been.
    pub rounds: u32,
}

impl Task<'_> {
    pub(super) fn join(&self, messages: Vec<Message>) -> Result<Outbox, StepError> {
        let plan = self.job.plan()?;
        let blank = |shard| Written { shard, ..Written::default() };
        let mut shards: Vec<Written> = (0..plan.layout.shard_count()).map(blank).collect();
        let mut summary = blank_summary(&plan.summary);
        let mut promoted = Vec::new();
        let mut samples = Vec::new();
        let mut pages = BTreeMap::new();
        for Message { note, body } in messages {
            match note {
                Note::Promoted(findings) => {
                    add_findings(&mut summary, findings);
                    promoted.push(body);
                }
                Note::Totals { shard } => drop(pages.insert(shard, body)),
                Note::Written(written) => {
                    let shard = written.shard;
                    *shards.get_mut(shard).ok_or(StepError::Garbled)? = written;
                    samples.push(body);
                }
                _ => return Err(StepError::Garbled),
            }
        }
        if plan.first_ids.last().is_some_and(|&end| end != summary.features + 1) {
            return Err(StepError::Unsteady);
        }
        let totals = self.put("totals", &join_pages(&mut shards, pages))?;
        let draft =
            Draft { summary, shards, totals, promoted: None, guests: Vec::new(), rounds: 0 };
        let top = Rows::thinned_if_points(self, Blocks::of_segments(self, promoted)?.blocks)?;
        if draft.summary.has_shapes {
            self.start_rounds(draft, &top)
        } else {
            self.write_top(draft, &top, samples)
        }
    }
}

/// The plan's summary, less what was found in its rows.
fn blank_summary(planned: &Summary) -> Summary {
    let mut summary = Summary {
        features: 0,
        bounds: None,
        has_shapes: false,
        wide_spans: Some(WideSpans::default()),
        ..planned.clone()
    };
    summary.fields.iter_mut().for_each(|field| field.kind = FieldKind::Null);
    summary
}

fn add_findings(summary: &mut Summary, findings: Findings) {
    summary.features += findings.features;
    summary.bounds = summary.bounds.unwrap_or(LonLatBox::NOWHERE).join(findings.bounds).found();
    summary.has_shapes |= findings.has_shapes;
    summary.wide_spans = summary.wide_spans.take().map(|spans| spans.join(findings.wide_spans));
    for (field, kind) in summary.fields.iter_mut().zip(findings.kinds) {
        field.kind = field.kind.join(kind);
    }
}

/// Puts the pages of totals of all shards end to end, and tells their leaves where they are.
fn join_pages(shards: &mut [Written], pages: BTreeMap<usize, Bytes>) -> Vec<u8> {
    let mut totals = Vec::new();
    for Written { shard, leaves, .. } in shards {
        for leaf in leaves {
            leaf.totals = totals.len() + leaf.totals.start..totals.len() + leaf.totals.end;
        }
        totals.extend_from_slice(pages.get(shard).map_or(&[], |pages| pages));
    }
    totals
}
