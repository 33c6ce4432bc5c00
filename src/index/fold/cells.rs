//! A bin for each of the equal squares of a tile, such as its pixels.

use std::ops::{Range, RangeInclusive};

use super::Bins;
use super::rows::{OpenBlock, Placement};
use crate::index::segment::curves::SortedCurves;
use crate::index::segment::feature::Feature;
use crate::index::segment::packed::gallop;
use crate::model::{CURVE_ZOOM, Cell, GridBox, LonLat, WORLD_BITS, World, grid_of};

/// The zoom whose cells are the squares of the index's grid.
const SQUARE_ZOOM: u8 = 32;
/// With up to this many cells, and at least so many rows for each, it is quickest to search for all
/// their starts at once, even though many are empty.
const MAX_SEARCHED_CELLS: usize = 1 << 12;
const SEARCHED_ROWS: usize = if cfg!(test) { 1 } else { 32 };

/// The cells of a tile that are `depth` zooms further down. They are numbered row by row, from
/// the north-west.
pub struct Cells {
    tile: Cell,
    depth: u8,
    area: GridBox,
    /// The bin of the shapes that may be in several cells. With none, each counts at its anchor.
    straddlers: Option<usize>,
}

impl Cells {
    /// Cells in which a shape counts once, at a point on it.
    pub fn new(tile: Cell, depth: u8) -> Self {
        Self { tile, depth, area: tile.rect().grid(), straddlers: None }
    }

    /// Cells with one more bin after them, for the shapes whose boxes are not within a single one.
    pub fn with_straddlers_apart(tile: Cell, depth: u8) -> Self {
        Self { straddlers: Some(1 << (2 * depth)), ..Self::new(tile, depth) }
    }

    fn zoom(&self) -> u8 {
        self.tile.z + self.depth
    }

    /// The bin of a position, if it is in the tile.
    #[inline]
    fn bin_at(&self, World { x, y }: World) -> Option<usize> {
        let shift = WORLD_BITS - u32::from(self.zoom());
        let column = (x >> shift) - (i64::from(self.tile.x) << self.depth);
        let row = (y >> shift) - (i64::from(self.tile.y) << self.depth);
        ((column | row) >> self.depth == 0).then_some((row << self.depth | column) as usize)
    }

    #[inline]
    fn place(&self, bounds: GridBox) -> Placement {
        if !self.area.overlaps(bounds) {
            return Placement::Outside;
        }
        let first = self.bin_at(World::from_grid(bounds.min));
        let last = self.bin_at(World::from_grid(bounds.max));
        match first {
            Some(bin) if first == last && self.zoom() <= SQUARE_ZOOM => Placement::Bin(bin),
            _ => Placement::Unsure,
        }
    }

    fn bin_of(&self, feature: Feature<'_>) -> Option<usize> {
        match feature.outline() {
            None => self.bin_at(feature.position().map(LonLat::to_world)?),
            Some(outline) => self.straddlers.or_else(|| self.bin_at(outline.anchor())),
        }
    }
}

impl Bins for Cells {
    fn count(&self) -> usize {
        (1 << (2 * self.depth)) + usize::from(self.straddlers.is_some())
    }

    fn area(&self) -> GridBox {
        self.area
    }

    fn split(&self, block: &OpenBlock<'_>, visit: &mut impl FnMut(usize, Range<usize>)) {
        if block.block.has_shapes() || self.zoom() > CURVE_ZOOM {
            block.split_by_boxes(|bounds| self.place(bounds), |shape| self.bin_of(shape), visit);
        } else {
            self.split_census(block.block, visit);
        }
    }

    fn census_stretch(&self) -> Option<RangeInclusive<u64>> {
        (self.zoom() <= CURVE_ZOOM).then(|| self.tile.curves())
    }

    /// Where straddlers are apart, a shape that is smaller than a cell counts as if it were in one.
    fn widest_counted(&self) -> u32 {
        let side = u64::from(u32::MAX) >> self.zoom();
        self.straddlers.map_or(u32::MAX, |_| side as u32)
    }

    fn split_census(
        &self,
        curves: &impl SortedCurves,
        visit: &mut impl FnMut(usize, Range<usize>),
    ) {
        let cell_count = 1 << (2 * self.depth);
        let within_cell = u64::MAX >> (2 * self.zoom());
        let mut rows = curves.along(self.tile.curves());
        let mut visit = |curve: u64, rows: Range<usize>| {
            if let Some(bin) = self.bin_at(World::from_grid(grid_of(curve))) {
                visit(bin, rows);
            }
        };
        if cell_count <= MAX_SEARCHED_CELLS && rows.len() >= cell_count * SEARCHED_ROWS {
            let first = *self.tile.curves().start();
            let start_of = |cell: u64| first + cell * within_cell.wrapping_add(1);
            let starts: Vec<u64> = (0..cell_count as u64).map(start_of).collect();
            let first_rows = curves.first_rows(rows.clone(), &starts);
            let ends = first_rows[1..].iter().chain([&rows.end]);
            for ((&start, &first_row), &end) in starts.iter().zip(&first_rows).zip(ends) {
                if first_row < end {
                    visit(start, first_row..end);
                }
            }
            return;
        }
        // This goes from one occupied cell to the next, without reading the rows between.
        while !rows.is_empty() {
            let curve = curves.curve(rows.start);
            let last = curve | within_cell;
            let end = gallop(rows.start + 1..rows.end, |row| curves.curve(row) <= last);
            visit(curve, rows.start..end);
            rows.start = end;
        }
    }
}
