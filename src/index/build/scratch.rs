//! An import's working storage: memory while the budget lasts, then nameless files.

use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;
use memmap2::MmapMut;
use zerocopy::{FromBytes, IntoBytes, KnownLayout};

use crate::formats::{map_file, map_scratch};

/// The bytes of memory that imports may hold between them. Clones share one account.
#[derive(Clone, Debug)]
pub struct Budget {
    total: usize,
    used: Arc<AtomicUsize>,
}

/// A part of a [`Budget`], given back when dropped.
pub struct Claim {
    bytes: usize,
    used: Arc<AtomicUsize>,
}

impl Budget {
    pub fn new(total: usize) -> Self {
        Self { total, used: Arc::default() }
    }

    /// Claims `bytes` if no more than `ceiling` would then be in use.
    fn claim(&self, bytes: usize, ceiling: usize) -> Option<Claim> {
        let within = |used: usize| used.checked_add(bytes).filter(|&used| used <= ceiling);
        self.used.fetch_update(Relaxed, Relaxed, within).ok()?;
        Some(Claim { bytes, used: Arc::clone(&self.used) })
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.used.fetch_sub(self.bytes, Relaxed);
    }
}

/// Bytes that were handed to [`Scratch::keep`].
pub enum Kept {
    Memory(Held),
    Disk(Range<usize>),
}

pub struct Held {
    bytes: Box<[u8]>,
    _claim: Claim,
}

impl AsRef<[u8]> for Held {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

pub struct Scratch<'a> {
    dir: &'a Path,
    budget: &'a Budget,
    /// The file of spilled bytes, and its length.
    spill: Mutex<(Option<File>, usize)>,
}

impl<'a> Scratch<'a> {
    pub fn new(dir: &'a Path, budget: &'a Budget) -> Self {
        Self { dir, budget, spill: Mutex::default() }
    }

    /// Stores `bytes` until [`fetch_all`](Self::fetch_all). Half the budget is left for arrays.
    pub fn keep(&self, bytes: &[u8]) -> io::Result<Kept> {
        if let Some(_claim) = self.budget.claim(bytes.len(), self.budget.total / 2) {
            return Ok(Kept::Memory(Held { bytes: bytes.into(), _claim }));
        }
        let (file, length) = &mut *self.spill.lock().unwrap_or_else(PoisonError::into_inner);
        let file = match file {
            Some(file) => file,
            None => file.insert(tempfile::tempfile_in(self.dir)?),
        };
        file.write_all(bytes)?;
        *length += bytes.len();
        Ok(Kept::Disk(*length - bytes.len()..*length))
    }

    /// The bytes of everything kept so far, with those on disk mapped.
    pub fn fetch_all(&self, kept: Vec<Kept>) -> io::Result<Vec<Bytes>> {
        let spill = std::mem::take(&mut *self.spill.lock().unwrap_or_else(PoisonError::into_inner));
        let spilled = spill.0.as_ref().map(map_file).transpose()?.unwrap_or_default();
        let fetch = |kept| match kept {
            Kept::Memory(held) => Bytes::from_owner(held),
            Kept::Disk(range) => spilled.slice(range),
        };
        Ok(kept.into_iter().map(fetch).collect())
    }

    /// Room for `count` zeroed values of `T`.
    pub fn array<T>(&self, count: usize) -> io::Result<Array<T>> {
        let length = count.max(1) * size_of::<T>();
        let claim = self.budget.claim(length, self.budget.total);
        let map = match claim {
            Some(_) => MmapMut::map_anon(length)?,
            None => map_scratch(self.dir, length)?,
        };
        // Huge pages only save time, so a refusal does not matter.
        #[cfg(target_os = "linux")]
        let _ = claim.as_ref().map(|_| map.advise(memmap2::Advice::HugePage));
        Ok(Array { map, count, _claim: claim, element: std::marker::PhantomData })
    }
}

/// A value for each row of an import.
pub struct Array<T> {
    map: MmapMut,
    count: usize,
    _claim: Option<Claim>,
    element: std::marker::PhantomData<T>,
}

impl<T: FromBytes + IntoBytes + KnownLayout> Array<T> {
    pub fn as_mut_slice(&mut self) -> &mut [T] {
        // A mapping is aligned to a page, so the cast cannot fail.
        <[T]>::mut_from_prefix_with_elems(&mut self.map, self.count).map_or(&mut [], |cast| cast.0)
    }
}

/// Cuts `slice` into consecutive pieces of the given lengths.
pub fn pieces<T>(mut slice: &mut [T], lengths: impl Iterator<Item = usize>) -> Vec<&mut [T]> {
    lengths.filter_map(|length| slice.split_off_mut(..length)).collect()
}
