//! Picks the largest K whose gzipped tiles keep within the setting `tile_bytes`.
//!
//! Rendering every tile for every K is out of the question. So the features are first only indexed,
//! and tiles are previewed as the K best features that touch them. The search goes down the
//! quadtree through the largest tiles of each zoom, and lowers K whenever it meets one too large.

use std::cmp::Reverse;
use std::fs::File;

use rayon::prelude::*;

use super::error::DatasetError;
use crate::index::{self, Picker, View, Workspace};
use crate::model::{Cell, Mode, Progress, Settings};
use crate::tile::{self, TileFormat, TileQuery};

/// How many of a zoom's largest tiles have their children looked at.
const FOLLOWED_TILES: usize = 8;
/// The search for a tile's K ends once it is known to within one part in this many.
const PRECISION: usize = 32;
/// No feature takes fewer bytes than this in a gzipped tile.
const LEAST_FEATURE_BYTES: u64 = 2;

/// Writes a segment to `target`, and picks its K first if the settings ask for that. `write` builds
/// a segment of the features under any settings. Returns the K.
pub fn write_fitted(
    settings: &Settings,
    max_k: u32,
    target: &File,
    workspace: Workspace<'_>,
    write: impl FnOnce(&Settings, &File) -> Result<(), DatasetError>,
) -> Result<u32, DatasetError> {
    let Some(budget) = settings.tile_bytes else {
        return write(settings, target).map(|()| settings.k);
    };
    let indexed = tempfile::tempfile_in(workspace.dir)?;
    write(&Settings { mode: Mode::Lazy, ..settings.clone() }, &indexed)?;
    let view = View::open(&indexed)?;
    let k = (budget / LEAST_FEATURE_BYTES).min(max_k.into()) as usize;
    let search = Search { view: &view, budget: budget as usize };
    let k = search.largest_k(k, workspace.progress)? as u32;
    index::rebuild(&view, None, &Settings { k, ..settings.clone() }, target, workspace)?;
    Ok(k)
}

struct Search<'a> {
    view: &'a View,
    budget: usize,
}

impl Search<'_> {
    /// The largest K up to `k` under which no tile that is looked at passes the budget.
    fn largest_k(&self, mut k: usize, progress: &Progress) -> Result<usize, DatasetError> {
        let summary = self.view.summary();
        let mut cells = vec![Cell::ROOT];
        let mut most_bytes = 1;
        for _ in 0..=summary.settings.max_zoom {
            // Advancing by nothing still fails if the import has been cancelled.
            progress.advance(0)?;
            let measured = cells.par_iter().map(|&cell| Ok((self.bytes(cell, k)?, cell)));
            let mut tiles: Vec<_> = measured.collect::<Result<_, DatasetError>>()?;
            tiles.retain(|&(bytes, _)| bytes > 0);
            tiles.sort_by_key(|&(bytes, _)| Reverse(bytes));
            for &(bytes, cell) in &tiles {
                most_bytes = most_bytes.max(bytes.min(self.budget));
                if bytes > self.budget {
                    k = self.fit(cell, k)?;
                }
            }
            let followed = tiles.into_iter().take(FOLLOWED_TILES);
            cells = followed.flat_map(|(_, cell)| [0, 1, 2, 3].map(|at| cell.child(at))).collect();
        }
        // Where all the features fit, any higher K gives the same tiles. One in proportion leaves
        // room for edits, and still keeps to the budget after them.
        let in_proportion =
            (summary.features.max(1) as usize).saturating_mul(self.budget) / most_bytes;
        Ok(k.min(in_proportion))
    }

    /// The largest K up to `k` under which one tile keeps within the budget, or else 1.
    fn fit(&self, cell: Cell, k: usize) -> Result<usize, DatasetError> {
        let bytes = self.bytes(cell, k)?;
        if bytes <= self.budget {
            return Ok(k);
        }
        let mut fitting = 1;
        let mut too_many = Picker::preview(self.view.clone(), k).shown_in(cell)?.len();
        let mut guess = too_many * self.budget / bytes;
        while too_many > fitting + 1 + fitting / PRECISION {
            guess = guess.clamp(fitting + 1, too_many - 1);
            if self.bytes(cell, guess)? <= self.budget {
                fitting = guess;
            } else {
                too_many = guess;
            }
            guess = (fitting * too_many).isqrt();
        }
        Ok(fitting)
    }

    /// About the gzipped size of a tile under a K.
    fn bytes(&self, cell: Cell, k: usize) -> Result<usize, DatasetError> {
        let picker = Picker::preview(self.view.clone(), k);
        let mvt = tile::render(&picker, "layer", &TileQuery::new(cell, TileFormat::Mvt))?;
        Ok(if mvt.is_empty() { 0 } else { tile::gzip(&mvt)?.len() })
    }
}
