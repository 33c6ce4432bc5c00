//! Reads the usual row of points in one pass: plain numbers, and text that needs no unescaping.
//!
//! It gives up on any other row, which the general reader then takes from its start.

use crate::formats::read::rows::Draft;
use crate::model::{FieldId, LonLat, Value};

/// With no more digits, the digits and the power of ten are exact, and so their quotient is the
/// nearest double.
const MOST_DIGITS: usize = 15;
const POWERS: [u64; MOST_DIGITS + 1] = {
    let (mut powers, mut at) = ([1; MOST_DIGITS + 1], 1);
    while at <= MOST_DIGITS {
        powers[at] = powers[at - 1] * 10;
        at += 1;
    }
    powers
};

/// What a column is read as.
#[derive(Clone, Copy, PartialEq)]
pub enum Lane {
    Lon,
    Lat,
    /// A number where it plainly is one, and else text.
    Number,
    Text,
}

/// The digits at `at`, up to 16 of them: their value and their number.
#[inline(always)]
fn digits(bytes: &[u8], at: usize) -> Option<(u64, usize)> {
    let eight = |at: usize| {
        let word = u64::from_le_bytes(*bytes.get(at..)?.first_chunk()?) ^ 0x3030_3030_3030_3030;
        let others = (((word & 0x7f7f_7f7f_7f7f_7f7f) + 0x7676_7676_7676_7676) | word)
            & 0x8080_8080_8080_8080;
        let count = others.trailing_zeros() as usize / 8;
        // The first digit is the lowest byte, so shifting up puts zeros before the number.
        let word = word.unbounded_shl(64 - 8 * count as u32);
        let pairs = (word.wrapping_mul(10) + (word >> 8)) & 0x00ff_00ff_00ff_00ff;
        let fours = (pairs.wrapping_mul(100) + (pairs >> 16)) & 0x0000_ffff_0000_ffff;
        Some((fours.wrapping_mul(10_000).wrapping_add(fours >> 32) & 0xffff_ffff, count))
    };
    match eight(at)? {
        (first, 8) => eight(at + 8).map(|(rest, count)| (first * POWERS[count] + rest, 8 + count)),
        short => Some(short),
    }
}

/// A number such as `-12` or `0.5`, and where it ends.
#[inline(always)]
fn number(bytes: &[u8], start: usize) -> Option<(Value<'static>, usize)> {
    let is_negative = *bytes.get(start)? == b'-';
    let first = start + usize::from(is_negative);
    let (whole, count) = digits(bytes, first)?;
    if count == 0 || count > MOST_DIGITS || (count > 1 && bytes[first] == b'0') {
        return None;
    }
    let point = first + count;
    if bytes.get(point) != Some(&b'.') {
        return Some((Value::Int(if is_negative { -(whole as i64) } else { whole as i64 }), point));
    }
    let (fraction, decimals) = digits(bytes, point + 1)?;
    if decimals == 0 || count + decimals > MOST_DIGITS {
        return None;
    }
    let value =
        (whole * POWERS[decimals] + fraction) as i64 as f64 / POWERS[decimals] as i64 as f64;
    Some((Value::Float(if is_negative { -value } else { value }), point + 1 + decimals))
}

/// A cell that is not in quotes or has none inside them, and where it ends.
#[inline(always)]
fn cell(text: &str, start: usize, is_end: impl Fn(u8) -> bool) -> Option<(&str, usize)> {
    let rest = text.as_bytes().get(start..)?;
    match rest.first()? {
        b'"' => {
            let end = start + 1 + rest[1..].iter().position(|&byte| byte == b'"')?;
            Some((&text[start + 1..end], end + 1))
        }
        b' ' => None,
        _ => {
            let end = start + rest.iter().position(|&byte| is_end(byte))?;
            Some((text[start..end].trim_ascii(), end))
        }
    }
}

/// Reads the row at `at` into the empty `draft`, with text as it is written, and returns where
/// the next row starts.
#[inline(always)]
pub fn row<'a>(
    text: &'a str,
    mut at: usize,
    delimiter: u8,
    lanes: &[Lane],
    draft: &mut Draft<'a>,
) -> Option<usize> {
    let (bytes, mut position) = (text.as_bytes(), LonLat::default());
    let is_end = |byte: u8| byte == delimiter || byte == b'\n' || byte == b'\r';
    for (column, &lane) in lanes.iter().enumerate() {
        let found = if lane == Lane::Text { None } else { number(bytes, at) };
        let (value, end) = match found
            .filter(|&(_, end)| bytes.get(end).is_some_and(|&b| is_end(b)))
        {
            Some(found) => found,
            None => cell(text, at, is_end).map(|(cell, end)| (Value::Text(cell.into()), end))?,
        };
        let degrees = |value: Value<'_>| match value {
            Value::Float(degrees) => Some(degrees),
            // The sign of -0 is in the text.
            _ => fast_float2::parse(text[at..end].trim_matches('"'))
                .ok()
                .filter(|d: &f64| d.is_finite()),
        };
        match lane {
            Lane::Lon => position.lon = degrees(value)?,
            Lane::Lat => position.lat = degrees(value)?,
            Lane::Number | Lane::Text => draft.attributes.push((column as FieldId, value)),
        }
        at = match (column + 1 == lanes.len(), bytes.get(end..)?) {
            (false, [next, ..]) if *next == delimiter => end + 1,
            (true, [b'\r', b'\n', ..]) => end + 2,
            (true, [b'\n' | b'\r', ..]) => end + 1,
            _ => return None,
        };
    }
    draft.geometry.set_point(position);
    Some(at)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::tabular::typed;

    #[test]
    fn a_plain_number_is_what_the_general_reader_makes_of_it() {
        let (mut rng, mut found) = (fastrand::Rng::with_seed(1), 0);
        for _ in 0..200_000 {
            let letter = |rng: &mut fastrand::Rng| match rng.u8(..24) {
                0 => ['-', '/', ':', 'é', '0'][rng.usize(..5)],
                1 | 2 => '.',
                _ => rng.digit(10),
            };
            let text: String = (0..rng.usize(1..20)).map(|_| letter(&mut rng)).collect();
            if let Some((value, end)) = number(format!("{text},         ").as_bytes(), 0) {
                assert_eq!(Some(value), typed(&text[..end], false, &mut 0), "{text}");
                assert!(!text[end..].starts_with(|next: char| next.is_ascii_digit()), "{text}");
                found += 1;
            }
        }
        assert!(found > 100_000);
    }
}
