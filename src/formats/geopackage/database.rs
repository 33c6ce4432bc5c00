//! Connections to an SQLite file that is not trusted, and the meaning of their errors.
//!
//! SQLite's defences are switched on, and its work and memory are limited. What only a view needs
//! is in [`view`](super::view).

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

use bytes::Bytes;
use rusqlite::ErrorCode;
use rusqlite::config::DbConfig;
use rusqlite::limits::Limit as SqliteLimit;

use super::wal;
use crate::formats::codec::binary::Input;
use crate::formats::error::{Limit, ParseError, ReadError, invalid};
use crate::formats::mapping::MappedConnection;
use crate::formats::read::job::Job;
use crate::model::InputLimits;

/// The format's name in errors.
pub const FORMAT: &str = "GeoPackage";

const HEADER_BYTES: usize = 100;

/// The steps of SQLite's virtual machine that any file may take, and those for each of its bytes.
/// Reading a table takes about one step for a value.
const FREE_STEPS: i64 = 10_000_000;
const STEPS_PER_BYTE: i64 = 32;
const STEPS_PER_CHECK: i32 = 1000;

/// SQLite's own maximum, which is fixed when it is compiled.
const MAX_COLUMNS: usize = 2000;
/// The standard's own tables must be readable under any limit on columns.
const MIN_COLUMNS: usize = 16;
/// The longest statement. The schema is read as values, so no limit on a value is lower.
const MAX_SQL_BYTES: usize = 1 << 20;
const MAX_PATTERN_BYTES: i32 = 256;
/// SQLite's messages quote the file, at any length.
const MAX_MESSAGE_CHARACTERS: usize = 200;

/// `mmap_size = 0` has SQLite copy each page before use, since it may read a little past the end
/// of a damaged one. `temp_store` keeps it from writing to the system's temporary folder.
///
/// `hard_heap_limit` holds for the whole process. It is the last resort against allocations that
/// are too sudden for any other check, and leaves room for two values of the largest size.
const PRAGMAS: &str = "
    PRAGMA hard_heap_limit = 2147483648;
    PRAGMA cell_size_check = ON;
    PRAGMA mmap_size = 0;
    PRAGMA temp_store = MEMORY;
    PRAGMA query_only = ON;
    PRAGMA cache_size = -1024;";

/// One file, whose connections share one allowance of work.
pub struct Database<'a> {
    limits: &'a InputLimits,
    bytes: Bytes,
    steps_left: Arc<AtomicI64>,
}

impl<'a> Database<'a> {
    /// Checks that the file is whole. One in WAL mode, or with a `log`, is copied to a work file.
    pub fn open(job: &Job<'a>, bytes: &Bytes, log: Option<&[u8]>) -> Result<Self, ParseError> {
        let bytes = if log.is_some() || wal::is_in_wal_mode(bytes) {
            let page_size = page_size(&Input(bytes).array()?)?;
            wal::checkpointed(job, bytes, page_size, log.unwrap_or_default())?
        } else {
            bytes.clone()
        };
        check_length(&Input(&bytes).array()?, bytes.len())?;
        let steps = FREE_STEPS + STEPS_PER_BYTE * bytes.len() as i64;
        Ok(Self { limits: job.limits, bytes, steps_left: Arc::new(steps.into()) })
    }

    /// The size of the file in bytes.
    pub fn size(&self) -> usize {
        self.bytes.len()
    }

    /// Opens a connection, on which views are switched off. This parses the whole schema.
    pub fn connect(&self) -> Result<MappedConnection, ParseError> {
        self.try_connect().map_err(|error| self.explain(error))
    }

