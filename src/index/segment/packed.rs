//! Integer arrays stored as differences from their minimum, in as few whole bytes as they need.
//!
//! An array is one byte for the width of an element, 8 bytes for the minimum, and then the
//! differences, all little-endian. An array of equal values has the width 0, and so takes 9 bytes
//! whatever its length. The length is not stored: the reader knows it from the block.

use std::ops::{Range, RangeInclusive};

use bytes::Bytes;

use super::reader::{BlockReader, PADDING};

/// Appends `values` as a packed array.
pub fn write(out: &mut Vec<u8>, values: &[u64]) {
    write_within(out, range_of(values), values.len(), values.iter().copied());
}

/// Like [`write()`], for `values` taken in the given order.
pub(super) fn write_ordered(out: &mut Vec<u8>, values: &[u64], order: &[u16]) {
    let ordered = order.iter().map(|&row| values[usize::from(row)]);
    write_within(out, range_of(values), order.len(), ordered);
}

fn range_of(values: &[u64]) -> RangeInclusive<u64> {
    let mut min = values.first().copied().unwrap_or_default();
    let mut max = min;
    for &value in values {
        min = min.min(value);
        max = max.max(value);
    }
    min..=max
}

/// Appends `count` values, all of which are within `range`.
fn write_within(
    out: &mut Vec<u8>,
    range: RangeInclusive<u64>,
    count: usize,
    values: impl Iterator<Item = u64>,
) {
    let (base, max) = range.into_inner();
    let width = (u64::BITS - (max - base).leading_zeros()).div_ceil(8) as usize;
    out.push(width as u8);
    out.extend(base.to_le_bytes());
    if width == 0 {
        return;
    }
    // Each element is written as a whole word, whose surplus zeros the next one overwrites.
    let start = out.len();
    out.resize(start + count * width + PADDING.len(), 0);
    let body = &mut out[start..];
    for (index, value) in values.enumerate() {
        body[index * width..][..8].copy_from_slice(&(value - base).to_le_bytes());
    }
    out.truncate(start + count * width);
}

/// A view of a packed array.
#[derive(Clone)]
pub struct Packed {
    /// From the first element to the end of the block, so that a load may run past the last.
    bytes: Bytes,
    /// The minimum.
    base: u64,
    /// The bits of a word that belong to one element.
    mask: u64,
    /// The bytes in one element.
    width: usize,
}

impl Packed {
    /// Views the array of `count` elements that comes next in a block.
    pub fn read(reader: &mut BlockReader, count: usize) -> Option<Self> {
        let width = usize::from(reader.u8().filter(|&width| width <= 8)?);
        let base = reader.u64()?;
        let bytes = reader.unread();
        reader.bytes(count.checked_mul(width)?)?;
        let mask = u64::MAX.checked_shr(64 - 8 * width as u32).unwrap_or(0);
        Some(Self { bytes, base, mask, width })
    }

    /// An element. The array does not know its length, so an index beyond it gives a meaningless
    /// value or panics.
    #[inline]
    pub fn get(&self, index: usize) -> u64 {
        let offset = index * self.width;
        let word = self.bytes[offset..offset + 8].try_into().map_or(0, u64::from_le_bytes);
        self.base.wrapping_add(word & self.mask)
    }

    /// Appends the elements at `rows` to `out`.
    pub(super) fn copy_rows(&self, rows: &[u16], out: &mut Vec<u64>) {
        out.extend(rows.iter().map(|&row| self.get(row.into())));
    }

    /// Some elements as a slice, if each is stored as one byte that is its value.
    #[inline]
    pub(super) fn as_bytes(&self, indexes: Range<usize>) -> Option<&[u8]> {
        self.bytes.get(indexes).filter(|_| self.width == 1 && self.base == 0)
    }

    /// A bit for each of at most 64 elements, the first lowest: whether it is within `range`.
    #[inline]
    pub(super) fn within(&self, range: RangeInclusive<u64>, indexes: Range<usize>) -> u64 {
        // The range is moved by the minimum, so that elements can be compared as they are stored.
        let low = range.start().saturating_sub(self.base);
        let span = range.end().checked_sub(self.base).and_then(|high| high.checked_sub(low));
        let Some(span) = span.filter(|_| low <= self.mask) else { return 0 };
        let span = span.min(self.mask - low) as u32;
        let low = low as u32;
        let bytes = &self.bytes[indexes.start * self.width..];
        // Whole stretches of 64 get a loop for each width, which the compiler unrolls.
        match (indexes.len(), self.width) {
            (64, 1) => within_64::<1>(bytes, low, span),
            (64, 2) => within_64::<2>(bytes, low, span),
            (64, 3) => within_64::<3>(bytes, low, span),
            (64, 4) => within_64::<4>(bytes, low, span),
            _ => indexes
                .rev()
                .fold(0, |bits, index| bits << 1 | u64::from(range.contains(&self.get(index)))),
        }
    }

