//! Renders every tile that has a feature, zoom by zoom, into an archive.

use rayon::prelude::*;

use crate::dataset::error::DatasetError;
use crate::formats::{ArchiveWriter, tile_id};
use crate::index::{Picker, SegmentError, View};
use crate::model::outline::Relation;
use crate::model::{Cell, Progress, Stage};
use crate::tile::{self, TileFormat, TileQuery};

/// Detail is given up where it would take more tiles than this.
const DETAIL_TILES: f64 = 2e7;
/// An archive with more tiles than this is refused.
const MAX_TILES: f64 = 2e8;
/// How many tiles are in memory at once.
const BATCH_TILES: usize = 2048;

/// The deepest zoom of a thinned view's archive. It is the one `asked` for, or else the first at
/// which every feature that can show does, and the geometry has its detail.
pub fn deepest_zoom(view: &View, asked: Option<u8>) -> Result<u8, DatasetError> {
    let lowest = asked.unwrap_or(view.complete_zoom());
    let mut zoom = if asked.is_some() { lowest } else { lowest.max(view.detail_zoom()?) };
    loop {
        match view.estimate_tiles(zoom)? {
            tiles if zoom > lowest && tiles > DETAIL_TILES => zoom -= 1,
            tiles if tiles > MAX_TILES => return Err(DatasetError::TooManyTiles(tiles)),
            _ => return Ok(zoom),
        }
    }
}

/// What the descent through the quadtree finds in one cell.
struct Visited {
    /// The gzipped tile, unless it is empty.
    tile: Option<Vec<u8>>,
    /// For each quadrant, whether that child is to be visited too.
    occupied: [bool; 4],
}

/// Adds the tiles down to zoom `deepest`, in the order of their PMTiles ids.
pub fn fill(
    archive: &mut ArchiveWriter,
    view: &View,
    layer: &str,
    deepest: u8,
    progress: &Progress,
) -> Result<(), DatasetError> {
    let picker = Picker::stored(view.clone());
    let visit = |&cell: &Cell| {
        let mvt = tile::render(&picker, layer, &TileQuery::new(cell, TileFormat::Mvt))?;
        let tile = if mvt.is_empty() { None } else { Some(tile::gzip(&mvt)?) };
        let occupied = if cell.z < deepest { occupied(view, cell, deepest)? } else { [false; 4] };
        Ok(Visited { tile, occupied })
    };
    progress.begin(Stage::Writing, usize::from(deepest) + 1);
    let mut cells = vec![Cell::ROOT];
    while !cells.is_empty() {
        let mut children = Vec::new();
        for batch in cells.chunks(BATCH_TILES) {
            let visited = batch.par_iter().map(visit).collect::<Result<Vec<_>, DatasetError>>()?;
            for (&cell, Visited { tile, occupied }) in batch.iter().zip(visited) {
                if let Some(tile) = tile {
                    archive.add(cell, &tile)?;
                }
                let quadrants = (0..4).filter(|&quadrant| occupied[quadrant as usize]);
                children.extend(quadrants.map(|quadrant| cell.child(quadrant)));
            }
            // Advancing by nothing still fails if the export has been cancelled.
            progress.advance(0)?;
        }
        children.par_sort_by_cached_key(|&cell| tile_id(cell));
        cells = children;
        progress.advance(1)?;
    }
    Ok(())
}

/// Whether each child of a cell is touched by a feature that shows by zoom `deepest`.
fn occupied(view: &View, cell: Cell, deepest: u8) -> Result<[bool; 4], SegmentError> {
    let rects = [0, 1, 2, 3].map(|quadrant| cell.child(quadrant).rect());
    let areas = rects.map(|rect| rect.grid());
    let mut occupied = [false; 4];
    view.search(deepest, cell.rect().grid(), |feature| {
        let bounds = feature.bounds();
        for ((is_occupied, area), rect) in occupied.iter_mut().zip(areas).zip(rects) {
            let touches = || {
                feature.outline().is_none_or(|outline| outline.relation(rect) != Relation::Apart)
            };
            *is_occupied =
                *is_occupied || area.contains(bounds) || (area.overlaps(bounds) && touches());
        }
    })?;
    Ok(occupied)
}
