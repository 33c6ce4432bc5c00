//! A source of `thin`, which is read with no server around it.

use std::ffi::OsStr;
use std::fmt;
use std::path::Path;
use std::sync::Arc;

use tokio::runtime::Runtime;

use super::arguments::{find_tables, parse_database};
use crate::dataset::{DatasetError, Name};
use crate::formats::Source;
use crate::model::{Progress, ReadSettings, listing};
use crate::sources::{Database, Fetcher, FileLocation, SourceError, Sources, TableName};

/// Some files, or one table.
pub enum Input {
    Files { location: FileLocation, fetcher: Fetcher },
    Table { database: Arc<Database>, table: TableName, runtime: Runtime },
}

impl Input {
    /// A database needs no `?table=` if it has only one with geometries.
    pub fn parse(text: &OsStr, sources: &mut Sources) -> Result<Self, String> {
        let Some((address, table)) = parse_database(text)? else {
            let location = FileLocation::parse_argument(text).map_err(|error| error.to_string())?;
            return Ok(Self::Files { location, fetcher: sources.fetcher.clone() });
        };
        let runtime = Runtime::new().map_err(|error| format!("Cannot start: {error}"))?;
        let database = sources.add_database(address);
        let tables = runtime.block_on(find_tables(&database, table.as_deref()));
        match <[_; 1]>::try_from(tables.map_err(|error| error.to_string())?) {
            Ok([table]) => Ok(Self::Table { database, table, runtime }),
            Err(tables) => {
                let names: Vec<String> = tables.iter().map(TableName::to_string).collect();
                let names = listing(names.iter().map(String::as_str));
                Err(format!("The database has the tables {names}. Choose one with ?table=NAME."))
            }
        }
    }

    pub fn name(&self) -> Result<Name, DatasetError> {
        match self {
            Self::Files { location, .. } => Name::of_file(&location.name_path()),
            Self::Table { table, .. } => Name::tidied(&table.name),
        }
    }

    /// Whether a file that is written at `path` would replace one of its own, or become one.
    pub fn would_read(&self, path: &Path) -> bool {
        matches!(self, Self::Files { location, .. } if location.would_read(path))
    }

    /// Lets `build` read it. What must be fetched goes to `work_dir`.
    pub fn read<T>(
        &self,
        reading: &ReadSettings,
        work_dir: &Path,
        progress: &Arc<Progress>,
        build: impl FnOnce(Source) -> Result<T, DatasetError>,
    ) -> Result<T, DatasetError> {
        match self {
            Self::Files { location, fetcher } => {
                let source = fetcher.open(location, reading, work_dir, progress);
                build(source.map_err(SourceError::from)?)
            }
            Self::Table { database, table, runtime } => {
                let start = async {
                    let (snapshot, _) = database.open(table, reading, false).await?;
                    Ok::<_, SourceError>(snapshot.into_source(progress))
                };
                let (source, copying) = runtime.block_on(start)?;
                let built = build(source);
                runtime.block_on(copying.finish()).map_err(SourceError::from)?;
                built
            }
        }
    }
}

impl fmt::Display for Input {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Files { location, .. } => location.fmt(out),
            Self::Table { table, .. } => table.fmt(out),
        }
    }
}
