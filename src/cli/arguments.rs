//! Turns the arguments of `serve` into datasets, and imports them.

use std::ffi::{OsStr, OsString};
use std::sync::Arc;

use super::bar::Bar;
use crate::dataset::{Change, Content, DatasetError, Datasets, Import, Name, Precondition, Terms};
use crate::formats::FileSet;
use crate::model::Settings;
use crate::sources::{
    Address, Database, FileLocation, Link, LinkText, Sources, TableError, TableName,
};

/// One argument, which `sources` has been told to allow.
pub enum Argument {
    Files(Box<NamedLink>),
    /// One table, or else all that have geometries.
    Database {
        database: Arc<Database>,
        table: Option<String>,
    },
}

/// A source, and the dataset that it becomes.
pub struct NamedLink {
    name: Name,
    link: Link,
}

/// The database that an argument names, and perhaps one table. Other arguments give nothing.
pub fn parse_database(text: &OsStr) -> Result<Option<(Address, Option<String>)>, String> {
    let url = text.to_str().filter(|text| Address::looks_like(text));
    url.map(Address::parse).transpose().map_err(|error| error.to_string())
}

/// Whether a file is no dataset of its own, as when `roads.*` gives all the parts of a Shapefile.
pub fn goes_with_another(text: &OsStr, all: &[OsString]) -> bool {
    all.iter().any(|main| FileSet::belongs_to(&text.to_string_lossy(), &main.to_string_lossy()))
}

/// Checks all that can be checked before anything is read. Files are named after their stems.
pub fn parse(texts: &[OsString], sources: &mut Sources) -> Result<Vec<Argument>, String> {
    let mut arguments = Vec::new();
    for (number, text) in (1..).zip(texts) {
        if goes_with_another(text, texts) {
            continue;
        }
        if let Some((address, table)) = parse_database(text)? {
            arguments.push(Argument::Database { database: sources.add_database(address), table });
            continue;
        }
        // What is malformed is not quoted, as it may hold a secret anywhere.
        let location = FileLocation::parse_argument(text)
            .map_err(|error| format!("Cannot import FILE number {number}. {error}"))?;
        let refuse = |why: String| format!("Cannot import {location}. {why}");
        let name = Name::of_file(&location.name_path()).map_err(|e| refuse(e.to_string()))?;
        if let Some(other) = files_of(&arguments).find(|other| other.name == name) {
            return Err(refuse(format!(
                "{} has the same stem. Rename one.",
                other.link.text.shown
            )));
        }
        let link = sources.add_files(location);
        arguments.push(Argument::Files(Box::new(NamedLink { name, link })));
    }
    Ok(arguments)
}

fn files_of(arguments: &[Argument]) -> impl Iterator<Item = &NamedLink> {
    arguments.iter().filter_map(|argument| match argument {
        Argument::Files(files) => Some(&**files),
        Argument::Database { .. } => None,
    })
}

/// Imports each argument. One that fails stops the server, unless there is still something to
/// serve of it: an earlier version of a source that may come back, or a database's other tables.
pub async fn import_all(
    datasets: &Datasets,
    arguments: &[Argument],
    settings: &Settings,
) -> Result<(), String> {
    let mut taken: Vec<Name> = files_of(arguments).map(|files| files.name.clone()).collect();
    for argument in arguments {
        match argument {
            Argument::Files(files) => {
                let shown = &files.link.text.shown;
                let may_come_back = files.link.is_remote() || settings.refresh.is_some();
                match import(datasets, files, settings, false).await {
                    Ok(()) => {}
                    Err(error)
                        if may_come_back
                            && is_served(datasets, settings, |link| link.shown == *shown) =>
                    {
                        tracing::warn!(source = shown, %error, "the last version serves");
                    }
                    Err(error) => return Err(format!("Cannot import {shown}. {error}")),
                }
            }
            Argument::Database { database, table } => {
                import_tables(datasets, database, table.as_deref(), settings, &mut taken).await?;
            }
        }
    }
    Ok(())
}

