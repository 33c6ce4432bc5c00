//! A flag and an environment variable for each dataset setting.

use clap::{Arg, ArgMatches, Args, Command, FromArgMatches};
use serde_json::{Map, Value};

use crate::model::{Settings, SettingsError, all_settings};

/// The settings that were given as flags or variables.
#[derive(Default)]
pub struct SettingFlags(Vec<(&'static str, String)>);

impl SettingFlags {
    /// The defaults, overridden by the config file's `table` and then by these.
    pub fn over(&self, table: &Map<String, Value>) -> Result<Settings, SettingsError> {
        let mut settings = Settings::default();
        table.iter().try_for_each(|(name, value)| settings.set_json(name, value))?;
        self.0.iter().try_for_each(|(name, text)| settings.set(name, Some(text)))?;
        settings.check()?;
        Ok(settings)
    }
}

impl FromArgMatches for SettingFlags {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let given =
            |(name, _): (&'static str, _)| Some((name, matches.get_one::<String>(name)?.clone()));
        Ok(Self(all_settings().filter_map(given).filter(|(_, text)| !text.is_empty()).collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        self.0.extend(Self::from_arg_matches(matches)?.0);
        Ok(())
    }
}

impl Args for SettingFlags {
    fn augment_args(command: Command) -> Command {
        command.args(all_settings().map(|(name, help)| {
            let flag = Arg::new(name)
                .long(name.replace('_', "-"))
                .env(format!("THINTILES_{}", name.to_uppercase()))
                .hide_env(true)
                .value_name(name.to_uppercase())
                .help(help)
                .help_heading("Settings for the files");
            match name {
                "strict" | "private" => {
                    flag.num_args(0..=1).require_equals(true).default_missing_value("true")
                }
                "bbox" => flag.allow_hyphen_values(true),
                _ => flag.allow_negative_numbers(true),
            }
        }))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}
