//! Gathers thinned rows into the segment's blocks, and writes the file.
//!
//! Threads append blocks and pages as they finish them, so their order in the file can differ from
//! one build to the next. The footer lists them in a fixed order.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use bytes::Bytes;
use rayon::prelude::*;

use super::error::BuildError;
use super::id_order::IdOrder;
use super::identity::Keys;
use super::scratch::{Scratch, pieces};
use super::staging::Staged;
use crate::index::segment::block::{Block, MAX_BLOCKS, MAX_ROWS, RowRef, row_ref, split_ref};
use crate::index::segment::block_builder::gather;
use crate::index::segment::census;
use crate::index::segment::footer::{
    BlockEntry, CensusPage, Contents, Extent, FORMAT_VERSION, Footer, IdPage, MAGIC,
};
use crate::index::segment::ranking::Ranking;
use crate::index::segment::run::encode_runs;
use crate::index::segment::summary::Summary;
use crate::model::{FieldId, Mode, NEVER, Progress, Stage, lock};

/// About the most bytes in a block. Each is checked as a whole when it is first used, so this
/// bounds the wait of the request that comes first.
const BLOCK_BYTES: usize = if cfg!(test) { 8 << 10 } else { 4 << 20 };

/// What all rows of a block have in common, in one byte: their min-zoom, doubled, plus one if they
/// are shapes. Classes sort as the footer lists the blocks.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Class(u8);

impl Class {
    /// Stands for the min-zoom [`NEVER`], which would not fit.
    const HIDDEN: u8 = 31;
    const COUNT: usize = 2 * (Self::HIDDEN as usize + 1);

    #[inline]
    fn new(min_zoom: u8, has_shapes: bool) -> Self {
        Self(min_zoom.min(Self::HIDDEN) << 1 | u8::from(has_shapes))
    }

    #[inline]
    fn byte(self) -> u8 {
        self.0
    }

    fn min_zoom(self) -> u8 {
        match self.0 >> 1 {
            Self::HIDDEN => NEVER,
            min_zoom => min_zoom,
        }
    }

    fn has_shapes(self) -> bool {
        self.0 & 1 == 1
    }
}

/// A block that is still to be written: the rows of one class within a stretch of the curve.
#[derive(Clone, Default)]
struct BlockPlan {
    class: Class,
    /// Indexes in the list of all rows along the curve. Rows of other classes are among them.
    stretch: Range<usize>,
    rows: usize,
    estimated_bytes: usize,
}

/// What planning needs to know of the rows of a staged block.
#[derive(Clone, Copy)]
struct RowProfile {
    is_shape: bool,
    average_bytes: usize,
}

/// Appends to a file from several threads.
struct Appender<'a> {
    file: &'a File,
    /// The file's length. Its lock is held during each write.
    length: Mutex<usize>,
}

impl Appender<'_> {
    fn append(&self, bytes: &[u8]) -> io::Result<Extent> {
        let crc = crc32fast::hash(bytes);
        let mut file = self.file;
        let mut length = lock(&self.length);
        file.write_all(bytes)?;
        let offset = *length;
        *length += bytes.len();
        Ok(Extent { offset, length: bytes.len(), crc })
    }

    fn append_header(&self) -> io::Result<()> {
        self.append(&[&MAGIC[..], &FORMAT_VERSION.to_le_bytes()].concat())?;
        Ok(())
    }

    /// Appends the footer, and the trailer by which a reader finds it.
    fn append_footer(&self, footer: &Footer) -> io::Result<()> {
        let json = serde_json::to_vec(footer).map_err(io::Error::other)?;
        let Extent { length, crc, .. } = self.append(&json)?;
        self.append(&[&(length as u64).to_le_bytes()[..], &crc.to_le_bytes(), &MAGIC].concat())?;
        Ok(())
    }
}

/// Writes the segment of some staged rows.
pub(super) struct Writer<'a> {
    pub staged: &'a Staged,
    /// One for each staged block.
    pub keys: &'a [Keys<'a>],
    /// For each field of the staged blocks, its id in the segment unless it is dropped.
    pub new_field_ids: &'a [Option<FieldId>],
    pub scratch: &'a Scratch<'a>,
    pub progress: &'a Progress,
}

