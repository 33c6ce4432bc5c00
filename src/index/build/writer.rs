//! Gathers thinned rows into the segment's blocks, and writes the file.

use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use bytes::Bytes;
use rayon::prelude::*;

use super::id_order::IdOrder;
use super::identity::Keys;
use super::scratch::{Scratch, pieces};
use super::staging::Staged;
use crate::index::BuildError;
use crate::index::segment::block::{Block, MAX_ROWS, row_ref, split_ref};
use crate::index::segment::block_builder::gather;
use crate::index::segment::footer::{
    BlockEntry, Contents, Extent, FORMAT_VERSION, Footer, IdPage, MAGIC, Summary, runs_of,
};
use crate::index::segment::ranking::Ranking;
use crate::model::{FieldId, NEVER, Progress, Stage};

/// About the most bytes in a block: each is checked as a whole when it is first used.
const BLOCK_BYTES: usize = if cfg!(test) { 8 << 10 } else { 4 << 20 };
/// Stands for [`NEVER`] in a class.
const HIDDEN: u8 = 31;

/// The rows of one class within a stretch of the curve: one block of the segment.
#[derive(Clone, Default)]
struct Plan {
    /// The min-zoom, doubled, plus one for shapes.
    class: u8,
    stretch: Range<usize>,
    rows: usize,
    bytes: usize,
}

/// Appends to a file from several threads.
struct Appender<'a>(Mutex<(&'a File, usize)>);

impl Appender<'_> {
    fn append(&self, bytes: &[u8]) -> io::Result<Extent> {
        let crc = crc32fast::hash(bytes);
        let (file, length) = &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        file.write_all(bytes)?;
        *length += bytes.len();
        Ok(Extent { offset: *length - bytes.len(), length: bytes.len(), crc })
    }
}

pub struct Writer<'a> {
    pub staged: &'a Staged,
    pub keys: &'a [Keys<'a>],
    pub renumbered: &'a [Option<FieldId>],
    pub progress: &'a Progress,
}

impl Writer<'_> {
    /// Writes the rows, given along the curve with their min-zooms.
    pub fn write(
        &self,
        file: &File,
        scratch: &Scratch<'_>,
        (row_refs, min_zooms): (&[u32], &mut [u8]),
        mut id_order: IdOrder,
        summary: Summary,
    ) -> Result<(), BuildError> {
        self.progress.begin(Stage::Writing, self.staged.count);
        let plans = self.plan(row_refs, min_zooms);
        if plans.len() > MAX_ROWS {
            return Err(BuildError::TooLarge);
        }
        let (classes, ranking) =
            (&*min_zooms, Ranking::new(&summary.settings, summary.importance()));
        let out = Appender(Mutex::new((file, 0)));
        out.append(&[&MAGIC[..], &FORMAT_VERSION.to_le_bytes()].concat())?;

        // By staged row: its address in the segment.
        let mut addresses = scratch.array::<AtomicU32>(self.staged.count)?;
        let addresses = &*addresses.as_mut_slice();
        let write_block = |(index, plan): (usize, &Plan)| {
            let found = memchr::memchr_iter(plan.class, &classes[plan.stretch.clone()]);
            let members: Vec<u32> = found.map(|at| row_refs[plan.stretch.start + at]).collect();
            for (row, &member) in members.iter().enumerate() {
                addresses[self.staged.index_of(member)].store(row_ref(index, row), Relaxed);
            }
            let key_of = |block: usize, row| self.keys[block].get(row);
            let bytes = Bytes::from(gather(&self.staged.blocks, &members, key_of, self.renumbered));
            self.progress.advance(plan.rows)?;
            let entry = BlockEntry {
                extent: out.append(&bytes)?,
                rows: plan.rows,
                min_zoom: if plan.class >> 1 == HIDDEN { NEVER } else { plan.class >> 1 },
                shapes: plan.class & 1 == 1,
            };
            let block =
                Block::read(bytes).ok_or_else(|| io::Error::other("an unreadable block"))?;
            Ok((entry, runs_of(&block, ranking)))
        };
        let written = plans.par_iter().with_max_len(1).enumerate().map(write_block);
        let (blocks, runs): (Vec<_>, Vec<_>) = written.collect::<io::Result<_>>()?;

        let lengths = id_order.pages.iter().map(|page| page.1);
        let pages = pieces(id_order.row_refs.as_mut_slice(), lengths).into_par_iter();
        let id_pages = pages.zip(&id_order.pages).map(|(members, &(floor, _))| {
            let address = |&member: &u32| addresses[self.staged.index_of(member)].load(Relaxed);
            let page: Vec<_> = members.iter().map(|member| address(member).to_le_bytes()).collect();
            Ok(IdPage { extent: out.append(page.as_flattened())?, floor })
        });
        let id_pages = id_pages.collect::<io::Result<_>>()?;

        let contents = Contents { blocks, runs: out.append(&runs.concat())?, id_pages };
        let footer = Footer { summary, contents };
        let Extent { length, crc, .. } =
            out.append(&serde_json::to_vec(&footer).map_err(io::Error::other)?)?;
        out.append(&[&(length as u64).to_le_bytes()[..], &crc.to_le_bytes(), &MAGIC].concat())?;
        Ok(())
    }

    /// Turns each min-zoom into its row's class, and cuts every class into blocks.
    fn plan(&self, row_refs: &[u32], min_zooms: &mut [u8]) -> Vec<Plan> {
        let describe = |block: &Block| (block.shapes().is_some(), block.byte_size / block.rows);
        let blocks: Vec<(bool, usize)> = self.staged.blocks.iter().map(describe).collect();
        let (mut plans, mut open) = (Vec::new(), vec![Plan::default(); 64]);
        for (at, (&row_ref, class)) in row_refs.iter().zip(min_zooms).enumerate() {
            let (shapes, row_bytes) = blocks[split_ref(row_ref).0];
            *class = (*class).min(HIDDEN) << 1 | u8::from(shapes);
            let plan = &mut open[usize::from(*class)];
            if plan.rows == 0 {
                (plan.class, plan.stretch.start) = (*class, at);
            }
            plan.stretch.end = at + 1;
            plan.rows += 1;
            plan.bytes += row_bytes;
            if plan.rows == MAX_ROWS || plan.bytes >= BLOCK_BYTES {
                plans.push(std::mem::take(plan));
            }
        }
        plans.extend(open.into_iter().filter(|plan| plan.rows > 0));
        plans.sort_by_key(|plan| plan.class);
        plans
    }
}
