//! The points at which a tile's polygons are labelled.
//!
//! A polygon is in every tile that it touches, so a client would label it in each. Its label point
//! is in just one of them, whatever the buffer.

use super::features::TileFeature;
use super::frame::Frame;
use crate::model::World;

/// The polygons whose labels are in a tile, in the order in which they are drawn.
#[derive(Default)]
pub(super) struct Labels<'a> {
    pub features: Vec<TileFeature<'a>>,
    /// One for each of those.
    pub points: Vec<World>,
}

impl<'a> Labels<'a> {
    /// The labels among the features of a tile.
    pub fn among(features: &[TileFeature<'a>], frame: Frame) -> Self {
        let tile = frame.cell.rect();
        let mut labels = Self::default();
        for entry in features {
            let point = entry.feature.outline().and_then(|outline| outline.label_point());
            if let Some(point) = point.filter(|&point| tile.contains(point)) {
                labels.features.push(*entry);
                labels.points.push(point);
            }
        }
        labels
    }
}

/// The name of the layer that has a dataset's labels.
pub fn label_layer(dataset: &str) -> String {
    format!("{dataset}_labels")
}
