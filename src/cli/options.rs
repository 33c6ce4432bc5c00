//! The server's options. Flags override `THINTILES_*` variables, which override the TOML file.

use std::collections::HashMap;
use std::path::Path;
use std::str::FromStr;
use std::time::Duration;

use bytesize::ByteSize;
use clap::parser::ValueSource;
use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches};
use serde_json::{Map, Value};

use crate::model::{all_settings, excerpt, parse_duration, suggestion};

/// One option, from which its flag, its variable and its key in the file are all made.
struct Definition {
    name: &'static str,
    /// The kind of its value, as `--help` shows it.
    kind: &'static str,
    /// Empty if it has none.
    default: &'static str,
    help: &'static str,
}

const fn option(
    name: &'static str,
    kind: &'static str,
    default: &'static str,
    help: &'static str,
) -> Definition {
    Definition { name, kind, default, help }
}

/// The first one names the config file, and so cannot be set in it.
#[rustfmt::skip]
const OPTIONS: &[Definition] = &[
    option("config", "FILE", "", "A TOML file of options"),
    option("listen", "ADDRESS", "127.0.0.1:8080", "The address to listen on"),
    option("data_dir", "DIR", "thintiles-data", "Where datasets are kept"),
    option("token", "TOKEN", "", "What writes and private datasets need; flags show in process lists, so prefer the variable"),
    option("allow_anonymous_writes", "BOOL", "false", "Listen beyond this machine with no token, so that anyone can upload and delete"),
    option("public_url", "URL", "", "The server's URL as clients see it, behind a proxy"),
    option("trust_forwarded_headers", "BOOL", "false", "With no public URL, take it from a proxy's Forwarded or X-Forwarded-* headers"),
    option("default_dataset", "NAME", "", "The dataset of /tiles/{z}/{x}/{y}; unset, the oldest"),
    option("basemap_url", "URL", "", "A MapLibre style to draw behind the map, in place of the built-in one"),
    option("allow_framing", "ORIGIN", "", "A site that may show the map in a frame, such as https://example.org, or any; repeatable"),
    option("log_format", "FORMAT", "text", "text, or json, which logs every request"),
    option("catalog_url", "URL", "", "A PostgreSQL catalog that replicas share: postgres://..."),
    option("store_url", "URL", "", "A store that replicas share: s3://bucket/prefix or file:///folder"),
    option("collect_after", "TIME", "1h", "How long a file that is no longer used stays in a shared store"),
    option("catalog_timeout", "TIME", "10s", "How long a shared catalog gets for each answer"),
    option("store_timeout", "TIME", "20s", "How long a shared store may be silent before a request is tried again"),
    option("allow_source", "PREFIX", "", "A URL or a folder under which requests may name a source; repeatable"),
    option("connection", "NAME=URL", "", "A PostGIS database whose tables requests may name as NAME:schema.table; repeatable"),
    option("source_timeout", "TIME", "20s", "How long a source may be silent before it is tried again"),
    option("cache_size", "SIZE", "256MB", "Memory for finished tiles; 0 turns the cache off"),
    option("filter_cache_size", "SIZE", "1GB", "Memory-mapped files for filters that are thinned as a whole"),
    option("shard_cache_size", "SIZE", "10GB", "Disk for the shards that have been fetched"),
    option("max_shard_read", "SIZE", "2GB", "The most that one request may read of shards"),
    option("memory_budget", "SIZE", "1GB", "Memory for imports, beyond which they work on disk"),
    option("threads", "COUNT", "0", "Threads for each import; 0 is one for each core"),
    option("compact_after", "COUNT", "250000", "Edits after which a segment is written again"),
    option("max_upload_size", "SIZE", "64GB", "The largest upload, and the most that is fetched of a source"),
    option("max_unpacked_size", "SIZE", "64GB", "The most that an upload may unpack to"),
    option("max_unpack_ratio", "COUNT", "200", "How many times its size an upload may unpack to, beyond a first 256MB"),
    option("max_edit_size", "SIZE", "64MB", "The largest batch of edits"),
    option("max_feature_size", "SIZE", "1GB", "The largest feature or row"),
    option("max_vertices", "COUNT", "20000000", "The most positions in one feature"),
    option("max_columns", "COUNT", "50000", "The most attributes in a dataset"),
    option("max_nesting", "COUNT", "64", "The deepest nesting in a file or a filter, up to 256"),
    option("max_k", "COUNT", "100000", "The highest k of a dataset or a tile, up to 1000000"),
    option("max_filter_length", "COUNT", "16384", "The most bytes in a filter"),
    option("max_imports", "COUNT", "32", "The most imports that are arriving, waiting or running"),
    option("max_filters", "COUNT", "4", "The most filters that are being thinned as a whole at once"),
    option("max_exports", "COUNT", "8", "The most exports at once"),
    option("max_renders", "COUNT", "2048", "The most uncached tiles and queries that are waiting or running"),
    option("max_connections", "COUNT", "10000", "The most open connections"),
    option("idle_timeout", "TIME", "75s", "How long a connection may be idle or stalled"),
];

