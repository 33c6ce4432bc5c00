//! Connects to SQLite or PostgreSQL, and migrates it.

use std::path::Path;
use std::time::Duration;

use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use sqlx::any::AnyPoolOptions;
use sqlx::migrate::{Migration, MigrationType, Migrator};
use sqlx::{AnyPool, Executor, SqlStr};

use super::StorageError;

/// A released migration is never edited: its checksum is in every catalog.
const MIGRATIONS: [(&str, &str); 1] =
    [("datasets", include_str!("../../migrations/0001_datasets.sql"))];

const POSTGRES_CONNECTIONS: u32 = 8;
/// How long a request waits for a connection to PostgreSQL.
const ACQUIRE_TIMEOUT: Duration = Duration::from_secs(3);
/// A replica that dies in a transaction must not hold its rows for long.
const POSTGRES_SETUP: &str = "SET idle_in_transaction_session_timeout = '30s'";
/// A commit is on disk before it returns.
pub const SQLITE_SETUP: &str = "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; \
                            PRAGMA journal_size_limit = 16777216; PRAGMA temp_store = MEMORY";

/// Connects to PostgreSQL at `url`, or with none to SQLite in the file `embedded`.
pub async fn connect(url: Option<&str>, embedded: &Path) -> Result<AnyPool, StorageError> {
    sqlx::any::install_default_drivers();
    let (url, options, setup) = match url {
        Some(url) if url.starts_with("postgres://") || url.starts_with("postgresql://") => {
            let options = AnyPoolOptions::new().max_connections(POSTGRES_CONNECTIONS);
            (url.to_owned(), options.acquire_timeout(ACQUIRE_TIMEOUT), POSTGRES_SETUP)
        }
        Some(_) => {
            return Err(StorageError::Config("The catalog URL must start with postgres://."));
        }
        None => {
            create_private(embedded)?;
            let path = std::path::absolute(embedded)?;
            let path = percent_encode(path.as_os_str().as_encoded_bytes(), NON_ALPHANUMERIC);
            let options = AnyPoolOptions::new().max_connections(1).test_before_acquire(false);
            let options = options.idle_timeout(None).max_lifetime(None);
            (format!("sqlite:{path}?mode=rwc"), options, SQLITE_SETUP)
        }
    };
    let options = options.after_connect(move |connection, _| {
        Box::pin(async move { connection.execute(setup).await.map(drop) })
    });
    let pool = options.connect(&url).await?;
    let migrations = (1..).zip(MIGRATIONS).map(|(version, (name, sql))| {
        Migration::new(version, name.into(), MigrationType::Simple, SqlStr::from_static(sql), false)
    });
    Migrator::with_migrations(migrations.collect()).run(&pool).await?;
    Ok(pool)
}

/// The catalog holds private datasets' edits, so like the other files it is its owner's alone.
fn create_private(path: &Path) -> std::io::Result<()> {
    let mut options = std::fs::File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.create(true).append(true).open(path).map(drop)
}
