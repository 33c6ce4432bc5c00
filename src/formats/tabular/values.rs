//! The types of cells, and from them the type of a whole column.
//!
//! A column has one type, so a single `B12` makes text of all the numbers above it. Rather than
//! look at every cell in advance, a reader reads each column in the [`ColumnMode`] that the
//! evidence so far suggests, and collects the [`CellKinds`] that it meets. If they call for another
//! mode in the end, the file is read again.

use std::borrow::Cow;

use super::grouped;
use crate::formats::codec::dates::{self, DateOrder, WrittenDate};
use crate::formats::read::numbers::{formatted_number, is_placeholder};
use crate::model::{MAX_SAFE_INTEGER, Value, excerpt};

/// The kinds of cell that a column has held, as bits. Those of a file's parts are joined with `|`.
/// The upper 16 are those of [`grouped`].
pub type CellKinds = u32;

pub const NUMBER: CellKinds = 1;
const BOOLEAN: CellKinds = 1 << 1;
/// A word such as `NA`: null among numbers, but Namibia among texts.
const PLACEHOLDER: CellKinds = 1 << 2;
const TEXT: CellKinds = 1 << 3;
const DATE: CellKinds = 1 << 4;
/// A date that must be rewritten to be in ISO 8601.
const NOT_ISO: CellKinds = 1 << 5;
/// A date such as `01/02/2024`, which needs an order.
const YEAR_LAST: CellKinds = 1 << 6;
/// Text that is no date if the day comes first.
const NOT_DAY_FIRST: CellKinds = 1 << 7;
/// Text that is no date if the month comes first.
const NOT_MONTH_FIRST: CellKinds = 1 << 8;
/// A number such as `1,234` or `(5)`, which is read only if its column proves how, or the setting
/// `types` says how.
const FORMATTED: CellKinds = 1 << 9;
/// Text that is no number, however it is formatted.
const NO_NUMBER: CellKinds = 1 << 10;
/// With both bits, no one order makes dates of all the cells.
const NO_DATE: CellKinds = NOT_DAY_FIRST | NOT_MONTH_FIRST;

/// How a column's cells are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ColumnMode {
    /// A cell that looks like a number, a boolean or a placeholder is read as that.
    Typed,
    /// Every cell stays as it is written, unless the column proves to hold dates or grouped numbers.
    Text,
    /// Every cell is a date, and is rewritten in ISO 8601. A placeholder is null.
    Dates(DateOrder),
    /// Every cell is a number that may have separators between its thousands. A placeholder is null.
    Grouped { decimal_comma: bool },
    /// Every cell stays as it is written, whatever the column proves to hold.
    Verbatim,
}

