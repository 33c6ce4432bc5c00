//! Thins any mixture of shapes and points: zoom by zoom, in priority order, a feature is admitted
//! when every cell that it touches has room.
//!
//! This is the paper's breadth-first traversal. The result is weakly maximal, and on points it
//! equals Algorithm 3. Only *contested* cells are followed down: those that more than K features
//! touch, at least one of them still waiting. No other cell, nor any cell in it, turns anyone away.

use std::io;

use super::cover::{FALLBACK_CELLS, warning};
use super::spans::{Link, refine, same_feature, work_limit};
use super::{Limits, Shapes, Thinned, Tick};
use crate::model::{Cell, NEVER};

/// The min-zoom of a feature that may still be admitted.
const WAITING: u8 = NEVER - 1;

pub fn greedy(limits: Limits, shapes: &impl Shapes, tick: Tick<'_>) -> io::Result<Thinned> {
    let count = shapes.bounds().len();
    let mut level = Level {
        k: u32::try_from(limits.k).unwrap_or(u32::MAX),
        cells: vec![Cell::ROOT],
        blankets: vec![0],
        links: (0..count as u32).map(|feature| Link::new(feature, 0, false)).collect(),
        min_zooms: vec![WAITING; count],
    };
    let mut approximated_after = None;
    for zoom in 0..=limits.max_zoom {
        level.admit(zoom);
        tick()?;
        if zoom == limits.max_zoom {
            break;
        }
        level.keep_contested();
        if level.links.len() > work_limit(count) {
            approximated_after.get_or_insert(zoom);
            level.approximate();
            level.keep_contested();
        }
        if level.links.is_empty() {
            break;
        }
        level.descend(shapes);
    }
    let min_zooms = level.min_zooms.into_iter().map(|z| if z == WAITING { NEVER } else { z });
    let warnings = approximated_after.map(warning).into_iter().collect();
    Ok(Thinned { min_zooms: min_zooms.collect(), warnings, program: None })
}

/// The followed cells of one zoom.
struct Level {
    k: u32,
    cells: Vec<Cell>,
    /// By cell: shown features that cover it. They need no links, as they cover its children too.
    blankets: Vec<u32>,
    /// In order of feature.
    links: Vec<Link>,
    min_zooms: Vec<u8>,
}

impl Level {
    fn admit(&mut self, zoom: u8) {
        let mut shown = self.blankets.clone();
        for link in &self.links {
            shown[link.cell()] += u32::from(self.min_zooms[link.feature as usize] < WAITING);
        }
        for span in self.links.chunk_by(same_feature) {
            let min_zoom = &mut self.min_zooms[span[0].feature as usize];
            if *min_zoom == WAITING && span.iter().all(|link| shown[link.cell()] < self.k) {
                *min_zoom = zoom;
                span.iter().for_each(|link| shown[link.cell()] += 1);
            }
        }
    }

    /// Drops the cells and links that can no longer change anything.
    fn keep_contested(&mut self) {
        let Self { k, cells, blankets, links, min_zooms } = self;
        let is_blanket = |link: &Link, min_zoom: u8| link.covers() && min_zoom < WAITING;
        for link in links.iter() {
            blankets[link.cell()] += u32::from(is_blanket(link, min_zooms[link.feature as usize]));
        }
        let mut touching = blankets.clone();
        let mut wanted = vec![false; cells.len()];
        for span in links.chunk_by(same_feature) {
            let min_zoom = &mut min_zooms[span[0].feature as usize];
            // K blankets keep a cell full at every deeper zoom.
            if *min_zoom == WAITING && span.iter().any(|link| blankets[link.cell()] >= *k) {
                *min_zoom = NEVER;
            }
            for link in span.iter().filter(|l| *min_zoom != NEVER && !is_blanket(l, *min_zoom)) {
                touching[link.cell()] += 1;
                wanted[link.cell()] |= *min_zoom == WAITING;
            }
        }
        // A feature that still waits met a full cell, so it keeps at least that link.
        let mut renumbered = vec![None; cells.len()];
        let mut kept = 0;
        for cell in (0..cells.len()).filter(|&cell| wanted[cell] && touching[cell] > *k) {
            (cells[kept], blankets[kept]) = (cells[cell], blankets[cell]);
            renumbered[cell] = Some(kept as u32);
            kept += 1;
        }
        cells.truncate(kept);
        blankets.truncate(kept);
        links.retain_mut(|link| {
            let min_zoom = min_zooms[link.feature as usize];
            let Some(cell) = renumbered[link.cell()] else { return false };
            *link = Link::new(link.feature, cell as usize, link.covers());
            min_zoom != NEVER && !is_blanket(link, min_zoom)
        });
    }

    /// Replaces each wide span with the cover made of its present cells. A shown shape then counts
    /// in every cell within them. A waiting one is given up, as one of its cells is full.
    fn approximate(&mut self) {
        let spans = self.links.chunk_by_mut(same_feature);
        for span in spans.filter(|span| span.len() > FALLBACK_CELLS.into()) {
            let min_zoom = &mut self.min_zooms[span[0].feature as usize];
            if *min_zoom == WAITING {
                *min_zoom = NEVER;
            }
            for link in span {
                *link = Link::new(link.feature, link.cell(), true);
            }
        }
    }

    fn descend(&mut self, shapes: &impl Shapes) {
        // Where every feature covers a cell its children are all alike, and one stands for them.
        let mut is_uneven = vec![false; self.cells.len()];
        self.links.iter().for_each(|link| is_uneven[link.cell()] |= !link.covers());
        self.links = refine(shapes, &self.cells, &self.links);
        self.links.retain(|link| is_uneven[link.cell() / 4] || link.cell() % 4 == 0);
        self.cells = self.cells.iter().flat_map(|c| [0, 1, 2, 3].map(|q| c.child(q))).collect();
        self.blankets = self.blankets.iter().flat_map(|&count| [count; 4]).collect();
    }
}
