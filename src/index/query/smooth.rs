//! Smooth balance: holds back some of the points of full tiles, so that no tile's border shows.
//!
//! Each corner of a tile takes a point's highest [load](super::crowding) on the four tiles around
//! it. The logarithms are interpolated across the tile, and the point shows if its load at its own
//! place is at most 1. A tile's best point always shows.
//!
//! - Neighbours share their corners, so the chance to show has no step at a border.
//! - Only points that the full tile shows are candidates, so the bound holds.
//! - Where each tile is the top K of its points, a load on a tile is at most that on its parent.
//!   The arithmetic is exact, so a point that shows at one zoom shows at the next. In other
//!   thinnings a tile also keeps what its parent shows.

use std::rc::Rc;

use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

use super::crowding::{Crowding, RANKED_FACTOR, Ranked, put_in_tiers};
use super::fraction::fractional_zoom;
use super::picker::Picker;
use crate::index::segment::error::SegmentError;
use crate::index::segment::feature::Feature;
use crate::model::{Cell, NEVER, Order, Progress};
use crate::thinning::Priority;

/// How many tiles share one [`Smoother`] when all of a zoom are worked out.
const TILES_PER_TASK: usize = 64;

/// A tile and the eight around it, row by row. Beyond the poles there are none.
type Neighbourhood = [Option<Rc<Crowding>>; 9];

/// Works out smooth tiles, and remembers what several of them share. Its cells must be no deeper
/// than the dataset's `max_zoom`.
pub(super) struct Smoother<'a> {
    picker: &'a Picker,
    crowdings: HashMap<Cell, Rc<Crowding>>,
    shown_keys: HashMap<Cell, Rc<HashSet<u64>>>,
    /// For each cell, the fractional min-zooms of the points that first show there, by key.
    newcomers: HashMap<Cell, HashMap<u64, f64>>,
}

impl<'a> Smoother<'a> {
    pub fn new(picker: &'a Picker) -> Self {
        Self {
            picker,
            crowdings: HashMap::default(),
            shown_keys: HashMap::default(),
            newcomers: HashMap::default(),
        }
    }

    /// The points that a tile shows, in no order.
    pub fn shown(&mut self, cell: Cell) -> Result<Vec<Ranked<'a>>, SegmentError> {
        let mut points = self.candidates(cell)?;
        let Some(best) = points.iter().map(|&(priority, _)| priority).min() else {
            return Ok(points);
        };
        let around = self.neighbourhood(cell)?;
        let parent = cell.parent().filter(|_| !self.picker.is_per_tile());
        let inherited = parent.map(|parent| self.shown_keys(parent)).transpose()?;
        points.retain(|&(priority, point)| {
            has_room(&around, cell, priority, point.bounds().min)
                || priority == best
                || inherited.as_ref().is_some_and(|keys| keys.contains(&point.key()))
        });
        Ok(points)
    }

    fn shown_keys(&mut self, cell: Cell) -> Result<Rc<HashSet<u64>>, SegmentError> {
        if let Some(keys) = self.shown_keys.get(&cell) {
            return Ok(Rc::clone(keys));
        }
        let keys = Rc::new(self.shown(cell)?.iter().map(|(_, point)| point.key()).collect());
        self.shown_keys.insert(cell, Rc::clone(&keys));
        Ok(keys)
    }

    /// The points that the full tile shows.
    fn candidates(&self, cell: Cell) -> Result<Vec<Ranked<'a>>, SegmentError> {
        if self.picker.is_per_tile() {
            return self.points_at(cell.z, cell);
        }
        let mut points = self.contenders(cell)?;
        points.retain(|(_, point)| point.min_zoom <= cell.z);
        Ok(points)
    }

    /// The points that full tiles show within a cell at `zoom`.
    fn points_at(&self, zoom: u8, cell: Cell) -> Result<Vec<Ranked<'a>>, SegmentError> {
        let mut points = Vec::with_capacity(self.picker.k().min(1024));
        self.picker.search_full(zoom, cell.rect().grid(), |feature| {
            if feature.outline().is_none() {
                points.push((feature.priority(self.picker.view.ranking), feature));
            }
        })?;
        Ok(points)
    }

    /// A tile's best points where tiles depend on each other: those that show within it by the
    /// first zoom at which they would fill it twice, or else all that ever show.
    fn contenders(&self, cell: Cell) -> Result<Vec<Ranked<'a>>, SegmentError> {
        let view = &self.picker.view;
        let mut points = self.points_at(cell.z, cell)?;
        if self.picker.best_hidden(cell)?.is_some() {
            let later_zooms = view.stored_zooms().into_iter();
            for zoom in later_zooms.filter(|&zoom| zoom > cell.z && zoom != NEVER) {
                points = self.points_at(zoom, cell)?;
                if points.len() >= 2 * self.picker.k() {
                    break;
                }
            }
        }
        let settings = &view.summary().settings;
        if settings.order == Some(Order::Spread) {
            put_in_tiers(&mut points, cell, settings.max_zoom);
        }
        Ok(points)
    }

    fn neighbourhood(&mut self, cell: Cell) -> Result<Neighbourhood, SegmentError> {
        let mut around = Neighbourhood::default();
        for (index, slot) in (0..).zip(&mut around) {
            let Some(neighbour) = cell.neighbour(index % 3 - 1, index / 3 - 1) else { continue };
            if !self.crowdings.contains_key(&neighbour) {
                self.crowdings.insert(neighbour, Rc::new(self.crowding(neighbour)?));
            }
            *slot = self.crowdings.get(&neighbour).cloned();
        }
        Ok(around)
    }

    fn crowding(&self, cell: Cell) -> Result<Crowding, SegmentError> {
        let picker = self.picker;
        let k = picker.k();
        if !picker.is_per_tile() {
            // Shapes may have taken some of the places of a tile that turns points away.
            let contenders = self.contenders(cell)?;
            let shown = contenders.iter().filter(|(_, point)| point.min_zoom <= cell.z).count();
            Ok(Crowding::by_ranks(&contenders, if shown < contenders.len() { shown } else { k }))
        } else if picker.view.ranking.is_random_for_points() {
            Ok(Crowding::by_cutoff(picker.best_hidden(cell)?))
        } else {
            Ok(Crowding::by_ranks(&picker.top(cell, RANKED_FACTOR * k)?, k))
        }
    }

    /// The fractional min-zoom of a point that shows at `zoom`. It is ranked among the points that
    /// first show in the same tile.
    pub fn fractional_zoom(&mut self, point: Feature<'_>, zoom: u8) -> Result<f64, SegmentError> {
        let mut cell = Cell::at(zoom, point.bounds().min);
        loop {
            if !self.newcomers.contains_key(&cell) {
                let newcomers = self.rank_newcomers(cell)?;
                self.newcomers.insert(cell, newcomers);
            }
            match (self.newcomers[&cell].get(&point.key()), cell.parent()) {
                (None, Some(parent)) => cell = parent,
                (zoom, _) => return Ok(zoom.copied().unwrap_or_default()),
            }
        }
    }

    fn rank_newcomers(&mut self, cell: Cell) -> Result<HashMap<u64, f64>, SegmentError> {
        let mut points = self.shown(cell)?;
        if let Some(parent) = cell.parent() {
            let earlier = self.shown_keys(parent)?;
            points.retain(|(_, point)| !earlier.contains(&point.key()));
        }
        points.sort_unstable_by_key(|&(priority, _)| priority);
        let zooms = (0..points.len()).map(|rank| fractional_zoom(cell.z, rank, points.len()));
        Ok(points.iter().map(|(_, point)| point.key()).zip(zooms).collect())
    }

    /// The keys of the points that the full tile shows, and the smooth one does not.
    fn held_back(&mut self, cell: Cell) -> Result<Vec<u64>, SegmentError> {
        let shown = self.shown_keys(cell)?;
        let keys = self.candidates(cell)?.into_iter().map(|(_, point)| point.key());
        Ok(keys.filter(|key| !shown.contains(key)).collect())
    }
}

