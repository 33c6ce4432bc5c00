//! The fast path for the usual row of a table of points: decimal numbers, and text that needs no
//! unescaping. It parses each number while it looks for the cell's end, so most bytes are read
//! once.
//!
//! It gives up on any other row, which the general parser then takes from its start. So it may give
//! up whenever that is simpler, but a row that it reads must come out as from the general parser.

use crate::formats::read::rows::Draft;
use crate::model::{FieldId, LonLat, Value};

/// The most digits in a number that is read here. Up to this many, both the digits and the power of
/// ten are exact as doubles, and so their quotient is the double nearest to the decimal.
const MAX_DIGITS: usize = 15;
const POWERS_OF_TEN: [u64; MAX_DIGITS + 1] = {
    let mut powers = [1; MAX_DIGITS + 1];
    let mut exponent = 1;
    while exponent <= MAX_DIGITS {
        powers[exponent] = powers[exponent - 1] * 10;
        exponent += 1;
    }
    powers
};

/// What a column is read as.
#[derive(Clone, Copy, PartialEq)]
pub enum ColumnRole {
    Lon,
    Lat,
    /// A number where it plainly is one, and else text.
    Number,
    /// Text, even where it looks like a number.
    Text,
}

/// A run of decimal digits, which may be empty.
struct Digits {
    value: u64,
    count: usize,
}

/// A cell that is plainly a number. Unlike a [`Value`], it fits in two registers.
#[derive(Clone, Copy)]
enum Number {
    Int(i64),
    Float(f64),
}

impl From<Number> for Value<'_> {
    #[inline(always)]
    fn from(number: Number) -> Self {
        match number {
            Number::Int(value) => Self::Int(value),
            Number::Float(value) => Self::Float(value),
        }
    }
}

/// Reads up to eight digits at once, as the bytes of one 64-bit word. Gives up if fewer than eight
/// bytes are left.
#[inline(always)]
fn eight_digits(bytes: &[u8], start: usize) -> Option<Digits> {
    // The digits become the bytes 0 to 9, and anything else a larger byte.
    let word = u64::from_le_bytes(*bytes.get(start..)?.first_chunk()?) ^ 0x3030_3030_3030_3030;
    // Adding 0x76 sets the top bit of each byte that is over 9.
    let non_digits =
        (((word & 0x7f7f_7f7f_7f7f_7f7f) + 0x7676_7676_7676_7676) | word) & 0x8080_8080_8080_8080;
    let count = non_digits.trailing_zeros() as usize / 8;
    // The first digit is the lowest byte, so shifting up drops what follows the number and puts
    // zeros before it.
    let word = word.unbounded_shl(64 - 8 * count as u32);
    // Neighbours are then joined into numbers of two digits, of four, and of eight.
    let pairs = (word.wrapping_mul(10) + (word >> 8)) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100) + (pairs >> 16)) & 0x0000_ffff_0000_ffff;
    let value = fours.wrapping_mul(10_000).wrapping_add(fours >> 32) & 0xffff_ffff;
    Some(Digits { value, count })
}

/// Reads up to 16 digits, which is enough to tell that there are more than [`MAX_DIGITS`].
#[inline(always)]
fn digits(bytes: &[u8], start: usize) -> Option<Digits> {
    let first = eight_digits(bytes, start)?;
    if first.count != 8 {
        return Some(first);
    }
    let rest = eight_digits(bytes, start + 8)?;
    let value = first.value * POWERS_OF_TEN[rest.count] + rest.value;
    Some(Digits { value, count: 8 + rest.count })
}

/// Reads a number such as `-12` or `0.5`, and returns it with the offset of its end. Digits with a
/// leading zero are a code, and no number.
#[inline(always)]
fn number(bytes: &[u8], start: usize) -> Option<(Number, usize)> {
    let is_negative = *bytes.get(start)? == b'-';
    // Signs are often mixed, so multiplying by one is quicker than a branch.
    let sign = 1 - 2 * i64::from(is_negative);
    let first = start + usize::from(is_negative);
    let Digits { value: whole, count } = digits(bytes, first)?;
    if count == 0 || count > MAX_DIGITS || (bytes[first] == b'0' && count > 1) {
        return None;
    }
    let point = first + count;
    if bytes.get(point) != Some(&b'.') {
        return Some((Number::Int(sign * whole as i64), point));
    }
    let Digits { value: fraction, count: decimals } = digits(bytes, point + 1)?;
    if decimals == 0 || count + decimals > MAX_DIGITS {
        return None;
    }
    // Both fit in an i64, which x86 converts to a double more quickly than a u64.
    let scale = POWERS_OF_TEN[decimals];
    let value = (whole * scale + fraction) as i64 as f64 / (sign * scale as i64) as f64;
    Some((Number::Float(value), point + 1 + decimals))
}

