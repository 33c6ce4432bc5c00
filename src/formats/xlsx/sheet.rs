//! Writes a worksheet out as CSV, with a record for each row so that their numbers hold.

use std::borrow::Cow;
use std::io::Write;

use bytes::Bytes;

use super::FORMAT;
use super::strings::{Strings, rich_text, unescaped};
use super::styles::{Style, Styles};
use crate::formats::codec::dates;
use crate::formats::mapping::Spool;
use crate::formats::read::job::Job;
use crate::formats::read::limits::Limit;
use crate::formats::read::report::Place;
use crate::formats::xml::{Element, Xml};
use crate::formats::{ReadError, export};
use crate::model::MAX_SAFE_INTEGER;

/// Sixteen times Excel's rows, as some programs write more.
const MOST_ROWS: u64 = 1 << 24;
/// The day 9999-12-31, the last that Excel shows.
const LAST_DAY: f64 = 2_958_466.0;

pub struct Sheet<'a> {
    pub job: &'a Job<'a>,
    pub strings: Strings,
    pub styles: Styles,
    pub counts_from_1904: bool,
}

pub struct Written {
    pub text: Bytes,
    /// By column: whether some cell is a number or a truth value.
    pub has_numbers: Vec<bool>,
    pub warning: Option<String>,
}

enum Content<'a> {
    Nothing,
    /// An error such as `#DIV/0!`, or a formula that was never calculated.
    Unknown,
    Number(Cow<'a, str>),
    Text(Cow<'a, str>),
    Shared(&'a [u8]),
}

/// Whether any cell of a sheet has a value.
pub fn has_cells(xml: &mut Xml<'_>) -> Result<bool, ReadError> {
    while xml.child_named("sheetData")?.is_some() {
        while xml.child_named("row")?.is_some() {
            while xml.child_named("c")?.is_some() {
                if xml.child()?.is_some() {
                    return Ok(true);
                }
            }
        }
    }
    Ok(false)
}

impl Sheet<'_> {
    pub fn to_csv(&self, xml: &mut Xml<'_>) -> Result<Written, ReadError> {
        let (limits, mut spool) = (self.job.limits, Spool::new(self.job.context.work_dir)?);
        let (mut line, mut has_numbers, mut unknown) = (Vec::new(), Vec::new(), None);
        let mut number = 0;
        while xml.child_named("sheetData")?.is_some() {
            while let Some(row) = xml.child_named("row")? {
                let given = row.attribute("r").and_then(|r| r.parse().ok()).unwrap_or(number + 1);
                if given <= number || given > MOST_ROWS {
                    return Err(damaged(number + 1, "has a number that is out of order"));
                }
                line.clear();
                line.resize((given - number - 1) as usize, b'\n');
                let (start, place) = (line.len(), Some(Place::Row(given)));
                number = given;
                // The columns that the row has had cells for, and that its text has reached.
                let (mut next, mut reached) = (0, 0);
                while let Some(cell) = xml.child_named("c")? {
                    let column = cell.attribute("r").map_or(Some(next), |r| column_of(&r));
                    let column = column
                        .filter(|&at| at >= next)
                        .ok_or_else(|| damaged(number, "has cells out of order"))?;
                    next = column + 1;
                    let content = self.content(xml, &cell, number)?;
                    if matches!(content, Content::Unknown) {
                        unknown.get_or_insert((number, 0)).1 += 1;
                    }
                    if matches!(content, Content::Nothing | Content::Unknown) {
                        continue;
                    }
                    Limit::Columns.check_file(next, limits)?;
                    line.resize(line.len() + column - reached, b',');
                    reached = column;
                    has_numbers.resize(has_numbers.len().max(next), false);
                    has_numbers[column] |= matches!(content, Content::Number(_));
                    match content {
                        Content::Number(text) => line.extend(text.as_bytes()),
                        Content::Text(text) => export::quote(&mut line, text.trim().as_bytes()),
                        Content::Shared(text) => export::quote(&mut line, text.trim_ascii()),
                        Content::Nothing | Content::Unknown => {}
                    }
                    if line.len() - start > limits.max_feature_size {
                        return Err(Limit::FeatureSize.error(limits, place));
                    }
                }
                line.push(b'\n');
                // One shared string can fill any number of cells.
                self.job.unpack(line.len() as u64)?;
                spool.write_all(&line)?;
            }
        }
        let warning = unknown.map(|(row, count): (u64, u64)| {
            format!("row {row}: a cell with an error or an uncalculated formula is null ({count} in all).")
        });
        Ok(Written { text: spool.map()?, has_numbers, warning })
    }

    fn content<'a, 'x: 'a>(
        &'a self,
        xml: &mut Xml<'x>,
        cell: &Element<'_>,
        row: u64,
    ) -> Result<Content<'a>, ReadError> {
        let (mut value, mut has_formula) = (Cow::Borrowed(""), false);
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
                Content::Shared(text.ok_or_else(|| damaged(row, "uses a string that is missing"))?)
            }
            "b" => Content::Number(
                if matches!(value.trim(), "0" | "false") { "false" } else { "true" }.into(),
            ),
            "e" => Content::Unknown,
            "n" => {
                let style = cell.attribute("s").and_then(|index| index.parse().ok());
                self.number(value, self.styles.get(style.unwrap_or(0)))
            }
            _ => Content::Text(value),
        })
    }

    fn number<'a>(&self, written: Cow<'a, str>, style: Style) -> Content<'a> {
        let Some(value) = written.trim().parse::<f64>().ok().filter(|value| value.is_finite())
        else {
            return Content::Text(written);
        };
        let is_digits = written.trim_start_matches('-').bytes().all(|byte| byte.is_ascii_digit());
        match style {
            Style::Date | Style::DateAndTime | Style::Time if (0.0..LAST_DAY).contains(&value) => {
                Content::Text(self.moment(value, style).into())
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

    /// A count of days as ISO 8601, to the millisecond, which is all that it holds for certain.
    fn moment(&self, days: f64, style: Style) -> String {
        let nanos = (days * 86_400_000.0).round() as i128 * 1_000_000;
        // Excel counts a 29 February 1900 that never was.
        let epoch = match self.counts_from_1904 {
            true => 24_107,
            false => 25_569 - i128::from(days < 60.0),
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

fn damaged(row: u64, what: &str) -> ReadError {
    ReadError::Damaged { format: FORMAT, what: format!("row {row} {what}") }
}

/// The column of a reference such as `AB12`, from 0.
fn column_of(reference: &str) -> Option<usize> {
    let letters = reference.bytes().take_while(u8::is_ascii_uppercase).take(5);
    letters.fold(0, |column, letter| column * 26 + usize::from(letter - b'A') + 1).checked_sub(1)
}