    /// The value of every element, if they are all the same.
    pub(super) fn uniform(&self) -> Option<u64> {
        (self.width == 0).then_some(self.base)
    }
}

/// A bit for each of the first 64 elements in `bytes`: whether it is from `low` to `low + span`.
#[inline]
fn within_64<const WIDTH: usize>(bytes: &[u8], low: u32, span: u32) -> u64 {
    let bytes = &bytes[..64 * WIDTH + 4];
    let mask = u32::MAX >> (32 - 8 * WIDTH);
    let word = |index: usize| bytes[index * WIDTH..][..4].try_into().map_or(0, u32::from_le_bytes);
    let passes = |index: usize| (word(index) & mask).wrapping_sub(low) <= span;
    // The filters that read the most rows pass the fewest, and most of those ask for one value.
    // Seeking its first two bytes at every offset compiles to vector instructions, and rules out
    // most stretches at once.
    if WIDTH > 1 && span == 0 {
        let [first, second, ..] = low.to_le_bytes();
        let pairs = bytes[..64 * WIDTH].iter().zip(&bytes[1..]);
        if pairs.fold(u8::MAX, |least, (a, b)| least.min((a ^ first) | (b ^ second))) != 0 {
            return 0;
        }
    }
    let Some(first) = (0..64).find(|&index| passes(index)) else { return 0 };
    (first..64).fold(0, |bits, index| bits | u64::from(passes(index)) << index)
}

/// The first index in `range` for which `is_before` fails. It is [`slice::partition_point`] for
/// what is not a slice, such as a packed array.
pub fn partition_point(range: Range<usize>, is_before: impl Fn(usize) -> bool) -> usize {
    let mut low = range.start;
    let mut high = range.end;
    while low < high {
        let middle = low.midpoint(high);
        if is_before(middle) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    low
}

/// The same as [`partition_point`], and quicker where the answer is near the start.
#[inline]
pub fn gallop(range: Range<usize>, is_before: impl Fn(usize) -> bool) -> usize {
    let mut low = range.start;
    let mut step = 1;
    while low + step <= range.end && is_before(low + step - 1) {
        low += step;
        step *= 2;
    }
    partition_point(low..range.end.min(low + step - 1), is_before)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arrays_of_every_width_read_back() {
        let mut rng = fastrand::Rng::with_seed(2);
        for bits in 0..=64 {
            let span = u64::MAX.checked_shr(64 - bits).unwrap_or(0);
            let base = rng.u64(0..=u64::MAX - span);
            let values: Vec<u64> = (0..50).map(|_| base + rng.u64(0..=span)).collect();
            let mut bytes = Vec::new();
            write(&mut bytes, &values);
            assert!(bytes.len() <= 9 + 50 * bits.div_ceil(8) as usize);
            let packed = Packed::read(&mut BlockReader::padded(bytes), 50).unwrap();
            assert_eq!((0..50).map(|i| packed.get(i)).collect::<Vec<_>>(), values);
        }
    }

    #[test]
    fn elements_within_a_range_are_found_at_every_width() {
        let mut rng = fastrand::Rng::with_seed(3);
        for span in (0..48).map(|bits| (1_u64 << bits) - 1) {
            let values: Vec<u64> = (0..100).map(|_| 1000 + rng.u64(0..=span)).collect();
            let mut bytes = Vec::new();
            write(&mut bytes, &values);
            let packed = Packed::read(&mut BlockReader::padded(bytes), 100).unwrap();
            let last = values[99];
            let ranges = [
                0..=999,
                0..=values[5],
                values[6]..=values[7],
                values[7]..=u64::MAX,
                last..=last,
                last + 1..=last + 1,
            ];
            for range in ranges {
                for indexes in [36..100, 3..20] {
                    let found = packed.within(range.clone(), indexes.clone());
                    let bits = values[indexes]
                        .iter()
                        .enumerate()
                        .filter(|(_, value)| range.contains(value));
                    assert_eq!(found, bits.map(|(bit, _)| 1 << bit).sum::<u64>());
                }
            }
        }
    }
}
