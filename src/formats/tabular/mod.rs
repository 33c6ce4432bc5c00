//! What all tables share: which columns place a row, and what the text in a cell means.

mod coordinates;
mod header;
mod placement;
mod values;

pub use header::{Found, SAMPLE_ROWS, find, is_quadkey};
pub use placement::Placement;
pub use values::{Mode, NUMBER, Seen, typed};
