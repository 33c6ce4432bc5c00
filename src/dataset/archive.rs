//! Renders every tile that has a feature, zoom by zoom, into an archive.

use rayon::prelude::*;

use super::DatasetError;
use crate::formats::{ArchiveWriter, tile_id};
use crate::index::{Picker, SegmentError, View};
use crate::model::outline::Relation;
use crate::model::{Cell, Progress, Stage};
use crate::tile::{self, TileFormat, TileQuery};

/// Detail is given up where it would take more tiles than this.
const USUAL_TILES: f64 = 2e7;
const MOST_TILES: f64 = 2e8;
/// How many tiles are in memory at once.
const BATCH: usize = 2048;

/// The deepest zoom of a thinned view's archive: the one `asked` for, or else the first at which
/// every feature that can show does, and the geometry has its detail.
pub fn deepest_zoom(view: &View, asked: Option<u8>) -> Result<u8, DatasetError> {
    let least = asked.unwrap_or(view.complete_zoom());
    let mut zoom = if asked.is_some() { least } else { least.max(view.detail_zoom()?) };
    loop {
        match view.estimate_tiles(zoom)? {
            tiles if zoom > least && tiles > USUAL_TILES => zoom -= 1,
            tiles if tiles > MOST_TILES => return Err(DatasetError::TooManyTiles(tiles)),
            _ => return Ok(zoom),
        }
    }
}

pub fn fill(
    archive: &mut ArchiveWriter,
    (view, layer): (&View, &str),
    deepest: u8,
    progress: &Progress,
) -> Result<(), DatasetError> {
    let picker = Picker::stored(view.clone());
    let render = |&cell: &Cell| {
        let plain = tile::render(&picker, layer, &TileQuery::plain(cell, TileFormat::Mvt))?;
        let body = (!plain.is_empty()).then(|| tile::gzip(&plain)).transpose()?;
        let occupied = if cell.z < deepest { occupied(view, cell, deepest)? } else { [false; 4] };
        Ok((body, occupied))
    };
    progress.begin(Stage::Writing, usize::from(deepest) + 1);
    let mut cells = vec![Cell::ROOT];
    while !cells.is_empty() {
        let mut deeper = Vec::new();
        for batch in cells.chunks(BATCH) {
            let tiles = batch.par_iter().map(render).collect::<Result<Vec<_>, DatasetError>>()?;
            for (&cell, (body, occupied)) in batch.iter().zip(tiles) {
                body.iter().try_for_each(|body| archive.add(cell, body))?;
                deeper.extend((0..4).filter(|&q| occupied[q as usize]).map(|q| cell.child(q)));
            }
            progress.advance(0)?;
        }
        deeper.par_sort_by_cached_key(|&cell| tile_id(cell));
        cells = deeper;
        progress.advance(1)?;
    }
    Ok(())
}

/// Whether each child of a cell is touched by a feature that shows by zoom `deepest`.
fn occupied(view: &View, cell: Cell, deepest: u8) -> Result<[bool; 4], SegmentError> {
    let rects = [0, 1, 2, 3].map(|quadrant| cell.child(quadrant).rect());
    let (areas, mut occupied) = (rects.map(|rect| rect.grid()), [false; 4]);
    view.search(deepest, cell.rect().grid(), |feature| {
        let bounds = feature.bounds();
        for ((is_occupied, area), rect) in occupied.iter_mut().zip(areas).zip(rects) {
            let touches = || feature.outline().is_none_or(|o| o.relation(rect) != Relation::Apart);
            *is_occupied =
                *is_occupied || area.contains(bounds) || (area.overlaps(bounds) && touches());
        }
    })?;
    Ok(occupied)
}