/// Whether such sources have datasets already, which were all made with these very flags. One that
/// was made with others must not stand in for a failed import: it may be public where the flags now
/// say `--private`.
fn is_served(datasets: &Datasets, flags: &Settings, is_wanted: impl Fn(&LinkText) -> bool) -> bool {
    let known = datasets.flags_of(is_wanted);
    !known.is_empty() && known.iter().all(|old| old == flags)
}

async fn import_tables(
    datasets: &Datasets,
    database: &Arc<Database>,
    table: Option<&str>,
    settings: &Settings,
    taken: &mut Vec<Name>,
) -> Result<(), String> {
    let address = &database.address;
    let tables = match find_tables(database, table).await {
        Ok(tables) => tables,
        Err(error)
            if error.is_outage() && is_served(datasets, settings, |link| database.holds(link)) =>
        {
            tracing::warn!(source = %address, %error, "the last versions serve");
            return Ok(());
        }
        Err(error) => return Err(format!("Cannot import {address}. {error}")),
    };
    let mut failures = Vec::new();
    for table in &tables {
        let name = name_of(table, &tables, taken).map_err(|error| error.to_string())?;
        taken.push(name.clone());
        let named = NamedLink { name, link: database.link(table) };
        if let Err(error) = import(datasets, &named, settings, true).await {
            let failure = format!("Cannot import the table {table}. {error}");
            if datasets.flags_of(|link| *link == named.link.text).iter().any(|old| old != settings)
            {
                return Err(failure);
            }
            if error.is_passing() {
                datasets.follower.retry_import(named.name, named.link, settings.clone());
            }
            failures.push(failure);
        }
    }
    if failures.len() == tables.len() && !is_served(datasets, settings, |link| database.holds(link))
    {
        return Err(failures.join("\n"));
    }
    failures.iter().for_each(|failure| tracing::warn!("{failure}"));
    Ok(())
}

/// The table that an argument names, or all.
pub async fn find_tables(
    database: &Database,
    table: Option<&str>,
) -> Result<Vec<TableName>, TableError> {
    match table {
        Some(table) => Ok(vec![database.find_table(table).await?]),
        None => database.tables().await,
    }
}

/// A table's own name. The schema is added where two would share a name, but never `public`.
fn name_of(table: &TableName, all: &[TableName], taken: &[Name]) -> Result<Name, DatasetError> {
    let has_namesake = all.iter().any(|other| other.name == table.name && other != table);
    let bare = (table.schema == "public" || !has_namesake).then(|| table.name.clone());
    let qualified = format!("{}.{}", table.schema, table.name);
    let numbered = (2..taken.len() + 3).map(|number| format!("{number}-{qualified}"));
    let texts = bare.into_iter().chain([qualified.clone()]).chain(numbered);
    let mut names = texts.filter_map(|text| Name::tidied(&text).ok());
    names.find(|name| !taken.contains(name)).ok_or_else(|| DatasetError::BadName(qualified.clone()))
}

/// Imports one source, with a progress bar if there is a terminal to show it. With
/// `lists_failure`, a failure is also kept in the dataset's description.
async fn import(
    datasets: &Datasets,
    NamedLink { name, link }: &NamedLink,
    settings: &Settings,
    lists_failure: bool,
) -> Result<(), DatasetError> {
    let dataset = name.as_str();
    let terms = Terms { settings: settings.clone(), must_be_new: false, keeps_privacy: true };
    let change = Change::Import(Box::new(Import { content: Content::Link(link.clone()), terms }));
    let job = datasets.importer.submit(name, change, Precondition::default(), !lists_failure)?;
    let mut bar = Bar::new(dataset, "");
    bar.follow(&job.progress);
    let outcome = job.outcome().await;
    drop(bar);
    let Some(snapshot) = outcome? else {
        if !link.is_table() {
            tracing::info!(dataset, "unchanged, so not imported again");
        }
        return Ok(());
    };
    let read_from = &snapshot.summary().read_from;
    if !read_from.is_empty() {
        tracing::info!(dataset, "read from {read_from}");
    }
    for warning in snapshot.summary().warnings() {
        tracing::warn!(dataset, "{warning}");
    }
    Ok(())
}
