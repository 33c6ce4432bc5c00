//! Sorts the staged rows by key, which proves the keys unique and makes the id index.
//!
//! Each block is sorted by itself. The key space is then cut into pages, and each page merges its
//! slice of every block, so memory stays small however many rows there are.

use std::io;

use rayon::prelude::*;

use super::identity::Keys;
use super::scratch::{Scratch, ScratchArray, pieces};
use super::staging::Staged;
use crate::index::segment::block::{RowRef, row_ref};

/// One key in this many is sampled to choose the pages.
const SAMPLE_STEP: usize = if cfg!(test) { 2 } else { 512 };
/// A page thus has about this many times [`SAMPLE_STEP`] rows.
const SAMPLES_PER_PAGE: usize = if cfg!(test) { 8 } else { 256 };
/// Each block's first sample comes this many rows later than that of the block before, modulo the
/// step. The number is odd, so every offset gets its turn and short blocks are sampled fairly.
const SAMPLE_STAGGER: usize = 193;

/// The staged rows in order of key.
pub(super) struct IdOrder {
    pub row_refs: ScratchArray<RowRef>,
    /// How `row_refs` are cut into the pages of the id index.
    pub pages: Vec<PagePlan>,
}

/// A page of the id index that is still to be written.
pub(super) struct PagePlan {
    /// The lowest key that it could have.
    pub floor: u64,
    pub rows: usize,
}

/// A row whose key another row has too.
pub(super) struct RepeatedKey(pub RowRef);

impl IdOrder {
    /// The order of some rows that fit in memory, each of which comes with its key. The keys are not
    /// checked to be unique.
    pub fn of_few(mut keyed: Vec<(u64, RowRef)>, scratch: &Scratch<'_>) -> io::Result<Self> {
        keyed.sort_unstable_by_key(|&(key, _)| key);
        let mut row_refs = scratch.array(keyed.len())?;
        for (slot, &(_, row_ref)) in row_refs.as_mut_slice().iter_mut().zip(&keyed) {
            *slot = row_ref;
        }
        let plan_page = |rows: &[(u64, RowRef)]| PagePlan { floor: rows[0].0, rows: rows.len() };
        let mut pages: Vec<_> =
            keyed.chunks(SAMPLE_STEP * SAMPLES_PER_PAGE).map(plan_page).collect();
        match pages.first_mut() {
            Some(first) => first.floor = 0,
            None => pages.push(PagePlan { floor: 0, rows: 0 }),
        }
        Ok(Self { row_refs, pages })
    }
}

/// Sorts the rows by `keys`, of which there are some for each staged block.
pub(super) fn sort(
    staged: &Staged,
    keys: &[Keys<'_>],
    scratch: &Scratch<'_>,
) -> io::Result<Result<IdOrder, RepeatedKey>> {
    // For each block, its rows in order of key.
    let mut orders = scratch.array::<u16>(staged.row_count)?;
    let mut orders = pieces(orders.as_mut_slice(), staged.blocks.iter().map(|block| block.rows));
    let blocks = orders.par_iter_mut().zip(keys).enumerate();
    let repeated = blocks.find_map_first(|(block, (order, &keys))| {
        sort_block(keys, order).map(|row| row_ref(block, row.into()))
    });
    if let Some(row_ref) = repeated {
        return Ok(Err(RepeatedKey(row_ref)));
    }

    let floors = page_floors(&orders, keys);
    // For each block, where each page's rows start in the block's order, and then its end.
    let cuts: Vec<Vec<usize>> = orders
        .par_iter()
        .zip(keys)
        .map(|(order, keys)| {
            let cut = |&floor: &u64| order.partition_point(|&row| keys.get(row.into()) < floor);
            floors.iter().map(cut).chain([order.len()]).collect()
        })
        .collect();
    let plan_page = |(page, &floor): (usize, &u64)| {
        let rows = cuts.iter().map(|cuts| cuts[page + 1] - cuts[page]).sum();
        PagePlan { floor, rows }
    };
    let pages: Vec<PagePlan> = floors.iter().enumerate().map(plan_page).collect();

    let mut row_refs = scratch.array::<RowRef>(staged.row_count)?;
    let targets = pieces(row_refs.as_mut_slice(), pages.iter().map(|page| page.rows));
    let repeated = targets.into_par_iter().enumerate().find_map_first(|(page, target)| {
        let mut keyed = Vec::with_capacity(target.len());
        for (block, (order, cuts)) in orders.iter().zip(&cuts).enumerate() {
            let rows = order[cuts[page]..cuts[page + 1]].iter().map(|&row| usize::from(row));
            keyed.extend(rows.map(|row| (keys[block].get(row), row_ref(block, row))));
        }
        sort_into(keyed, target)
    });
    Ok(match repeated {
        Some(row_ref) => Err(RepeatedKey(row_ref)),
        None => Ok(IdOrder { row_refs, pages }),
    })
}

/// Fills `order` with the block's rows by key. Returns a row whose key is repeated, if any is.
fn sort_block(keys: Keys<'_>, order: &mut [u16]) -> Option<u16> {
    let keys: Vec<u64> = (0..order.len()).map(|row| keys.get(row)).collect();
    let min = *keys.iter().min()?;
    let max = *keys.iter().max()?;
    if max - min >= 2 * keys.len() as u64 {
        return sort_into(keys.into_iter().zip(0..=u16::MAX).collect(), order);
    }
    // Serial numbers, the usual ids, lie so close together that each can index a table.
    let mut row_of_key = vec![None; (max - min) as usize + 1];
    for (key, row) in keys.into_iter().zip(0..=u16::MAX) {
        if row_of_key[(key - min) as usize].replace(row).is_some() {
            return Some(row);
        }
    }
    for (slot, row) in order.iter_mut().zip(row_of_key.into_iter().flatten()) {
        *slot = row;
    }
    None
}

/// Fills `target` with rows in the order of their keys. Returns a row whose key is repeated, if
/// any is.
fn sort_into<T: Copy>(mut keyed: Vec<(u64, T)>, target: &mut [T]) -> Option<T> {
    keyed.sort_unstable_by_key(|&(key, _)| key);
    for (slot, &(_, row)) in target.iter_mut().zip(&keyed) {
        *slot = row;
    }
    keyed.windows(2).find_map(|pair| match *pair {
        [(previous, _), (key, row)] if key == previous => Some(row),
        _ => None,
    })
}

/// Ascending keys, the first of them 0, that cut the rows into pages of about equal length.
fn page_floors(orders: &[&mut [u16]], keys: &[Keys<'_>]) -> Vec<u64> {
    let mut samples = Vec::new();
    for (block, (order, keys)) in orders.iter().zip(keys).enumerate() {
        let rows = order.iter().skip(block * SAMPLE_STAGGER % SAMPLE_STEP).step_by(SAMPLE_STEP);
        samples.extend(rows.map(|&row| keys.get(row.into())));
    }
    samples.sort_unstable();
    let mut floors = vec![0];
    floors.extend(samples.into_iter().step_by(SAMPLES_PER_PAGE).skip(1));
    floors.dedup();
    floors
}
