//! Renders one tile of any kind, with buffers that its thread keeps for the next.

use std::cell::RefCell;
use std::sync::Arc;

use super::computed::ComputedValues;
use super::density::{self, Shading};
use super::draw::Drawing;
use super::features::{TileFeature, collect_features};
use super::frame::Frame;
use super::labels::{Labels, label_layer};
use super::mvt::Encoder;
use super::query::{TileFormat, TileQuery};
use super::{geojson, grid};
use crate::index::{Picker, SegmentError, View};
use crate::model::filter::Filter;

/// After a tile of more bytes than this, the thread frees the buffers that the tile has grown.
const LARGE_TILE_BYTES: usize = 256 << 10;

/// What a thread reuses from tile to tile, to save allocations.
#[derive(Default)]
struct Buffers {
    drawing: Drawing,
    encoder: Encoder,
}

/// All that the tiles of one kind are rendered from.
pub enum TileSource {
    Features(Picker),
    Grid { view: View, filter: Option<Arc<Filter>>, depth: u8 },
    Density { view: View, filter: Option<Arc<Filter>>, shading: Shading },
}

impl TileSource {
    /// Renders a tile of this source's kind, uncompressed. An MVT tile or a picture that has
    /// nothing in it has no bytes.
    pub fn render(&self, dataset: &str, query: &TileQuery) -> Result<Vec<u8>, SegmentError> {
        match self {
            Self::Features(picker) => render(picker, dataset, query),
            Self::Grid { view, filter, depth } => {
                let squares = grid::Squares::new(view, filter.as_deref(), query, *depth)?;
                let layer = query.kind.layer(dataset).unwrap_or_default();
                with_buffers(|buffers| match query.format {
                    TileFormat::Mvt => Ok(squares.to_mvt(&layer, &mut buffers.encoder)),
                    TileFormat::GeoJson => Ok(squares.to_geojson(&layer, query)?),
                })
            }
            Self::Density { view, filter, shading } => {
                density::render(view, filter.as_deref(), shading, query.cell)
            }
        }
    }
}

/// Renders the features that `picker` shows in a tile, uncompressed. An MVT tile has a layer with
/// the name `dataset` and perhaps one of labels, or no bytes at all if it has no features.
pub fn render(picker: &Picker, dataset: &str, query: &TileQuery) -> Result<Vec<u8>, SegmentError> {
    let frame = Frame::new(query.cell, query.buffer);
    let features = collect_features(picker, frame)?;
    let tile = render_layer(picker, dataset, query, &features, None)?;
    if !query.has_labels {
        return Ok(tile);
    }
    let labels = Labels::among(&features, frame);
    let labels =
        render_layer(picker, &label_layer(dataset), query, &labels.features, Some(&labels))?;
    Ok(join_layers(query.format, &[&tile, &labels]))
}

/// Renders a tile with one layer: of the features as they are, or of their `labels`.
fn render_layer(
    picker: &Picker,
    name: &str,
    query: &TileQuery,
    features: &[TileFeature<'_>],
    labels: Option<&Labels<'_>>,
) -> Result<Vec<u8>, SegmentError> {
    let frame = Frame::new(query.cell, query.buffer);
    let view = &picker.view;
    let computed = &ComputedValues::of_features(picker, query, features)?;
    with_buffers(|Buffers { drawing, encoder }| match query.format {
        TileFormat::Mvt => {
            encoder.collect_tags(&view.summary().fields, &query.fields, features, computed);
            Ok(match labels {
                Some(labels) => encoder.encode_labels(name, frame, labels),
                None => encoder.encode_features(name, frame, features, drawing),
            })
        }
        TileFormat::GeoJson => {
            let layer = geojson::Layer { view, name, query, features, computed };
            Ok(match labels {
                Some(labels) => layer.encode_labels(&labels.points)?,
                None => layer.encode(frame, drawing)?,
            })
        }
    })
}

/// One tile with the layers of several uncompressed ones, in their order.
pub fn join_layers(format: TileFormat, tiles: &[&[u8]]) -> Vec<u8> {
    match format {
        TileFormat::Mvt => tiles.concat(),
        TileFormat::GeoJson => geojson::join(tiles),
    }
}

fn with_buffers(
    encode: impl FnOnce(&mut Buffers) -> Result<Vec<u8>, SegmentError>,
) -> Result<Vec<u8>, SegmentError> {
    thread_local! {
        static BUFFERS: RefCell<Buffers> = RefCell::default();
    }
    BUFFERS.with_borrow_mut(|buffers| {
        let tile = encode(buffers)?;
        if tile.len() > LARGE_TILE_BYTES {
            *buffers = Buffers::default();
        }
        Ok(tile)
    })
}
