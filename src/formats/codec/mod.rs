//! The encodings that several formats use: of geometries, dates, numbers and text.

pub mod binary;
pub mod dates;
pub mod encoding;
pub mod events;
pub mod wkb;
pub mod wkt;