/// Reads a cell as text, and returns it with the offset of its end. A quoted cell ends at the next
/// quote. If that one is doubled, the caller finds no delimiter after it and gives up.
#[inline(always)]
fn cell(text: &str, start: usize, is_end: impl Fn(u8) -> bool) -> Option<(&str, usize)> {
    let rest = text.as_bytes().get(start..)?;
    match rest.first()? {
        b'"' => {
            let end = start + 1 + rest[1..].iter().position(|&byte| byte == b'"')?;
            Some((&text[start + 1..end], end + 1))
        }
        // A quote may follow the spaces.
        b' ' => None,
        _ => {
            let end = start + rest.iter().position(|&byte| is_end(byte))?;
            Some((text[start..end].trim_ascii(), end))
        }
    }
}

/// Reads a coordinate that is not a plain decimal, and returns it with the offset of its end.
#[inline(never)]
fn other_degrees(text: &str, start: usize, is_end: impl Fn(u8) -> bool) -> Option<(f64, usize)> {
    let (_, end) = cell(text, start, is_end)?;
    let degrees: f64 = fast_float2::parse(text[start..end].trim_matches('"')).ok()?;
    degrees.is_finite().then_some((degrees, end))
}

/// Reads the row at `offset` into the empty `draft`, and returns where the next row starts. Cells
/// that are not numbers are left as the text that is written, for the caller to interpret.
///
/// On `None`, the draft may hold a part of the row.
#[inline(always)]
pub fn read_row<'a>(
    text: &'a str,
    mut offset: usize,
    delimiter: u8,
    roles: &[ColumnRole],
    draft: &mut Draft<'a>,
) -> Option<usize> {
    let bytes = text.as_bytes();
    let mut position = LonLat::default();
    let is_end = move |byte: u8| byte == delimiter || byte == b'\n' || byte == b'\r';
    for (column, &role) in roles.iter().enumerate() {
        let parsed = if role == ColumnRole::Text { None } else { number(bytes, offset) };
        let whole_cell = parsed.filter(|&(_, end)| bytes.get(end).is_some_and(|&b| is_end(b)));
        let field = column as FieldId;
        let end = match (role, whole_cell) {
            (ColumnRole::Lon | ColumnRole::Lat, _) => {
                let axis =
                    if role == ColumnRole::Lon { &mut position.lon } else { &mut position.lat };
                let (degrees, end) = match whole_cell {
                    Some((Number::Float(degrees), end)) => (degrees, end),
                    // Integers are parsed again too, because `-0` has lost its sign as one.
                    _ => other_degrees(text, offset, is_end)?,
                };
                *axis = degrees;
                end
            }
            (_, Some((number, end))) => {
                draft.push_with(field, || number.into());
                end
            }
            (_, None) => {
                let (cell, end) = cell(text, offset, is_end)?;
                draft.push_with(field, || Value::Text(cell.into()));
                end
            }
        };
        let is_last = column + 1 == roles.len();
        offset = match (is_last, bytes.get(end..)?) {
            (false, [next, ..]) if *next == delimiter => end + 1,
            (true, [b'\r', b'\n', ..]) => end + 2,
            (true, [b'\n' | b'\r', ..]) => end + 1,
            _ => return None,
        };
    }
    draft.geometry.set_point(position);
    Some(offset)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::tabular::typed_value;

    #[test]
    fn a_plain_number_is_what_the_general_reader_makes_of_it() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut found = 0;
        for _ in 0..200_000 {
            let letter = |rng: &mut fastrand::Rng| match rng.u8(..24) {
                0 => ['-', '/', ':', 'é', '0'][rng.usize(..5)],
                1 | 2 => '.',
                _ => rng.digit(10),
            };
            let text: String = (0..rng.usize(1..20)).map(|_| letter(&mut rng)).collect();
            if let Some((value, end)) = number(format!("{text},         ").as_bytes(), 0) {
                assert_eq!(Some(value.into()), typed_value(&text[..end], false, &mut 0), "{text}");
                assert!(!text[end..].starts_with(|next: char| next.is_ascii_digit()), "{text}");
                found += 1;
            }
        }
        assert!(found > 100_000);
    }
}
