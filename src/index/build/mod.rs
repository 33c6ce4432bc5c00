//! Writes a segment file: from a source, or from the features of a view.
//!
//! The [`pipeline`] takes these steps:
//!
//! 1. [`staging`] or [`restage`] puts the rows in blocks that are each sorted along the curve.
//! 2. [`schema`], [`identity`] and [`id_order`] settle the fields and the keys.
//! 3. [`partition`] merges the blocks along the curve, and [`thin`] gives each row its min-zoom.
//! 4. The [`writer`] gathers the rows into the segment's blocks.
//!
//! Blocks and per-row arrays are held in [`scratch`] storage, which spills to disk when the
//! [`budget`] runs out. A [`sharded`] build takes the same steps for a part of the rows at a time.

pub(super) mod budget;
pub(super) mod error;
#[cfg(feature = "internals")]
pub mod experiment;
mod id_order;
mod identity;
mod measure;
mod partition;
pub(super) mod pipeline;
mod priorities;
mod report;
mod restage;
mod schema;
mod scratch;
mod shape_rows;
pub mod sharded;
mod staging;
mod thin;
pub(super) mod workspace;
mod writer;
