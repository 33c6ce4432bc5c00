//! The value of one cell, as the text that stands for it in CSV.

use std::borrow::Cow;

use super::error::damaged;
use super::strings::{SharedStrings, rich_text, unescaped};
use super::styles::{Style, Styles};
use crate::formats::codec::dates;
use crate::formats::error::ReadError;
use crate::formats::xml::{Element, Xml};
use crate::model::MAX_SAFE_INTEGER;

/// The day after 9999-12-31, the last that Excel shows.
const END_OF_DATES: f64 = 2_958_466.0;
/// The number of 1970-01-01 in each of Excel's two ways to count days.
const UNIX_EPOCH_FROM_1900: i128 = 25_569;
const UNIX_EPOCH_FROM_1904: i128 = 24_107;
/// The number that Excel gives to 29 February 1900, a day that never was.
const FALSE_LEAP_DAY: f64 = 60.0;

/// What the rest of the workbook contributes to the meaning of a cell.
pub struct CellReader {
    pub strings: SharedStrings,
    pub styles: Styles,
    pub counts_from_1904: bool,
}

/// What a cell holds.
pub enum Content<'a> {
    Nothing,
    /// An error such as `#DIV/0!`, or a formula that was never calculated.
    Unknown,
    /// A number or a truth value, which is written without quotes.
    Number(Cow<'a, str>),
    Text(Cow<'a, str>),
    /// Text out of the shared strings.
    Shared(&'a [u8]),
}

impl CellReader {
    /// Reads the element `cell` to its end. `row` is the number of its row, for errors.
    pub fn read<'a, 'x: 'a>(
        &'a self,
        xml: &mut Xml<'x>,
        cell: &Element<'_>,
        row: u64,
    ) -> Result<Content<'a>, ReadError> {
        let mut value = Cow::Borrowed("");
        let mut has_formula = false;
        while let Some(child) = xml.child()? {
            has_formula |= child.name() == "f";
            match child.name() {
                "v" => value = unescaped(xml.text()?),
                "is" => value = rich_text(xml)?,
                _ => xml.skip()?,
            }
        }
        Ok(match cell.attribute("t").as_deref().unwrap_or("n") {
            "n" if value.is_empty() && has_formula => Content::Unknown,
            _ if value.is_empty() => Content::Nothing,
            "s" => {
                let text = value.trim().parse().ok().and_then(|index| self.strings.get(index));
                let missing = || damaged(format!("row {row} uses a string that is missing"));
                Content::Shared(text.ok_or_else(missing)?)
            }
            "b" if matches!(value.trim(), "0" | "false") => Content::Number("false".into()),
            "b" => Content::Number("true".into()),
            "e" => Content::Unknown,
            "n" => {
                let style = cell.attribute("s").and_then(|index| index.parse().ok());
                self.number(value, self.styles.get(style.unwrap_or(0)))
            }
            _ => Content::Text(value),
        })
    }

    /// A numeric cell, which its style may show to be a date, a time or a code with leading zeros.
    fn number<'a>(&self, written: Cow<'a, str>, style: Style) -> Content<'a> {
        let Some(value) = written.trim().parse::<f64>().ok().filter(|value| value.is_finite())
        else {
            return Content::Text(written);
        };
        let is_digits = written.trim_start_matches('-').bytes().all(|byte| byte.is_ascii_digit());
        match style {
            Style::Date | Style::DateAndTime | Style::Time
                if (0.0..END_OF_DATES).contains(&value) =>
            {
                Content::Text(self.date_or_time(value, style).into())
            }
            Style::Padded(width) if is_digits && value >= 0.0 => {
                Content::Text(format!("{written:0>width$}").into())
            }
            _ if is_digits => Content::Number(written),
            _ if value.abs() > MAX_SAFE_INTEGER as f64 => {
                Content::Number(format!("{value:.1}").into())
            }
            _ => Content::Number(value.to_string().into()),
        }
    }

    /// A count of days as ISO 8601. It is rounded to the millisecond, as finer digits are noise.
    fn date_or_time(&self, days: f64, style: Style) -> String {
        let nanos = (days * 86_400_000.0).round() as i128 * 1_000_000;
        let epoch = if self.counts_from_1904 {
            UNIX_EPOCH_FROM_1904
        } else {
            UNIX_EPOCH_FROM_1900 - i128::from(days < FALSE_LEAP_DAY)
        };
        let since_1970 = nanos - epoch * dates::NANOS_PER_DAY;
        match style {
            Style::Time if days < 366.0 => dates::time(nanos as u64),
            Style::Date if nanos % dates::NANOS_PER_DAY == 0 => {
                dates::date((since_1970 / dates::NANOS_PER_DAY) as i64)
            }
            _ => dates::timestamp(since_1970, false),
        }
    }
}
