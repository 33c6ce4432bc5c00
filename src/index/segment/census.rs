//! The cells of all of a segment's points in one sorted list, whatever their min-zooms.
//!
//! Blocks are sorted by min-zoom first, so counting the points on a stretch of the curve takes a
//! search in each of a dozen levels. Here it takes one, however large the dataset.
//!
//! The list is cut into pages. Each is a packed array of curve positions without their unsorted
//! bits, and the padding. Segments of format 1 have no census, nor do those that have shapes or are
//! not thinned. Their blocks give the same counts.

use std::ops::RangeInclusive;
use std::sync::OnceLock;

use bytes::Bytes;

use super::block::UNSORTED_BITS;
use super::curves::SortedCurves;
use super::error::SegmentError;
use super::footer::{CensusPage, Extent};
use super::packed::{self, Packed};
use super::reader::{BlockReader, PADDING};

/// How many points are on each page but the last. It is part of the format.
pub const PAGE_POINTS: usize = if cfg!(test) { 64 } else { 1 << 16 };

pub struct Census {
    /// What the pages' extents point into.
    bytes: Bytes,
    entries: Vec<CensusPage>,
    /// Each is filled on first use, with nothing if the page is damaged.
    pages: Vec<OnceLock<Option<Packed>>>,
}

/// Writes a page of some curve positions that are in order, and returns its entry for the footer.
pub fn write_page<E>(
    curves: impl Iterator<Item = u64>,
    append: impl FnOnce(&[u8]) -> Result<Extent, E>,
) -> Result<CensusPage, E> {
    let cells: Vec<u64> = curves.map(|curve| curve >> UNSORTED_BITS).collect();
    let mut bytes = Vec::new();
    packed::write(&mut bytes, &cells);
    bytes.extend(PADDING);
    let first = cells.first().copied().unwrap_or_default();
    Ok(CensusPage { extent: append(&bytes)?, points: cells.len(), first })
}

impl Census {
    /// Gives nothing if there are no pages.
    pub(super) fn open(bytes: &Bytes, entries: Vec<CensusPage>) -> Option<Self> {
        let pages = entries.iter().map(|_| OnceLock::new()).collect();
        (!entries.is_empty()).then(|| Self { bytes: bytes.clone(), entries, pages })
    }

    /// The pages that can have points on a stretch of the curve.
    pub fn along(&self, stretch: RangeInclusive<u64>) -> Result<Pages<'_>, SegmentError> {
        let first = stretch.start() >> UNSORTED_BITS;
        let last = stretch.end() >> UNSORTED_BITS;
        let start = self.entries.partition_point(|page| page.first < first).saturating_sub(1);
        let end = self.entries.partition_point(|page| page.first <= last);
        Ok(Pages {
            pages: (start..end).map(|index| self.page(index)).collect::<Result<_, _>>()?,
            count: self.entries[start..end].iter().map(|page| page.points).sum(),
        })
    }

    /// A page. The first call for it reads all its bytes, to check them.
    fn page(&self, index: usize) -> Result<&Packed, SegmentError> {
        let CensusPage { extent, points, .. } = self.entries[index];
        let read =
            || Packed::read(&mut BlockReader::new(extent.checked_slice(&self.bytes)?), points);
        self.pages[index].get_or_init(read).as_ref().ok_or(SegmentError::Damaged("census"))
    }
}

/// Some consecutive pages, read as one list.
pub struct Pages<'a> {
    pages: Vec<&'a Packed>,
    count: usize,
}

impl SortedCurves for Pages<'_> {
    fn count(&self) -> usize {
        self.count
    }

    #[inline]
    fn curve(&self, row: usize) -> u64 {
        self.pages[row / PAGE_POINTS].get(row % PAGE_POINTS) << UNSORTED_BITS
    }
}
