//! Dates and timestamps in ISO 8601, as attributes and literals have them.
//!
//! A filter reads one for each value that it tests, so the digits are scanned here, and chrono
//! is asked only about the calendar.

use chrono::NaiveDate;

const NANOS_PER_SECOND: i64 = 1_000_000_000;
const SECONDS_PER_DAY: i64 = 86_400;

/// A date or a timestamp, as numbers that sort in order of time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Time {
    /// The date as it is written, whatever the offset from UTC, in days since 1970-01-01.
    pub day: i64,
    /// The instant, since the start of 1970 in UTC. Text with no offset is taken to be in UTC.
    pub nanoseconds: i128,
}

impl Time {
    /// Reads `2024-01-31`, or that with a time, as in `2024-01-31T09:30:00.5+01:00`.
    pub fn parse(mut text: &str) -> Option<Self> {
        let year = digits(&mut text, 4, 9999)?;
        Self::parse_after_year(year, text)
    }

    /// Reads the text of a `TIMESTAMP`, whose year may also have a sign and a fifth digit.
    ///
    /// No value has such a year, but the edge of a histogram can: the bin of 9999-12-31 ends at
    /// `+10000-01-01`.
    pub(super) fn parse_literal(mut text: &str) -> Option<Self> {
        let sign = if text.starts_with('-') { -1 } else { 1 };
        if !take(&mut text, &['+', '-']) {
            return Self::parse(text);
        }
        let length = text.find('-').filter(|length| matches!(length, 4 | 5))?;
        let year = digits(&mut text, length, 99_999)?;
        Self::parse_after_year(sign * year, text)
    }

    /// The same for a `DATE`, which has no time of day.
    pub(super) fn parse_date_literal(text: &str) -> Option<Self> {
        Self::parse_literal(text).filter(|_| !text.contains(':'))
    }

    #[inline]
    fn parse_after_year(year: i64, mut text: &str) -> Option<Self> {
        let rest = &mut text;
        let day = i64::from(date(year, rest)?.to_epoch_days());
        let mut seconds = day * SECONDS_PER_DAY;
        let mut nanos = 0;
        if take(rest, &['T', 't', ' ']) {
            seconds += clock_seconds(rest)?;
            nanos = fraction_nanos(rest)?;
            seconds -= utc_offset_seconds(rest)?;
        }
        let nanoseconds = i128::from(seconds) * i128::from(NANOS_PER_SECOND) + i128::from(nanos);
        rest.is_empty().then_some(Self { day, nanoseconds })
    }
}

/// Takes `-MM-DD`, if the year has such a day.
#[inline]
fn date(year: i64, rest: &mut &str) -> Option<NaiveDate> {
    *rest = rest.strip_prefix('-')?;
    let month = digits(rest, 2, 99)?;
    *rest = rest.strip_prefix('-')?;
    let day = digits(rest, 2, 99)?;
    NaiveDate::from_ymd_opt(year as i32, month as u32, day as u32)
}

/// Takes `hh:mm` or `hh:mm:ss`. The hour 24 runs on into the next day, and a leap second into
/// the next minute.
#[inline]
fn clock_seconds(rest: &mut &str) -> Option<i64> {
    let hours = digits(rest, 2, 24)?;
    *rest = rest.strip_prefix(':')?;
    let minutes = digits(rest, 2, 59)?;
    let seconds = if take(rest, &[':']) { digits(rest, 2, 60)? } else { 0 };
    Some(3600 * hours + 60 * minutes + seconds)
}

/// Takes the fraction of a second, if there is one. Digits after the ninth count for nothing.
#[inline]
fn fraction_nanos(rest: &mut &str) -> Option<i64> {
    let mut nanos = 0;
    if take(rest, &['.', ',']) {
        let mut unit = NANOS_PER_SECOND;
        while rest.starts_with(|character: char| character.is_ascii_digit()) {
            unit /= 10;
            nanos += unit * digits(rest, 1, 9)?;
        }
    }
    Some(nanos)
}

/// Takes `Z`, `±hh`, `±hhmm` or `±hh:mm`, if one is there, and gives how far it is ahead of UTC.
#[inline]
fn utc_offset_seconds(rest: &mut &str) -> Option<i64> {
    let sign = if rest.starts_with('-') { -1 } else { 1 };
    if take(rest, &['Z', 'z']) || !take(rest, &['+', '-']) {
        return Some(0);
    }
    let hours = digits(rest, 2, 23)?;
    let has_minutes = take(rest, &[':']) || !rest.is_empty();
    let minutes = if has_minutes { digits(rest, 2, 59)? } else { 0 };
    Some(sign * (3600 * hours + 60 * minutes))
}

/// Takes a number of exactly `count` digits that is no greater than `max`.
#[inline]
fn digits(rest: &mut &str, count: usize, max: i64) -> Option<i64> {
    let (head, tail) = rest.split_at_checked(count)?;
    *rest = tail;
    if !head.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    head.parse().ok().filter(|&value| value <= max)
}

/// Steps over the next character if it is one of `marks`, and says whether it was.
#[inline]
fn take(rest: &mut &str, marks: &[char]) -> bool {
    let Some(tail) = rest.strip_prefix(marks) else { return false };
    *rest = tail;
    true
}
