//! Whether a column proves that its numbers have separators between the thousands.
//!
//! `1,234` alone may have either a separator or a decimal comma. `1,234,567` and `1,234.5` can be
//! read in only one way, and so decide for their whole column, if all of it reads in that way.

use crate::formats::read::numbers::formatted_number;
use crate::model::Value;

/// What the cells of a column have shown, as bits. They are the upper half of the column's
/// [`CellKinds`](super::CellKinds).
type Findings = u32;

/// A cell that is no number if the decimal mark is a point.
const NOT_WITH_POINT: Findings = 1 << 16;
/// A cell that is no number if the decimal mark is a comma.
const NOT_WITH_COMMA: Findings = 1 << 17;
/// A cell that is another number with each mark.
const TWO_READINGS: Findings = 1 << 18;
/// A cell with groups of digits that has only one reading.
const GROUPED: Findings = 1 << 19;
/// Such a cell, written as no telephone or tax number is: those have plain spaces or points.
const UNLIKE_A_CODE: Findings = 1 << 20;
/// A cell that would lose something as a number, as `00501` would. It also marks a column that its
/// file declares to be text.
pub const STAYS_TEXT: Findings = 1 << 21;
/// The eight bits from this one on stand for the counts of digits, modulo 8.
const FIRST_LENGTH_BIT: usize = 24;

/// What one cell shows.
pub fn findings(cell: &str) -> Findings {
    let unsigned = cell.trim_start_matches(['-', '−', '(']);
    let is_padded = matches!(unsigned.as_bytes(), [b'0', b'0'..=b'9', ..] | [b'+', ..]);
    let is_address = cell.split('.').filter(|part| part.parse::<u8>().is_ok()).count() == 4;
    if is_padded
        || is_address
        || cell.contains(|c: char| c.is_alphanumeric() && !c.is_ascii_digit())
    {
        return STAYS_TEXT;
    }
    let length = 1 << (FIRST_LENGTH_BIT + cell.bytes().filter(u8::is_ascii_digit).count() % 8);
    let (excluded, decimal_mark) =
        match (formatted_number(cell, false), formatted_number(cell, true)) {
            // A number that is too large to be exact comes back as text.
            (None, None) | (Some(Value::Text(_)), _) | (_, Some(Value::Text(_))) => {
                return STAYS_TEXT;
            }
            (Some(one), Some(other)) if one != other => return length | TWO_READINGS,
            (Some(_), Some(_)) => (0, '.'),
            (Some(_), None) => (NOT_WITH_COMMA, '.'),
            (None, Some(_)) => (NOT_WITH_POINT, ','),
        };
    let (whole, fraction) = unsigned.split_once(decimal_mark).unwrap_or((unsigned, ""));
    let mut separators = whole.trim_end_matches([')', '-']).chars().filter(|c| !c.is_ascii_digit());
    let groups = match separators.next() {
        None => 0,
        Some(' ' | '.') if fraction.is_empty() => GROUPED,
        Some(_) => GROUPED | UNLIKE_A_CODE,
    };
    length | excluded | groups
}

/// If the column has proved to hold numbers with separators, whether their decimal mark is a comma.
pub fn proven_decimal_comma(seen: Findings) -> Option<bool> {
    // Codes all have the same number of digits.
    let has_several_lengths = (seen >> FIRST_LENGTH_BIT).count_ones() > 1;
    if seen & (GROUPED | STAYS_TEXT) != GROUPED
        || !(has_several_lengths || seen & UNLIKE_A_CODE != 0)
    {
        return None;
    }
    match (seen & NOT_WITH_POINT != 0, seen & NOT_WITH_COMMA != 0) {
        (true, false) => Some(true),
        (false, true) => Some(false),
        (false, false) if seen & TWO_READINGS == 0 => Some(false),
        _ => None,
    }
}
