//! Which sources this process may read: its own arguments, and what its options allow to requests.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use super::SourceError;
use super::files::{Fetcher, FileLocation, Prefixes};
use super::link::{Link, LinkText, Target};
use super::postgis::{Address, Database, TableName};
use crate::model::InputLimits;

/// What comes between a database's address and a table's name, where a link is shown.
const TABLE_PARAMETER: &str = "?table=";

/// The options that concern sources.
pub struct SourceOptions {
    /// The option `allow_source`.
    pub prefixes: Prefixes,
    /// The option `connection`, by name.
    pub connections: HashMap<String, Address>,
    /// How long a source may be silent.
    pub timeout: Duration,
    /// The most that is fetched for one import.
    pub max_bytes: u64,
}

/// Makes [`Link`]s, and so decides what may be read.
pub struct Sources {
    pub fetcher: Fetcher,
    pub prefixes: Prefixes,
    connections: HashMap<String, Arc<Database>>,
    /// The command's arguments, by how they are shown.
    file_arguments: HashMap<String, FileLocation>,
    database_arguments: HashMap<String, Arc<Database>>,
    timeout: Duration,
    max_bytes: u64,
}

impl Sources {
    pub fn new(options: SourceOptions, limits: InputLimits) -> Self {
        let SourceOptions { prefixes, connections, timeout, max_bytes } = options;
        let connect = |(name, address)| (name, Database::new(address, timeout, max_bytes));
        Self {
            fetcher: Fetcher::new(timeout, max_bytes, limits),
            prefixes,
            connections: connections.into_iter().map(connect).collect(),
            file_arguments: HashMap::new(),
            database_arguments: HashMap::new(),
            timeout,
            max_bytes,
        }
    }

    /// The names of the connections, in order.
    pub fn connection_names(&self) -> Vec<&str> {
        let mut names: Vec<&str> = self.connections.keys().map(String::as_str).collect();
        names.sort_unstable();
        names
    }

    /// Allows files that the command names.
    pub fn add_files(&mut self, location: FileLocation) -> Link {
        let shown = location.to_string();
        self.file_arguments.insert(shown.clone(), location.clone());
        let target = Target::Files { location, guard: None };
        Link { text: LinkText { shown, requested: None }, target }
    }

    /// Allows a database that the command names.
    pub fn add_database(&mut self, address: Address) -> Arc<Database> {
        let entry = self.database_arguments.entry(address.to_string());
        Arc::clone(entry.or_insert_with(|| Database::new(address, self.timeout, self.max_bytes)))
    }

    /// The source that a request names, if it is allowed.
    pub fn requested(&self, text: &str) -> Result<Link, SourceError> {
        let link =
            |shown, target| Link { text: LinkText { shown, requested: Some(text.into()) }, target };
        if Address::looks_like(text.trim()) {
            return Err(SourceError::DatabaseUrl);
        }
        if let Some((name, table)) = text.split_once(':')
            && is_connection_name(name)
            && !table.starts_with(['/', '\\'])
        {
            let database = self.connections.get(name).cloned();
            let database =
                database.ok_or_else(|| SourceError::NoConnection { name: name.into() })?;
            return Ok(link(text.into(), Target::Table { database, table: table.into() }));
        }
        let location = FileLocation::parse(text)?;
        if !self.prefixes.allows(&location) {
            return Err(SourceError::NotAllowed(location.to_string()));
        }
        let guard = Some(self.prefixes.clone());
        Ok(link(location.to_string(), Target::Files { location, guard }))
    }

    /// The source of a stored dataset, if this process too may read it.
    pub fn stored(&self, text: &LinkText) -> Result<Link, SourceError> {
        if let Some(requested) = &text.requested {
            return self.requested(requested);
        }
        if let Some((address, table)) = text.shown.split_once(TABLE_PARAMETER)
            && let Some(database) = self.database_arguments.get(address)
        {
            let target = Target::Table { database: Arc::clone(database), table: table.into() };
            return Ok(Link { text: text.clone(), target });
        }
        let location = self.file_arguments.get(&text.shown).cloned();
        let location = location.ok_or_else(|| SourceError::NotAnArgument(text.shown.clone()))?;
        Ok(Link { text: text.clone(), target: Target::Files { location, guard: None } })
    }
}

impl Database {
    /// The link to a table of a database that the command names.
    pub fn link(self: &Arc<Self>, table: &TableName) -> Link {
        let shown = format!("{}{TABLE_PARAMETER}{table}", self.address);
        let target = Target::Table { database: Arc::clone(self), table: table.to_string() };
        Link { text: LinkText { shown, requested: None }, target }
    }

    /// Whether a stored link is to a table of this database, as an argument.
    pub fn holds(&self, text: &LinkText) -> bool {
        text.shown.starts_with(&format!("{}{TABLE_PARAMETER}", self.address))
    }
}

/// Whether `name` can stand before the colon of `NAME:schema.table`.
pub fn is_connection_name(name: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'-');
    !name.is_empty() && name.bytes().all(is_allowed)
}
