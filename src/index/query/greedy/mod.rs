//! The algorithm `greedy` for a few tiles at a time, so that the work follows the question and not
//! the size of the dataset.
//!
//! Whether `greedy` admits a feature at a zoom depends only on the crowded tiles that it touches:
//! on what they inherit from the zoom before, and on the better features that they admit. The
//! [`crowds`] finds those tiles, and lists their [`candidates`] best first. Two things are built on
//! that:
//!
//! - [`online`] decides the tiles of a filter or another K when they are asked for, and keeps its
//!   [`decisions`].
//! - [`repair`] corrects stored min-zooms after an edit.
//!
//! Both give just what [`thinning::thin`](crate::thinning::thin) gives for the whole. Where that
//! would be cheaper, or might fall back on covers, they fail with
//! [`NeedsWhole`](crate::index::SegmentError::NeedsWhole).

mod candidates;
mod crowds;
pub mod decisions;
pub mod online;
pub mod repair;

#[cfg(test)]
mod tests;
