//! Writes one shard, and sends up what the top needs of it.
//!
//! The shapes within one leaf all touch the same cells down to its zoom, as its points do. So only
//! the K best of them can show there. Those go up, with every shape that crosses the leaf's border.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::Task;
use super::error::StepError;
use super::layout::PlannedLeaf;
use super::message::{Address, Message, Note, Outbox};
use super::rows::Rows;
use crate::index::build::restage::bounds_of;
use crate::index::build::thin::wide_spans;
use crate::index::segment::block::Block;
use crate::index::shards::manifest::{FileEntry, Leaf};
use crate::index::shards::totals::LeafTotals;
use crate::model::{Cell, FieldKind, GridBox, LonLatBox, NEVER, curve_of};
use crate::thinning::{Priority, WideSpans};

/// What all the rows of a shard add to the dataset's summary.
#[derive(Serialize, Deserialize)]
pub(super) struct Findings {
    pub features: u64,
    pub bounds: LonLatBox,
    /// The type of each field.
    pub kinds: Vec<FieldKind>,
    pub has_shapes: bool,
    pub wide_spans: WideSpans,
}

/// A shard as it is in the store. Among shapes, its min-zooms are true only once it is settled.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Written {
    pub shard: usize,
    pub file: Option<FileEntry>,
    pub leaves: Vec<Leaf>,
    pub hidden: u64,
    pub warnings: Vec<String>,
}

