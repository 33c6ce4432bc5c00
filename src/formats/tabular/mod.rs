//! What all tables share: which columns hold a row's geometry, and what the text in a cell means.
//!
//! `find` chooses the columns from a `sample` of the first rows. It asks `axes` for a column of
//! each coordinate, `pairs` for one of both, and `unnamed` where there is no header. What the
//! columns' names mean is in `names` and `vocabulary`. The result is a `placement`, which reads
//! each row.

mod axes;
mod axis_parts;
mod coordinates;
mod find;
mod grouped;
mod names;
mod pairs;
mod placement;
mod sample;
mod unnamed;
mod values;
mod vocabulary;

pub use coordinates::Axis;
pub use find::find;
pub use names::is_quadkey;
pub use placement::{FoundPlacement, Placement};
pub use sample::{SAMPLE_ROWS, sample_cell};
pub use unnamed::{find_unnamed, is_asked_for_by_number, numbered_names};
pub use values::{CellKinds, ColumnMode, NUMBER, among_texts, has_cells, typed_value};