impl Writer<'_> {
    /// Writes the rows, which are given along the curve with their min-zooms. It overwrites those,
    /// which saves another array with a byte for each row.
    pub fn write(
        &self,
        file: &File,
        row_refs: &[RowRef],
        min_zooms: &mut [u8],
        id_order: IdOrder,
        summary: Summary,
    ) -> Result<(), BuildError> {
        self.progress.begin(Stage::Writing, self.staged.row_count);
        let out = Appender { file, length: Mutex::new(0) };
        out.append_header()?;
        // Planning takes only one thread, so the others write the census meanwhile.
        let has_census = !summary.has_shapes && summary.settings.mode == Mode::Precomputed;
        let ((plans, classes), census) = rayon::join(
            || self.plan_blocks(row_refs, min_zooms),
            || if has_census { self.write_census(&out, row_refs) } else { Ok(Vec::new()) },
        );
        let census = census?;
        if plans.len() > MAX_BLOCKS {
            return Err(BuildError::TooLarge);
        }
        let ranking = Ranking::new(&summary.settings, summary.importance_field());

        // For each staged row, its address in the segment, which the id index needs.
        let mut addresses = self.scratch.array::<AtomicU32>(self.staged.row_count)?;
        let addresses = &*addresses.as_mut_slice();
        // Blocks of different classes on one stretch read the same staged bytes. Written one after
        // another, they find those in cache.
        let mut along_curve: Vec<_> = plans.iter().enumerate().collect();
        along_curve.sort_by_key(|(_, plan)| plan.stretch.start.midpoint(plan.stretch.end));
        let written = along_curve.into_iter().par_bridge().map(|(index, plan)| {
            let found = memchr::memchr_iter(plan.class.byte(), &classes[plan.stretch.clone()]);
            let members: Vec<_> =
                found.map(|offset| row_refs[plan.stretch.start + offset]).collect();
            for (row, &member) in members.iter().enumerate() {
                addresses[self.staged.index_of(member)].store(row_ref(index, row), Relaxed);
            }
            let (entry, block) = self.write_block(&out, plan.class, &members)?;
            Ok((index, (entry, encode_runs(&block, ranking))))
        });
        let written: BTreeMap<_, _> = written.collect::<io::Result<_>>()?;
        let (blocks, runs): (Vec<_>, Vec<_>) = written.into_values().unzip();

        let id_pages = self.write_id_pages(&out, id_order, addresses)?;
        let contents = Contents { blocks, runs: out.append(&runs.concat())?, id_pages, census };
        Ok(out.append_footer(&Footer { summary, contents })?)
    }

    /// Cuts the rows of every class into blocks. Returns their plans in the footer's order, and
    /// the bytes of `min_zooms`, each of which has been turned into its row's [`Class`].
    fn plan_blocks<'a>(
        &self,
        row_refs: &[RowRef],
        min_zooms: &'a mut [u8],
    ) -> (Vec<BlockPlan>, &'a [u8]) {
        let profile = |block: &Block| RowProfile {
            is_shape: block.has_shapes(),
            average_bytes: block.byte_size / block.rows,
        };
        let profiles: Vec<RowProfile> = self.staged.blocks.iter().map(profile).collect();
        let mut plans = Vec::new();
        // For each class, the block that is being filled.
        let mut open = vec![BlockPlan::default(); Class::COUNT];
        for (index, (&row_ref, byte)) in row_refs.iter().zip(&mut *min_zooms).enumerate() {
            let (block, _) = split_ref(row_ref);
            let RowProfile { is_shape, average_bytes } = profiles[block];
            let class = Class::new(*byte, is_shape);
            *byte = class.byte();
            let plan = &mut open[usize::from(class.byte())];
            if plan.rows == 0 {
                plan.class = class;
                plan.stretch.start = index;
            }
            plan.stretch.end = index + 1;
            plan.rows += 1;
            plan.estimated_bytes += average_bytes;
            if plan.rows == MAX_ROWS || plan.estimated_bytes >= BLOCK_BYTES {
                plans.push(std::mem::take(plan));
            }
        }
        plans.extend(open.into_iter().filter(|plan| plan.rows > 0));
        // The sort is stable, so the blocks of a class stay in their order along the curve.
        plans.sort_by_key(|plan| plan.class);
        (plans, min_zooms)
    }

    /// Appends the block of some staged rows. Returns its entry for the footer, and a view of it.
    fn write_block(
        &self,
        out: &Appender<'_>,
        class: Class,
        members: &[RowRef],
    ) -> io::Result<(BlockEntry, Block)> {
        let key_of = |block: usize, row| self.keys[block].get(row);
        let bytes = Bytes::from(gather(&self.staged.blocks, members, key_of, self.new_field_ids));
        self.progress.advance(members.len())?;
        let entry = BlockEntry {
            extent: out.append(&bytes)?,
            rows: members.len(),
            min_zoom: class.min_zoom(),
            has_shapes: class.has_shapes(),
        };
        Ok((entry, Block::from_built(bytes)?))
    }

    /// Appends the census of the rows, which are given along the curve.
    fn write_census(&self, out: &Appender<'_>, row_refs: &[RowRef]) -> io::Result<Vec<CensusPage>> {
        let curve = |&member: &RowRef| {
            let (block, row) = split_ref(member);
            self.staged.blocks[block].curves.get(row)
        };
        let write = |members: &[RowRef]| {
            census::write_page(members.iter().map(curve), |page| out.append(page))
        };
        row_refs.par_chunks(census::PAGE_POINTS).map(write).collect()
    }

    /// Appends the id index. `addresses` tell where each staged row went in the segment.
    fn write_id_pages(
        &self,
        out: &Appender<'_>,
        mut id_order: IdOrder,
        addresses: &[AtomicU32],
    ) -> io::Result<Vec<IdPage>> {
        let address = |member: RowRef| addresses[self.staged.index_of(member)].load(Relaxed);
        let lengths = id_order.pages.iter().map(|page| page.rows);
        let pages = pieces(id_order.row_refs.as_mut_slice(), lengths).into_par_iter();
        let written = pages.zip(&id_order.pages).map(|(members, plan)| {
            let page: Vec<_> = members.iter().map(|&row| address(row).to_le_bytes()).collect();
            Ok(IdPage { extent: out.append(page.as_flattened())?, floor: plan.floor })
        });
        written.collect()
    }
}
