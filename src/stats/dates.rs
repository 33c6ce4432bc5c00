//! The range and the histogram of a text attribute whose values are all dates or timestamps.
//!
//! A bin holds what a filter between its edges passes. So days go by the date as it is written,
//! as `DATE` does, and shorter bins by the instant, as `TIMESTAMP` does.

use chrono::{DateTime, Datelike, NaiveDate};
use serde_json::{Value as Json, json};

use super::histogram::{Histogram, MAX_BINS};
use super::quantiles::Sample;
use super::{Classes, Findings, Population};
use crate::index::{SegmentError, StoredValue};
use crate::model::FieldId;
use crate::model::filter::Time;

const NANOS_PER_SECOND: i128 = 1_000_000_000;
/// The widths that a bin can have, in each unit.
const SECOND_STEPS: [i64; 10] = [1, 5, 15, 60, 300, 900, 1800, 3600, 10_800, 21_600];
const DAY_STEPS: [i64; 2] = [1, 7];
const MONTH_STEPS: [i64; 11] = [1, 3, 6, 12, 24, 60, 120, 240, 600, 1200, 6000];
/// 1970-01-05, in days since 1970-01-01. Weeks begin on Mondays.
const A_MONDAY: i64 = 4;
/// How long a text is up to its year, its month, its day and its minute.
const PREFIXES: [usize; 4] = [4, 7, DATE_LENGTH, 16];
const DATE_LENGTH: usize = "2024-01-31".len();

/// A value that is a date or a timestamp.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Moment<'a> {
    /// Since the start of 1970 in UTC.
    nanoseconds: i128,
    /// As written, since 1970-01-01.
    day: i64,
    text: &'a str,
}

impl<'a> Moment<'a> {
    fn of(value: StoredValue<'a>) -> Option<Self> {
        let StoredValue::Text(bytes) = value else { return None };
        let text = std::str::from_utf8(bytes).ok()?;
        let Time { day, nanoseconds } = Time::parse(text)?;
        Some(Self { nanoseconds, day, text })
    }

    fn second(self) -> i64 {
        self.nanoseconds.div_euclid(NANOS_PER_SECOND) as i64
    }
}

/// The extremes of some moments.
struct Span<'a> {
    count: u64,
    first: Moment<'a>,
    last: Moment<'a>,
    /// With offsets from UTC, these need not be the days of the first and the last.
    first_day: i64,
    last_day: i64,
    has_times: bool,
}

impl<'a> Span<'a> {
    fn at(moment: Moment<'a>) -> Self {
        let day = moment.day;
        Self {
            count: 0,
            first: moment,
            last: moment,
            first_day: day,
            last_day: day,
            has_times: false,
        }
    }

    fn add(&mut self, moment: Moment<'a>) {
        self.count += 1;
        self.first = self.first.min(moment);
        self.last = self.last.max(moment);
        self.first_day = self.first_day.min(moment.day);
        self.last_day = self.last_day.max(moment.day);
        self.has_times |= moment.text.len() > DATE_LENGTH;
    }

    /// Edges in seconds, if the moments have times of day and are within a few days.
    fn second_edges(&self) -> Option<Vec<i64>> {
        multiples(self.first.second(), self.last.second(), &SECOND_STEPS).filter(|_| self.has_times)
    }

    /// Edges in days: of each day, of each week, or of the first of some months.
    fn day_edges(&self) -> Option<Vec<i64>> {
        if let Some(days) =
            multiples(self.first_day - A_MONDAY, self.last_day - A_MONDAY, &DAY_STEPS)
        {
            return Some(days.into_iter().map(|day| day + A_MONDAY).collect());
        }
        let month_of =
            |day| date_of(day).map(|date| i64::from(date.year() * 12 + date.month0() as i32));
        let first_day_of = |month: i64| {
            let date = NaiveDate::from_ymd_opt(month as i32 / 12, month as u32 % 12 + 1, 1)?;
            Some(date.to_epoch_days().into())
        };
        let months = multiples(month_of(self.first_day)?, month_of(self.last_day)?, &MONTH_STEPS)?;
        months.into_iter().map(first_day_of).collect()
    }
}

fn date_of(day: i64) -> Option<NaiveDate> {
    NaiveDate::from_epoch_days(day as i32)
}

/// The multiples around a range of the first step that gives few enough bins, if one does.
fn multiples(first: i64, last: i64, steps: &[i64]) -> Option<Vec<i64>> {
    let step = *steps.iter().find(|&&step| (last - first) / step < MAX_BINS as i64)?;
    Some((first.div_euclid(step)..=last.div_euclid(step) + 1).map(|count| count * step).collect())
}

/// Gives nothing if there are no values, or one is no date.
pub(super) fn measure(
    population: &Population<'_>,
    field: FieldId,
) -> Result<Option<Findings>, SegmentError> {
    let mut span: Option<Span<'_>> = None;
    let are_all_dates = population.each_value(field, |_, value| {
        let add = |moment| span.get_or_insert_with(|| Span::at(moment)).add(moment);
        Moment::of(value).map(add).is_some()
    })?;
    let Some(span) = span.filter(|_| are_all_dates) else { return Ok(None) };
    let seconds = span.second_edges();
    let is_by_second = seconds.is_some();
    let Some(edges) = seconds.or_else(|| span.day_edges()) else { return Ok(None) };

    let mut histogram = Histogram::new(edges);
    let mut sample = Sample::new(span.count);
    population.each_value(field, |feature, value| {
        if let Some(moment) = Moment::of(value) {
            histogram.add(if is_by_second { moment.second() } else { moment.day });
            sample.offer(feature, moment.text);
        }
        true
    })?;
    let edge = |at: i64| -> Json {
        if is_by_second {
            let instant = DateTime::from_timestamp(at, 0);
            instant.map(|instant| format!("{}T{}Z", instant.date_naive(), instant.time())).into()
        } else {
            date_of(at).map(|date| date.to_string()).into()
        }
    };
    let members = json!({ "min": span.first.text, "max": span.last.text, "histogram": histogram.to_json(edge) });
    let breaks =
        sample.breaks(|&text| PREFIXES.iter().filter_map(|&end| text.get(..end)).collect());
    let classes = Classes::Dates(breaks.into_iter().map(String::from).collect());
    Ok(Some(Findings { kind: "date", count: span.count, members, classes }))
}
