//! Renders one tile of any kind, with buffers that its thread keeps for the next.

use std::cell::RefCell;
use std::sync::Arc;

use super::computed::ComputedValues;
use super::density::{self, Shading};
use super::draw::Drawing;
use super::features::{BoundedFeature, TileFeature, collect_features, features_among};
use super::frame::Frame;
use super::labels::{Labels, label_layer};
use super::mvt::Encoder;
use super::query::{TileFormat, TileQuery};
use super::{geojson, grid};
use crate::index::{Picker, SegmentError, View};
use crate::model::Cell;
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

    /// Renders the tiles of `zoom` within the query's cell, and visits each that has any bytes.
    ///
    /// One search finds the features of them all. Where tiles have few features, a search for each
    /// would take longer than drawing it.
    pub fn render_within(
        &self,
        dataset: &str,
        query: &TileQuery,
        zoom: u8,
        visit: &mut impl FnMut(Cell, Vec<u8>),
    ) -> Result<(), SegmentError> {
        if let Self::Features(picker) = self {
            let features =
                collect_features(picker, frame_for(query.cell, query.buffer, zoom), zoom)?;
            let features: Vec<_> = features.into_iter().map(BoundedFeature::from).collect();
            return render_descendants(picker, dataset, query, zoom, &features, visit);
        }
        if query.cell.z < zoom {
            let child = |quadrant| TileQuery { cell: query.cell.child(quadrant), ..query.clone() };
            return (0..4).try_for_each(|quadrant| {
                self.render_within(dataset, &child(quadrant), zoom, visit)
            });
        }
        let tile = self.render(dataset, query)?;
        if !tile.is_empty() {
            visit(query.cell, tile);
        }
        Ok(())
    }
}

/// The frame of a cell that takes in the buffers of its tiles at `zoom`.
fn frame_for(cell: Cell, buffer: u16, zoom: u8) -> Frame {
    Frame::new(cell, (cell.z..zoom).fold(buffer, |buffer, _| buffer.div_ceil(2)))
}

/// Shares out the `features` of the query's cell among its tiles at `zoom`, and renders those.
fn render_descendants(
    picker: &Picker,
    dataset: &str,
    query: &TileQuery,
    zoom: u8,
    features: &[BoundedFeature<'_>],
    visit: &mut impl FnMut(Cell, Vec<u8>),
) -> Result<(), SegmentError> {
    if features.is_empty() {
        return Ok(());
    }
    if query.cell.z >= zoom {
        let features: Vec<_> = features.iter().map(|bounded| bounded.entry).collect();
        visit(query.cell, render_features(picker, dataset, query, &features)?);
        return Ok(());
    }
    let mut child = query.clone();
    for quadrant in 0..4 {
        child.cell = query.cell.child(quadrant);
        let own = features_among(features, frame_for(child.cell, query.buffer, zoom));
        render_descendants(picker, dataset, &child, zoom, &own, visit)?;
    }
    Ok(())
}

/// Renders the features that `picker` shows in a tile, uncompressed. An MVT tile has a layer with
/// the name `dataset` and perhaps one of labels, or no bytes at all if it has no features.
pub fn render(picker: &Picker, dataset: &str, query: &TileQuery) -> Result<Vec<u8>, SegmentError> {
    let features = collect_features(picker, Frame::new(query.cell, query.buffer), query.cell.z)?;
    render_features(picker, dataset, query, &features)
}

/// The same, once the features are found.
fn render_features(
    picker: &Picker,
    dataset: &str,
    query: &TileQuery,
    features: &[TileFeature<'_>],
) -> Result<Vec<u8>, SegmentError> {
    let tile = render_layer(picker, dataset, query, features, None)?;
    if !query.has_labels {
        return Ok(tile);
    }
    let labels = Labels::among(features, Frame::new(query.cell, query.buffer));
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
