//! Which tile is asked for, and what is to be in it.

use super::fields::TileFields;
use super::labels::label_layer;
use crate::formats::VectorLayer;
use crate::index::Balance;
use crate::model::{Cell, Field, FieldId};

/// A grid has 2 to this power cells a side, unless another number is asked for.
const DEFAULT_GRID_DEPTH: u8 = 6;
pub const MAX_GRID_DEPTH: u8 = 8;

/// How a tile of features or a grid is encoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum TileFormat {
    /// A Mapbox Vector Tile.
    Mvt,
    /// A GeoJSON FeatureCollection.
    GeoJson,
}

/// What a tile shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum TileKind {
    /// The thinned features.
    Features,
    /// The counts of all features, in the cells that are `depth` zooms further down.
    Grid { depth: u8 },
    /// A PNG picture of all features, perhaps coloured by an attribute.
    Density { color: Option<FieldId> },
}

impl TileKind {
    pub const GRID: Self = Self::Grid { depth: DEFAULT_GRID_DEPTH };
    pub const DENSITY: Self = Self::Density { color: None };
    pub const ALL: [Self; 3] = [Self::Features, Self::GRID, Self::DENSITY];

    /// Its value of the parameter `kind`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Features => "features",
            Self::Grid { .. } => "grid",
            Self::Density { .. } => "density",
        }
    }

    /// The names of the parameters that have a meaning for such tiles.
    pub fn parameters(self) -> &'static [&'static str] {
        match self {
            Self::Features => &["filter", "k", "fields", "buffer", "balance", "labels"],
            Self::Grid { .. } => &["filter", "fields", "cells"],
            Self::Density { .. } => &["filter", "color"],
        }
    }

    /// The name of the layer in a dataset's tiles. A picture has none.
    pub fn layer(self, dataset: &str) -> Option<String> {
        match self {
            Self::Features => Some(dataset.into()),
            Self::Grid { .. } => Some(format!("{dataset}_grid")),
            Self::Density { .. } => None,
        }
    }

    pub fn is_picture(self) -> bool {
        matches!(self, Self::Density { .. })
    }
}

/// Which tile to render, and how. What has no meaning for its kind keeps its default.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct TileQuery {
    pub cell: Cell,
    pub kind: TileKind,
    pub format: TileFormat,
    pub fields: TileFields,
    /// How far beyond the tile features are taken from, in tile units.
    pub buffer: u16,
    pub balance: Balance,
    /// Whether a second layer has a point for each polygon.
    pub has_labels: bool,
    /// Whether it is to be joined with the tiles of other datasets.
    pub is_joined: bool,
}

impl TileQuery {
    /// The full tile of features, with all attributes and no buffer.
    pub fn new(cell: Cell, format: TileFormat) -> Self {
        Self::of_kind(TileKind::Features, cell, format)
    }

    /// The tile of a kind that a request with no parameters gets.
    pub fn of_kind(kind: TileKind, cell: Cell, format: TileFormat) -> Self {
        let fields = match kind {
            TileKind::Grid { .. } => TileFields::count_only(),
            _ => TileFields::default(),
        };
        Self {
            cell,
            kind,
            format,
            fields,
            buffer: 0,
            balance: Balance::Tile,
            has_labels: false,
            is_joined: false,
        }
    }

    /// The layers in a dataset's tiles, for a client that is to know them beforehand. That of labels
    /// is among them only if the dataset `may_have_polygons`.
    pub fn vector_layers(
        &self,
        dataset: &str,
        fields: &[Field],
        may_have_polygons: bool,
    ) -> Vec<VectorLayer> {
        let labels = (self.has_labels && may_have_polygons).then(|| label_layer(dataset));
        let names = self.kind.layer(dataset).into_iter().chain(labels);
        names.map(|name| VectorLayer { name, fields: self.fields.describe(fields) }).collect()
    }

    /// Whether the tile can have several layers. GeoJSON has none, so each feature then names its own.
    pub(super) fn is_layered(&self) -> bool {
        self.has_labels || self.is_joined
    }
}
