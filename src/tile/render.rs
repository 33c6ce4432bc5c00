//! Renders one tile, with buffers that its thread keeps for the next.

use std::cell::RefCell;

use super::draw::Drawing;
use super::features::collect_features;
use super::fields::TileFields;
use super::frame::Frame;
use super::geojson;
use super::mvt::Encoder;
use crate::index::{Picker, SegmentError};
use crate::model::Cell;

/// After a tile of more bytes than this, the thread frees the buffers that the tile has grown.
const LARGE_TILE_BYTES: usize = 256 << 10;

/// How a tile is encoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum TileFormat {
    /// A Mapbox Vector Tile.
    Mvt,
    /// A GeoJSON FeatureCollection.
    GeoJson,
}

/// Which tile to render, and how.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct TileQuery {
    pub cell: Cell,
    pub format: TileFormat,
    pub fields: TileFields,
    /// How far beyond the tile features are taken from, in tile units.
    pub buffer: u16,
}

impl TileQuery {
    /// The tile with all attributes and no buffer.
    pub fn new(cell: Cell, format: TileFormat) -> Self {
        Self { cell, format, fields: TileFields::default(), buffer: 0 }
    }
}

/// What a thread reuses from tile to tile, to save allocations.
#[derive(Default)]
struct Buffers {
    drawing: Drawing,
    encoder: Encoder,
}

/// Renders the features that `picker` shows in a tile, uncompressed. An MVT tile has one layer
/// with the name `layer`, or no bytes at all if it has no features.
pub fn render(picker: &Picker, layer: &str, query: &TileQuery) -> Result<Vec<u8>, SegmentError> {
    thread_local! {
        static BUFFERS: RefCell<Buffers> = RefCell::default();
    }
    let frame = Frame::new(query.cell, query.buffer);
    let mut features = collect_features(picker, frame)?;
    if query.fields.min_zoom {
        let zooms = picker.fractional_zooms(features.iter().map(|entry| entry.feature))?;
        for (entry, zoom) in features.iter_mut().zip(zooms) {
            entry.fractional_zoom = zoom;
        }
    }
    BUFFERS.with_borrow_mut(|buffers| {
        let Buffers { drawing, encoder } = &mut *buffers;
        let tile = match query.format {
            TileFormat::Mvt if features.is_empty() => Vec::new(),
            TileFormat::Mvt => {
                encoder.collect_tags(&picker.view.summary().fields, &query.fields, &features);
                encoder.encode(layer, frame, &features, drawing)
            }
            TileFormat::GeoJson => {
                geojson::encode(&picker.view, &query.fields, frame, &features, drawing)?
            }
        };
        if tile.len() > LARGE_TILE_BYTES {
            *buffers = Buffers::default();
        }
        Ok(tile)
    })
}
