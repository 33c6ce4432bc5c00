//! Lengths of time, as options and settings give them.

use std::time::Duration;

/// Reads a text such as `500ms`, `30s`, `5m`, `1.5h` or `1d`. A number alone counts seconds.
pub fn parse_duration(text: &str) -> Option<Duration> {
    const UNITS: [(&str, f64); 6] =
        [("ms", 0.001), ("s", 1.0), ("m", 60.0), ("h", 3600.0), ("d", 86_400.0), ("", 1.0)];
    let (number, unit) =
        UNITS.iter().find_map(|(suffix, unit)| Some((text.trim().strip_suffix(suffix)?, unit)))?;
    let seconds = number.trim().parse::<f64>().ok()? * unit;
    (0.001..1e9).contains(&seconds).then(|| Duration::from_secs_f64(seconds))
}

/// The same for a whole number of seconds, which may be 0.
pub fn parse_seconds(text: &str) -> Option<u64> {
    let with_unit = || parse_duration(text).filter(|time| time.subsec_millis() == 0);
    let text = text.trim();
    text.strip_suffix('s').unwrap_or(text).parse().ok().or_else(|| Some(with_unit()?.as_secs()))
}
