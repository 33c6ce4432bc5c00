//! Corrects the stored min-zooms after an edit.
//!
//! It goes zoom by zoom and best first, as `greedy` does, but only through the decisions that can
//! have changed. A crowded tile is *disturbed* when a feature takes or gives up a place in it. That
//! puts two features in doubt: the first that no longer fits, and the best hidden one. Each is
//! decided again, and if it flips, it disturbs its other tiles in turn.

use std::cmp::{Ordering, Reverse};
use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, BinaryHeap};

use foldhash::HashMap;

use super::candidates::{Candidate, Candidates};
use super::crowds::{CrowdedSpan, Crowds};
use crate::index::query::plan::Selection;
use crate::index::query::view::{RowAddress, View};
use crate::index::segment::error::SegmentError;
use crate::index::segment::feature::Feature;
use crate::model::{Cell, NEVER};

/// The least work that an edit takes, in steps. It lets a huge batch be given up at once.
const STEPS_PER_EDIT: usize = 1000;
/// How many of a tile's hidden features are first searched for.
const EXPECTED_HIDDEN: usize = 16;

/// A row whose stored min-zoom is no longer right.
pub struct Move {
    pub address: RowAddress,
    pub min_zoom: u8,
}

/// The rows of `after` whose min-zooms differ from the stored ones.
///
/// `before` must have true min-zooms. `after` is the same but for the features with some keys,
/// whose new rows must be stored as never shown.
pub fn repair(before: &View, after: &View, keys: &[u64]) -> Result<Vec<Move>, SegmentError> {
    let everything = Selection::default();
    let mut old_crowds = Crowds::new(before, &everything, None);
    let mut repair = Repair {
        crowds: Crowds::new(after, &everything, None),
        moved: BTreeMap::new(),
        zoom: 0,
        tiles: HashMap::default(),
        doubts: BinaryHeap::new(),
    };
    repair.crowds.spend(STEPS_PER_EDIT * keys.len())?;
    let mut removed = Vec::new();
    for &key in keys {
        removed.extend(before.locate(key)?.map(|row| row.feature));
        if let Some(row) = after.locate(key)? {
            let priority = row.feature.priority(after.ranking);
            repair.moved.insert(Candidate { priority, address: row.address }, NEVER);
        }
    }
    for zoom in 0..=after.summary().settings.max_zoom {
        let mut freed = Vec::new();
        for &feature in removed.iter().filter(|feature| feature.min_zoom <= zoom) {
            freed.extend(crowded_cells(&mut old_crowds, feature, zoom)?);
        }
        repair.start_zoom(zoom, freed)?;
        repair.settle_doubts()?;
    }
    let mut moves = Vec::new();
    for (Candidate { address, .. }, min_zoom) in repair.moved {
        if after.feature_at(address)?.min_zoom != min_zoom {
            moves.push(Move { address, min_zoom });
        }
    }
    Ok(moves)
}

fn crowded_cells(
    crowds: &mut Crowds<'_>,
    feature: Feature<'_>,
    zoom: u8,
) -> Result<Vec<Cell>, SegmentError> {
    let mut span = CrowdedSpan::new(feature, zoom);
    std::iter::from_fn(|| span.next(crowds).transpose()).collect()
}

/// The places in one tile, as they stand.
struct Tile {
    /// How many are left once it has inherited from the zoom before.
    places: usize,
    /// Those who take them, in order. While doubts remain, they may be too many.
    admitted: Vec<Candidate>,
    /// Those that are stored with a later min-zoom.
    hidden: Candidates,
}

impl Tile {
    fn has_room_for(&self, candidate: Candidate) -> bool {
        self.admitted.partition_point(|&other| other < candidate) < self.places
    }
}

/// A feature that is to be decided again.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Doubt {
    candidate: Candidate,
    /// The disturbed tile that raised the doubt, and may raise the next.
    raised_by: Option<Cell>,
}

struct Repair<'a> {
    crowds: Crowds<'a>,
    /// The min-zoom of each feature that is new or has flipped. It is [`NEVER`] while one waits.
    moved: BTreeMap<Candidate, u8>,
    /// The zoom that is being repaired, to which the other fields belong.
    zoom: u8,
    tiles: HashMap<Cell, Tile>,
    doubts: BinaryHeap<Reverse<Doubt>>,
}

