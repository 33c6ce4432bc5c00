//! From a view to the bytes of a tile: select, clip, simplify, encode, compress.

mod clip;
mod draw;
mod fields;
mod frame;
mod geojson;
mod gzip;
mod mvt;
mod polygons;
mod protobuf;
mod select;
mod tables;

use std::cell::RefCell;

pub use fields::{FieldChoice, MIN_ZOOM_FIELD, UnknownField};
pub use frame::MAX_BUFFER;
pub use gzip::gzip;

use crate::index::{Picker, SegmentError};
use crate::model::Cell;

/// A thread lets go of the buffers that a larger tile than this has grown.
const KEPT_BYTES: usize = 256 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum TileFormat {
    Mvt,
    GeoJson,
}

/// Which tile to render, and how.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct TileQuery {
    pub cell: Cell,
    pub format: TileFormat,
    pub fields: FieldChoice,
    /// How far beyond the tile features are taken from, in tile units.
    pub buffer: u16,
}

impl TileQuery {
    /// The tile with all attributes and no buffer.
    pub fn plain(cell: Cell, format: TileFormat) -> Self {
        Self { cell, format, fields: FieldChoice::default(), buffer: 0 }
    }
}

/// Renders a tile. An MVT tile with no features has no bytes.
pub fn render(picker: &Picker, layer: &str, query: &TileQuery) -> Result<Vec<u8>, SegmentError> {
    thread_local! {
        static BUFFERS: RefCell<(draw::Drawing, mvt::Encoder)> = RefCell::default();
    }
    let frame = frame::Frame::new(query.cell, query.buffer);
    let mut selected = select::select(picker, frame)?;
    if query.fields.min_zoom {
        let zooms = picker.fractional_zooms(selected.iter().map(|selected| selected.feature))?;
        selected.iter_mut().zip(zooms).for_each(|(selected, zoom)| selected.min_zoom = zoom);
    }
    BUFFERS.with_borrow_mut(|buffers| {
        let (drawing, encoder) = &mut *buffers;
        let tile = match query.format {
            TileFormat::Mvt if selected.is_empty() => Vec::new(),
            TileFormat::Mvt => {
                encoder.gather(&picker.view.summary().fields, &query.fields, &selected);
                encoder.encode(layer, frame, &selected, drawing)
            }
            TileFormat::GeoJson => {
                geojson::encode(&picker.view, &query.fields, frame, &selected, drawing)?
            }
        };
        if tile.len() > KEPT_BYTES {
            *buffers = Default::default();
        }
        Ok(tile)
    })
}
