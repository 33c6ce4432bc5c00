//! Renders every tile that has a feature, zoom by zoom, into an archive.
//!
//! A descent through the quadtree finds the cells that features reach. It stays a few zooms above
//! the tiles, and all the tiles within one of its cells are rendered together.

use std::io;

use rayon::prelude::*;

use super::layer::ExportLayer;
use crate::dataset::error::DatasetError;
use crate::formats::{ArchiveWriter, tile_id};
use crate::index::{Balance, SegmentError};
use crate::model::outline::Relation;
use crate::model::{Cell, NEVER, Progress, Rect, Stage};
use crate::tile::{self, BLANK_PICTURE, TileKind, TileQuery, TileSource, reach_of};

/// Detail is given up where it would take more tiles than this.
const DETAIL_TILES: f64 = 2e7;
/// A grid or a picture is an overview, so it gives up detail at the first zoom with more than this.
const OVERVIEW_TILES: usize = 10_000;
/// An archive with more tiles than this is refused.
const MAX_TILES: f64 = 2e8;
/// The most tiles that are rendered in one batch. The batch before is written meanwhile.
const BATCH_TILES: usize = 4096;
/// How many zooms above the tiles the descent stays, at most.
const MAX_LAG: u8 = 3;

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

/// A tile that has something in it.
struct Tile {
    cell: Cell,
    bytes: Vec<u8>,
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
        let mut unwritten = Vec::new();
        for zoom in 0..=self.depth.detailed {
            let lag = self.lag(zoom);
            if cells.first().is_some_and(|cell| cell.z < zoom - lag) {
                cells = self.occupied_children(&cells, progress)?;
            }
            let is_overview = self.kind != TileKind::Features;
            if is_overview && zoom > self.depth.needed && cells.len() > OVERVIEW_TILES {
                write(&unwritten, archive)?;
                return Ok(zoom - 1);
            }
            for batch in cells.chunks(BATCH_TILES >> (2 * lag)) {
                let render = || {
                    let tiles =
                        batch.par_iter().with_max_len(1).map(|&cell| self.tiles_within(cell, zoom));
                    tiles.collect::<Result<Vec<_>, _>>()
                };
                let (written, rendered) = rayon::join(|| write(&unwritten, archive), render);
                written?;
                unwritten = rendered?;
                // Advancing by nothing still fails if the export has been cancelled.
                progress.advance(0)?;
            }
            progress.advance(1)?;
        }
        write(&unwritten, archive)?;
        Ok(self.depth.detailed)
    }

    /// How many zooms above the tiles of `zoom` the descent is. Near the root it is fewer, which
    /// leaves enough cells for all cores.
    ///
    /// A grid, a picture and a smooth tile cost time even where they are empty, so for those it
    /// goes all the way down.
    fn lag(&self, zoom: u8) -> u8 {
        let is_full = |layer: &ExportLayer| layer.query.balance == Balance::Tile;
        let is_plain = self.kind == TileKind::Features && self.layers.iter().all(is_full);
        if is_plain { MAX_LAG.min(zoom / 2) } else { 0 }
    }

    /// The tiles of a zoom within a cell, as the archive holds them and in its order.
    fn tiles_within(&self, cell: Cell, zoom: u8) -> Result<Vec<Tile>, DatasetError> {
        let mut tiles = Vec::new();
        for (layer, source) in self.layers.iter().zip(&self.sources) {
            let query = TileQuery { cell, ..layer.query.clone() };
            let keep = &mut |cell, bytes| tiles.push(Tile { cell, bytes });
            source.render_within(&layer.name, &query, zoom, keep)?;
        }
        // The sort is stable, so the layers of a vector tile are then joined end to end in their order.
        tiles.sort_by_cached_key(|tile| tile_id(tile.cell));
        tiles.dedup_by(|layer, tile| {
            if layer.cell == tile.cell {
                tile.bytes.append(&mut layer.bytes);
            }
            layer.cell == tile.cell
        });
        // The world tile is kept even if empty, as a PMTiles directory must have an entry.
        if zoom == 0 && tiles.is_empty() {
            let bytes = if self.kind.is_picture() { BLANK_PICTURE.clone() } else { Vec::new() };
            tiles.push(Tile { cell, bytes });
        }
        if !self.kind.is_picture() {
            for Tile { bytes, .. } in &mut tiles {
                *bytes = tile::gzip_for_archive(bytes)?;
            }
        }
        Ok(tiles)
    }

    /// The children of some cells that a feature reaches, in the order of their PMTiles ids.
    fn occupied_children(
        &self,
        cells: &[Cell],
        progress: &Progress,
    ) -> Result<Vec<Cell>, DatasetError> {
        let occupied_quadrants = |&cell: &Cell| {
            progress.advance(0)?;
            let mut occupied = [false; 4];
            for layer in self.layers {
                self.mark_occupied(layer, cell, &mut occupied)?;
            }
            Ok::<_, DatasetError>(occupied)
        };
        let occupied: Vec<_> =
            cells.par_iter().map(occupied_quadrants).collect::<Result<_, _>>()?;
        let mut children = Vec::new();
        for (cell, occupied) in cells.iter().zip(occupied) {
            let first = children.len();
            let quadrants = (0..4).filter(|&quadrant| occupied[quadrant as usize]);
            children.extend(quadrants.map(|quadrant| cell.child(quadrant)));
            // The curve passes all of one cell before the next.
            children[first..].sort_by_key(|&child| tile_id(child));
        }
        Ok(children)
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
        let deepest = last_min_zoom(self.kind, self.depth.detailed);
        let mut search = |zoom: u8, around: Rect| {
            if *occupied == [true; 4] {
                return Ok(());
            }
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
            })
        };
        // In a crowded cell, the few features that show already tend to reach every child.
        for zoom in [cell.z, deepest] {
            reach_of(cell, buffer).try_for_each(|around| search(zoom, around))?;
        }
        Ok(())
    }
}

fn write(batch: &[Vec<Tile>], archive: &mut ArchiveWriter) -> io::Result<()> {
    batch.iter().flatten().try_for_each(|tile| archive.add(tile.cell, &tile.bytes))
}
