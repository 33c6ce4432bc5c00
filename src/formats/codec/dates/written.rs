//! Reads dates as people and spreadsheets write them.
//!
//! Every cell of a table may be tried, in any of many forms, so the text is scanned by hand and
//! chrono only says whether the day exists.

use std::fmt::Write;

use chrono::{Datelike, NaiveDate};

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// How to read a date whose year is last and whose month is a number, such as `01/02/2024`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DateOrder {
    /// Such a date is not read, since it could mean either.
    Unknown,
    DayFirst,
    MonthFirst,
}

/// A date as people write it, perhaps with a time.
pub struct WrittenDate<'a> {
    date: NaiveDate,
    time: Option<TimeOfDay<'a>>,
}

impl<'a> WrittenDate<'a> {
    /// Reads forms such as `2024/1/31 09:30:00+01`, `31.01.2024` and `Jan 31, 2024 9:30 AM`.
    /// The year must have four digits.
    pub fn parse(text: &'a str, order: DateOrder) -> Option<Self> {
        let mut rest = text;
        let date = date(&mut rest, order)?;
        let time = match rest {
            "" => None,
            _ => Some(TimeOfDay::parse(rest.strip_prefix([' ', 'T', ','])?.trim_start())?),
        };
        Some(Self { date, time })
    }

    /// The date in ISO 8601. A time keeps its own offset from UTC and all its decimals.
    pub fn to_iso(&self) -> String {
        let date = self.date;
        let mut text = format!("{:04}-{:02}-{:02}", date.year(), date.month(), date.day());
        if let Some(TimeOfDay { hour, minute, second, fraction, utc_offset }) = self.time {
            // Writing to a string cannot fail.
            let _ = write!(text, "T{hour:02}:{minute:02}:{second:02}{fraction}");
            match utc_offset {
                None => {}
                Some(0) => text.push('Z'),
                Some(offset) => {
                    let sign = if offset < 0 { '-' } else { '+' };
                    let minutes = offset.abs();
                    let _ = write!(text, "{sign}{:02}:{:02}", minutes / 60, minutes % 60);
                }
            }
        }
        text
    }
}

/// Whether a date that [`WrittenDate::parse`] reads is in ISO 8601 already.
pub fn is_iso(date: &str) -> bool {
    matches!(date.as_bytes(), [_, _, _, _, b'-', _, _, b'-', _, b'0'..=b'9', rest @ ..]
        if matches!(rest, [] | [b'T', ..]))
}

/// One of the three parts of a date, told apart by how it is written.
#[derive(Clone, Copy)]
enum Part {
    /// One or two digits: a day or a month.
    Short(u32),
    /// Four digits.
    Year(u32),
    /// The English name of a month, as its number from 1.
    MonthName(u32),
}

/// Takes a date, if the calendar has such a day.
fn date(rest: &mut &str, order: DateOrder) -> Option<NaiveDate> {
    use Part::{MonthName, Short, Year};
    let first = part(rest)?;
    let first_separator = separator(rest)?;
    let second = part(rest)?;
    let second_separator = separator(rest)?;
    let third = part(rest)?;
    let ymd = |year: u32, month, day| NaiveDate::from_ymd_opt(year as i32, month, day);
    match (first, second, third) {
        (MonthName(month), Short(day), Year(year)) | (Short(day), MonthName(month), Year(year)) => {
            ymd(year, month, day)
        }
        // Three numbers are a date only with the same mark between them.
        _ if first_separator != second_separator || first_separator == " " => None,
        (Year(year), Short(month), Short(day)) => ymd(year, month, day),
        (Short(first), Short(second), Year(year)) => match order {
            DateOrder::Unknown => None,
            DateOrder::DayFirst => ymd(year, second, first),
            DateOrder::MonthFirst => ymd(year, first, second),
        },
        _ => None,
    }
}