impl Task<'_> {
    pub(super) fn write_shard(
        &self,
        shard: usize,
        messages: Vec<Message>,
    ) -> Result<Outbox, StepError> {
        let plan = self.job.plan()?;
        let blocks = messages.into_iter().map(|message| Block::read(message.body));
        let mut blocks = blocks.collect::<Option<Vec<_>>>().ok_or(StepError::Garbled)?;
        if plan.makes_ids() {
            blocks = self.numbered(shard, blocks)?;
        }
        let rows = Rows::thinned_if_points(self, blocks)?;
        let mut promoted = Vec::new();
        let mut kept = Vec::new();
        let mut leaves = Vec::new();
        let mut pages = Vec::new();
        for (leaf, indexes) in plan.layout.cut(rows.count(), |index| rows.curve(index)) {
            let (up, staying) = self.promote(&rows, leaf.cell, indexes)?;
            if !staying.is_empty() {
                let start = pages.len();
                pages.extend(count_cells(&rows, leaf.cell, &staying, &up).to_page()?);
                leaves.push(self.describe(&rows, leaf, &staying, start..pages.len())?);
            }
            promoted.extend(up);
            kept.extend(staying);
        }

        let mut outbox = Outbox::default();
        self.send_keys(&mut outbox, shard, &rows)?;
        outbox.send(Address::Join, &Note::Totals { shard }, &pages)?;
        outbox.send(
            Address::Join,
            &Note::Promoted(self.survey(&rows)?),
            &rows.write(&promoted)?,
        )?;
        let written = Written { shard, leaves, ..Written::default() };
        self.store_shard(&mut outbox, Address::Join, &rows, &kept, written)?;
        Ok(outbox)
    }

    /// Writes the rows that a shard keeps, and tells of them and their min-zooms.
    pub(super) fn store_shard(
        &self,
        outbox: &mut Outbox,
        to: Address,
        rows: &Rows<'_>,
        kept: &[usize],
        mut written: Written,
    ) -> Result<(), StepError> {
        if !kept.is_empty() {
            written.file = Some(self.put(&format!("shard-{}", written.shard), &rows.write(kept)?)?);
        }
        let mut min_zooms = kept.iter().map(|&index| rows.min_zooms[index]);
        written.hidden = min_zooms.clone().filter(|&zoom| zoom == NEVER).count() as u64;
        for leaf in &mut written.leaves {
            let shown =
                min_zooms.by_ref().take(leaf.features as usize).filter(|&zoom| zoom != NEVER);
            leaf.min_zooms = shown.fold(0, |zooms, zoom| zooms | 1 << zoom);
        }
        outbox.send(to, &Note::Written(written), &rows.write_sample(kept.iter().copied())?)
    }

    /// Parts the rows of a leaf into those that go up, and those that stay.
    fn promote(
        &self,
        rows: &Rows<'_>,
        leaf: Cell,
        indexes: Range<usize>,
    ) -> Result<(Vec<usize>, Vec<usize>), StepError> {
        let plan = self.job.plan()?;
        let ranking = plan.ranking();
        let area = leaf.rect().grid();
        let priority_within = |index: usize| {
            let (block, row) = rows.get(index);
            let is_within = !block.has_shapes() || area.contains(block.bounds(row));
            is_within.then(|| rows.priority(index, ranking))
        };
        let priorities: Vec<Option<Priority>> = indexes.clone().map(priority_within).collect();
        let mut within: Vec<Priority> = priorities.iter().flatten().copied().collect();
        let k = plan.limits().k;
        let best_staying = (within.len() > k).then(|| *within.select_nth_unstable(k).1);
        let start = indexes.start;
        Ok(indexes.partition(|&index| {
            priorities[index - start].zip(best_staying).is_none_or(|(own, bound)| own < bound)
        }))
    }

    /// The manifest's entry for the rows that stay in a leaf, but for their min-zooms.
    fn describe(
        &self,
        rows: &Rows<'_>,
        PlannedLeaf { cell, shard }: PlannedLeaf,
        staying: &[usize],
        totals: Range<usize>,
    ) -> Result<Leaf, StepError> {
        let ranking = self.job.plan()?.ranking();
        let mut bounds = GridBox::EMPTY;
        let mut widest = 0;
        let mut best = Priority::LAST;
        let mut has_points = false;
        for &index in staying {
            let (block, row) = rows.get(index);
            let own @ GridBox { min, max } = block.bounds(row);
            bounds = bounds.union(own);
            widest = widest.max(max[0] - min[0]).max(max[1] - min[1]);
            best = best.min(rows.priority(index, ranking));
            has_points |= !block.has_shapes();
        }
        let features = staying.len() as u64;
        let bounds = bounds.to_array();
        Ok(Leaf { cell, shard, features, has_points, min_zooms: 0, bounds, widest, best, totals })
    }

    fn survey(&self, rows: &Rows<'_>) -> Result<Findings, StepError> {
        let plan = self.job.plan()?;
        let mut kinds = vec![FieldKind::Null; plan.summary.fields.len()];
        let mut bounds = LonLatBox::NOWHERE;
        for block in &rows.staged.blocks {
            for (field, kind) in block.attributes.kinds() {
                kinds[field as usize] = kinds[field as usize].join(kind);
            }
            bounds = bounds.join(bounds_of(block, 0..block.rows));
        }
        Ok(Findings {
            features: rows.count() as u64,
            bounds,
            kinds,
            has_shapes: rows.staged.has_shapes(),
            wide_spans: wide_spans(&rows.staged, plan.limits().max_zoom),
        })
    }
}

/// The totals of the rows that stay in a leaf.
fn count_cells(rows: &Rows<'_>, leaf: Cell, staying: &[usize], promoted: &[usize]) -> LeafTotals {
    let position = |&index: &usize| {
        let (block, row) = rows.get(index);
        block.outline(row).map_or(block.curves.get(row), |shape| curve_of(shape.anchor().grid()))
    };
    let sorted_positions = |indexes: &[usize]| {
        let mut positions: Vec<u64> = indexes.iter().map(position).collect();
        positions.sort_unstable();
        positions
    };
    // Only in a dataset of points does a shown feature stand for others.
    let best = if rows.staged.has_shapes() { &[] } else { promoted };
    LeafTotals::count(leaf, &sorted_positions(staying), &sorted_positions(best))
}
