//! Connects to SQLite or PostgreSQL, migrates it, and lends its connections.

use std::path::Path;
use std::time::Duration;

use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use prometheus_client::metrics::counter::Counter;
use sqlx::any::{AnyPoolOptions, AnyRow};
use sqlx::migrate::{Migration, MigrationType, Migrator};
use sqlx::{AnyPool, AssertSqlSafe, Executor, SqlStr};

use super::StorageError;
use super::lease::{Lease, Query};

/// A released migration is never edited: its checksum is in every catalog.
const MIGRATIONS: [(&str, &str); 2] = [
    ("datasets", include_str!("../../migrations/0001_datasets.sql")),
    ("claims", include_str!("../../migrations/0002_claims.sql")),
];

const POSTGRES_CONNECTIONS: u32 = 8;
/// How long a request waits for a connection to PostgreSQL.
const ACQUIRE_TIMEOUT: Duration = Duration::from_secs(3);
/// How many times the usual deadline the migrations get, as another replica's may come first.
const MIGRATION_FACTOR: u32 = 6;
/// How long the connections get to close when the server stops.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(1);
/// A commit is on disk before it returns.
pub const SQLITE_SETUP: &str = "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; \
                            PRAGMA journal_size_limit = 16777216; PRAGMA temp_store = MEMORY";

/// The pool of connections. Statements run only on a [`Lease`], so that none lacks a deadline.
pub struct Database {
    pool: AnyPool,
    timeout: Option<Duration>,
    /// Counts the deadlines that were missed.
    pub timeouts: Counter,
}

impl Database {
    /// Connects to PostgreSQL at `url`, which gets `timeout` for each answer, or with no URL to
    /// SQLite in the file `embedded`.
    pub async fn connect(
        url: Option<&str>,
        embedded: &Path,
        timeout: Duration,
    ) -> Result<Self, StorageError> {
        sqlx::any::install_default_drivers();
        super::install_crypto();
        let timeout_if_shared = url.map(|_| timeout);
        let (url, options, setup) = match url {
            Some(url) if url.starts_with("postgres://") || url.starts_with("postgresql://") => {
                let options = AnyPoolOptions::new().max_connections(POSTGRES_CONNECTIONS);
                let options = options.acquire_timeout(ACQUIRE_TIMEOUT.min(timeout));
                (url.to_owned(), options, postgres_setup(timeout))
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
                (format!("sqlite:{path}?mode=rwc"), options, SQLITE_SETUP.to_owned())
            }
        };
        let options = options.after_connect(move |connection, _| {
            let setup = AssertSqlSafe(setup.clone());
            Box::pin(async move { connection.execute(setup).await.map(drop) })
        });
        let pool = options.connect(&url).await?;
        let database = Self { pool, timeout: timeout_if_shared, timeouts: Counter::default() };
        database.lease().await?.extended(MIGRATION_FACTOR).migrate(&migrator()).await?;
        Ok(database)
    }

    /// How long PostgreSQL gets for each answer. SQLite has no limit.
    pub fn timeout(&self) -> Option<Duration> {
        self.timeout
    }

    pub async fn lease(&self) -> Result<Lease<'_>, StorageError> {
        // The pool pings an idle connection before it lends it. If that one is silent, a new one
        // may well work.
        let mut may_try_again = self.pool.num_idle() > 0;
        loop {
            match self.pool.acquire().await {
                Err(sqlx::Error::PoolTimedOut) if self.timeout.is_some() => {
                    let error = self.timed_out();
                    if !std::mem::take(&mut may_try_again) {
                        return Err(error);
                    }
                }
                acquired => return Ok(Lease::new(self, acquired?)),
            }
        }
    }

    /// Runs one statement, and returns how many rows it changed.
    pub async fn execute(&self, query: Query<'_>) -> Result<u64, StorageError> {
        self.lease().await?.execute(query).await
    }

    pub async fn fetch(&self, query: Query<'_>) -> Result<Vec<AnyRow>, StorageError> {
        self.lease().await?.fetch(query).await
    }

    /// Counts a missed deadline, and closes the idle connections. What silences one, such as a
    /// failover, mostly silences all, and finding that out one by one would take long.
    pub fn timed_out(&self) -> StorageError {
        self.timeouts.inc();
        while let Some(idle) = self.pool.try_acquire() {
            drop(idle.detach());
        }
        StorageError::Timeout
    }

    pub async fn close(&self) {
        let _ = tokio::time::timeout(CLOSE_TIMEOUT, self.pool.close()).await;
    }
}

/// PostgreSQL may never hear that a replica has given a connection up. These settings end that
/// session's transaction, and its wait for a lock, so that the other writers can go on.
fn postgres_setup(timeout: Duration) -> String {
    let milliseconds = timeout.as_millis().clamp(1, i32::MAX as u128);
    format!(
        "SET idle_in_transaction_session_timeout = {milliseconds}; SET lock_timeout = {milliseconds}"
    )
}

fn migrator() -> Migrator {
    let migrations = (1..).zip(MIGRATIONS).map(|(version, (name, sql))| {
        Migration::new(version, name.into(), MigrationType::Simple, SqlStr::from_static(sql), false)
    });
    Migrator::with_migrations(migrations.collect())
}

/// The catalog holds private datasets' edits, so like the other files it is its owner's alone.
fn create_private(path: &Path) -> std::io::Result<()> {
    let mut options = std::fs::File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.create(true).append(true).open(path).map(drop)
}
