//! Sorts the staged rows by key, which proves the keys unique and makes the id index.
//!
//! Each block is sorted by itself. The key space is then cut into pages, and each page merges its
//! slice of every block, so memory stays small however many rows there are.

use std::io;

use rayon::prelude::*;

use super::identity::Keys;
use super::scratch::{Array, Scratch, pieces};
use super::staging::Staged;
use crate::index::segment::block::row_ref;

/// One key in this many is sampled to choose the pages.
const SAMPLE_STEP: usize = if cfg!(test) { 2 } else { 512 };
const SAMPLES_PER_PAGE: usize = if cfg!(test) { 8 } else { 256 };

/// The staged rows in order of key.
pub struct IdOrder {
    pub row_refs: Array<u32>,
    /// Each page's lowest possible key, and its length.
    pub pages: Vec<(u64, usize)>,
}

/// The order, or else a row whose key is not unique.
pub fn sort(
    staged: &Staged,
    keys: &[Keys<'_>],
    scratch: &Scratch<'_>,
) -> io::Result<Result<IdOrder, u32>> {
    let mut orders = scratch.array::<u16>(staged.count)?;
    let mut orders = pieces(orders.as_mut_slice(), staged.blocks.iter().map(|block| block.rows));
    let sorted = orders.par_iter_mut().zip(keys).enumerate();
    let repeat = sorted.find_map_first(|(block, (order, &keys))| {
        sort_block(keys, order).map(|row| row_ref(block, row.into()))
    });
    if let Some(repeat) = repeat {
        return Ok(Err(repeat));
    }

    let floors = page_floors(&orders, keys);
    // By block, then by page: where the page's rows start in the block's order.
    let cuts: Vec<Vec<usize>> = (orders.par_iter().zip(keys))
        .map(|(order, keys)| {
            let cut = |&floor: &u64| order.partition_point(|&row| keys.get(row.into()) < floor);
            floors.iter().map(cut).chain([order.len()]).collect()
        })
        .collect();
    let length = |page: usize| cuts.iter().map(|cuts| cuts[page + 1] - cuts[page]).sum();
    let pages: Vec<(u64, usize)> = (0..floors.len()).map(|p| (floors[p], length(p))).collect();

    let mut row_refs = scratch.array::<u32>(staged.count)?;
    let targets = pieces(row_refs.as_mut_slice(), pages.iter().map(|page| page.1));
    let repeat = targets.into_par_iter().enumerate().find_map_first(|(page, target)| {
        let mut keyed = Vec::with_capacity(target.len());
        for (block, (order, cuts)) in orders.iter().zip(&cuts).enumerate() {
            let rows = order[cuts[page]..cuts[page + 1]].iter().map(|&row| usize::from(row));
            keyed.extend(rows.map(|row| (keys[block].get(row), row_ref(block, row))));
        }
        sort_into(keyed, target)
    });
    Ok(repeat.map_or(Ok(IdOrder { row_refs, pages }), Err))
}

/// Fills `order` with the block's rows by key. Returns a row whose key is repeated.
fn sort_block(keys: Keys<'_>, order: &mut [u16]) -> Option<u16> {
    let keys: Vec<u64> = (0..order.len()).map(|row| keys.get(row)).collect();
    let (min, max) = (*keys.iter().min()?, *keys.iter().max()?);
    if max - min >= 2 * keys.len() as u64 {
        return sort_into(keys.into_iter().zip(0..=u16::MAX).collect(), order);
    }
    // Serial numbers, the usual ids, go straight to their places.
    let mut places = vec![None; (max - min) as usize + 1];
    for (key, row) in keys.into_iter().zip(0..=u16::MAX) {
        if places[(key - min) as usize].replace(row).is_some() {
            return Some(row);
        }
    }
    order.iter_mut().zip(places.into_iter().flatten()).for_each(|(place, row)| *place = row);
    None
}

fn sort_into<T: Copy>(mut keyed: Vec<(u64, T)>, target: &mut [T]) -> Option<T> {
    keyed.sort_unstable_by_key(|entry| entry.0);
    target.iter_mut().zip(&keyed).for_each(|(place, entry)| *place = entry.1);
    keyed.windows(2).find(|pair| pair[0].0 == pair[1].0).map(|pair| pair[1].1)
}

fn page_floors(orders: &[&mut [u16]], keys: &[Keys<'_>]) -> Vec<u64> {
    let mut samples = Vec::new();
    for (block, (order, keys)) in orders.iter().zip(keys).enumerate() {
        let rows = order.iter().skip(block * 193 % SAMPLE_STEP).step_by(SAMPLE_STEP);
        samples.extend(rows.map(|&row| keys.get(row.into())));
    }
    samples.sort_unstable();
    let later = samples.into_iter().step_by(SAMPLES_PER_PAGE).skip(1);
    let mut floors: Vec<u64> = [0].into_iter().chain(later).collect();
    floors.dedup();
    floors
}
