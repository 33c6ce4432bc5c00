//! Dates and timestamps in ISO 8601, as attributes and literals have them.

use chrono::NaiveDate;

const NANOSECONDS: i128 = 1_000_000_000;

/// A day as it is written, and the instant. With no offset, that is in UTC.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Time {
    pub day: i64,
    pub nanoseconds: i128,
}

fn digits(text: &mut &str, count: usize, most: i64) -> Option<i64> {
    let (head, rest) = text.split_at_checked(count)?;
    *text = rest;
    let value = head.parse().ok().filter(|_| head.bytes().all(|byte| byte.is_ascii_digit()));
    value.filter(|&value| value <= most)
}

fn take(text: &mut &str, marks: &[char]) -> bool {
    text.strip_prefix(marks).map(|rest| *text = rest).is_some()
}

impl Time {
    pub fn parse(mut text: &str) -> Option<Self> {
        let text = &mut text;
        let year = digits(text, 4, 9999).filter(|_| take(text, &['-']))?;
        let month = digits(text, 2, 99).filter(|_| take(text, &['-']))?;
        let date = NaiveDate::from_ymd_opt(year as i32, month as u32, digits(text, 2, 99)? as u32)?;
        let day = i64::from(date.to_epoch_days());
        let (mut seconds, mut fraction) = (day * 86_400, 0);
        if take(text, &['T', 't', ' ']) {
            seconds += 3600 * digits(text, 2, 24).filter(|_| take(text, &[':']))?;
            seconds += 60 * digits(text, 2, 59)?;
            seconds += if take(text, &[':']) { digits(text, 2, 60)? } else { 0 };
            if take(text, &['.', ',']) {
                let mut unit = NANOSECONDS;
                while text.starts_with(|character: char| character.is_ascii_digit()) {
                    unit /= 10;
                    fraction += unit * i128::from(digits(text, 1, 9)?);
                }
            }
            let sign = if text.starts_with('-') { -1 } else { 1 };
            if !take(text, &['Z', 'z']) && take(text, &['+', '-']) {
                seconds -= sign * 3600 * digits(text, 2, 23)?;
                if take(text, &[':']) || !text.is_empty() {
                    seconds -= sign * 60 * digits(text, 2, 59)?;
                }
            }
        }
        let nanoseconds = i128::from(seconds) * NANOSECONDS + fraction;
        text.is_empty().then_some(Self { day, nanoseconds })
    }
}
