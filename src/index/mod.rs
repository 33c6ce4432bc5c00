//! The immutable on-disk segment: its format, the queries on it, and the pipeline that builds it.
//!
//! Each folder uses only those before it: [`segment`], [`shards`], [`query`], [`fold`], and then
//! [`build`](mod@build).
//!
//! One unit, the [`Block`](segment::block::Block), serves twice. Parsed rows are staged as blocks
//! sorted along the curve, in memory or on disk. Once thinned they are gathered into the segment's
//! blocks, sorted by min-zoom and then along the curve. A [`View`] is a segment with the edits
//! made since it was written.
//!
//! Some words have one meaning throughout:
//!
//! - The *curve* is the Z-order curve. Each cell of the quadtree is one stretch of it.
//! - A *shape* is any geometry but a single point.
//! - A feature's *key* is its id as 64 bits: the integer itself, or the hash of a text.
//! - A *run* is a few consecutive rows of a block, which share one entry in the spatial index.

mod build;
mod fold;
mod query;
mod segment;
mod shards;

pub use build::budget::Budget;
pub use build::error::BuildError;
#[cfg(feature = "internals")]
pub use build::experiment;
pub use build::pipeline::{build, derive, rebuild};
pub use build::sharded;
pub use build::workspace::Workspace;
pub use fold::{
    Area, Bins, BlockState, Cells, PEAK_STEP, Part, Rows, Stretches, Survey, SurveyBlock, Tally,
};
pub use query::edit::{Edit, Edited, FeatureContent};
pub use query::greedy::decisions::Decisions;
pub use query::lease::ShardCache;
pub use query::matcher::passes;
pub use query::page::Cursor;
pub use query::picker::{Balance, Picker};
pub use query::plan::Selection;
pub use query::repairs::{Repaired, TileChange};
pub use query::view::View;
pub use segment::error::SegmentError;
pub use segment::feature::Feature;
pub use segment::stored_value::StoredValue;
pub use segment::summary::Summary;
pub use shards::manifest::{FileEntry, MANIFEST_NAME, Manifest};

#[cfg(test)]
mod selection_tests;
#[cfg(test)]
mod tests;
