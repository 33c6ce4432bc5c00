//! Numbers as people format them, and the words that they write for a missing one.

use std::borrow::Cow;

use crate::formats::codec::binary::integer;
use crate::model::Value;

/// Whether a cell is a word that programs write for a missing value, such as R's `NA`.
pub fn is_placeholder(cell: &str) -> bool {
    const PLACEHOLDERS: [&str; 7] = ["na", "n/a", "#n/a", "nan", "null", "none", "\\n"];
    PLACEHOLDERS.iter().any(|word| cell.eq_ignore_ascii_case(word))
}

/// Reads a number whose digits may be grouped in threes, as in `1,234.5`, `1 234,5` or `1'234.5`,
/// and which may be negative as in accounts: `(5)` or `5-`.
///
/// An integer that is too large to be exact in a double comes back as the text of its digits.
pub fn formatted_number(text: &str, decimal_comma: bool) -> Option<Value<'static>> {
    if !text.is_ascii() && text.contains(|character| in_ascii(character) != character) {
        return formatted_number(&text.chars().map(in_ascii).collect::<String>(), decimal_comma);
    }
    let decimal_mark = if decimal_comma { ',' } else { '.' };
    let group_mark = if decimal_comma { '.' } else { ',' };
    let bracketed = || text.strip_prefix('(')?.strip_suffix(')');
    let negated = text.strip_prefix('−').or(text.strip_suffix('-')).or_else(bracketed);
    let text: Cow<'_, str> = negated.map_or(text.into(), |rest| format!("-{rest}").into());

    let (whole, fraction) = text.split_once(decimal_mark).unwrap_or((&text, ""));
    let groups = whole.split([group_mark, ' ', '\'', '’', '\u{a0}', '\u{202f}']);
    let first_group = groups.clone().next()?.trim_start_matches(['-', '+']);
    let may_have_groups = first_group.len() <= 3 && !first_group.starts_with('0');
    let lengths = || groups.clone().skip(1).map(str::len);
    let is_in_threes = lengths().all(|length| length == 3);
    // India groups the digits before the last three in twos, as in 12,34,567.
    let is_indian = || {
        let mut from_last = lengths().collect::<Vec<_>>().into_iter().rev();
        whole.contains(',')
            && first_group.len() <= 2
            && from_last.next() == Some(3)
            && from_last.all(|length| length == 2)
    };
    if lengths().next().is_some() && !(may_have_groups && (is_in_threes || is_indian())) {
        return None;
    }

    // `1 234,125` has a decimal comma, and not two kinds of separator.
    if whole.contains(group_mark) && whole.split(group_mark).count() != groups.clone().count() {
        return None;
    }

    let mut digits: String = groups.collect();
    if !fraction.is_empty() {
        digits = format!("{digits}.{fraction}");
    } else if let Ok(whole) = digits.parse::<i128>() {
        return Some(integer(whole));
    }
    digits.parse::<f64>().ok().filter(|value| value.is_finite()).map(Value::Float)
}

/// The character of ASCII for a full-width one, or for a digit of Arabic, Persian or an Indic
/// script. Any other character stays.
pub fn in_ascii(character: char) -> char {
    /// The zeros of those scripts, and of Thai. The other nine digits follow each.
    const ZEROS: [char; 5] = ['٠', '۰', '०', '০', '๐'];
    let code = u32::from(character);
    let digit = |&zero: &char| char::from_digit(code.checked_sub(zero.into())?, 10);
    match character {
        '！'..='～' => char::from_u32(code - 0xfee0).unwrap_or(character),
        '\u{3000}' => ' ',
        '٫' => '.',
        '،' | '、' => ',',
        _ => ZEROS.iter().find_map(digit).unwrap_or(character),
    }
}
