//! The connections to one database, which all its tables share.

use std::collections::HashMap;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use sqlx::postgres::{PgArguments, PgRow};
use sqlx::{AssertSqlSafe, ConnectOptions, PgConnection, Postgres, raw_sql};
use tokio::sync::{Mutex, Semaphore};

use super::error::reason;
use super::feed::Feed;
use super::{Address, TableError};
use crate::storage::install_crypto;

/// How many tables of one database are copied at once.
const CONCURRENT_COPIES: usize = 2;
/// How long a query waits for a lock while it keeps all others from the shared connection.
const SHARED_LOCK_TIMEOUT: Duration = Duration::from_millis(50);

/// A statement with its parameters.
pub(super) type Query<'a> = sqlx::query::Query<'a, Postgres, PgArguments>;

/// A table's stamp, and the moment of the snapshot in which it had that.
pub(super) struct KnownStamp {
    pub moment: String,
    pub stamp: String,
}

/// However many tables are served, it uses one connection for questions, one for each
/// publication's changes, and a few more while tables are copied.
pub struct Database {
    pub address: Address,
    /// How long the database gets for each answer.
    pub(super) timeout: Duration,
    /// The most bytes of one table.
    pub(super) max_bytes: u64,
    pub(super) copies: Arc<Semaphore>,
    /// By publication. It is locked while a slot is made, so that only one spare slot is needed.
    pub(super) feeds: Mutex<HashMap<String, Weak<Feed>>>,
    /// When a slot last could not be made because of a long transaction.
    pub(super) slot_blocked_at: Mutex<Option<Instant>>,
    /// What each statement gave when it last copied its table.
    pub(super) stamps: Mutex<HashMap<String, KnownStamp>>,
    /// It is taken out while it is in use, so that one which owes an answer is never used again.
    idle: Mutex<Option<PgConnection>>,
}

impl Database {
    /// Connects only when something is asked.
    pub fn new(address: Address, timeout: Duration, max_bytes: u64) -> Arc<Self> {
        install_crypto();
        Arc::new(Self {
            address,
            timeout,
            max_bytes,
            copies: Arc::new(Semaphore::new(CONCURRENT_COPIES)),
            feeds: Mutex::default(),
            slot_blocked_at: Mutex::default(),
            stamps: Mutex::default(),
            idle: Mutex::default(),
        })
    }

    /// Fails a request that takes longer than the timeout.
    pub(super) async fn within<T>(
        &self,
        request: impl Future<Output = sqlx::Result<T>>,
    ) -> Result<T, TableError> {
        let outcome = tokio::time::timeout(self.timeout, request).await;
        Ok(outcome.map_err(|_| TableError::Silent(self.timeout))??)
    }

    pub(super) async fn connect(&self) -> Result<PgConnection, TableError> {
        let unreachable = |why| TableError::Unreachable { database: self.address.to_string(), why };
        let connected = tokio::time::timeout(self.timeout, self.address.options.connect()).await;
        let connected = connected.map_err(|_| unreachable("it did not answer in time".into()))?;
        connected.map_err(|error| unreachable(reason(&error)))
    }

    /// Begins a transaction that cannot write. Every statement runs in one.
    ///
    /// The settings are local to it, since behind a pooler the session is other clients' too. They
    /// make the database give up by itself on a lock, and on a server that has vanished.
    pub(super) async fn begin(
        &self,
        connection: &mut PgConnection,
        lock_timeout: Duration,
    ) -> Result<(), TableError> {
        let begin = format!(
            "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;
             SET LOCAL lock_timeout = {}; SET LOCAL idle_in_transaction_session_timeout = {};
             SET LOCAL tcp_keepalives_idle = 60; SET LOCAL tcp_keepalives_interval = 10;
             SET LOCAL IntervalStyle = iso_8601; SET LOCAL synchronize_seqscans = off;
             SET LOCAL jit = off",
            millis(lock_timeout),
            millis(3 * self.timeout),
        );
        self.within(raw_sql(AssertSqlSafe(begin)).execute(connection)).await.map(drop)
    }

    /// A wait for a lock ends well before the deadline, so that the error names the lock.
    pub(super) fn lock_timeout(&self) -> Duration {
        self.timeout / 4
    }

    /// Runs a short query on the shared connection. If it meets a lock, it lets the other tables'
    /// queries go ahead, and tries again.
    pub(super) async fn fetch<'q>(
        &self,
        query: impl Fn() -> Query<'q>,
    ) -> Result<Vec<PgRow>, TableError> {
        let started = Instant::now();
        loop {
            match self.fetch_once(&query).await {
                Err(TableError::Locked) if started.elapsed() < self.timeout => {
                    tokio::time::sleep(started.elapsed()).await;
                }
                outcome => return outcome,
            }
        }
    }

    async fn fetch_once<'q>(
        &self,
        query: &impl Fn() -> Query<'q>,
    ) -> Result<Vec<PgRow>, TableError> {
        let mut idle = self.idle.lock().await;
        loop {
            let is_new = idle.is_none();
            let mut connection = match idle.take() {
                Some(connection) => connection,
                None => self.connect().await?,
            };
            match self.fetch_on(&mut connection, query()).await {
                Ok(rows) => {
                    *idle = Some(connection);
                    return Ok(rows);
                }
                // The database may have restarted since the connection was last used.
                Err(TableError::Lost(_)) if !is_new => {}
                Err(error @ (TableError::Locked | TableError::Refused(_))) => {
                    if self.within(raw_sql("ROLLBACK").execute(&mut connection)).await.is_ok() {
                        *idle = Some(connection);
                    }
                    return Err(error);
                }
                Err(error) => return Err(error),
            }
        }
    }

    async fn fetch_on(
        &self,
        connection: &mut PgConnection,
        query: Query<'_>,
    ) -> Result<Vec<PgRow>, TableError> {
        self.begin(connection, SHARED_LOCK_TIMEOUT).await?;
        let rows = self.within(query.fetch_all(&mut *connection)).await?;
        self.within(raw_sql("COMMIT").execute(connection)).await?;
        Ok(rows)
    }

    /// Whether a query gives any row.
    pub(super) async fn finds(&self, sql: &'static str, text: &str) -> Result<bool, TableError> {
        Ok(!self.fetch(|| sqlx::query(sql).bind(text)).await?.is_empty())
    }
}

/// A time as PostgreSQL's settings take it.
pub(super) fn millis(time: Duration) -> u128 {
    time.as_millis().clamp(1, i32::MAX as u128)
}
