//! Parses the text of one setting.

use std::ops::RangeInclusive;
use std::time::Duration;

use bytesize::ByteSize;

use super::error::SettingsError;
use crate::model::{listing, parse_duration, parse_seconds};

const MAX_TEXT_BYTES: usize = 4096;

/// A setting as the user gave it. Its methods parse the text as one type or another, and give
/// `None` for a missing or empty text, which stands for the default.
pub(super) struct SettingText<'a> {
    pub name: &'a str,
    pub text: Option<&'a str>,
}

impl SettingText<'_> {
    /// The error for this text. `expected` completes the sentence "It must be …".
    pub fn invalid(&self, expected: String) -> SettingsError {
        let given = self.text.unwrap_or_default().into();
        SettingsError::Invalid { name: self.name.into(), expected, given, choices: Vec::new() }
    }

    fn parse<T>(
        &self,
        parse: impl FnOnce(&str) -> Option<T>,
        expected: impl FnOnce() -> String,
    ) -> Result<Option<T>, SettingsError> {
        let text = self.text.filter(|text| !text.is_empty());
        text.map(|text| parse(text).ok_or_else(|| self.invalid(expected()))).transpose()
    }

    pub fn integer(&self, range: RangeInclusive<u64>) -> Result<Option<u64>, SettingsError> {
        self.parse(
            |text| text.trim().parse().ok().filter(|value| range.contains(value)),
            || format!("a whole number from {} to {}", range.start(), range.end()),
        )
    }

    /// A number of bytes, with or without a unit.
    pub fn size(&self, range: RangeInclusive<u64>) -> Result<Option<u64>, SettingsError> {
        let shown = |bytes: &u64| ByteSize(*bytes).display().si();
        self.parse(
            |text| {
                Some(text.trim().parse::<ByteSize>().ok()?.0).filter(|bytes| range.contains(bytes))
            },
            || {
                format!(
                    "a size such as 200kB, from {} to {}",
                    shown(range.start()),
                    shown(range.end())
                )
            },
        )
    }

    /// The text of a length of time.
    pub fn duration(&self, shortest: Duration) -> Result<Option<String>, SettingsError> {
        self.parse(
            |text| (parse_duration(text)? >= shortest).then(|| text.trim().into()),
            || format!("a time such as 30s, 5m, 1h or 1d, and at least {shortest:?}"),
        )
    }

    /// A whole number of seconds, which may be written with a unit.
    pub fn seconds(&self, most: u64) -> Result<Option<u64>, SettingsError> {
        self.parse(
            |text| parse_seconds(text).filter(|&seconds| seconds <= most),
            || format!("whole seconds from 0 to {most}, or a time such as 5m, 1h or 1d"),
        )
    }

    pub fn string(&self) -> Result<Option<String>, SettingsError> {
        self.parse(
            |text| (text.len() <= MAX_TEXT_BYTES).then(|| text.into()),
            || format!("at most {MAX_TEXT_BYTES} bytes long"),
        )
    }

    /// The value whose name the text is, in any case.
    pub fn choice<T: Copy>(
        &self,
        choices: &[(&'static str, T)],
    ) -> Result<Option<T>, SettingsError> {
        let names = choices.iter().map(|&(name, _)| name);
        let mut chosen = self.parse(
            |text| {
                let found = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(text.trim()));
                found.map(|&(_, value)| value)
            },
            || format!("one of {}", listing(names.clone())),
        );
        if let Err(SettingsError::Invalid { choices, .. }) = &mut chosen {
            choices.extend(names);
        }
        chosen
    }

    /// A boolean. An empty text is true, so that a bare `?strict` turns the setting on.
    pub fn flag(&self) -> Result<bool, SettingsError> {
        let choices = [("true", true), ("false", false), ("1", true), ("0", false)];
        Ok(self.choice(&choices)?.unwrap_or(self.text.is_some()))
    }
}