impl ColumnMode {
    /// The value of a cell. Notes its kind in `seen`.
    #[inline]
    pub fn value<'a>(
        self,
        cell: Cow<'a, str>,
        decimal_comma: bool,
        seen: &mut CellKinds,
    ) -> Value<'a> {
        if cell.is_empty() {
            return Value::Null;
        }
        if self == Self::Typed
            && let Some(value) = typed_value(&cell, decimal_comma, seen)
        {
            return value;
        }
        *seen |= TEXT;
        // These tests are slow, so each stops for good once its answer for the column is no.
        if *seen & NO_DATE != NO_DATE {
            *seen |= date_kind(&cell);
        }
        if *seen & NO_NUMBER == 0 {
            *seen |= number_kind(&cell, decimal_comma);
        }
        if *seen & (NO_NUMBER | grouped::STAYS_TEXT) == 0 && !is_placeholder(&cell) {
            *seen |= grouped::findings(&cell);
        }
        match self {
            Self::Grouped { decimal_comma } => {
                formatted_number(&cell, decimal_comma).unwrap_or(Value::Null)
            }
            Self::Dates(order) => WrittenDate::parse(&cell, order)
                .map_or(Value::Null, |date| Value::Text(date.to_iso().into())),
            _ => Value::Text(cell),
        }
    }

    /// Whether [`value`](Self::value) would surely give the cell's text, and add nothing to `seen`.
    #[inline]
    pub fn leaves_as_is(self, cell: &str, seen: CellKinds) -> bool {
        const ONLY_TEXT: CellKinds = TEXT | NO_DATE | NO_NUMBER;
        matches!(self, Self::Text | Self::Verbatim)
            && seen & ONLY_TEXT == ONLY_TEXT
            && !cell.is_empty()
    }

    /// What is known of a column that starts in this mode, before any of its cells is seen. One that
    /// its file declares to be text does not become numbers.
    pub fn first_kinds(self) -> CellKinds {
        if matches!(self, Self::Text | Self::Verbatim) { grouped::STAYS_TEXT } else { 0 }
    }

    /// The mode to start in, given the first rows.
    pub fn after_sample(self, seen: CellKinds) -> Self {
        if seen & TEXT == 0 { self } else { self.called_for_by(seen) }
    }

    /// The mode for a column that would start in this one, but is known to hold the kinds `seen`.
    pub fn knowing(self, seen: CellKinds) -> Self {
        self.called_for_by(seen)
    }

    /// Switches to the mode that the whole column calls for. Returns whether the values of the pass
    /// that has just ended are right for that mode, so that no other pass is needed.
    pub fn settle(&mut self, seen: CellKinds) -> bool {
        let before = std::mem::replace(self, self.called_for_by(seen));
        let was_all_text = before == Self::Typed && seen & (NUMBER | BOOLEAN | PLACEHOLDER) == 0;
        *self == before || (*self == Self::Text && was_all_text)
    }

    /// The mode for a column that was read in this mode and held the kinds `seen`.
    fn called_for_by(self, seen: CellKinds) -> Self {
        let is_text = seen & TEXT != 0 || seen & (NUMBER | BOOLEAN) == NUMBER | BOOLEAN;
        if self == Self::Verbatim || !(is_text || seen == PLACEHOLDER) {
            return self;
        }
        if seen & (NO_NUMBER | BOOLEAN) == 0
            && let Some(decimal_comma) = grouped::proven_decimal_comma(seen)
        {
            return Self::Grouped { decimal_comma };
        }
        // Dates that are all in ISO 8601, with no placeholder among them, are right as text.
        let is_dates =
            seen & (DATE | NUMBER | BOOLEAN) == DATE && seen & (NOT_ISO | PLACEHOLDER) != 0;
        match seen & NO_DATE {
            NOT_DAY_FIRST if is_dates => Self::Dates(DateOrder::MonthFirst),
            NOT_MONTH_FIRST if is_dates => Self::Dates(DateOrder::DayFirst),
            0 if is_dates && seen & YEAR_LAST == 0 => Self::Dates(DateOrder::Unknown),
            _ => Self::Text,
        }
    }

    /// A warning, if the column `name` stays text although it holds dates or numbers, or became
    /// numbers that could also be lists or codes.
    pub fn warning(self, name: &str, seen: CellKinds) -> Option<String> {
        if matches!(self, Self::Grouped { .. }) {
            return Some(format!(
                "The column {} was read as numbers with separators between their thousands. To \
                 keep its text, set types={name}:text.",
                excerpt(name)
            ));
        }
        if self == Self::Text && seen & (FORMATTED | NO_NUMBER) == FORMATTED {
            return Some(format!(
                "The numbers in the column {} have digits or signs that differ by country, and \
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

/// Whether a column that held the kinds `seen` had any cell that is not empty.
pub fn has_cells(seen: CellKinds) -> bool {
    seen & !grouped::STAYS_TEXT != 0
}

/// The kinds of a column that held `seen`, and that in another file is declared to hold text.
pub fn among_texts(seen: CellKinds) -> CellKinds {
    if seen & TEXT == 0 { seen | TEXT | NO_DATE | NO_NUMBER } else { seen }
}

/// Whether a text cell is a [`FORMATTED`] number or [`NO_NUMBER`]. Bare digits, such as the code
/// `00501`, and placeholders say nothing either way.
fn number_kind(cell: &str, decimal_comma: bool) -> CellKinds {
    let is_digits =
        cell.trim_start_matches(['-', '+']).bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'.'));
    let may_be_grouped = cell.matches('.').count() > usize::from(!decimal_comma);
    if (is_digits && !may_be_grouped) || is_placeholder(cell) {
        return 0;
    }
    let reads = |decimal_comma| formatted_number(cell, decimal_comma).is_some();
    if reads(false) || reads(true) { FORMATTED } else { NO_NUMBER }
}

/// What a text cell says about whether its column holds dates, and in which order.
fn date_kind(cell: &str) -> CellKinds {
    let fails = |order| WrittenDate::parse(cell, order).is_none();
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
pub fn typed_value(
    cell: &str,
    decimal_comma: bool,
    seen: &mut CellKinds,
) -> Option<Value<'static>> {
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

/// Reads a number only if it loses nothing by being one. Codes such as `00501`, `+4930`, `12E3` or
/// one of 20 digits stay text.
fn number(cell: &str, decimal_comma: bool) -> Option<Value<'static>> {
    if let Some(unsigned) = cell.strip_prefix('−').filter(|rest| !rest.starts_with('−')) {
        return number(&format!("-{unsigned}"), decimal_comma);
    }
    let unsigned = cell.strip_prefix('-').unwrap_or(cell).as_bytes();
    let mut digits = 0;
    let mut whole = 0_i64;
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

/// Parses a number whose decimal mark may be a comma.
pub fn with_decimal_comma(cell: &str) -> Option<f64> {
    fast_float2::parse(cell.replacen(',', ".", 1)).ok()
}
