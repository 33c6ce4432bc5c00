//! Integer arrays stored as offsets from their minimum, in as few whole bytes as they need.

use std::ops::{Range, RangeInclusive};

use bytes::Bytes;

/// Ends every block, so that any element can be fetched with one 8-byte load.
pub const PADDING: [u8; 8] = [0; 8];

/// Appends `values`: a byte for the width, 8 for the minimum, then the offsets, little-endian.
pub fn write(out: &mut Vec<u8>, values: &[u64]) {
    let (base, max) = range_of(values);
    write_within(out, (base, max), values.len(), values.iter().copied());
}

/// Like [`write`], for `values` taken in the given order.
pub fn write_ordered(out: &mut Vec<u8>, values: &[u64], order: &[u16]) {
    let ordered = order.iter().map(|&row| values[usize::from(row)]);
    write_within(out, range_of(values), order.len(), ordered);
}

fn range_of(values: &[u64]) -> (u64, u64) {
    let first = values.first().copied().unwrap_or_default();
    values.iter().fold((first, first), |(min, max), &value| (min.min(value), max.max(value)))
}

fn write_within(
    out: &mut Vec<u8>,
    (base, max): (u64, u64),
    count: usize,
    values: impl Iterator<Item = u64>,
) {
    let width = (u64::BITS - (max - base).leading_zeros()).div_ceil(8) as usize;
    out.push(width as u8);
    out.extend(base.to_le_bytes());
    if width == 0 {
        return;
    }
    let start = out.len();
    out.resize(start + count * width + PADDING.len(), 0);
    let body = &mut out[start..];
    for (index, value) in values.enumerate() {
        body[index * width..][..8].copy_from_slice(&(value - base).to_le_bytes());
    }
    out.truncate(start + count * width);
}

/// A view of an array that [`write`] wrote.
#[derive(Clone)]
pub struct Packed {
    bytes: Bytes,
    base: u64,
    mask: u64,
    width: usize,
}

impl Packed {
    #[inline]
    pub fn get(&self, index: usize) -> u64 {
        let at = index * self.width;
        let word = self.bytes[at..at + 8].try_into().map_or(0, u64::from_le_bytes);
        self.base.wrapping_add(word & self.mask)
    }

    /// Some elements, if each is stored as one byte that is its value.
    #[inline]
    pub fn as_bytes(&self, range: Range<usize>) -> Option<&[u8]> {
        self.bytes.get(range).filter(|_| self.width == 1 && self.base == 0)
    }

    /// A bit for each of at most 64 elements: whether it is within `range`.
    #[inline]
    pub fn within(&self, range: RangeInclusive<u64>, indexes: Range<usize>) -> u64 {
        let low = range.start().saturating_sub(self.base);
        let span = range.end().checked_sub(self.base).and_then(|high| high.checked_sub(low));
        let Some(span) = span.filter(|_| low <= self.mask) else { return 0 };
        // Whole stretches of 64 get a loop for each width, which the compiler unrolls.
        let limits = (low as u32, span.min(self.mask - low) as u32);
        let bytes = &self.bytes[indexes.start * self.width..];
        match (indexes.len(), self.width) {
            (64, 1) => test_64::<1>(bytes, limits),
            (64, 2) => test_64::<2>(bytes, limits),
            (64, 3) => test_64::<3>(bytes, limits),
            (64, 4) => test_64::<4>(bytes, limits),
            _ => indexes
                .rev()
                .fold(0, |bits, at| bits << 1 | u64::from(range.contains(&self.get(at)))),
        }
    }

    /// The value of every element, if they are all the same.
    pub fn uniform(&self) -> Option<u64> {
        (self.width == 0).then_some(self.base)
    }
}

#[inline]
fn test_64<const WIDTH: usize>(bytes: &[u8], (low, span): (u32, u32)) -> u64 {
    let (bytes, mask) = (&bytes[..64 * WIDTH + 4], u32::MAX >> (32 - 8 * WIDTH));
    let word = |at: usize| bytes[at * WIDTH..][..4].try_into().map_or(0, u32::from_le_bytes);
    let passes = |at: usize| (word(at) & mask).wrapping_sub(low) <= span;
    // The filters that read the most rows pass the fewest, and most of those ask for one value.
    // Its first two bytes can be sought at every offset, sixteen at a time.
    if WIDTH > 1 && span == 0 {
        let (pairs, [a, b, ..]) = (bytes[..64 * WIDTH].iter().zip(&bytes[1..]), low.to_le_bytes());
        if pairs.fold(u8::MAX, |least, (x, y)| least.min((x ^ a) | (y ^ b))) != 0 {
            return 0;
        }
    }
    let Some(first) = (0..64).find(|&at| passes(at)) else { return 0 };
    (first..64).fold(0, |bits, at| bits | u64::from(passes(at)) << at)
}

