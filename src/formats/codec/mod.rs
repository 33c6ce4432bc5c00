//! What several formats share: the encodings of geometries, dates, numbers and text, and the
//! names in exports.

pub mod binary;
pub mod charset;
pub mod curves;
pub mod dates;
pub mod encoding;
pub mod events;
pub mod export_names;
pub mod geo_metadata;
pub mod guard;
#[cfg(feature = "internals")]
mod internals;
pub mod rings;
pub mod wkb;
pub mod wkt;
