//! Dates and timestamps in ISO 8601, as attributes and literals have them.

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

/// Days from 0000-03-01, so that a leap day ends its year.
fn day_number(year: i64, month: i64, day: i64) -> i64 {
    let (year, month) = if month > 2 { (year, month - 3) } else { (year - 1, month + 9) };
    let leap_days = year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400);
    365 * year + leap_days + (153 * month + 2) / 5 + day
}

impl Time {
    pub fn parse(mut text: &str) -> Option<Self> {
        let text = &mut text;
        let year = digits(text, 4, 9999).filter(|_| take(text, &['-']))?;
        let month = digits(text, 2, 12).filter(|&month| month > 0 && take(text, &['-']))?;
        let first = day_number(year, month, 0);
        let length = day_number(year + month / 12, month % 12 + 1, 0) - first;
        let day = first + digits(text, 2, length).filter(|&day| day > 0)?;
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
