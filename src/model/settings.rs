//! A dataset's settings, parsed in one place for URLs, JSON bodies, flags and the config file.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::reading::READING_SETTINGS;
use super::{CURVE_ZOOM, Reading, excerpt, listing, suggestion};

/// The highest K that a server can be told to allow.
pub const MAX_K: u64 = 1_000_000;
const MAX_COVER: u64 = 256;
const MAX_TEXT_BYTES: usize = 4096;

/// Every setting's name and meaning.
pub fn all_settings() -> impl Iterator<Item = (&'static str, &'static str)> + Clone {
    SETTINGS.iter().chain(READING_SETTINGS).copied()
}

/// The values that a setting takes, as a JSON Schema.
pub fn setting_schema(name: &str) -> serde_json::Value {
    use serde_json::json;
    let integer =
        |least: u64, most: u64| json!({ "type": "integer", "minimum": least, "maximum": most });
    match name {
        "k" => integer(1, MAX_K),
        "max_zoom" => integer(0, CURVE_ZOOM.into()),
        "seed" => integer(0, u64::MAX),
        "cover" => integer(1, MAX_COVER),
        "private" | "strict" => json!({ "type": "boolean" }),
        _ => match Settings::default().set(name, Some("?")) {
            Err(SettingsError::Invalid { choices, .. }) if !choices.is_empty() => {
                json!({ "enum": choices })
            }
            _ => json!({ "type": "string" }),
        },
    }
}

const SETTINGS: &[(&str, &str)] = &[
    ("k", "Most features in a tile [default: 500]"),
    ("max_zoom", "Deepest zoom that is thinned, up to 24 [default: 20]"),
    ("seed", "Seeds the priorities [default: 0]"),
    ("importance", "A numeric attribute; larger matters more"),
    ("order", "Who gets a place first: random, largest, rank, weighted or spread"),
    ("algorithm", "greedy, dfs or optimal [default: greedy]"),
    ("objective", "What optimal maximises: max, distinct, importance or fair [default: max]"),
    ("cover", "Approximate each shape by at most this many cells [default: exact spans]"),
    ("mode", "precomputed, or lazy to thin when tiles are asked for [default: precomputed]"),
    ("private", "Reading needs the token too"),
    ("attribution", "A credit to pass on in TileJSON"),
];

/// Who gets a place in a crowded tile first. Seeded priorities break ties.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Order {
    Random,
    Largest,
    Rank,
    Weighted,
    Spread,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Algorithm {
    Greedy,
    Dfs,
    Optimal,
}

/// What [`Algorithm::Optimal`] maximises.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Objective {
    Max,
    Distinct,
    Importance,
    Fair,
}

/// When a dataset is thinned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    Precomputed,
    Lazy,
}