/// The options that can be given several times. In a variable, spaces part their values, and in the
/// config file they are arrays.
const REPEATABLE: [&str; 3] = ["allow_framing", "allow_source", "connection"];

/// The options that were given, as text. One that is repeated has a line for each value.
#[derive(Default)]
pub struct Options(HashMap<&'static str, String>);

impl Options {
    /// Adds the config file's options where there are none yet, and returns its `[settings]`.
    pub fn read_file(&mut self) -> Result<Map<String, Value>, String> {
        let Some(path) = self.text("config") else { return Ok(Map::new()) };
        let failed = |why: String| format!("Cannot read the config file {path}: {why}");
        let text = std::fs::read_to_string(Path::new(&path)).map_err(|e| failed(e.to_string()))?;
        // The parser's own message quotes the line, which may be the token's.
        let table: Map<String, Value> = toml::from_str(&text).map_err(|error| {
            let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
            failed(format!("line {}: {}", before.matches('\n').count() + 1, error.message()))
        })?;
        let mut names = OPTIONS[1..].iter().map(|option| option.name);
        let mut settings = Map::new();
        for (name, value) in table {
            match (names.clone().find(|known| *known == name), value) {
                (None, Value::Object(table)) if name == "settings" => settings = table,
                (None, _) if all_settings().any(|(setting, _)| setting == name) => {
                    return Err(failed(format!("{name} is a setting. Move it below [settings].")));
                }
                (None, _) => {
                    let hint = suggestion(&name, names.chain(["settings"]));
                    return Err(failed(format!("there is no option {}. {hint}", excerpt(&name))));
                }
                (Some(name), value) => {
                    let text_of = |value: &Value| {
                        value.as_str().map_or_else(|| value.to_string(), String::from)
                    };
                    let text = match value.as_array().filter(|_| REPEATABLE.contains(&name)) {
                        Some(values) => values.iter().map(text_of).collect::<Vec<_>>().join("\n"),
                        None => text_of(&value),
                    };
                    self.0.entry(name).or_insert(text);
                }
            }
        }
        match names.find(|name| settings.contains_key(*name)) {
            Some(name) => Err(failed(format!("{name} is an option. Move it above [settings]."))),
            None => Ok(settings),
        }
    }

    /// An option's text or its default, unless that is empty.
    pub fn text(&self, name: &str) -> Option<String> {
        let default =
            OPTIONS.iter().find(|option| option.name == name).map(|option| option.default);
        let texts = [self.0.get(name).map(|text| text.trim()), default];
        texts.into_iter().flatten().find(|text| !text.is_empty()).map(String::from)
    }

    /// The values of a repeatable option.
    pub fn list(&self, name: &str) -> Vec<String> {
        let text = self.text(name).unwrap_or_default();
        text.lines().map(str::trim).filter(|line| !line.is_empty()).map(String::from).collect()
    }

    /// An option's value. `expected` completes "must be" in the error.
    pub fn parse<T>(
        &self,
        name: &str,
        expected: &str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Result<T, String> {
        let text = self.text(name).unwrap_or_default();
        parse(&text)
            .ok_or_else(|| format!("The option {name} must be {expected}, not {}.", excerpt(&text)))
    }

    pub fn count(&self, name: &str, min: usize, max: usize) -> Result<usize, String> {
        let expected = format!("a whole number from {min} to {max}");
        self.parse(name, &expected, |text| {
            text.parse().ok().filter(|count| (min..=max).contains(count))
        })
    }

    pub fn size(&self, name: &str) -> Result<u64, String> {
        self.parse(name, "a size, like 256MB", |text| ByteSize::from_str(text).ok().map(|s| s.0))
    }

    pub fn flag(&self, name: &str) -> Result<bool, String> {
        self.parse(name, "true or false", |text| match &*text.to_lowercase() {
            "true" | "1" | "yes" => Some(true),
            "false" | "0" | "no" => Some(false),
            _ => None,
        })
    }

    pub fn time(&self, name: &str) -> Result<Duration, String> {
        self.parse(name, "a time, like 30s, 5m or 1h", parse_duration)
    }
}

/// Whether an option matters to importing a file with no server.
fn is_for_import(name: &str) -> bool {
    let limits = [
        "upload_size",
        "unpacked_size",
        "unpack_ratio",
        "feature_size",
        "vertices",
        "columns",
        "nesting",
    ];
    ["config", "log_format", "memory_budget", "threads", "source_timeout"].contains(&name)
        || name.strip_prefix("max_").is_some_and(|name| limits.contains(&name))
}

fn flag(&Definition { name, kind, default, help }: &Definition) -> Arg {
    let is_limit = name.starts_with("max_") || name == "idle_timeout";
    let flag = Arg::new(name)
        .long(name.replace('_', "-"))
        .env(format!("THINTILES_{}", name.to_uppercase()))
        .hide_env(true)
        .value_name(kind)
        .help(if default.is_empty() { help.into() } else { format!("{help} [default: {default}]") })
        .help_heading(is_limit.then_some("Limits"));
    match kind {
        "BOOL" => flag.num_args(0..=1).require_equals(true).default_missing_value("true"),
        _ if REPEATABLE.contains(&name) => flag.action(ArgAction::Append),
        _ => flag,
    }
}

/// The options as flags: all of them for a `SERVER`, and else those for importing.
pub struct OptionFlags<const SERVER: bool>(pub Options);
pub type ServerOptions = OptionFlags<true>;
pub type ImportOptions = OptionFlags<false>;

impl<const SERVER: bool> OptionFlags<SERVER> {
    fn table() -> impl Iterator<Item = &'static Definition> {
        OPTIONS.iter().filter(|option| SERVER || is_for_import(option.name))
    }
}

impl<const SERVER: bool> FromArgMatches for OptionFlags<SERVER> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let given = |name| {
            let mut texts: Vec<&str> =
                matches.get_many::<String>(name)?.map(String::as_str).collect();
            let is_variable = matches.value_source(name) == Some(ValueSource::EnvVariable);
            if is_variable && REPEATABLE.contains(&name) {
                texts = texts.into_iter().flat_map(str::split_whitespace).collect();
            }
            Some((name, texts.join("\n")))
        };
        let given = Self::table().filter_map(|option| given(option.name));
        Ok(Self(Options(given.filter(|(_, text)| !text.is_empty()).collect())))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        self.0.0.extend(Self::from_arg_matches(matches)?.0.0);
        Ok(())
    }
}

impl<const SERVER: bool> Args for OptionFlags<SERVER> {
    fn augment_args(command: Command) -> Command {
        command.args(Self::table().map(flag))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_example_file_has_every_option_with_its_default() {
        let example = include_str!("../../config/thintiles.toml");
        for Definition { name, default, .. } in &OPTIONS[1..] {
            let line = example.lines().find_map(|line| line.strip_prefix(&format!("#{name} = ")));
            let value = line.unwrap_or_else(|| panic!("{name} is missing")).trim_matches('"');
            assert!(default.is_empty() || value == *default, "{name}");
        }
    }
}
