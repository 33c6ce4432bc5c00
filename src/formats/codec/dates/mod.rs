//! Dates and times, from the ways files hold them to ISO 8601 text.
//!
//! This file writes those that are held as counts of days or nanoseconds, and `written` reads
//! those that are held as text. The calendar is chrono's: Gregorian in every year, with a year 0.

mod written;

use chrono::{Datelike, NaiveDate};

pub use written::{DateOrder, WrittenDate, is_iso};

pub const NANOS_PER_DAY: i128 = 86_400_000_000_000;
const NANOS_PER_SECOND: u64 = 1_000_000_000;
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

/// A time of day, or a duration, whose hours can pass 24. A fraction of a second has three, six
/// or nine digits.
pub fn time(nanos: u64) -> String {
    let seconds = nanos / NANOS_PER_SECOND;
    let fraction = nanos % NANOS_PER_SECOND;
    let mut text = format!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    if fraction > 0 {
        text += format!(".{fraction:09}").trim_end_matches("000");
    }
    text
}

/// The date and time that is `nanos` after the start of 1970, with a `Z` if it is in UTC.
pub fn timestamp(nanos: i128, is_utc: bool) -> String {
    let days = nanos.div_euclid(NANOS_PER_DAY) as i64;
    let nanos_of_day = nanos.rem_euclid(NANOS_PER_DAY) as u64;
    date(days) + "T" + &time(nanos_of_day) + if is_utc { "Z" } else { "" }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_count_of_days_has_a_date() {
        assert_eq!(date(-1), "1969-12-31");
        assert_eq!(date(-719_469), "0000-02-29");
        assert_eq!(date(-719_529), "-000001-12-31");
        assert_eq!(date(2_932_897), "+010000-01-01");
        assert_eq!(date(i32::MAX.into()), "+5881580-07-11");
        assert_eq!(date(i32::MIN.into()), "-5877641-06-23");
    }
}
