//! Dates and times, from the ways files hold them to ISO 8601 text.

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
pub const NANOS_PER_DAY: i128 = 86_400_000_000_000;
const DAYS_PER_400_YEARS: i64 = 146_097;

/// The date that is `days` after 1970-01-01. A year outside 0 to 9999 has a sign and six digits
/// or more, as in JavaScript.
pub fn date(days: i64) -> String {
    // Parquet can hold years far beyond chrono's 262,000. The calendar repeats every 400 years,
    // so chrono is asked only for the day within such a cycle, which it always has.
    let cycles = days.div_euclid(DAYS_PER_400_YEARS);
    let day_of_cycle = days.rem_euclid(DAYS_PER_400_YEARS) as i32;
    let date = NaiveDate::from_epoch_days(day_of_cycle).unwrap_or_default();
    let month = date.month();
    let day = date.day();
    match i64::from(date.year()) + 400 * cycles {
        year @ 0..=9999 => format!("{year:04}-{month:02}-{day:02}"),
        year => format!("{year:+07}-{month:02}-{day:02}"),
    }
}

/// A time of day or a duration, with its fraction of a second if it has one.
pub fn time(nanos: u64) -> String {
    let (seconds, fraction) = (nanos / 1_000_000_000, nanos % 1_000_000_000);
    let mut text = format!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    if fraction > 0 {
        text += format!(".{fraction:09}").trim_end_matches("000");
    }
    text
}

/// The moment that is `nanos` after the start of 1970.
pub fn timestamp(nanos: i128, is_utc: bool) -> String {
    let (days, nanos) = (nanos.div_euclid(NANOS_PER_DAY), nanos.rem_euclid(NANOS_PER_DAY));
    date(days as i64) + "T" + &time(nanos as u64) + if is_utc { "Z" } else { "" }
}

/// How to read a date whose year is last and whose month is a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DateOrder {
    /// Not at all.
    Unknown,
    DayFirst,
    MonthFirst,
}

/// A date as people write it, perhaps with a time.
pub struct Written<'a> {
    date: NaiveDate,
    time: Option<Time<'a>>,
}

struct Time<'a> {
    hour: u32,
    minute: u32,
    second: u32,
    /// With its point.
    fraction: &'a str,
    /// Minutes ahead of UTC.
    zone: Option<i32>,
}

impl<'a> Written<'a> {
    /// Reads forms such as `2024/1/31 09:30:00+01`, `31.01.2024` and `Jan 31, 2024 9:30 AM`.
    /// The year must have four digits.
    pub fn parse(text: &'a str, order: DateOrder) -> Option<Self> {
        let mut rest = text;
        let first = part(&mut rest)?;
        let separator = gap(&mut rest)?;
        let second = part(&mut rest)?;
        let is_even = gap(&mut rest)? == separator && separator != " ";
        let (year, month, day) = match (first, second, digits(&mut rest, 4)?, order) {
            (Part::Month(month), Part::Number(day, ..=2), (year, 4), _)
            | (Part::Number(day, ..=2), Part::Month(month), (year, 4), _) => (year, month, day),
            _ if !is_even => return None,
            (Part::Number(year, 4), Part::Number(month, ..=2), (day, ..=2), _) => {
                (year, month, day)
            }
            (Part::Number(a, ..=2), Part::Number(b, ..=2), (year, 4), order) => match order {
                DateOrder::Unknown => return None,
                DateOrder::DayFirst => (year, b, a),
                DateOrder::MonthFirst => (year, a, b),
            },
            _ => return None,
        };
        let date = NaiveDate::from_ymd_opt(year as i32, month, day)?;
        let time = match rest {
            "" => None,
            _ => Some(Time::parse(rest.strip_prefix([' ', 'T', ','])?.trim_start())?),
        };
        Some(Self { date, time })
    }

