//! The vocabulary that every other module shares: places, cells, geometry, values and settings.

mod cell;
mod degrees;
pub mod filter;
mod geometry;
mod mercator;
pub mod outline;
mod progress;
mod reading;
mod report;
mod settings;
mod space;
mod suggest;
mod value;

pub use cell::{CURVE_ZOOM, Cell, MAX_TILE_ZOOM, NEVER, curve_of, grid_of};
pub use degrees::Degrees;
pub use geometry::{Geometry, Kind, Node};
pub use progress::{Progress, Stage};
pub use reading::{ColumnType, Format, InputLimits, Reading};
pub use report::{Method, Objectives, ProgramReport, ProgramSize, Report, ZoomReport};
pub use settings::{
    Algorithm, MAX_K, Mode, Objective, Order, Settings, SettingsError, all_settings, setting_schema,
};
pub use space::{GridBox, LonLat, Rect, WORLD, WORLD_BITS, World};
pub use suggest::{excerpt, listing, suggestion};
pub use value::{Field, FieldId, FieldKind, MAX_SAFE_INTEGER, Value};
