//! Rows in order along the curve, any of which a step can write as a segment.

use bytes::Bytes;

use super::Task;
use super::error::StepError;
use crate::formats::map_file;
use crate::index::build::id_order::IdOrder;
use crate::index::build::identity::Keys;
use crate::index::build::partition::{Merge, PointThinning};
use crate::index::build::priorities::Priorities;
use crate::index::build::shape_rows::ShapeRows;
use crate::index::build::staging::Staged;
use crate::index::build::writer::Writer;
use crate::index::segment::block::{Block, RowRef, split_ref};
use crate::index::segment::block_builder::same_field_ids;
use crate::index::segment::file;
use crate::index::segment::ranking::Ranking;
use crate::index::segment::summary::Summary;
use crate::model::LonLatBox;
use crate::thinning::Priority;

/// The most segments that are read as one set of blocks.
const JOINED_SEGMENTS: usize = if cfg!(test) { 7 } else { 1000 };

/// The blocks of some segments, each with the min-zoom of its rows.
#[derive(Default)]
pub(super) struct Blocks {
    pub blocks: Vec<Block>,
    min_zooms: Vec<u8>,
}

impl Blocks {
    pub fn unthinned(blocks: Vec<Block>) -> Self {
        Self { min_zooms: vec![0; blocks.len()], blocks }
    }

    /// The rows of any number of segments. Each has a block or more for each min-zoom, so where they
    /// are many they are first joined in groups, to keep within the blocks that a row's address tells apart.
    pub fn of_segments(task: &Task<'_>, segments: Vec<Bytes>) -> Result<Self, StepError> {
        if segments.len() > JOINED_SEGMENTS {
            let join = |group: &[Bytes]| {
                Rows::new(task, Self::of_segments(task, group.into())?)?.write_all()
            };
            let joined = segments.chunks(JOINED_SEGMENTS).map(join);
            return Self::of_segments(task, joined.collect::<Result<_, _>>()?);
        }
        let mut blocks = Self::default();
        segments.into_iter().try_for_each(|segment| blocks.add_segment(segment))?;
        Ok(blocks)
    }

    pub fn add_segment(&mut self, segment: Bytes) -> Result<(), StepError> {
        let (_, set) = file::from_bytes(segment)?;
        for (index, entry) in set.entries().iter().enumerate() {
            self.blocks.push(set.get(index)?.clone());
            self.min_zooms.push(entry.min_zoom);
        }
        Ok(())
    }
}

/// Blocks that have their keys and the dataset's field ids. A row is known by its index along the
/// curve.
pub(super) struct Rows<'a> {
    task: &'a Task<'a>,
    pub staged: Staged,
    pub row_refs: Vec<RowRef>,
    pub min_zooms: Vec<u8>,
}

impl<'a> Rows<'a> {
    /// Puts the rows in order. Each keeps the min-zoom of its block.
    pub fn new(
        task: &'a Task<'a>,
        Blocks { blocks, min_zooms }: Blocks,
    ) -> Result<Self, StepError> {
        let mut rows = Self::merged(task, blocks, false)?;
        for (min_zoom, &row_ref) in rows.min_zooms.iter_mut().zip(&rows.row_refs) {
            *min_zoom = min_zooms[split_ref(row_ref).0];
        }
        Ok(rows)
    }

    /// Puts the rows in order, and thins them unless any is a shape.
    pub fn thinned_if_points(task: &'a Task<'a>, blocks: Vec<Block>) -> Result<Self, StepError> {
        let are_points = !blocks.iter().any(Block::has_shapes);
        Self::merged(task, blocks, are_points)
    }

    fn merged(task: &'a Task<'a>, blocks: Vec<Block>, thins: bool) -> Result<Self, StepError> {
        let plan = task.job.plan()?;
        let rows_before_chunk = vec![0; blocks.len()];
        let staged = Staged::new(blocks, rows_before_chunk, LonLatBox::NOWHERE)?;
        let keys = &Keys::stored(&staged);
        let priorities = Priorities { staged: &staged, keys, ranking: plan.ranking(), tiers: None };
        let thinning = thins.then_some(PointThinning { limits: plan.limits(), priorities });
        let mut row_refs = vec![0; staged.row_count];
        let mut min_zooms = vec![0; staged.row_count];
        let merge = Merge { blocks: &staged.blocks, thinning, progress: task.workspace.progress };
        merge.run(&mut row_refs, &mut min_zooms)?;
        Ok(Self { task, staged, row_refs, min_zooms })
    }

    pub fn count(&self) -> usize {
        self.row_refs.len()
    }

    /// The block that a row is in, and its index there.
    #[inline]
    pub fn get(&self, index: usize) -> (&Block, usize) {
        let (block, row) = split_ref(self.row_refs[index]);
        (&self.staged.blocks[block], row)
    }

    #[inline]
    pub fn curve(&self, index: usize) -> u64 {
        let (block, row) = self.get(index);
        block.curves.get(row)
    }

    #[inline]
    pub fn key(&self, index: usize) -> u64 {
        let (block, row) = self.get(index);
        block.keys.get(row)
    }

    #[inline]
    pub fn priority(&self, index: usize, ranking: Ranking) -> Priority {
        let (block, row) = self.get(index);
        ranking.priority(block, row, block.keys.get(row))
    }

    /// The rows for the thinning algorithms, which want the best first, and the index of each.
    pub fn by_priority(&self) -> Result<(ShapeRows<'_>, Vec<usize>), StepError> {
        let ranking = self.task.job.plan()?.ranking();
        let mut indexes: Vec<usize> = (0..self.count()).collect();
        indexes.sort_by_cached_key(|&index| self.priority(index, ranking));
        let row_refs = indexes.iter().map(|&index| self.row_refs[index]).collect();
        Ok((ShapeRows::new(&self.staged.blocks, ranking, row_refs), indexes))
    }

    /// A segment of the rows at some rising indexes.
    pub fn write(&self, indexes: &[usize]) -> Result<Bytes, StepError> {
        let Task { job, scratch, workspace, .. } = self.task;
        let row_refs: Vec<RowRef> = indexes.iter().map(|&index| self.row_refs[index]).collect();
        let mut min_zooms: Vec<u8> = indexes.iter().map(|&index| self.min_zooms[index]).collect();
        let keyed = indexes.iter().map(|&index| (self.key(index), self.row_refs[index]));
        let id_order = IdOrder::of_few(keyed.collect(), scratch)?;
        let summary = Summary {
            features: indexes.len() as u64,
            has_shapes: self.staged.has_shapes(),
            ..job.plan()?.summary.clone()
        };
        let writer = Writer {
            staged: &self.staged,
            keys: &Keys::stored(&self.staged),
            new_field_ids: &same_field_ids(summary.fields.len()),
            scratch,
            progress: workspace.progress,
        };
        let file = self.task.work_file(&[])?;
        writer.write(&file, &row_refs, &mut min_zooms, id_order, summary)?;
        Ok(map_file(&file)?)
    }

    /// A segment of those among some rows that are in the dataset's sample.
    pub fn write_sample(&self, indexes: impl Iterator<Item = usize>) -> Result<Bytes, StepError> {
        let plan = self.task.job.plan()?;
        self.write(&indexes.filter(|&index| plan.is_sampled(self.key(index))).collect::<Vec<_>>())
    }

    pub fn write_all(&self) -> Result<Bytes, StepError> {
        self.write(&(0..self.count()).collect::<Vec<_>>())
    }
}