/// Whether the load of a point in the grid square `square` of `cell` is at most 1 there.
#[inline]
fn has_room(around: &Neighbourhood, cell: Cell, priority: Priority, square: [u32; 2]) -> bool {
    let log_load = |tile: &Option<Rc<Crowding>>| {
        tile.as_ref().map_or(i64::MIN, |tile| tile.log_load(priority))
    };
    let loads = around.each_ref().map(log_load);
    let corner = |first: usize| {
        i128::from(loads[first].max(loads[first + 1]).max(loads[first + 3]).max(loads[first + 4]))
    };
    // Distances are in half squares, from the tile's north-west corner to the square's middle.
    let side = 1_i64 << (33 - cell.z);
    let [x, y] = square.map(|coordinate| (2 * i64::from(coordinate) + 1) & (side - 1));
    let mix = |from: i128, to: i128, at: i64| from * i128::from(side - at) + to * i128::from(at);
    mix(mix(corner(0), corner(1), x), mix(corner(3), corner(4), x), y) <= 0
}

/// Visits the key and the min-zoom of each point that shows later than stored. The picker's view
/// must [be thinned](super::view::View::is_thinned).
pub(super) fn each_later_zoom(
    picker: &Picker,
    progress: &Progress,
    mut visit: impl FnMut(u64, u8),
) -> Result<(), SegmentError> {
    let max_zoom = picker.view.summary().settings.max_zoom;
    // The points that were held back at the zoom before.
    let mut waiting = HashSet::default();
    let mut cells = vec![Cell::ROOT];
    for zoom in 0..=max_zoom {
        let tasks = cells.par_chunks(TILES_PER_TASK).map(|cells| {
            // Advancing by nothing still fails if the work has been cancelled.
            progress.advance(0)?;
            let mut smoother = Smoother::new(picker);
            let mut held_back = Vec::new();
            let mut children = Vec::new();
            for &cell in cells {
                let keys = smoother.held_back(cell)?;
                // Below a tile that shows all its points, every tile does.
                if !keys.is_empty() || picker.best_hidden(cell)?.is_some() {
                    children.extend((0..4).map(|quadrant| cell.child(quadrant)));
                }
                held_back.extend(keys);
            }
            Ok((held_back, children))
        });
        let (held_back, children): (Vec<_>, Vec<_>) = tasks.collect::<Result<_, SegmentError>>()?;
        let held_back: HashSet<u64> = held_back.into_iter().flatten().collect();
        waiting.difference(&held_back).for_each(|&key| visit(key, zoom));
        waiting = held_back;
        cells = children.concat();
    }
    waiting.into_iter().for_each(|key| visit(key, NEVER));
    Ok(())
}