impl Repair<'_> {
    /// Raises the doubts that the edit and the earlier zooms cast on a zoom. `disturbed` are the
    /// tiles in which removed features had a place.
    fn start_zoom(&mut self, zoom: u8, mut disturbed: Vec<Cell>) -> Result<(), SegmentError> {
        self.zoom = zoom;
        self.tiles.clear();
        self.crowds.spend(self.moved.len())?;
        for (candidate, min_zoom) in self.moved.clone() {
            let feature = self.crowds.view.feature_at(candidate.address)?;
            let is_waiting = min_zoom == NEVER;
            if is_waiting {
                self.doubts.push(Reverse(Doubt { candidate, raised_by: None }));
            }
            let gives_up_place = is_waiting && feature.min_zoom <= zoom;
            let comes_early = !is_waiting && feature.min_zoom >= zoom;
            if !gives_up_place && !comes_early {
                continue;
            }
            for cell in crowded_cells(&mut self.crowds, feature, zoom)? {
                // A tile is opened with the features that are stored as shown, which this is not.
                if feature.min_zoom > zoom {
                    self.tile(cell)?.places -= 1;
                }
                disturbed.push(cell);
            }
        }
        disturbed.sort_unstable();
        disturbed.dedup();
        disturbed.into_iter().try_for_each(|cell| self.raise_doubts(cell, None))
    }

    fn settle_doubts(&mut self) -> Result<(), SegmentError> {
        while let Some(Reverse(Doubt { candidate, raised_by })) = self.doubts.pop() {
            let mut disturbed = self.decide(candidate)?;
            disturbed.extend(raised_by);
            while let Some(next) = self.doubts.peek().filter(|next| next.0.candidate == candidate) {
                disturbed.extend(next.0.raised_by);
                self.doubts.pop();
            }
            disturbed.sort_unstable();
            disturbed.dedup();
            disturbed.into_iter().try_for_each(|cell| self.raise_doubts(cell, Some(candidate)))?;
        }
        Ok(())
    }

    /// Decides whether a feature is admitted at this zoom. If that flips, it gives the tiles in
    /// which the feature has taken or given up a place.
    fn decide(&mut self, candidate: Candidate) -> Result<Vec<Cell>, SegmentError> {
        let feature = self.crowds.view.feature_at(candidate.address)?;
        let min_zoom = self.moved.get(&candidate).copied().unwrap_or(feature.min_zoom);
        if min_zoom < self.zoom {
            return Ok(Vec::new());
        }
        let was_admitted = min_zoom == self.zoom;
        let mut is_admitted = true;
        let mut cells = Vec::new();
        let mut span = CrowdedSpan::new(feature, self.zoom);
        while (is_admitted || was_admitted)
            && let Some(cell) = span.next(&mut self.crowds)?
        {
            is_admitted &= self.tile(cell)?.has_room_for(candidate);
            cells.push(cell);
        }
        if is_admitted == was_admitted {
            return Ok(Vec::new());
        }
        for &cell in &cells {
            let admitted = &mut self.tile(cell)?.admitted;
            match admitted.binary_search(&candidate) {
                Ok(index) => drop(admitted.remove(index)),
                Err(index) => admitted.insert(index, candidate),
            }
        }
        self.moved.insert(candidate, if is_admitted { self.zoom } else { NEVER });
        Ok(cells)
    }

    /// Puts in doubt the next features after `passed` whose fate a disturbed tile may change.
    fn raise_doubts(&mut self, cell: Cell, passed: Option<Candidate>) -> Result<(), SegmentError> {
        self.tile(cell)?;
        let Some(tile) = self.tiles.get_mut(&cell) else { return Ok(()) };
        let first_over = tile.admitted.get(tile.places).copied();
        let best_hidden = tile.hidden.first_after(passed, &self.crowds)?;
        let best_hidden = best_hidden.filter(|&hidden| tile.has_room_for(hidden));
        for candidate in first_over.into_iter().chain(best_hidden) {
            self.doubts.push(Reverse(Doubt { candidate, raised_by: Some(cell) }));
        }
        Ok(())
    }

    /// A cell's tile, which is opened on first use. That comes before any flip in it at this zoom.
    fn tile(&mut self, cell: Cell) -> Result<&mut Tile, SegmentError> {
        let vacant = match self.tiles.entry(cell) {
            Entry::Occupied(entry) => return Ok(entry.into_mut()),
            Entry::Vacant(vacant) => vacant,
        };
        let hidden = Candidates::new(cell, self.zoom + 1, EXPECTED_HIDDEN);
        let mut tile = Tile { places: self.crowds.k, admitted: Vec::new(), hidden };
        for candidate in self.crowds.best(cell, 0..=self.zoom, usize::MAX)? {
            let stored = self.crowds.view.feature_at(candidate.address)?.min_zoom;
            match self.moved.get(&candidate).unwrap_or(&stored).cmp(&self.zoom) {
                Ordering::Less => tile.places -= 1,
                Ordering::Equal => tile.admitted.push(candidate),
                Ordering::Greater => {}
            }
        }
        Ok(vacant.insert(tile))
    }
}
