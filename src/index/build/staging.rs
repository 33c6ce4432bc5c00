//! Turns parsed rows into staged blocks: sorted runs, from which any cell's rows can be sliced.

use std::io;

use super::scratch::{Kept, Scratch};
use crate::formats::{Record, Sink};
use crate::index::BuildError;
use crate::index::segment::block::{Block, MAX_ROWS, split_ref};
use crate::index::segment::block_builder::BlockBuilder;
use crate::model::Degrees;
use crate::model::outline::OutlineBuilder;

const CROSSING: &str =
    "a shape jumps by over 180° of longitude, and is drawn across the antimeridian";

/// The staged blocks of one chunk.
pub struct Chunk {
    blocks: Vec<Kept>,
    extent: Degrees,
}

/// Stages one chunk.
pub struct Stager<'a> {
    scratch: &'a Scratch<'a>,
    /// For points and for shapes.
    builders: [BlockBuilder; 2],
    outlines: OutlineBuilder,
    chunk: Chunk,
}

impl<'a> Stager<'a> {
    pub fn new(scratch: &'a Scratch<'a>) -> Self {
        let chunk = Chunk { blocks: Vec::new(), extent: Degrees::NOWHERE };
        Self { scratch, builders: Default::default(), outlines: OutlineBuilder::default(), chunk }
    }

    fn flush(&mut self, which: usize) -> io::Result<()> {
        let builder = std::mem::take(&mut self.builders[which]);
        if builder.rows() > 0 {
            self.chunk.blocks.push(self.scratch.keep(&builder.finish(&builder.curve_order()))?);
        }
        Ok(())
    }
}

impl Sink for Stager<'_> {
    type Output = Chunk;

    #[inline]
    fn push(&mut self, record: Record<'_>) -> io::Result<Option<&'static str>> {
        let point = record.geometry.as_point();
        let which = usize::from(point.is_none());
        let builder = &mut self.builders[which];
        let row = builder.rows() as u32;
        for (field, value) in record.attributes {
            builder.attributes.column(*field).push(row, value);
        }
        let mut remark = None;
        if let Some(position) = point {
            builder.push_point(record.row.into(), position);
        } else {
            let measures =
                builder.push_shape(record.row.into(), record.geometry, &mut self.outlines);
            remark = measures.crosses_antimeridian.then_some(CROSSING);
        }
        self.chunk.extent = self.chunk.extent.with(&record.geometry.positions);
        if builder.rows() == MAX_ROWS {
            self.flush(which)?;
        }
        Ok(remark)
    }

    fn finish(mut self) -> io::Result<Chunk> {
        self.flush(0)?;
        self.flush(1)?;
        Ok(self.chunk)
    }
}

/// A whole file, staged.
pub struct Staged {
    pub blocks: Vec<Block>,
    /// By block: how many of the file's rows come before its chunk.
    pub rows_before: Vec<u64>,
    /// By block: how many features the blocks before it hold.
    starts: Vec<usize>,
    pub count: usize,
    pub extent: Option<Degrees>,
}

impl Staged {
    pub fn gather(chunks: Vec<(u64, Chunk)>, scratch: &Scratch<'_>) -> Result<Self, BuildError> {
        let (mut kept, mut rows_before, mut extent) = (Vec::new(), Vec::new(), Degrees::NOWHERE);
        for (before, chunk) in chunks {
            kept.extend(chunk.blocks);
            rows_before.resize(kept.len(), before);
            extent = extent.join(chunk.extent);
        }
        Self::new(rows_before, Self::fetch(kept, scratch)?, extent)
    }

    pub fn fetch(kept: Vec<Kept>, scratch: &Scratch<'_>) -> io::Result<Vec<Block>> {
        let blocks = scratch.fetch_all(kept)?.into_iter().map(Block::read);
        blocks.collect::<Option<_>>().ok_or_else(|| io::Error::other("a damaged work file"))
    }

    pub fn new(
        rows_before: Vec<u64>,
        blocks: Vec<Block>,
        extent: Degrees,
    ) -> Result<Self, BuildError> {
        if blocks.len() > MAX_ROWS {
            return Err(BuildError::TooLarge);
        }
        let mut count = 0;
        let starts = blocks.iter().map(|block| {
            count += block.rows;
            count - block.rows
        });
        Ok(Self { starts: starts.collect(), blocks, rows_before, count, extent: extent.found() })
    }

    pub fn has_shapes(&self) -> bool {
        self.blocks.iter().any(|block| block.shapes().is_some())
    }

    /// The row's index among all staged rows.
    #[inline]
    pub fn index_of(&self, row_ref: u32) -> usize {
        let (block, row) = split_ref(row_ref);
        self.starts[block] + row
    }
}
