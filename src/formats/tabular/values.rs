//! The types of cells, and from them the type of a whole column.
//!
//! A file is read on the evidence so far, and read again if its end proves that wrong.

use std::borrow::Cow;

use crate::formats::codec::dates::{self, DateOrder, Written};
use crate::formats::read::numbers::{formatted_number, is_placeholder};
use crate::model::{MAX_SAFE_INTEGER, Value, excerpt};

/// The kinds of cell that a column has held, as bits.
pub type Seen = u16;

pub const NUMBER: Seen = 1;
const BOOLEAN: Seen = 1 << 1;
/// A word such as `NA`: null among numbers, but Namibia among texts.
const PLACEHOLDER: Seen = 1 << 2;
const TEXT: Seen = 1 << 3;
const DATE: Seen = 1 << 4;
const NOT_ISO: Seen = 1 << 5;
/// A date such as `01/02/2024`, which needs an order.
const YEAR_LAST: Seen = 1 << 6;
const NOT_DAY_FIRST: Seen = 1 << 7;
const NOT_MONTH_FIRST: Seen = 1 << 8;
/// A number such as `1,234` or `(5)`, which is read only when the setting `types` says how.
const FORMATTED: Seen = 1 << 9;
const NO_NUMBER: Seen = 1 << 10;
const NO_DATE: Seen = NOT_DAY_FIRST | NOT_MONTH_FIRST;

/// How a column's cells are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Each as what it looks like.
    Typed,
    /// Each as it is written.
    Text,
    Dates(DateOrder),
    /// As text, whatever the column proves to hold.
    Verbatim,
}

impl Mode {
    /// The value of a cell. Notes its kind in `seen`.
    #[inline]
    pub fn value<'a>(self, cell: Cow<'a, str>, decimal_comma: bool, seen: &mut Seen) -> Value<'a> {
        if cell.is_empty() {
            return Value::Null;
        }
        if self == Self::Typed
            && let Some(value) = typed(&cell, decimal_comma, seen)
        {
            return value;
        }
        *seen |= TEXT;
        if *seen & NO_DATE != NO_DATE {
            *seen |= date_kind(&cell);
        }
        if *seen & NO_NUMBER == 0 {
            *seen |= number_kind(&cell, decimal_comma);
        }
        match self {
            Self::Dates(order) => Written::parse(&cell, order)
                .map_or(Value::Null, |date| Value::Text(date.to_iso().into())),
            _ => Value::Text(cell),
        }
    }

    /// The mode to start in, given the first rows.
    pub fn after_sample(self, seen: Seen) -> Self {
        if seen & TEXT == 0 { self } else { self.verdict(seen) }
    }

    /// Takes the mode that the whole column calls for. Returns whether the pass agreed with it.
    pub fn settle(&mut self, seen: Seen) -> bool {
        let before = std::mem::replace(self, self.verdict(seen));
        let was_all_text = before == Self::Typed && seen & (NUMBER | BOOLEAN | PLACEHOLDER) == 0;
        *self == before || (*self == Self::Text && was_all_text)
    }

    fn verdict(self, seen: Seen) -> Self {
        let is_text = seen & TEXT != 0 || seen & (NUMBER | BOOLEAN) == NUMBER | BOOLEAN;
        if self == Self::Verbatim || !(is_text || seen == PLACEHOLDER) {
            return self;
        }
        let is_dates =
            seen & (DATE | NUMBER | BOOLEAN) == DATE && seen & (NOT_ISO | PLACEHOLDER) != 0;
        match seen & NO_DATE {
            NOT_DAY_FIRST if is_dates => Self::Dates(DateOrder::MonthFirst),
            NOT_MONTH_FIRST if is_dates => Self::Dates(DateOrder::DayFirst),
            0 if is_dates && seen & YEAR_LAST == 0 => Self::Dates(DateOrder::Unknown),
            _ => Self::Text,
        }
    }

    /// A warning, if the column `name` stays text although it holds dates or numbers.
    pub fn warning(self, name: &str, seen: Seen) -> Option<String> {
        if self == Self::Text && seen & (FORMATTED | NO_NUMBER) == FORMATTED {
            return Some(format!(
                "The numbers in the column {} have separators or signs that differ by country, and \
                 stay text. To read them, set types={name}:number or {name}:decimal-comma.",
                excerpt(name)
            ));
        }
        let is_ambiguous = seen & (YEAR_LAST | NO_DATE | NUMBER | BOOLEAN) == YEAR_LAST;
        (self == Self::Text && is_ambiguous).then(|| {
            format!(
                "The dates in the column {} could have the day or the month first, and stay as \
                 they are written. To read them, set types={name}:date-dmy or {name}:date-mdy.",
                excerpt(name)
            )
        })
    }
}