/// The first index in `range` for which `is_before` fails.
pub fn partition_point(range: Range<usize>, is_before: impl Fn(usize) -> bool) -> usize {
    let (mut low, mut high) = (range.start, range.end);
    while low < high {
        let middle = low.midpoint(high);
        if is_before(middle) { low = middle + 1 } else { high = middle }
    }
    low
}

/// Reads the parts of a block in order. Each method gives nothing if the bytes run out.
pub struct Reader(pub Bytes);

impl Reader {
    pub fn bytes(&mut self, length: usize) -> Option<Bytes> {
        let has_room = length <= self.0.len().checked_sub(PADDING.len())?;
        has_room.then(|| self.0.split_to(length))
    }

    pub fn u8(&mut self) -> Option<u8> {
        Some(self.bytes(1)?[0])
    }

    pub fn u32(&mut self) -> Option<u32> {
        self.bytes(4)?[..].try_into().ok().map(u32::from_le_bytes)
    }

    pub fn packed(&mut self, count: usize) -> Option<Packed> {
        let width = usize::from(self.u8().filter(|&width| width <= 8)?);
        let base = u64::from_le_bytes(self.bytes(8)?[..].try_into().ok()?);
        let bytes = self.0.clone();
        self.bytes(count.checked_mul(width)?)?;
        let mask = u64::MAX.checked_shr(64 - 8 * width as u32).unwrap_or(0);
        Some(Packed { bytes, base, mask, width })
    }
}

/// Degrees are stored as integers in these units, where that loses no bit.
const PER_DEGREE: f64 = 1e7;
const DEGREES_BIAS: i64 = 1 << 32;

/// `degrees` in units of 10⁻⁷, if it is exactly the double nearest to such a decimal.
#[inline]
pub fn to_decimal(degrees: f64) -> Option<i64> {
    let units = (degrees * PER_DEGREE + 0.5_f64.copysign(degrees)) as i64;
    (from_decimal(units).to_bits() == degrees.to_bits()).then_some(units)
}

#[inline]
pub fn from_decimal(units: i64) -> f64 {
    units as f64 / PER_DEGREE
}

/// Appends longitudes or latitudes in the given order, exactly.
pub fn write_degrees(out: &mut Vec<u8>, degrees: &[f64], order: &[u16]) {
    let mut words = Vec::with_capacity(degrees.len());
    words.extend(degrees.iter().map_while(|&d| Some((to_decimal(d)? + DEGREES_BIAS) as u64)));
    let is_decimal = words.len() == degrees.len();
    if !is_decimal {
        words.clear();
        words.extend(degrees.iter().map(|degrees| degrees.to_bits()));
    }
    out.push(u8::from(is_decimal));
    write_ordered(out, &words, order);
}

/// A view of what [`write_degrees`] wrote.
#[derive(Clone)]
pub struct Coordinates {
    is_decimal: bool,
    words: Packed,
}

impl Coordinates {
    pub fn read(reader: &mut Reader, count: usize) -> Option<Self> {
        Some(Self { is_decimal: reader.u8()? == 1, words: reader.packed(count)? })
    }

    #[inline]
    pub fn get(&self, index: usize) -> f64 {
        let word = self.words.get(index);
        if self.is_decimal {
            from_decimal(word as i64 - DEGREES_BIAS)
        } else {
            f64::from_bits(word)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn reader(mut bytes: Vec<u8>) -> Reader {
        bytes.extend(PADDING);
        Reader(bytes.into())
    }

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
            let packed = reader(bytes).packed(50).unwrap();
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
            let packed = reader(bytes).packed(100).unwrap();
            let [a, b, c, d] = [5, 6, 7, 99].map(|at| values[at]);
            for range in [0..=999, 0..=a, b..=c, c..=u64::MAX, d..=d, d + 1..=d + 1] {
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

    #[test]
    fn degrees_keep_every_bit() {
        for degrees in [[-359.9999999, 48.85341], [0.1 + 0.2, 1.0], [-0.0, 5e-324]] {
            let mut bytes = Vec::new();
            write_degrees(&mut bytes, &degrees, &[0, 1]);
            let stored = Coordinates::read(&mut reader(bytes), 2).unwrap();
            assert_eq!([0, 1].map(|i| stored.get(i).to_bits()), degrees.map(f64::to_bits));
        }
    }
}