/// How a dataset is read and thinned.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Settings {
    pub k: u32,
    pub max_zoom: u8,
    pub seed: u64,
    pub importance: Option<String>,
    pub order: Option<Order>,
    pub algorithm: Algorithm,
    pub objective: Objective,
    pub cover: Option<u16>,
    pub mode: Mode,
    pub private: bool,
    pub attribution: Option<String>,
    #[serde(flatten)]
    pub reading: Reading,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            k: 500,
            max_zoom: 20,
            seed: 0,
            importance: None,
            order: None,
            algorithm: Algorithm::Greedy,
            objective: Objective::Max,
            cover: None,
            mode: Mode::Precomputed,
            private: false,
            attribution: None,
            reading: Reading::default(),
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum SettingsError {
    #[error("There is no setting {}. {}", excerpt(.0), suggestion(.0, all_settings().map(|s| s.0)))]
    Unknown(String),
    #[error("The setting {name} must be {expected}, not {}.", excerpt(.given))]
    Invalid { name: String, expected: String, given: String, choices: Vec<&'static str> },
    #[error("{0}")]
    Conflict(&'static str),
}

impl Settings {
    /// Sets one setting from its text. No text, or an empty one, restores the default.
    pub fn set(&mut self, name: &str, text: Option<&str>) -> Result<(), SettingsError> {
        let given = Given { name, text };
        let default = Self::default();
        match name {
            "k" => self.k = given.integer(1..=MAX_K)?.map_or(default.k, |k| k as u32),
            "max_zoom" => {
                let zoom = given.integer(0..=u64::from(CURVE_ZOOM))?;
                self.max_zoom = zoom.map_or(default.max_zoom, |zoom| zoom as u8);
            }
            "seed" => self.seed = given.integer(0..=u64::MAX)?.unwrap_or(default.seed),
            "importance" => self.importance = given.string()?,
            "order" => {
                self.order = given.choice(&[
                    ("random", Order::Random),
                    ("largest", Order::Largest),
                    ("rank", Order::Rank),
                    ("weighted", Order::Weighted),
                    ("spread", Order::Spread),
                ])?;
            }
            "algorithm" => {
                use Algorithm::{Dfs, Greedy, Optimal};
                let choices = [("greedy", Greedy), ("dfs", Dfs), ("optimal", Optimal)];
                self.algorithm = given.choice(&choices)?.unwrap_or(default.algorithm);
            }
            "objective" => {
                let objective = given.choice(&[
                    ("max", Objective::Max),
                    ("distinct", Objective::Distinct),
                    ("importance", Objective::Importance),
                    ("fair", Objective::Fair),
                ])?;
                self.objective = objective.unwrap_or(default.objective);
            }
            "cover" if text == Some("exact") => self.cover = None,
            "cover" => self.cover = given.integer(1..=MAX_COVER)?.map(|cells| cells as u16),
            "mode" => {
                let choices = [("precomputed", Mode::Precomputed), ("lazy", Mode::Lazy)];
                self.mode = given.choice(&choices)?.unwrap_or(default.mode);
            }
            "private" => self.private = given.flag()?,
            "attribution" => self.attribution = given.string()?,
            _ => self.reading.set(&given)?,
        }
        Ok(())
    }

    /// Sets one setting from a JSON or TOML value. Null restores the default.
    pub fn set_json(&mut self, name: &str, value: &serde_json::Value) -> Result<(), SettingsError> {
        use serde_json::Value::{Array, Null, Object, String};
        match value {
            Null => self.set(name, None),
            String(text) => self.set(name, Some(text)),
            Array(_) | Object(_) => {
                self.set(name, None)?;
                let text = value.to_string();
                Err(Given { name, text: Some(&text) }.invalid("a single value".into()))
            }
            other => self.set(name, Some(&other.to_string())),
        }
    }

    /// The defaults with the given settings applied.
    pub fn from_pairs<N: AsRef<str>, T: AsRef<str>>(
        pairs: impl IntoIterator<Item = (N, T)>,
    ) -> Result<Self, SettingsError> {
        let mut settings = Self::default();
        for (name, text) in pairs {
            settings.set(name.as_ref(), Some(text.as_ref()))?;
        }
        settings.check()?;
        Ok(settings)
    }

    /// Checks the settings that depend on each other.
    pub fn check(&self) -> Result<(), SettingsError> {
        let lacks = self.importance.is_none();
        let conflict = if lacks && self.order == Some(Order::Rank) {
            "order=rank needs a numeric attribute to rank by. Set importance too."
        } else if lacks && self.order == Some(Order::Weighted) {
            "order=weighted needs a numeric attribute to weigh by. Set importance too."
        } else if lacks && self.objective == Objective::Importance {
            "objective=importance needs a numeric attribute. Set importance too."
        } else if let Some(conflict) = self.reading.conflict() {
            conflict
        } else {
            return Ok(());
        };
        Err(SettingsError::Conflict(conflict))
    }

    /// A warning of a setting that has no effect beside the others.
    pub fn idle(&self) -> Option<&'static str> {
        (self.objective != Objective::Max && self.algorithm != Algorithm::Optimal)
            .then_some("The setting objective has no effect without algorithm=optimal.")
    }

    /// The order in force. Points have no size, so among them `largest` is `random`.
    pub fn effective_order(&self, has_shapes: bool) -> Order {
        self.order.unwrap_or(match (&self.importance, has_shapes) {
            (Some(_), _) => Order::Rank,
            (None, true) => Order::Largest,
            (None, false) => Order::Random,
        })
    }

    /// Whether each tile is simply the K best of its own features, whatever lies elsewhere.
    /// Then tiles can be picked when they are asked for.
    pub fn is_per_tile(&self, has_shapes: bool) -> bool {
        !has_shapes && self.order != Some(Order::Spread) && self.algorithm != Algorithm::Optimal
    }

    /// Whether the same file gives the same segment under both settings.
    pub fn builds_like(&self, other: &Self) -> bool {
        let (attribution, private) = (self.attribution.clone(), self.private);
        *self == Self { attribution, private, ..other.clone() }
    }
}

/// A setting's text, on its way to a type.
pub(super) struct Given<'a> {
    pub name: &'a str,
    text: Option<&'a str>,
}

