//! What all tables share: which columns hold a row's geometry, and what the text in a cell means.

mod coordinates;
mod header;
mod placement;
mod values;

pub use header::{FoundPlacement, SAMPLE_ROWS, find, is_quadkey};
pub use placement::Placement;
pub use values::{CellKinds, ColumnMode, NUMBER, typed_value};
