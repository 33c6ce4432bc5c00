//! A dataset's settings, parsed in one place for URLs, JSON bodies, flags and the config file.

mod column_list;
mod error;
mod names;
mod reading;
mod text;

use std::ops::RangeInclusive;
use std::time::Duration;

use serde::{Deserialize, Serialize};

pub use error::SettingsError;
pub use names::all_settings;
pub use reading::{ColumnType, Format, ReadSettings};

use super::{CURVE_ZOOM, parse_duration};
use text::SettingText;

/// The highest K that a server can be told to allow.
pub const MAX_K: u64 = 1_000_000;
/// The sizes that the setting `tile_bytes` may ask for.
const TILE_BYTES: RangeInclusive<u64> = 1000..=100_000_000;
/// The most cells that the setting `cover` may ask for.
const MAX_COVER: u64 = 256;
/// The most that the setting `max_age` may ask for: a year.
const MAX_AGE_SECONDS: u64 = 365 * 86_400;
/// The shortest pause that the setting `refresh` may ask for.
const MIN_REFRESH: Duration = Duration::from_millis(100);

/// The values that a setting takes, as a JSON Schema.
pub fn setting_schema(name: &str) -> serde_json::Value {
    use serde_json::json;
    let integer = |min: u64, max: u64| json!({ "type": "integer", "minimum": min, "maximum": max });
    match name {
        "k" => integer(1, MAX_K),
        "tile_bytes" => json!({ "type": ["integer", "string"], "examples": ["200kB"] }),
        "refresh" => json!({ "type": ["number", "string"], "examples": ["5m"] }),
        "max_age" => json!({ "type": ["integer", "string"], "examples": [3600, "1h"] }),
        "max_zoom" => integer(0, CURVE_ZOOM.into()),
        "seed" => integer(0, u64::MAX),
        "cover" => integer(1, MAX_COVER),
        "private" | "strict" => json!({ "type": "boolean" }),
        "columns" => json!({ "type": ["string", "array"], "items": { "type": "string" } }),
        "bbox" => json!({ "type": ["string", "array"], "items": { "type": "number" } }),
        // A setting that has a list of values names them when it refuses one.
        _ => match Settings::default().set(name, Some("?")) {
            Err(SettingsError::Invalid { choices, .. }) if !choices.is_empty() => {
                json!({ "enum": choices })
            }
            _ => json!({ "type": "string" }),
        },
    }
}

/// Which features a crowded tile admits first. A seeded draw breaks ties.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Order {
    /// Any feature, with equal chance.
    Random,
    /// The largest on the map. Points come last.
    Largest,
    /// The highest importance.
    Rank,
    /// A random sample in proportion to importance.
    Weighted,
    /// One feature from each quarter of the tile, then from each sixteenth, and so on.
    Spread,
}

/// How min-zooms are chosen. Each has a module of its name in [`crate::thinning`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Algorithm {
    /// Zoom by zoom, in priority order.
    Greedy,
    /// One tile after another, depth first.
    Dfs,
    /// By solving a program for an [`Objective`].
    Optimal,
}

/// What [`Algorithm::Optimal`] maximises.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Objective {
    /// The features in all tiles, added up.
    Max,
    /// The features that show at all.
    Distinct,
    /// As `Max`, with each feature counted by its importance.
    Importance,
    /// As `Max`, less a penalty for sampling some areas more than others.
    Fair,
}

/// When a dataset is thinned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    /// During its import, which stores the min-zooms.
    Precomputed,
    /// When its tiles are asked for.
    Lazy,
}

/// How a dataset is read and thinned.
///
/// Each field is the setting of the same name, which [`all_settings`] describes. Settings are
/// stored with their dataset, so the serialised names of fields and values must never change.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Settings {
    pub k: u32,
    /// If it is set, `k` is picked to suit it whenever the settings are.
    pub tile_bytes: Option<u64>,
    pub max_zoom: u8,
    pub seed: u64,
    pub importance: Option<String>,
    /// If it is unset, [`Self::effective_order`] picks one.
    pub order: Option<Order>,
    pub algorithm: Algorithm,
    pub objective: Objective,
    /// If it is unset, shapes are thinned by their exact spans.
    pub cover: Option<u16>,
    pub mode: Mode,
    pub private: bool,
    pub attribution: Option<String>,
    /// In seconds.
    pub max_age: u64,
    /// As it was written. [`Self::refresh_interval`] reads it.
    pub refresh: Option<String>,
    #[serde(flatten)]
    pub reading: ReadSettings,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            k: 500,
            tile_bytes: None,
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
            max_age: 0,
            refresh: None,
            reading: ReadSettings::default(),
        }
    }
}

