//! Renders every tile that has a feature, zoom by zoom, into an archive.

use rayon::prelude::*;

use super::layer::ExportLayer;
use crate::dataset::error::DatasetError;
use crate::formats::{ArchiveWriter, tile_id};
use crate::index::SegmentError;
use crate::model::outline::Relation;
use crate::model::{Cell, NEVER, Progress, Stage};
use crate::tile::{self, BLANK_PICTURE, TileKind, TileQuery, TileSource, reach_of};

/// Detail is given up where it would take more tiles than this.
const DETAIL_TILES: f64 = 2e7;
/// A grid or a picture is an overview, so it gives up detail at the first zoom with more than this.
const OVERVIEW_TILES: usize = 10_000;
/// An archive with more tiles than this is refused.
const MAX_TILES: f64 = 2e8;
/// How many tiles are in memory at once.
const BATCH_TILES: usize = 2048;

/// How far down an archive goes.
#[derive(Clone, Copy)]
struct Depth {
    /// It has at least this zoom: the one asked for, or the first at which all features show.
    needed: u8,
    /// It has at most this one, at which the geometry has its detail.
    detailed: u8,
}

impl Depth {
    /// The depth that suits the deepest of the layers.
    fn of(
        layers: &[ExportLayer],
        asked: Option<u8>,
        progress: &Progress,
    ) -> Result<Self, DatasetError> {
        let mut needed = asked.unwrap_or(0);
        let mut detailed = needed;
        for layer in layers.iter().filter(|_| asked.is_none()) {
            needed = needed.max(layer.selected.complete_zoom());
            let reach = |_, zoom| needed = if zoom == NEVER { needed } else { needed.max(zoom) };
            layer.picker().each_later_zoom(progress, reach)?;
            detailed = detailed.max(needed).max(layer.selected.detail_zoom()?);
        }
        loop {
            let estimate = |layer: &ExportLayer| {
                layer.selected.estimate_tiles(detailed, last_min_zoom(layer.query.kind, detailed))
            };
            let tiles = layers.iter().map(estimate).sum::<Result<f64, _>>()?;
            match tiles.min(4_f64.powi(detailed.into())) {
                tiles if detailed > needed && tiles > DETAIL_TILES => detailed -= 1,
                tiles if tiles > MAX_TILES => return Err(DatasetError::TooManyTiles(tiles)),
                _ => return Ok(Self { needed, detailed }),
            }
        }
    }
}

/// The latest min-zoom of a feature that the tiles of a zoom take in.
fn last_min_zoom(kind: TileKind, zoom: u8) -> u8 {
    if kind == TileKind::Features { zoom } else { NEVER }
}

/// The tiles of an archive.
pub struct Pyramid<'a> {
    layers: &'a [ExportLayer],
    /// One for each layer.
    sources: Vec<TileSource>,
    /// It is the same for all layers, but for its details.
    kind: TileKind,
    depth: Depth,
}

/// What the descent through the quadtree finds in one cell.
struct Visited {
    /// The tile as the archive holds it. It has no bytes if it is left out.
    tile: Vec<u8>,
    /// For each quadrant, whether that child is to be visited too.
    occupied: [bool; 4],
}

impl<'a> Pyramid<'a> {
    /// The tiles down to `max_zoom`, or else as deep as the data needs.
    pub fn new(
        layers: &'a [ExportLayer],
        max_zoom: Option<u8>,
        progress: &Progress,
    ) -> Result<Self, DatasetError> {
        let depth = Depth::of(layers, max_zoom, progress)?;
        let sources = layers.iter().map(ExportLayer::tile_source).collect::<Result<_, _>>()?;
        let kind = layers.first().map_or(TileKind::Features, |layer| layer.query.kind);
        Ok(Self { layers, sources, kind, depth })
    }

    /// Adds the tiles in the order of their PMTiles ids. Returns the deepest zoom.
    pub fn fill(
        &self,
        archive: &mut ArchiveWriter,
        progress: &Progress,
    ) -> Result<u8, DatasetError> {
        progress.begin(Stage::Writing, usize::from(self.depth.detailed) + 1);
        let mut cells = vec![Cell::ROOT];
        for zoom in 0..=self.depth.detailed {
            let mut children = Vec::new();
            for batch in cells.chunks(BATCH_TILES) {
                let visited = batch.par_iter().map(|&cell| self.visit(cell));
                let visited = visited.collect::<Result<Vec<_>, _>>()?;
                for (&cell, Visited { tile, occupied }) in batch.iter().zip(visited) {
                    if !tile.is_empty() {
                        archive.add(cell, &tile)?;
                    }
                    let quadrants = (0..4).filter(|&quadrant| occupied[quadrant as usize]);
                    children.extend(quadrants.map(|quadrant| cell.child(quadrant)));
                }
                // Advancing by nothing still fails if the export has been cancelled.
                progress.advance(0)?;
            }
            let is_overview = self.kind != TileKind::Features;
            if is_overview && zoom >= self.depth.needed && children.len() > OVERVIEW_TILES {
                return Ok(zoom);
            }
            children.par_sort_by_cached_key(|&cell| tile_id(cell));
            cells = children;
            progress.advance(1)?;
        }
        Ok(self.depth.detailed)
    }

    fn visit(&self, cell: Cell) -> Result<Visited, DatasetError> {
        let mut tile = Vec::new();
        let mut occupied = [false; 4];
        for (layer, source) in self.layers.iter().zip(&self.sources) {
            // Vector tiles are joined end to end, and a picture has one layer.
            tile.append(
                &mut source.render(&layer.name, &TileQuery { cell, ..layer.query.clone() })?,
            );
            if cell.z < self.depth.detailed {
                self.mark_occupied(layer, cell, &mut occupied)?;
            }
        }
        let tile = match (tile.is_empty(), self.kind.is_picture()) {
            // The world tile is kept even if empty, as a PMTiles directory must have an entry.
            (true, _) if cell != Cell::ROOT => tile,
            (true, true) => BLANK_PICTURE.clone(),
            (false, true) => tile,
            (_, false) => tile::gzip(&tile)?,
        };
        Ok(Visited { tile, occupied })
    }

    /// Marks each child of a cell that is reached by a feature that some tile of the layer has.
    fn mark_occupied(
        &self,
        layer: &ExportLayer,
        cell: Cell,
        occupied: &mut [bool; 4],
    ) -> Result<(), SegmentError> {
        let buffer = layer.query.buffer;
        let mut reaches = Vec::new();
        for quadrant in 0..4 {
            let rects = reach_of(cell.child(quadrant), buffer);
            reaches.extend(rects.map(|rect| (quadrant as usize, rect, rect.grid())));
        }
        let zoom = last_min_zoom(self.kind, self.depth.detailed);
        for around in reach_of(cell, buffer) {
            layer.selected.search(zoom, around.grid(), |feature| {
                let bounds = feature.bounds();
                for &(quadrant, rect, area) in &reaches {
                    let touches = || {
                        feature
                            .outline()
                            .is_none_or(|shape| shape.relation(rect) != Relation::Apart)
                    };
                    occupied[quadrant] = occupied[quadrant]
                        || area.contains(bounds)
                        || (area.overlaps(bounds) && touches());
                }
            })?;
        }
        Ok(())
    }
}