    pub fn to_iso(&self) -> String {
        let date = self.date;
        let mut text = format!("{:04}-{:02}-{:02}", date.year(), date.month(), date.day());
        if let Some(Time { hour, minute, second, fraction, zone }) = self.time {
            // Writing to a string cannot fail.
            let _ = write!(text, "T{hour:02}:{minute:02}:{second:02}{fraction}");
            let _ = match zone.map(|zone| (if zone < 0 { '-' } else { '+' }, zone.abs())) {
                None => Ok(()),
                Some((_, 0)) => write!(text, "Z"),
                Some((sign, zone)) => write!(text, "{sign}{:02}:{:02}", zone / 60, zone % 60),
            };
        }
        text
    }
}

/// Whether a date that [`Written::parse`] reads is in ISO 8601 already.
pub fn is_iso(date: &str) -> bool {
    matches!(date.as_bytes(), [_, _, _, _, b'-', _, _, b'-', _, b'0'..=b'9', rest @ ..]
        if matches!(rest, [] | [b'T', ..]))
}

impl<'a> Time<'a> {
    fn parse(mut rest: &'a str) -> Option<Self> {
        let after_colon = |rest: &mut &str| {
            *rest = rest.strip_prefix(':')?;
            digits(rest, 2).filter(|found| found.1 == 2).map(|found| found.0)
        };
        let (mut hour, minute) = (digits(&mut rest, 2)?.0, after_colon(&mut rest)?);
        let second = if rest.starts_with(':') { after_colon(&mut rest)? } else { 0 };
        let decimals =
            rest.strip_prefix('.').map(|d| d.bytes().take_while(u8::is_ascii_digit).count());
        let (fraction, rest) = rest.split_at(decimals.filter(|&n| n > 0).map_or(0, |n| n + 1));
        let zone = match rest.trim_start() {
            "" => None,
            half @ ("AM" | "PM" | "am" | "pm") if (1..=12).contains(&hour) => {
                hour = hour % 12 + if half.starts_with(['P', 'p']) { 12 } else { 0 };
                None
            }
            "Z" | "UTC" | "GMT" => Some(0),
            zone => {
                let mut rest = zone.strip_prefix(['+', '-'])?;
                let hours = digits(&mut rest, 2)?.0;
                rest = rest.strip_prefix(':').unwrap_or(rest);
                let minutes = digits(&mut rest, 2).map_or(0, |found| found.0);
                let ahead = rest.is_empty().then_some((hours * 60 + minutes) as i32)?;
                Some(if zone.starts_with('-') { -ahead } else { ahead })
            }
        };
        (hour < 24 && minute < 60 && second <= 60).then_some(Self {
            hour,
            minute,
            second,
            fraction,
            zone,
        })
    }
}

#[derive(Clone, Copy)]
enum Part {
    /// With the number of its digits.
    Number(u32, usize),
    Month(u32),
}

fn part(rest: &mut &str) -> Option<Part> {
    if let Some((number, length)) = digits(rest, 4) {
        return Some(Part::Number(number, length));
    }
    let length = rest.bytes().take(10).take_while(u8::is_ascii_alphabetic).count();
    let word;
    (word, *rest) = rest.split_at(length);
    let starts =
        |month: &&str| month.get(..length.max(3)).is_some_and(|m| m.eq_ignore_ascii_case(word));
    MONTHS.iter().position(starts).map(|index| Part::Month(index as u32 + 1))
}

fn gap<'a>(rest: &mut &'a str) -> Option<&'a str> {
    let length = rest.bytes().take(2).take_while(|byte| b"-/., ".contains(byte)).count();
    let gap;
    (gap, *rest) = rest.split_at(length);
    (!matches!(gap, "" | ",")).then_some(gap)
}

/// Takes a number of up to `most` digits, and gives their count with it.
fn digits(rest: &mut &str, most: usize) -> Option<(u32, usize)> {
    let length = rest.bytes().take(most).take_while(u8::is_ascii_digit).count();
    let number = rest[..length].parse().ok()?;
    *rest = &rest[length..];
    Some((number, length))
}
