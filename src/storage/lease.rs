//! A connection that is borrowed from the pool, on which every statement has a deadline.
//!
//! sqlx has no deadlines of its own, and a connection can go silent without ever being closed.

use std::time::Duration;

use futures_util::TryStreamExt;
use sqlx::any::{AnyArguments, AnyRow};
use sqlx::migrate::Migrator;
use sqlx::pool::PoolConnection;
use sqlx::{Any, AnyConnection, Connection};
use tokio::runtime::Handle;
use tokio::time::timeout;

use super::StorageError;
use super::database::Database;

/// A statement with its parameters.
pub type Query<'a> = sqlx::query::Query<'a, Any, AnyArguments>;

/// Times each wait for one connection.
struct Timer<'a> {
    database: &'a Database,
    /// SQLite is in this process, and has no limit.
    limit: Option<Duration>,
    /// Stays set after a wait that ran out or was cancelled, as its answer may yet come.
    is_waiting: bool,
}

impl Timer<'_> {
    async fn wait<T, E: Into<StorageError>>(
        &mut self,
        work: impl Future<Output = Result<T, E>>,
    ) -> Result<T, StorageError> {
        self.is_waiting = true;
        let outcome = match self.limit {
            Some(limit) => timeout(limit, work).await.map_err(|_| self.database.timed_out())?,
            None => work.await,
        };
        self.is_waiting = false;
        outcome.map_err(Into::into)
    }

    /// Each row has a deadline of its own, so a long answer takes its time while it keeps coming.
    async fn fetch(
        &mut self,
        connection: &mut AnyConnection,
        query: Query<'_>,
    ) -> Result<Vec<AnyRow>, StorageError> {
        let mut stream = query.fetch(connection);
        let mut rows = Vec::new();
        while let Some(row) = self.wait(stream.try_next()).await? {
            rows.push(row);
        }
        Ok(rows)
    }
}

/// A connection, which goes back to the pool only if it has answered all that it was asked.
pub struct Lease<'a> {
    connection: PoolConnection<Any>,
    timer: Timer<'a>,
}

impl<'a> Lease<'a> {
    pub fn new(database: &'a Database, connection: PoolConnection<Any>) -> Self {
        Self { connection, timer: Timer { database, limit: database.timeout(), is_waiting: false } }
    }

    /// Allows `factor` times as long, for a statement that works long before it answers.
    pub fn extended(mut self, factor: u32) -> Self {
        self.timer.limit = self.timer.limit.map(|limit| limit * factor);
        self
    }

    /// Returns how many rows the statement changed.
    pub async fn execute(&mut self, query: Query<'_>) -> Result<u64, StorageError> {
        Ok(self.timer.wait(query.execute(&mut *self.connection)).await?.rows_affected())
    }

    pub async fn fetch(&mut self, query: Query<'_>) -> Result<Vec<AnyRow>, StorageError> {
        self.timer.fetch(&mut self.connection, query).await
    }

    pub async fn migrate(&mut self, migrator: &Migrator) -> Result<(), StorageError> {
        self.timer.wait(migrator.run(&mut *self.connection)).await
    }

    pub async fn begin(&mut self) -> Result<Transaction<'_, 'a>, StorageError> {
        let inner = self.timer.wait(self.connection.begin()).await?;
        Ok(Transaction { inner, timer: &mut self.timer })
    }
}

impl Drop for Lease<'_> {
    /// Left to itself, sqlx pings a returned connection with no deadline, so a silent one would
    /// keep its place in the pool for ever. The future of that return owns the connection, and
    /// dropping it closes the socket and frees the place.
    fn drop(&mut self) {
        let Some(limit) = self.timer.database.timeout() else { return };
        let give_back = self.connection.return_to_pool();
        if !self.timer.is_waiting
            && let Ok(runtime) = Handle::try_current()
        {
            runtime.spawn(timeout(limit, give_back));
        }
    }
}

/// A transaction on a [`Lease`]. It is rolled back unless it is committed.
pub struct Transaction<'lease, 'database> {
    inner: sqlx::Transaction<'lease, Any>,
    timer: &'lease mut Timer<'database>,
}

impl Transaction<'_, '_> {
    /// Returns how many rows the statement changed.
    pub async fn execute(&mut self, query: Query<'_>) -> Result<u64, StorageError> {
        Ok(self.timer.wait(query.execute(&mut *self.inner)).await?.rows_affected())
    }

    pub async fn fetch(&mut self, query: Query<'_>) -> Result<Vec<AnyRow>, StorageError> {
        self.timer.fetch(&mut self.inner, query).await
    }

    pub async fn commit(self) -> Result<(), StorageError> {
        self.timer.wait(self.inner.commit()).await
    }
}
