//! The segment's table of contents, stored as JSON at the end of the file.
//!
//! `docs/architecture.md` describes the whole format. Every later release must read this version.

use serde::{Deserialize, Serialize};

use super::block::Block;
use super::ranking::Ranking;
use crate::model::{Degrees, Field, FieldId, Format, GridBox, ProgramReport, Settings};
use crate::thinning::Priority;

/// Starts and ends the file.
pub const MAGIC: [u8; 8] = *b"THINTILE";
pub const FORMAT_VERSION: u32 = 1;
/// The magic and the version.
pub const HEADER_BYTES: usize = 12;
/// The footer's length and checksum, and the magic.
pub const TRAILER_BYTES: usize = 20;

/// How many consecutive rows of a block share one box in the R-trees. Points can be found within
/// a run by binary search, where shapes are tried one by one.
pub fn run_length(shapes: bool) -> usize {
    if shapes { 32 } else { 512 }
}

/// Four 32-bit edges, and a priority.
pub const RUN_BYTES: usize = 32;

/// What the index knows of some consecutive rows.
#[derive(Clone, Copy)]
pub struct Run {
    pub bounds: GridBox,
    pub best: Priority,
}

impl Run {
    pub const EMPTY: Self = Self { bounds: GridBox::EMPTY, best: Priority::LAST };

    #[inline]
    pub fn read(bytes: &[u8; RUN_BYTES]) -> Self {
        let (edges, halves) = (bytes.as_chunks::<4>().0, bytes.as_chunks::<16>().0);
        let edges = [0, 1, 2, 3].map(|edge| u32::from_le_bytes(edges[edge]));
        Self { bounds: GridBox::from_array(edges), best: Priority::from_bytes(halves[1]) }
    }

    #[inline]
    pub fn join(self, other: Self) -> Self {
        Self { bounds: self.bounds.union(other.bounds), best: self.best.min(other.best) }
    }
}

/// The runs of a finished block, as they are stored.
pub fn runs_of(block: &Block, ranking: Ranking) -> Vec<u8> {
    let row =
        |at| Run { bounds: block.bounds(at), best: ranking.of(block, at, block.keys.get(at)) };
    let runs = (0..block.rows).step_by(run_length(block.shapes().is_some())).flat_map(|start| {
        let Run { bounds, best } = block.run(start).map(row).fold(Run::EMPTY, Run::join);
        bounds.to_array().into_iter().flat_map(u32::to_le_bytes).chain(best.to_bytes())
    });
    runs.collect()
}

/// What there is to know about a dataset as a whole.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Summary {
    pub features: u64,
    /// Features that no tile shows, if that is known without thinning them.
    pub hidden: Option<u64>,
    /// Rows that could not be read.
    pub skipped: u64,
    pub reading_warnings: Vec<String>,
    pub thinning_warnings: Vec<String>,
    pub bounds: Option<Degrees>,
    /// By [`FieldId`].
    pub fields: Vec<Field>,
    pub format: Format,
    pub has_shapes: bool,
    /// What the source calls its ids, unless the features are numbered by row.
    pub id_name: Option<String>,
    /// The field that repeats the ids, if one does.
    pub id_field: Option<FieldId>,
    /// Whether the ids are texts, which are then in that field, and the keys hashes of them.
    pub has_text_ids: bool,
    /// Above every integer id that the dataset has had.
    pub next_id: u64,
    /// What the segment was built with.
    pub settings: Settings,
    pub program: Option<ProgramReport>,
}

impl Summary {
    /// The field that the setting `importance` names.
    pub fn importance(&self) -> Option<FieldId> {
        let name = self.settings.importance.as_ref()?;
        self.fields.iter().position(|field| field.name == *name).map(|field| field as FieldId)
    }

    /// The field that holds the ids, where they are texts.
    pub fn text_ids(&self) -> Option<FieldId> {
        self.id_field.filter(|_| self.has_text_ids)
    }

    pub fn warnings(&self) -> Vec<String> {
        let idle = self.settings.idle().map(String::from);
        [&self.reading_warnings, &self.thinning_warnings, idle.as_slice()].concat()
    }
}

/// A stretch of the file and its CRC-32.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Extent {
    pub offset: usize,
    pub length: usize,
    pub crc: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct BlockEntry {
    pub extent: Extent,
    pub rows: usize,
    pub min_zoom: u8,
    pub shapes: bool,
}

impl BlockEntry {
    pub fn runs(&self) -> usize {
        self.rows.div_ceil(run_length(self.shapes))
    }
}

/// A page of the id index: 32-bit row addresses in order of key.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct IdPage {
    pub extent: Extent,
    /// No key of the page is lower, and every key of the page before is.
    pub floor: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Footer {
    pub summary: Summary,
    pub contents: Contents,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Contents {
    /// In order of min-zoom, then points before shapes, then along the curve.
    pub blocks: Vec<BlockEntry>,
    /// Each [`Run`] of each block.
    pub runs: Extent,
    pub id_pages: Vec<IdPage>,
}
