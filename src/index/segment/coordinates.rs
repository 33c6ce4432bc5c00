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

/// Collects a column, as the words that will be stored.
#[derive(Default)]
pub(super) struct CoordinatesBuilder {
    /// Whether the words are the bits of doubles, since some value is no decimal.
    has_doubles: bool,
    words: Vec<u64>,
}

impl CoordinatesBuilder {
    #[inline]
    pub fn extend(&mut self, values: impl Iterator<Item = f64>) {
        for degrees in values {
            if !self.has_doubles {
                if let Some(units) = to_decimal(degrees) {
                    self.words.push((units + DECIMAL_BIAS) as u64);
                    continue;
                }
                self.change_to_doubles();
            }
            self.words.push(degrees.to_bits());
        }
    }

    #[cold]
    fn change_to_doubles(&mut self) {
        self.has_doubles = true;
        for word in &mut self.words {
            *word = from_decimal(*word as i64 - DECIMAL_BIAS).to_bits();
        }
    }

    /// Copies `rows` of `column`. Words of the same form need no conversion.
    pub fn extend_from(&mut self, column: &Coordinates, rows: &[u16]) {
        if column.is_decimal != self.has_doubles {
            column.words.copy_rows(rows, &mut self.words);
        } else {
            self.extend(rows.iter().map(|&row| column.get(row.into())));
        }
    }

    /// Appends the values in the given order: a byte that tells whether they are decimals, and then
    /// a packed array.
    pub fn write(&self, out: &mut Vec<u8>, order: &[u16]) {
        out.push(u8::from(!self.has_doubles));
        packed::write_ordered(out, &self.words, order);
    }
}

/// A view of what a [`CoordinatesBuilder`] wrote.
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

    fn stored(builder: &CoordinatesBuilder, order: &[u16]) -> Coordinates {
        let mut bytes = Vec::new();
        builder.write(&mut bytes, order);
        Coordinates::read(&mut BlockReader::padded(bytes), order.len()).unwrap()
    }

    #[test]
    fn degrees_keep_every_bit_when_columns_of_either_form_are_joined() {
        let pairs = [[-359.9999999, 48.85341], [1.0, 0.1 + 0.2], [-0.0, 5e-324]];
        for (first, second) in pairs.iter().flat_map(|first| pairs.map(|second| (*first, second))) {
            let mut joined = CoordinatesBuilder::default();
            for pair in [first, second] {
                let mut builder = CoordinatesBuilder::default();
                builder.extend(pair.into_iter());
                joined.extend_from(&stored(&builder, &[0, 1]), &[0, 1]);
            }
            let joined = stored(&joined, &[0, 1, 2, 3]);
            assert_eq!(joined.is_decimal, [first, second] == [pairs[0]; 2]);
            for (row, degrees) in first.into_iter().chain(second).enumerate() {
                assert_eq!(joined.get(row).to_bits(), degrees.to_bits());
            }
        }
    }
}
