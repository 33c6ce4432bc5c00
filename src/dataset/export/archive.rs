//! Renders every tile that has a feature, zoom by zoom, into an archive.

use rayon::prelude::*;

use crate::dataset::error::DatasetError;
use crate::formats::{ArchiveWriter, tile_id};
use crate::index::{Picker, SegmentError, View};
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
pub struct Depth {
    /// It has at least this zoom: the one asked for, or the first at which all features show.
    needed: u8,
    /// It has at most this one, at which the geometry has its detail.
    detailed: u8,
}

impl Depth {
    /// The depth for the features that a picker shows by their stored min-zooms.
    pub fn of(
        picker: &Picker,
        kind: TileKind,
        asked: Option<u8>,
        progress: &Progress,
    ) -> Result<Self, DatasetError> {
        let view = &picker.view;
        let mut needed = asked.unwrap_or(view.complete_zoom());
        let mut detailed = needed;
        if asked.is_none() {
            let reach = |_, zoom| needed = if zoom == NEVER { needed } else { needed.max(zoom) };
            picker.each_later_zoom(progress, reach)?;
            detailed = needed.max(view.detail_zoom()?);
        }
        loop {
            match view.estimate_tiles(detailed, last_min_zoom(kind, detailed))? {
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
    /// The features that they are made of, thinned.
    pub view: &'a View,
    pub source: TileSource,
    pub name: &'a str,
    /// The query for each, but for its cell.
    pub query: &'a TileQuery,
    pub depth: Depth,
}

/// What the descent through the quadtree finds in one cell.
struct Visited {
    /// The tile as the archive holds it. It has no bytes if it is left out.
    tile: Vec<u8>,
    /// For each quadrant, whether that child is to be visited too.
    occupied: [bool; 4],
}

impl Pyramid<'_> {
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
            let is_overview = self.query.kind != TileKind::Features;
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
        let tile = self.source.render(self.name, &TileQuery { cell, ..self.query.clone() })?;
        let tile = match (tile.is_empty(), self.query.kind.is_picture()) {
            // The world tile is kept even if empty, as a PMTiles directory must have an entry.
            (true, _) if cell != Cell::ROOT => tile,
            (true, true) => BLANK_PICTURE.clone(),
            (false, true) => tile,
            (_, false) => tile::gzip(&tile)?,
        };
        let occupied = if cell.z < self.depth.detailed { self.occupied(cell)? } else { [false; 4] };
        Ok(Visited { tile, occupied })
    }

    /// Whether each child of a cell is reached by a feature that some tile of the archive has.
    fn occupied(&self, cell: Cell) -> Result<[bool; 4], SegmentError> {
        let buffer = self.query.buffer;
        let mut reaches = Vec::new();
        for quadrant in 0..4 {
            let rects = reach_of(cell.child(quadrant), buffer);
            reaches.extend(rects.map(|rect| (quadrant as usize, rect, rect.grid())));
        }
        let zoom = last_min_zoom(self.query.kind, self.depth.detailed);
        let mut occupied = [false; 4];
        for around in reach_of(cell, buffer) {
            self.view.search(zoom, around.grid(), |feature| {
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
        Ok(occupied)
    }
}
