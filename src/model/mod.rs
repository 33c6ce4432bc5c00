//! The types that every other module shares: positions, cells, geometry, values and settings.
//!
//! A position passes through three coordinate spaces:
//!
//! - [`LonLat`] is degrees, as the source gave them.
//! - [`World`] is the Web Mercator *plane*, in integers of 42 bits. Geometry is tested and drawn
//!   there.
//! - The *grid* is the top 32 bits of the plane, as a `[u32; 2]` or a [`GridBox`]. The index uses
//!   it, and sorts its squares along the Z-order *curve* ([`curve_of`]).

mod cell;
mod degrees;
mod duration;
pub mod filter;
mod geometry;
mod input_limits;
mod lock;
mod mercator;
pub mod outline;
mod progress;
pub mod ranges;
mod read_from;
mod report;
mod serial;
mod settings;
mod space;
mod suggest;
mod sum;
mod totals;
mod value;
mod window;

pub use cell::{CURVE_ZOOM, Cell, MAX_TILE_ZOOM, NEVER, curve_of, grid_of};
pub use degrees::LonLatBox;
pub use duration::{parse_duration, parse_seconds};
pub use geometry::{Geometry, Kind, Node};
pub use input_limits::InputLimits;
pub use lock::lock;
pub use progress::{Progress, Stage};
pub use read_from::ReadFrom;
pub use report::{Method, Objectives, ProgramReport, ProgramSize, Report, ZoomReport};
pub use serial::next_serial;
pub use settings::{
    Algorithm, ColumnType, Format, MAX_K, Mode, Objective, Order, ReadSettings, Settings,
    SettingsError, all_settings, setting_schema,
};
pub use space::{GridBox, LonLat, Rect, WORLD, WORLD_BITS, World};
pub use suggest::{excerpt, listing, suggestion};
pub use totals::{Statistic, Totals};
pub use value::{Field, FieldId, FieldKind, MAX_SAFE_INTEGER, Value};
pub use window::{Window, WindowBuffers, extent_of};