    fn try_connect(&self) -> rusqlite::Result<MappedConnection> {
        let connection = MappedConnection::open(self.bytes.clone())?;
        connection.set_db_config(DbConfig::SQLITE_DBCONFIG_DEFENSIVE, true)?;
        connection.set_db_config(DbConfig::SQLITE_DBCONFIG_TRUSTED_SCHEMA, false)?;
        connection.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_TRIGGER, false)?;
        connection.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_VIEW, false)?;

        let longest_value = self.longest_value().try_into().unwrap_or(i32::MAX);
        connection.set_limit(SqliteLimit::SQLITE_LIMIT_LENGTH, longest_value)?;
        connection.set_limit(SqliteLimit::SQLITE_LIMIT_SQL_LENGTH, MAX_SQL_BYTES as i32)?;
        connection.set_limit(SqliteLimit::SQLITE_LIMIT_LIKE_PATTERN_LENGTH, MAX_PATTERN_BYTES)?;
        connection.set_limit(SqliteLimit::SQLITE_LIMIT_ATTACHED, 0)?;

        let steps_left = Arc::clone(&self.steps_left);
        let must_stop = move || steps_left.fetch_sub(STEPS_PER_CHECK.into(), Relaxed) <= 0;
        connection.progress_handler(STEPS_PER_CHECK, Some(must_stop))?;
        connection.execute_batch(PRAGMAS)?;

        // The pragmas have loaded the schema, so a wide table that is not read does no harm.
        connection.set_limit(SqliteLimit::SQLITE_LIMIT_COLUMN, self.most_columns() as i32)?;
        Ok(connection)
    }

    /// The most columns that a query may have.
    pub fn most_columns(&self) -> usize {
        self.limits.max_columns.clamp(MIN_COLUMNS, MAX_COLUMNS)
    }

    /// No stored value is larger than the file, though text can grow when UTF-16 becomes UTF-8.
    fn longest_value(&self) -> usize {
        self.limits.max_feature_size.min(self.size().saturating_mul(2)).max(MAX_SQL_BYTES)
    }

    /// Adds to the allowance of work.
    pub fn allow_steps(&self, steps: usize) {
        self.steps_left.fetch_add(steps as i64, Relaxed);
    }

    /// Whether the allowance of work is used up.
    pub fn is_out_of_steps(&self) -> bool {
        self.steps_left.load(Relaxed) < 0
    }

    /// What an error of SQLite's says about the file.
    #[cold]
    pub fn explain(&self, error: rusqlite::Error) -> ParseError {
        let code = error.sqlite_error_code();
        let message = match error {
            rusqlite::Error::SqlInputError { msg, .. } => msg,
            other => other.to_string(),
        };
        let unsupported = |what| ParseError::from(ReadError::Unsupported(what));
        let needs_more = [
            "no such function",
            "no such module",
            "no such collation",
            "not authorized",
            "unsafe use",
        ];
        match code {
            Some(ErrorCode::OperationInterrupted) => {
                "there is more to read than a file of its size can hold".into()
            }
            Some(ErrorCode::TooBig) if self.longest_value() >= self.limits.max_feature_size => {
                ParseError::OverLimit(Limit::FeatureSize)
            }
            Some(ErrorCode::TooBig | ErrorCode::OutOfMemory) => {
                unsupported("a GeoPackage that takes too much memory")
            }
            // SQLite has no codes of their own for the rest.
            _ if message.contains("too many columns on") => {
                unsupported("a GeoPackage with a table of over 2000 columns")
            }
            _ if message.starts_with("too many columns") => ParseError::OverLimit(Limit::Columns),
            _ if needs_more.iter().any(|start| message.starts_with(start)) => unsupported(
                "a GeoPackage whose layer needs more than basic SQL, such as spatial functions \
                 (save the layer as a table)",
            ),
            _ => ParseError::Invalid(message.chars().take(MAX_MESSAGE_CHARACTERS).collect()),
        }
    }
}

/// A name as an SQL identifier.
pub fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

fn page_size(header: &[u8; HEADER_BYTES]) -> Result<usize, ParseError> {
    match u16::from_be_bytes([header[16], header[17]]) {
        1 => Ok(1 << 16),
        size if size >= 512 && size.is_power_of_two() => Ok(size.into()),
        _ => invalid("the page size is impossible"),
    }
}

/// Refuses a file that is cut short. SQLite itself would fill up a partial last page with zeros.
fn check_length(header: &[u8; HEADER_BYTES], length: usize) -> Result<(), ParseError> {
    let page_size = page_size(header)?;
    // The count of pages holds only if the header's two change counters agree.
    let pages = Input(&header[28..]).u32_be()?;
    let lacks_pages = header[24..28] == header[92..96] && pages > length / page_size;
    if lacks_pages || !length.is_multiple_of(page_size) {
        return Err(ParseError::Truncated);
    }
    Ok(())
}
