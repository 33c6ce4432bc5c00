//! What all readers share: the parallel run over a file, the checks on each row, and the limits.

pub mod casts;
pub mod detect;
pub mod fields;
pub mod ignored_settings;
pub mod job;
pub mod limits;
pub mod owned;
pub mod report;
pub mod rows;
pub mod sinks;