/// Takes a number, or the name of a month, which may be cut down to three letters.
fn part(rest: &mut &str) -> Option<Part> {
    match digits(rest, 4) {
        Some(Digits { value, count: 1 | 2 }) => return Some(Part::Short(value)),
        Some(Digits { value, count: 4 }) => return Some(Part::Year(value)),
        Some(_) => return None,
        None => {}
    }
    let length = rest.bytes().take(10).take_while(u8::is_ascii_alphabetic).count();
    let (word, tail) = rest.split_at(length);
    *rest = tail;
    let starts_with_word = |month: &&str| {
        month.get(..length.max(3)).is_some_and(|start| start.eq_ignore_ascii_case(word))
    };
    MONTHS.iter().position(starts_with_word).map(|index| Part::MonthName(index as u32 + 1))
}

/// Takes the one or two marks between the parts of a date. A comma alone does not count.
fn separator<'a>(rest: &mut &'a str) -> Option<&'a str> {
    let length = rest.bytes().take(2).take_while(|byte| b"-/., ".contains(byte)).count();
    let (marks, tail) = rest.split_at(length);
    *rest = tail;
    if matches!(marks, "" | ",") { None } else { Some(marks) }
}

/// A time on the 24-hour clock. A `NaiveTime` would lose how the fraction was written.
struct TimeOfDay<'a> {
    hour: u32,
    minute: u32,
    /// Up to 60, for a leap second.
    second: u32,
    /// The decimals of the second with their point, or nothing.
    fraction: &'a str,
    /// Minutes ahead of UTC, if the text says.
    utc_offset: Option<i32>,
}

impl<'a> TimeOfDay<'a> {
    /// Reads all of `rest` as `h:mm` or `h:mm:ss`, with any fraction, and then AM, PM or a zone.
    fn parse(mut rest: &'a str) -> Option<Self> {
        let mut hour = digits(&mut rest, 2)?.value;
        let minute = two_digits_after_colon(&mut rest)?;
        let second = if rest.starts_with(':') { two_digits_after_colon(&mut rest)? } else { 0 };
        let decimals = rest.strip_prefix('.').unwrap_or_default();
        let (fraction, rest) = match decimals.bytes().take_while(u8::is_ascii_digit).count() {
            0 => ("", rest),
            count => rest.split_at(1 + count),
        };
        let utc_offset = match rest.trim_start() {
            "" => None,
            half @ ("AM" | "PM" | "am" | "pm") if (1..=12).contains(&hour) => {
                hour = hour % 12 + if half.starts_with(['P', 'p']) { 12 } else { 0 };
                None
            }
            "Z" | "UTC" | "GMT" => Some(0),
            zone => Some(utc_offset(zone)?),
        };
        let is_valid = hour < 24 && minute < 60 && second <= 60;
        is_valid.then_some(Self { hour, minute, second, fraction, utc_offset })
    }
}

/// Reads all of a zone such as `+01`, `-0330` or `+05:30`, as minutes ahead of UTC.
fn utc_offset(zone: &str) -> Option<i32> {
    let mut rest = zone.strip_prefix(['+', '-'])?;
    let hours = digits(&mut rest, 2)?.value;
    rest = rest.strip_prefix(':').unwrap_or(rest);
    let minutes = digits(&mut rest, 2).map_or(0, |minutes| minutes.value);
    if !rest.is_empty() || hours > 23 || minutes > 59 {
        return None;
    }
    let offset = (hours * 60 + minutes) as i32;
    Some(if zone.starts_with('-') { -offset } else { offset })
}

fn two_digits_after_colon(rest: &mut &str) -> Option<u32> {
    *rest = rest.strip_prefix(':')?;
    let Digits { value, count } = digits(rest, 2)?;
    (count == 2).then_some(value)
}

/// A number, and how many digits it was written with.
struct Digits {
    value: u32,
    count: usize,
}

/// Takes a number of one to `max_count` digits.
fn digits(rest: &mut &str, max_count: usize) -> Option<Digits> {
    let count = rest.bytes().take(max_count).take_while(u8::is_ascii_digit).count();
    let value = rest[..count].parse().ok()?;
    *rest = &rest[count..];
    Some(Digits { value, count })
}