impl Given<'_> {
    pub fn invalid(&self, expected: String) -> SettingsError {
        let given = self.text.unwrap_or_default().into();
        SettingsError::Invalid { name: self.name.into(), expected, given, choices: Vec::new() }
    }

    pub fn parse<T>(
        &self,
        parse: impl FnOnce(&str) -> Option<T>,
        expected: impl FnOnce() -> String,
    ) -> Result<Option<T>, SettingsError> {
        let text = self.text.filter(|text| !text.is_empty());
        text.map(|text| parse(text).ok_or_else(|| self.invalid(expected()))).transpose()
    }

    fn integer(&self, range: RangeInclusive<u64>) -> Result<Option<u64>, SettingsError> {
        self.parse(
            |text| text.trim().parse().ok().filter(|value| range.contains(value)),
            || format!("a whole number from {} to {}", range.start(), range.end()),
        )
    }

    pub fn string(&self) -> Result<Option<String>, SettingsError> {
        self.parse(
            |text| (text.len() <= MAX_TEXT_BYTES).then(|| text.into()),
            || format!("at most {MAX_TEXT_BYTES} bytes long"),
        )
    }

    pub fn choice<T: Copy>(
        &self,
        choices: &[(&'static str, T)],
    ) -> Result<Option<T>, SettingsError> {
        let names = choices.iter().map(|choice| choice.0);
        let mut chosen = self.parse(
            |text| choices.iter().find(|c| c.0.eq_ignore_ascii_case(text.trim())).map(|c| c.1),
            || format!("one of {}", listing(names.clone())),
        );
        if let Err(SettingsError::Invalid { choices, .. }) = &mut chosen {
            choices.extend(names);
        }
        chosen
    }

    pub fn flag(&self) -> Result<bool, SettingsError> {
        let choices = [("true", true), ("false", false), ("1", true), ("0", false)];
        // A bare `?strict` is a request for it.
        Ok(self.choice(&choices)?.unwrap_or(self.text.is_some()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn error(name: &str, text: &str) -> String {
        Settings::from_pairs([(name, text)]).unwrap_err().to_string()
    }

    #[test]
    fn every_listed_setting_can_be_set_and_is_stored() {
        let stored = serde_json::to_value(Settings::default()).unwrap();
        assert_eq!(stored.as_object().unwrap().len(), all_settings().count());
        for (name, _) in all_settings() {
            let mut settings = Settings::default();
            settings.set_json(name, &stored[name]).unwrap();
            assert_eq!(settings, Settings::default());
        }
    }

    #[test]
    fn an_unknown_setting_names_the_nearest() {
        assert!(error("maxzoom", "3").contains("Did you mean 'max_zoom'?"));
        assert!(error("K", "3").contains("Did you mean 'k'?"));
    }

    #[test]
    fn a_bad_value_names_what_is_allowed() {
        assert!(error("k", "0").contains("from 1 to"));
        assert!(error("max_zoom", "25").contains("from 0 to 24"));
        assert!(error("order", "best").contains("'random', 'largest'"));
        assert!(error("order", "rank").contains("importance"));
    }
}
