//! A build's working storage: memory while the budget lasts, then nameless files.

use std::fs::File;
use std::io::{self, Write};
use std::marker::PhantomData;
use std::ops::Range;
use std::path::Path;
use std::sync::Mutex;

use bytes::Bytes;
use memmap2::MmapMut;
use zerocopy::{FromBytes, IntoBytes, KnownLayout};

use super::budget::{Budget, Claim};
use crate::formats::{map_file, map_scratch};
use crate::model::lock;

/// The storage of one build, which all its threads share.
pub(super) struct Scratch<'a> {
    dir: &'a Path,
    budget: &'a Budget,
    spill: Mutex<SpillFile>,
}

/// The file for the bytes that do not fit in the budget. It is made when it is first needed.
#[derive(Default)]
struct SpillFile {
    file: Option<File>,
    length: usize,
}

/// Bytes that were handed to [`Scratch::store`].
pub(super) enum ScratchBytes {
    Memory(ClaimedBytes),
    /// Where they are in the spill file.
    Disk(Range<usize>),
}

/// Bytes in memory, which count against the budget until they are dropped.
pub(super) struct ClaimedBytes {
    bytes: Box<[u8]>,
    _claim: Claim,
}

impl AsRef<[u8]> for ClaimedBytes {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl<'a> Scratch<'a> {
    pub fn new(dir: &'a Path, budget: &'a Budget) -> Self {
        Self { dir, budget, spill: Mutex::default() }
    }

    /// Stores `bytes` until [`fetch_all`](Self::fetch_all). They stay in memory only while half the
    /// budget is left for the arrays that later steps need.
    pub fn store(&self, bytes: &[u8]) -> io::Result<ScratchBytes> {
        if let Some(claim) = self.budget.claim(bytes.len(), self.budget.total() / 2) {
            return Ok(ScratchBytes::Memory(ClaimedBytes { bytes: bytes.into(), _claim: claim }));
        }
        let mut spill = lock(&self.spill);
        let SpillFile { file, length } = &mut *spill;
        let file = match file {
            Some(file) => file,
            None => file.insert(tempfile::tempfile_in(self.dir)?),
        };
        file.write_all(bytes)?;
        let start = *length;
        *length += bytes.len();
        Ok(ScratchBytes::Disk(start..*length))
    }

    /// Gives back stored bytes, with those on disk mapped into memory. It ends the spill file, so
    /// whatever was stored so far and is still wanted must be fetched in this one call.
    pub fn fetch_all(&self, stored: Vec<ScratchBytes>) -> io::Result<Vec<Bytes>> {
        let spill = std::mem::take(&mut *lock(&self.spill));
        let spilled = spill.file.as_ref().map(map_file).transpose()?.unwrap_or_default();
        let fetch = |stored| match stored {
            ScratchBytes::Memory(bytes) => Bytes::from_owner(bytes),
            ScratchBytes::Disk(range) => spilled.slice(range),
        };
        Ok(stored.into_iter().map(fetch).collect())
    }

    /// An array of `count` zeroed values: in memory if the budget allows, or else in a mapped file.
    pub fn array<T>(&self, count: usize) -> io::Result<ScratchArray<T>> {
        let length = count.max(1) * size_of::<T>();
        let claim = self.budget.claim(length, self.budget.total());
        let map = match claim {
            Some(_) => MmapMut::map_anon(length)?,
            None => map_scratch(self.dir, length)?,
        };
        #[cfg(target_os = "linux")]
        if claim.is_some() {
            // Huge pages only save time, so a refusal does not matter.
            let _ = map.advise(memmap2::Advice::HugePage);
        }
        Ok(ScratchArray { map, count, _claim: claim, element: PhantomData })
    }
}

/// An array from [`Scratch::array`], which usually has a value for each row of a build.
pub(super) struct ScratchArray<T> {
    map: MmapMut,
    count: usize,
    _claim: Option<Claim>,
    element: PhantomData<T>,
}

impl<T: FromBytes + IntoBytes + KnownLayout> ScratchArray<T> {
    pub fn as_mut_slice(&mut self) -> &mut [T] {
        // A mapping is aligned to a page, so the cast cannot fail.
        let cast = <[T]>::mut_from_prefix_with_elems(&mut self.map, self.count);
        cast.map_or(&mut [], |(values, _)| values)
    }
}

/// Cuts `slice` into consecutive pieces of the given lengths, which threads can then fill apart.
pub(super) fn pieces<T>(
    mut slice: &mut [T],
    lengths: impl Iterator<Item = usize>,
) -> Vec<&mut [T]> {
    lengths.filter_map(|length| slice.split_off_mut(..length)).collect()
}
