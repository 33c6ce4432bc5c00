//! What several formats share: the encodings of geometries, dates, numbers and text, and the
//! names in exports.

pub mod binary;
pub mod dates;
pub mod encoding;
pub mod events;
pub mod export_names;
#[cfg(feature = "internals")]
mod internals;
pub mod wkb;
pub mod wkt;
