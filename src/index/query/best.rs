//! Best-first search: the first few features of a view in some order, within a box and a filter.
//!
//! The index knows the best that each block and each run can hold. They are opened in that order,
//! until none can improve on what has been found. The cost thus follows the answer, and the
//! segment's and the edits' best merge by themselves.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::matcher::Matcher;
use super::view::Layer;
use crate::index::segment::footer::Run;
use crate::index::{Feature, SegmentError, View};
use crate::model::filter::Filter;
use crate::model::outline::Relation;
use crate::model::{Cell, Degrees, GridBox, curve_of};
use crate::thinning::Priority;

/// A block, or with a matcher and a first row, one of its runs.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Lead {
    layer: u8,
    block: u16,
    run: Option<(u32, u16, bool)>,
}

/// With fewer matches than one in this many rows, a search is likely to read them all.
const BARREN_ROWS: usize = if cfg!(test) { 8 } else { 1 << 16 };

/// The leads that are still to be followed.
struct Leads<R> {
    heap: BinaryHeap<Reverse<(R, Lead)>>,
    /// Those that were taken from it in the file's order, the first last.
    sweep: Vec<Reverse<(R, Lead)>>,
}

impl<R: Ord> Leads<R> {
    /// The best lead. In a barren search any will do, and the file's order is the quickest.
    fn next(&mut self, is_barren: bool) -> Option<(R, Lead)> {
        if !is_barren {
            self.heap.extend(self.sweep.drain(..));
            return self.heap.pop().map(|lead| lead.0);
        }
        if self.sweep.is_empty() {
            self.sweep.extend(self.heap.drain());
            self.sweep.sort_unstable_by_key(|Reverse((_, lead))| Reverse(*lead));
        }
        self.sweep.pop().map(|lead| lead.0)
    }
}

/// A feature's place in the order that pages go by. Neither edits nor compaction change it.
pub type Cursor = u128;

impl View {
    /// The `count` features of least `rank`, in no order. `floor` is at most the rank of any
    /// row of a run. Either gives nothing for what is to be left out.
    fn best<'a, R: Ord + Copy>(
        &'a self,
        count: usize,
        (area, filter): (GridBox, Option<&Filter>),
        floor: impl Fn(Run) -> Option<R>,
        rank: impl Fn(Feature<'a>) -> Option<R>,
    ) -> Result<Vec<(R, Feature<'a>)>, SegmentError> {
        let floor = |run: Run| floor(run).filter(|_| area.overlaps(run.bounds));
        let (mut leads, mut matchers) = (Vec::new(), Vec::new());
        for (layer, Layer { part, .. }) in (0..).zip(&self.layers) {
            for (run, block) in part.overview().zip(0..=u16::MAX) {
                leads.extend(floor(run).map(|at| Reverse((at, Lead { layer, block, run: None }))));
            }
        }
        let mut leads = Leads { heap: leads.into(), sweep: Vec::new() };
        // Cut back to the best `count` whenever it has grown enough to be worth it.
        let mut found: Vec<(R, Feature<'a>)> = Vec::with_capacity(2 * count.min(1024));
        let (mut worst, mut read) = (None, 0);
        while let Some((at, lead)) =
            leads.next(found.len() < count && read / (found.len() + 1) > BARREN_ROWS)
        {
            if found.len() >= count + if worst.is_some() { count / 2 + 1 } else { 0 } {
                worst = Some(found.select_nth_unstable_by_key(count - 1, |entry| entry.0).1.0);
                found.truncate(count);
            }
            let can_improve = |at: &R| worst.is_none_or(|worst| *at < worst);
            if !can_improve(&at) {
                break;
            }
            let (layer, index) = (&self.layers[usize::from(lead.layer)], usize::from(lead.block));
            let block = layer.part.block(index)?;
            let Some((matcher, start, is_within)) = lead.run else {
                let matcher = Matcher::new(block, filter);
                for (start, run) in layer.part.runs(index).take_while(|_| !matcher.is_hopeless()) {
                    if let Some(at) = floor(run).filter(can_improve) {
                        let run = (matchers.len() as u32, start as u16, area.contains(run.bounds));
                        leads.heap.push(Reverse((at, Lead { run: Some(run), ..lead })));
                    }
                }
                matchers.push(matcher);
                continue;
            };
            let start = usize::from(start);
            let rows = if is_within { block.run(start) } else { block.run_near(start, area) };
            read += rows.len();
            let min_zoom = layer.part.entries()[index].min_zoom;
            matchers[matcher as usize].each(rows, |row| {
                let feature = Feature::new(block, row, min_zoom);
                if let Some(at) = rank(feature).filter(can_improve)
                    && layer.is_live(index, row)
                {
                    found.push((at, feature));
                }
            });
        }
        if found.len() > count {
            found.select_nth_unstable_by_key(count, |entry| entry.0);
            found.truncate(count);
        }
        Ok(found)
    }

    /// The `k` points of best priority in a cell that can be thinned, in no order.
    pub(in crate::index) fn top(
        &self,
        cell: Cell,
        k: usize,
        filter: Option<&Filter>,
    ) -> Result<Vec<(Priority, Feature<'_>)>, SegmentError> {
        // Such a cell is one stretch of the curve, so the rows near it are the rows in it.
        let rank = |feature: Feature<'_>| Some(feature.priority(self.ranking));
        self.best(k, (cell.rect().grid(), filter), |run| Some(run.best), rank)
    }

    /// The first `count` features from `start` on that touch `bounds` and pass `filter`.
    pub fn page(
        &self,
        start: Cursor,
        count: usize,
        bounds: Option<Degrees>,
        filter: Option<&Filter>,
    ) -> Result<Vec<(Cursor, Feature<'_>)>, SegmentError> {
        let cursor = |curve: u64, key: u64| Cursor::from(curve) << 64 | Cursor::from(key);
        let floor = |Run { bounds, .. }: Run| {
            let is_past = cursor(curve_of(bounds.max), u64::MAX) < start;
            (!is_past).then(|| cursor(curve_of(bounds.min), 0))
        };
        let mut page = Vec::new();
        for side in bounds.unwrap_or(Degrees::GLOBE).sides() {
            let rect = side.rect();
            let touches = |feature: Feature<'_>| match (feature.position(), feature.outline()) {
                _ if bounds.is_none() => true,
                (Some(position), _) => side.contains(position),
                (_, outline) => outline.is_some_and(|o| o.relation(rect) != Relation::Apart),
            };
            let rank = |feature: Feature<'_>| {
                let at = cursor(feature.curve(), feature.key());
                (at >= start && touches(feature)).then_some(at)
            };
            page.extend(self.best(count, (rect.grid(), filter), floor, rank)?);
        }
        page.sort_unstable_by_key(|entry| entry.0);
        page.dedup_by_key(|entry| entry.0);
        page.truncate(count);
        Ok(page)
    }
}
