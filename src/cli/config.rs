//! The options, checked and sorted to the parts that need them.

use std::collections::HashMap;

use serde_json::{Map, Value};

use super::options::Options;
use crate::dataset::{HIGHEST_MAX_NESTING, Limits, Resources};
use crate::http::{ANY_ORIGIN, Site, is_plain_origin};
use crate::model::{InputLimits, MAX_K, excerpt};
use crate::sources::{Address, Prefixes, SourceOptions, Sources, is_connection_name};
use crate::storage::StorageConfig;

/// The bound of the counts that have no other.
const HIGHEST_COUNT: usize = u32::MAX as usize;
/// The most positions that the segment format can count in one path.
const HIGHEST_MAX_VERTICES: usize = 200_000_000;

pub struct Config {
    pub listen: String,
    pub logs_json: bool,
    pub resources: Resources,
    pub sources: Sources,
    pub site: Site,
    /// The config file's settings for the files.
    pub settings: Map<String, Value>,
}

impl Config {
    pub fn new(mut options: Options) -> Result<Self, String> {
        let settings = options.read_file()?;
        let formats = |text: &str| ["text", "json"].contains(&text).then_some(text == "json");
        let logs_json = options.parse("log_format", "text or json", formats)?;
        // Paths are appended to the public URL, so it can have no query and no fragment.
        let public_url = url(&options, "public_url", &['?', '#'])?;
        let site = Site {
            public_url: public_url.map(|url| url.trim_end_matches('/').into()),
            trusts_forwarded_headers: options.flag("trust_forwarded_headers")?,
            default_dataset: options.text("default_dataset"),
            basemap_url: url(&options, "basemap_url", &[])?,
            framing_origins: framing_origins(&options)?,
            token: options.text("token"),
            allows_anonymous_writes: options.flag("allow_anonymous_writes")?,
            logs_reads: logs_json,
            max_upload_bytes: options.size("max_upload_size")?,
            max_edit_bytes: options.size("max_edit_size")? as usize,
            max_connections: options.count("max_connections", 1, HIGHEST_COUNT)?,
            idle_timeout: options.time("idle_timeout")?,
        };
        let listen = options.text("listen").unwrap_or_default();
        let resources = resources(&options)?;
        let sources = Sources::new(source_options(&options)?, resources.limits.input);
        Ok(Self { listen, logs_json, resources, sources, site, settings })
    }
}

fn framing_origins(options: &Options) -> Result<Vec<String>, String> {
    let check = |text: &String| match text.trim_end_matches('/') {
        origin if origin == ANY_ORIGIN || is_plain_origin(origin) => Ok(origin.to_owned()),
        _ => Err(format!(
            "The option allow_framing must be like https://example.org or https://*.example.org, \
             with no path, not {}.",
            excerpt(text)
        )),
    };
    options.list("allow_framing").iter().map(check).collect()
}

/// No error here quotes a value, as that may hold a password.
fn source_options(options: &Options) -> Result<SourceOptions, String> {
    let prefixes = options.list("allow_source");
    if prefixes.iter().any(|prefix| Address::looks_like(prefix)) {
        return Err("The option allow_source is for files. Give a database to --connection.".into());
    }
    let prefixes =
        Prefixes::parse(&prefixes).map_err(|error| format!("In allow_source: {error}"))?;
    let mut connections = HashMap::new();
    for text in options.list("connection") {
        let named = text.split_once('=').filter(|(name, _)| is_connection_name(name));
        let (name, url) = named.ok_or(
            "The option connection must be like gis=postgres://USER@HOST/DATABASE, with a name of \
             letters, digits, '-' and '_'.",
        )?;
        let refuse = |why: String| format!("In the connection {name}: {why}");
        let (address, table) = Address::parse(url).map_err(|error| refuse(error.to_string()))?;
        if table.is_some() {
            return Err(refuse(
                "Leave table= out. A request can name any that the role may read.".into(),
            ));
        }
        if connections.insert(name.to_owned(), address).is_some() {
            return Err(refuse("Its name is used twice.".into()));
        }
    }
    let timeout = options.time("source_timeout")?;
    Ok(SourceOptions {
        prefixes,
        connections,
        timeout,
        max_bytes: options.size("max_upload_size")?,
    })
}

/// An option that is a web URL in plain ASCII, without the `forbidden` characters, if it is set.
fn url(options: &Options, name: &str, forbidden: &[char]) -> Result<Option<String>, String> {
    options.parse(name, "like https://maps.example.org/path", |url| {
        if url.is_empty() {
            return Some(None);
        }
        let rest = url.strip_prefix("https://").or_else(|| url.strip_prefix("http://"))?;
        let is_plain =
            rest.bytes().all(|byte| byte.is_ascii_graphic()) && !rest.contains(forbidden);
        (is_plain && !rest.is_empty()).then(|| Some(url.to_owned()))
    })
}

fn resources(options: &Options) -> Result<Resources, String> {
    let limits = Limits {
        input: InputLimits {
            max_unpacked_size: options.size("max_unpacked_size")?,
            max_unpack_ratio: options.count("max_unpack_ratio", 1, HIGHEST_COUNT)? as u64,
            max_feature_size: options.size("max_feature_size")? as usize,
            max_vertices: options.count("max_vertices", 1, HIGHEST_MAX_VERTICES)?,
            max_columns: options.count("max_columns", 1, HIGHEST_COUNT)?,
            max_nesting: options.count("max_nesting", 1, HIGHEST_MAX_NESTING)?,
        },
        max_k: options.count("max_k", 1, MAX_K as usize)? as u32,
        max_filter_length: options.count("max_filter_length", 1, HIGHEST_COUNT)?,
        max_imports: options.count("max_imports", 1, HIGHEST_COUNT)?,
        max_filters: options.count("max_filters", 1, HIGHEST_COUNT)?,
        max_exports: options.count("max_exports", 1, HIGHEST_COUNT)?,
        max_renders: options.count("max_renders", 1, HIGHEST_COUNT)?,
        compact_after: options.count("compact_after", 1, HIGHEST_COUNT)?,
    };
    Ok(Resources {
        storage: StorageConfig {
            data_dir: options.text("data_dir").unwrap_or_default().into(),
            catalog_url: options.text("catalog_url"),
            store_url: options.text("store_url"),
            catalog_timeout: options.time("catalog_timeout")?,
            store_timeout: options.time("store_timeout")?,
        },
        cache_bytes: options.size("cache_size")?,
        filter_cache_bytes: options.size("filter_cache_size")?,
        shard_cache_bytes: options.size("shard_cache_size")?,
        max_shard_read: options.size("max_shard_read")?,
        memory_budget: options.size("memory_budget")? as usize,
        threads: options.count("threads", 0, 4096)?,
        collect_after: options.time("collect_after")?,
        limits,
    })
}
