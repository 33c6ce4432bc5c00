//! Turns parsed rows into staged blocks. Each is sorted along the curve by itself, so that any
//! cell's rows can be sliced from it.

use std::io;

use super::error::BuildError;
use super::scratch::{Scratch, ScratchBytes};
use crate::formats::{Chunk, Record, Sink};
use crate::index::segment::block::{Block, MAX_BLOCKS, MAX_ROWS, RowRef, split_ref};
use crate::index::segment::block_builder::BlockBuilder;
use crate::model::LonLatBox;
use crate::model::outline::OutlineBuilder;

const ANTIMERIDIAN_REMARK: &str =
    "a shape jumps by over 180° of longitude, and is drawn across the antimeridian";

/// The staged blocks of one chunk of a source.
pub(super) struct StagedChunk {
    blocks: Vec<ScratchBytes>,
    bounds: LonLatBox,
}

impl StagedChunk {
    /// Adds a block of the builder's rows, if it has any, and leaves the builder empty.
    fn flush(&mut self, builder: &mut BlockBuilder, scratch: &Scratch<'_>) -> io::Result<()> {
        let builder = std::mem::take(builder);
        if builder.rows() > 0 {
            self.blocks.push(scratch.store(&builder.finish_along_curve())?);
        }
        Ok(())
    }
}

/// Stages one chunk, as a reader parses it.
pub(super) struct Stager<'a> {
    scratch: &'a Scratch<'a>,
    points: BlockBuilder,
    shapes: BlockBuilder,
    outlines: OutlineBuilder,
    chunk: StagedChunk,
}

impl<'a> Stager<'a> {
    pub fn new(scratch: &'a Scratch<'a>) -> Self {
        Self {
            scratch,
            points: BlockBuilder::default(),
            shapes: BlockBuilder::default(),
            outlines: OutlineBuilder::default(),
            chunk: StagedChunk { blocks: Vec::new(), bounds: LonLatBox::NOWHERE },
        }
    }
}

impl Sink for Stager<'_> {
    type Output = StagedChunk;

    #[inline]
    fn push(&mut self, record: Record<'_>) -> io::Result<Option<&'static str>> {
        let point = record.geometry.as_point();
        let builder = if point.is_some() { &mut self.points } else { &mut self.shapes };
        for (field, value) in record.attributes {
            builder.set_attribute(*field, value);
        }
        let row_in_chunk = record.row.into();
        let mut remark = None;
        if let Some(position) = point {
            builder.push_point(row_in_chunk, position);
        } else {
            let measures = builder.push_shape(row_in_chunk, record.geometry, &mut self.outlines);
            remark = measures.crosses_antimeridian.then_some(ANTIMERIDIAN_REMARK);
        }
        self.chunk.bounds = self.chunk.bounds.with(&record.geometry.positions);
        if builder.rows() == MAX_ROWS {
            self.chunk.flush(builder, self.scratch)?;
        }
        Ok(remark)
    }

    fn finish(mut self) -> io::Result<StagedChunk> {
        self.chunk.flush(&mut self.points, self.scratch)?;
        self.chunk.flush(&mut self.shapes, self.scratch)?;
        Ok(self.chunk)
    }
}

/// All the rows of a build, in blocks that are in no particular order and are never empty.
pub(super) struct Staged {
    pub blocks: Vec<Block>,
    /// For each block, how many of the source's rows come before its chunk, skipped ones included.
    pub rows_before_chunk: Vec<u64>,
    /// For each block, how many rows the blocks before it hold.
    starts: Vec<usize>,
    pub row_count: usize,
    /// The box around all rows, if there are any.
    pub bounds: Option<LonLatBox>,
}

impl Staged {
    /// Joins the chunks of a source, each of which comes with the number of rows before it.
    pub fn from_chunks(
        chunks: Vec<Chunk<StagedChunk>>,
        scratch: &Scratch<'_>,
    ) -> Result<Self, BuildError> {
        let mut stored = Vec::new();
        let mut rows_before_chunk = Vec::new();
        let mut bounds = LonLatBox::NOWHERE;
        for Chunk { rows_before, output: chunk } in chunks {
            stored.extend(chunk.blocks);
            rows_before_chunk.resize(stored.len(), rows_before);
            bounds = bounds.join(chunk.bounds);
        }
        Self::new(fetch_blocks(stored, scratch)?, rows_before_chunk, bounds)
    }

    pub fn new(
        blocks: Vec<Block>,
        rows_before_chunk: Vec<u64>,
        bounds: LonLatBox,
    ) -> Result<Self, BuildError> {
        if blocks.len() > MAX_BLOCKS {
            return Err(BuildError::TooLarge);
        }
        let mut starts = Vec::with_capacity(blocks.len());
        let mut row_count = 0;
        for block in &blocks {
            starts.push(row_count);
            row_count += block.rows;
        }
        Ok(Self { blocks, rows_before_chunk, starts, row_count, bounds: bounds.found() })
    }

    pub fn has_shapes(&self) -> bool {
        self.blocks.iter().any(Block::has_shapes)
    }

    /// The row's index among all staged rows, for arrays that have a value for each.
    #[inline]
    pub fn index_of(&self, row_ref: RowRef) -> usize {
        let (block, row) = split_ref(row_ref);
        self.starts[block] + row
    }
}

/// Views the blocks that were put in scratch storage. See [`Scratch::fetch_all`].
pub(super) fn fetch_blocks(
    stored: Vec<ScratchBytes>,
    scratch: &Scratch<'_>,
) -> io::Result<Vec<Block>> {
    let blocks = scratch.fetch_all(stored)?.into_iter().map(Block::read);
    blocks.collect::<Option<_>>().ok_or_else(|| io::Error::other("a damaged work file"))
}
