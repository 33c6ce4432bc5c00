//! The immutable on-disk segment: its format, the queries on it, and the pipeline that builds it.
//!
//! Each folder uses only those before it: [`segment`], then [`query`], then [`build`](mod@build).
//!
//! One unit, the [`Block`](segment::block::Block), serves twice. Parsed rows are staged as blocks
//! sorted along the curve, in memory or on disk. Once thinned they are gathered into the segment's
//! blocks, sorted by min-zoom and then along the curve. A [`View`] is a segment with the edits
//! made since it was written.

mod build;
mod query;
mod segment;

#[cfg(feature = "internals")]
pub use build::experiment;
pub use build::{Budget, BuildError, Workspace, build, rebuild};
pub use query::best::Cursor;
pub use query::edit::{Content, Edit, Edited};
pub use query::picker::Picker;
pub use query::plan::Selection;
pub use query::view::View;
pub use segment::SegmentError;
pub use segment::column::Stored;
pub use segment::feature::Feature;
pub use segment::footer::Summary;

#[cfg(test)]
mod tests;