fn number_kind(cell: &str, decimal_comma: bool) -> Seen {
    let is_plain =
        cell.trim_start_matches(['-', '+']).bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'.'));
    let may_be_grouped = cell.matches('.').count() > usize::from(!decimal_comma);
    if (is_plain && !may_be_grouped) || is_placeholder(cell) {
        return 0;
    }
    let reads = |decimal_comma| formatted_number(cell, decimal_comma).is_some();
    if reads(false) || reads(true) { FORMATTED } else { NO_NUMBER }
}

fn date_kind(cell: &str) -> Seen {
    let fails = |order| Written::parse(cell, order).is_none();
    if !fails(DateOrder::Unknown) {
        return if dates::is_iso(cell) { DATE } else { DATE | NOT_ISO };
    }
    match (fails(DateOrder::DayFirst), fails(DateOrder::MonthFirst)) {
        (true, true) if is_placeholder(cell) => PLACEHOLDER,
        (true, true) => NO_DATE,
        (true, false) => DATE | NOT_ISO | YEAR_LAST | NOT_DAY_FIRST,
        (false, true) => DATE | NOT_ISO | YEAR_LAST | NOT_MONTH_FIRST,
        (false, false) => DATE | NOT_ISO | YEAR_LAST,
    }
}

/// The value of a cell, unless it is text. Notes its kind in `seen`.
#[inline]
pub fn typed(cell: &str, decimal_comma: bool, seen: &mut Seen) -> Option<Value<'static>> {
    let is = |word: &str| cell.eq_ignore_ascii_case(word);
    let (kind, value) = match number(cell, decimal_comma) {
        Some(number) => (NUMBER, number),
        None if is("true") || is("false") => (BOOLEAN, Value::Bool(is("true"))),
        None if is_placeholder(cell) => (PLACEHOLDER, Value::Null),
        None => return None,
    };
    *seen |= kind;
    Some(value)
}

/// A number that loses nothing by being one: not `00501`, `+4930`, `12E3` or a 20-digit code.
fn number(cell: &str, decimal_comma: bool) -> Option<Value<'static>> {
    if let Some(unsigned) = cell.strip_prefix('−').filter(|rest| !rest.starts_with('−')) {
        return number(&format!("-{unsigned}"), decimal_comma);
    }
    let unsigned = cell.strip_prefix('-').unwrap_or(cell).as_bytes();
    let (mut digits, mut whole) = (0, 0_i64);
    while let Some(digit @ b'0'..=b'9') = unsigned.get(digits) {
        whole = whole.saturating_mul(10).saturating_add(i64::from(digit - b'0'));
        digits += 1;
    }
    if digits > 1 && unsigned[0] == b'0' {
        return None;
    }
    let float = match unsigned[digits..] {
        [] if digits == 0 || whole > MAX_SAFE_INTEGER => return None,
        [] => return Some(Value::Int(if unsigned.len() < cell.len() { -whole } else { whole })),
        [b'.', ..] if !decimal_comma => fast_float2::parse(cell).ok()?,
        [b',', ..] if decimal_comma => with_decimal_comma(cell)?,
        [b'e' | b'E', b'+' | b'-', ..] => fast_float2::parse(cell).ok()?,
        _ => return None,
    };
    f64::is_finite(float).then_some(Value::Float(float))
}

pub fn with_decimal_comma(cell: &str) -> Option<f64> {
    fast_float2::parse(cell.replacen(',', ".", 1)).ok()
}
