//! A column of longitudes or latitudes, which keeps every bit of each.
//!
//! Most sources give at most seven decimals. Such degrees are stored as integers, which pack into
//! half the bytes of a double or fewer. One value with more makes the whole column doubles.

use super::packed::{self, Packed};
use super::reader::BlockReader;

/// How many units of a decimal make one degree.
const PER_DEGREE: f64 = 1e7;
/// Makes every decimal positive, since a packed array is unsigned.
const DECIMAL_BIAS: i64 = 1 << 32;

/// `degrees` in units of 10⁻⁷, if it is exactly the double nearest to such a decimal.
#[inline]
pub(super) fn to_decimal(degrees: f64) -> Option<i64> {
    let units = (degrees * PER_DEGREE + 0.5_f64.copysign(degrees)) as i64;
    (from_decimal(units).to_bits() == degrees.to_bits()).then_some(units)
}

#[inline]
pub(super) fn from_decimal(units: i64) -> f64 {
    units as f64 / PER_DEGREE
}

/// Appends `degrees` in the given order: a byte that tells whether they are decimals, and then a
/// packed array.
pub(super) fn write(out: &mut Vec<u8>, degrees: &[f64], order: &[u16]) {
    let mut words = Vec::with_capacity(degrees.len());
    let biased = |&degrees: &f64| Some((to_decimal(degrees)? + DECIMAL_BIAS) as u64);
    words.extend(degrees.iter().map_while(biased));
    let is_decimal = words.len() == degrees.len();
    if !is_decimal {
        words.clear();
        words.extend(degrees.iter().map(|degrees| degrees.to_bits()));
    }
    out.push(u8::from(is_decimal));
    packed::write_ordered(out, &words, order);
}

/// A view of what [`write()`] wrote.
#[derive(Clone)]
pub(super) struct Coordinates {
    is_decimal: bool,
    words: Packed,
}

impl Coordinates {
    pub fn read(reader: &mut BlockReader, count: usize) -> Option<Self> {
        Some(Self { is_decimal: reader.u8()? == 1, words: Packed::read(reader, count)? })
    }

    #[inline]
    pub fn get(&self, index: usize) -> f64 {
        let word = self.words.get(index);
        if self.is_decimal {
            from_decimal(word as i64 - DECIMAL_BIAS)
        } else {
            f64::from_bits(word)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn degrees_keep_every_bit() {
        for degrees in [[-359.9999999, 48.85341], [0.1 + 0.2, 1.0], [-0.0, 5e-324]] {
            let mut bytes = Vec::new();
            write(&mut bytes, &degrees, &[0, 1]);
            let stored = Coordinates::read(&mut BlockReader::padded(bytes), 2).unwrap();
            assert_eq!([0, 1].map(|i| stored.get(i).to_bits()), degrees.map(f64::to_bits));
        }
    }
}
