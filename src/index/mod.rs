//! The immutable on-disk segment: building it, opening it and querying it.
//!
//! One unit, the [`Block`](block::Block), serves twice. Parsed rows are staged as blocks sorted
//! along the curve, in memory or on disk. Once thinned they are gathered into the segment's
//! blocks, sorted by min-zoom and then along the curve. A [`View`] is a segment with the edits
//! made since it was written.

mod attributes;
mod best;
mod block;
mod block_builder;
mod build;
mod column;
mod edit;
#[cfg(feature = "internals")]
pub mod experiment;
mod feature;
mod flusher;
mod footer;
mod id_order;
mod identity;
mod matcher;
mod measure;
mod packed;
mod part;
mod partition;
mod picker;
mod ranking;
mod restage;
mod schema;
mod scratch;
mod segment;
mod shape_bytes;
mod staging;
mod thin;
mod view;
mod writer;

pub use best::Cursor;
pub use build::{BuildError, Workspace, build, rebuild};
pub use column::Stored;
pub use edit::{Content, Edit, Edited};
pub use feature::Feature;
pub use flusher::Flusher;
pub use footer::Summary;
pub use picker::Picker;
pub use scratch::Budget;
pub use segment::SegmentError;
pub use view::View;

#[cfg(test)]
mod tests;