impl Settings {
    /// Sets one setting from its text. No text, or an empty one, restores the default, except that
    /// an empty text turns a flag on. Call [`Self::check`] after the last one.
    pub fn set(&mut self, name: &str, text: Option<&str>) -> Result<(), SettingsError> {
        let given = SettingText { name, text };
        let default = Self::default();
        match name {
            "k" => self.k = given.integer(1..=MAX_K)?.map_or(default.k, |k| k as u32),
            "tile_bytes" => self.tile_bytes = given.size(TILE_BYTES)?,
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
            "max_age" => self.max_age = given.seconds(MAX_AGE_SECONDS)?.unwrap_or(default.max_age),
            "refresh" => self.refresh = given.duration(MIN_REFRESH)?,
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
            Array(items) if name == "bbox" && items.iter().all(|item| item.is_number()) => {
                let numbers: Vec<_> = items.iter().map(|item| item.to_string()).collect();
                self.set(name, Some(&numbers.join(",")))
            }
            // An empty text would restore the default, which is every column.
            Array(items) if name == "columns" && items.is_empty() => self.set(name, Some(",")),
            Array(items) if name == "columns" && items.iter().all(|item| item.is_string()) => {
                let names: Vec<_> = items.iter().filter_map(|item| item.as_str()).collect();
                self.set(name, Some(&names.join(",")))
            }
            Array(_) | Object(_) => {
                // An unknown name is reported before a wrong value.
                self.set(name, None)?;
                let text = value.to_string();
                Err(SettingText { name, text: Some(&text) }.invalid("a single value".into()))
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
        let lacks_importance = self.importance.is_none();
        let conflict = if lacks_importance && self.order == Some(Order::Rank) {
            "order=rank needs a numeric attribute to rank by. Set importance too."
        } else if lacks_importance && self.order == Some(Order::Weighted) {
            "order=weighted needs a numeric attribute to weigh by. Set importance too."
        } else if lacks_importance && self.objective == Objective::Importance {
            "objective=importance needs a numeric attribute. Set importance too."
        } else if self.importance.as_ref().is_some_and(|name| !self.reading.keeps_column(name)) {
            "importance names an attribute that columns leaves out. Add it to columns."
        } else if let Some(conflict) = self.reading.conflict() {
            conflict
        } else {
            return Ok(());
        };
        Err(SettingsError::Conflict(conflict))
    }

    /// How often the source is looked at, if that is set.
    pub fn refresh_interval(&self) -> Option<Duration> {
        parse_duration(self.refresh.as_deref()?)
    }

    /// A warning, if the other settings leave one of them with no effect.
    pub fn unused_setting_warning(&self) -> Option<&'static str> {
        if self.objective != Objective::Max && self.algorithm != Algorithm::Optimal {
            Some("The setting objective has no effect without algorithm=optimal.")
        } else {
            None
        }
    }

    /// The order that was set, or else the default for such a dataset. Points have no size, so
    /// among them `largest` is `random`.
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

    /// Whether a tile depends only on the features in and around it, so that it can be decided or
    /// repaired without the rest. That holds for `greedy` on exact spans, in any order but `spread`.
    pub fn is_plain_greedy(&self) -> bool {
        self.algorithm == Algorithm::Greedy
            && self.cover.is_none()
            && self.order != Some(Order::Spread)
    }

    /// Whether the same file gives the same segment under both settings, so that changing from one
    /// to the other needs no new build.
    pub fn builds_like(&self, other: &Self) -> bool {
        *self == other.served_like(self)
    }

    /// These settings, with those of `other` for all that needs no new build.
    pub fn served_like(&self, other: &Self) -> Self {
        Self {
            attribution: other.attribution.clone(),
            max_age: other.max_age,
            private: other.private,
            refresh: other.refresh.clone(),
            ..self.clone()
        }
    }

    /// The names of the settings that have other values in `other`.
    pub fn differences(&self, other: &Self) -> Vec<String> {
        let [own, other] = [self, other].map(|settings| serde_json::json!(settings));
        let names = all_settings().map(|(name, _)| name);
        names.filter(|name| own[name] != other[name]).map(String::from).collect()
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
