//! The brute-force model: every span in full, by the geo crate.

use std::collections::{BTreeMap, BTreeSet};

use geo::{Intersects, MapCoords, Rect};

use crate::data::Item;
use crate::support::to_map;

pub type Cell = (u8, u32, u32);

pub fn children((z, x, y): Cell) -> [Cell; 4] {
    [(0, 0), (1, 0), (0, 1), (1, 1)].map(|(dx, dy)| (z + 1, 2 * x + dx, 2 * y + dy))
}

/// By zoom, the cells that an item touches.
pub fn span(item: &Item, max_zoom: u8) -> Vec<Vec<Cell>> {
    let shape = item.geometry.map_coords(to_map);
    let touches = |&(z, x, y): &Cell| {
        let corner = |step: u32| {
            (f64::from(x + step) / f64::from(1 << z), f64::from(y + step) / f64::from(1 << z))
        };
        shape.intersects(&Rect::new(corner(0), corner(1)))
    };
    let mut span = vec![vec![(0, 0, 0)]];
    for zoom in 0..usize::from(max_zoom) {
        span.push(span[zoom].iter().copied().flat_map(children).filter(touches).collect());
    }
    span
}

/// The min-zooms, by id, of admitting `ranked` features zoom by zoom wherever there is room.
pub fn greedy(ranked: &[(u64, &Vec<Vec<Cell>>)], k: usize, max_zoom: u8) -> BTreeMap<u64, u8> {
    let mut min_zooms = BTreeMap::new();
    let mut shown: BTreeMap<Cell, BTreeSet<u64>> = BTreeMap::new();
    for zoom in 0..=max_zoom {
        for &(id, span) in ranked {
            let has_room = |cell| shown.get(cell).is_none_or(|ids| ids.len() < k);
            if !min_zooms.contains_key(&id) && span[usize::from(zoom)].iter().all(has_room) {
                min_zooms.insert(id, zoom);
                for &cell in span[usize::from(zoom)..].iter().flatten() {
                    shown.entry(cell).or_default().insert(id);
                }
            }
        }
    }
    min_zooms
}
