//! What all readers share: the parallel run over a file, the checks on each row, and the limits.
//!
//! To write a reader, start with [`job`], which lists the steps, and then [`rows`].

pub mod casts;
pub mod contract;
pub mod criteria;
mod degenerate;
pub mod detect;
mod draft;
pub mod fields;
pub mod findings;
pub mod folders;
pub mod ignored_settings;
pub mod job;
pub mod limits;
pub mod location;
pub mod numbers;
pub mod owned;
mod parsed;
pub mod part;
mod passes;
pub mod probe;
pub mod report;
pub mod rows;
pub mod selection;
mod selector;
pub mod sinks;
