//! Gzip and Zstandard files and zip archives, unpacked within the limit on unpacked bytes.
//!
//! They know nothing of the formats inside them. Detection chooses what to read.

pub mod gzip;
mod inflate;
mod zip;
pub mod zstd;

pub use zip::{Archive, Member};
