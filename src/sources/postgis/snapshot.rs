//! Opens a table as it is at one moment, and subscribes to what happens after that moment.
//!
//! The order of the steps is what makes the two meet exactly:
//!
//! 1. Subscribe to the publication's feed, which from then on keeps the table's changes.
//! 2. Make a second slot, only for its snapshot and for that snapshot's position in the log.
//! 3. Copy the table in that snapshot, and apply only what committed from that position on.

use std::sync::Arc;

use pgwire_replication::Lsn;
use sqlx::{AssertSqlSafe, PgConnection, Row, raw_sql};
use tokio::sync::OwnedSemaphorePermit;

use super::catalog::{Definition, Described};
use super::changes::TableChanges;
use super::copier::Copier;
use super::feed::{Feed, Subscription};
use super::selection::Selection;
use super::slot::Slot;
use super::{Database, TableError, TableName, obstacle};
use crate::model::ReadSettings;

/// How often a table is opened again because it was altered meanwhile.
const ATTEMPTS: usize = 3;

/// A table as it was when it was opened, and how it is read.
pub(super) struct OpenTable {
    pub database: Arc<Database>,
    pub name: TableName,
    pub definition: Definition,
    pub selection: Selection,
}

/// How later changes come.
pub enum Following {
    Replication(TableChanges),
    /// Only by looking again, for this reason.
    Refresh(String),
}

/// A transaction in which a table can be copied. Dropping it closes the connection.
pub struct TableSnapshot {
    pub(super) table: Arc<OpenTable>,
    pub(super) copier: Copier,
    /// The process that serves the connection.
    pub(super) backend: i32,
    pub(super) expected_rows: usize,
    /// Names the transactions that the snapshot sees. If it is the same as before, nothing in the
    /// database was written since. A view or a foreign table can change regardless, and has none.
    pub(super) moment: Option<String>,
    _permit: OwnedSemaphorePermit,
}

impl Database {
    /// Opens a table. With `follows`, it subscribes to its changes if that is possible.
    pub async fn open(
        self: &Arc<Self>,
        table: &TableName,
        reading: &ReadSettings,
        follows: bool,
    ) -> Result<(TableSnapshot, Following), TableError> {
        for _ in 1..ATTEMPTS {
            match self.try_open(table, reading, follows).await {
                Err(TableError::Altered) => {}
                outcome => return outcome,
            }
        }
        self.try_open(table, reading, follows).await
    }

    async fn try_open(
        self: &Arc<Self>,
        name: &TableName,
        reading: &ReadSettings,
        follows: bool,
    ) -> Result<(TableSnapshot, Following), TableError> {
        let permit = Arc::clone(&self.copies).acquire_owned().await;
        let _permit = permit.map_err(|closed| TableError::Lost(closed.to_string()))?;
        let Described { definition, expected_rows } = self.describe(name).await?;
        let selection = Selection::new(self, name, &definition, reading).await?;
        let mut copier = Copier::connect(self).await?;
        let connection = copier.connection()?;
        let subscribed = match obstacle::publication(name, &definition, &selection, reading) {
            Ok(_) if !follows => Err(String::new()),
            Ok(publication) => self.subscribe(publication, &definition, connection).await?,
            Err(reason) => Err(reason),
        };
        if subscribed.is_err() {
            self.begin(connection, self.lock_timeout()).await?;
        }

        // A table that is rewritten looks empty to an earlier snapshot. This takes the lock that
        // any reader does, so a definition that is unchanged after it stays so until the end.
        let lock = format!(
            "SELECT pg_backend_pid(), concat(txid_current_snapshot(), pg_postmaster_start_time()),
                (SELECT 1 FROM {} LIMIT 0)",
            name.to_sql()
        );
        let row = self.within(raw_sql(AssertSqlSafe(lock)).fetch_one(connection)).await?;
        if self.describe(name).await?.definition != definition {
            return Err(TableError::Altered);
        }
        let is_stored = !definition.has_row_security
            && definition.members.iter().all(|member| matches!(member.kind, 'r' | 'p' | 'm'));
        let moment = if is_stored { Some(row.try_get(1)?) } else { None };

        let database = Arc::clone(self);
        let table = Arc::new(OpenTable { database, name: name.clone(), definition, selection });
        let following = match subscribed {
            Ok((subscription, start)) => {
                Following::Replication(TableChanges::new(&table, subscription, start))
            }
            Err(reason) => Following::Refresh(reason),
        };
        let backend = row.try_get(0)?;
        Ok((TableSnapshot { table, copier, backend, expected_rows, moment, _permit }, following))
    }

    /// Subscribes to a table, and begins a transaction on `connection` whose snapshot ends at the
    /// position that is returned. The inner error is why the table cannot be followed.
    async fn subscribe(
        &self,
        publication: &str,
        definition: &Definition,
        connection: &mut PgConnection,
    ) -> Result<Result<(Subscription, Lsn), String>, TableError> {
        let mut feeds = self.feeds.lock().await;
        let oids: Vec<u32> = definition.members.iter().map(|member| member.oid).collect();
        let running = feeds.get(publication).and_then(std::sync::Weak::upgrade);
        let subscription = match running.and_then(|feed| feed.subscribe(oids.clone())) {
            Some(subscription) => subscription,
            None => {
                let feed = match Slot::create(self, publication).await {
                    Ok(slot) => Feed::start(slot),
                    Err(reason) => return Ok(Err(reason)),
                };
                feeds.insert(publication.into(), Arc::downgrade(&feed));
                let ended = || TableError::Lost("the stream of changes ended at once".into());
                feed.subscribe(oids).ok_or_else(ended)?
            }
        };
        let slot = match Slot::create(self, publication).await {
            Ok(slot) => slot,
            Err(reason) => return Ok(Err(reason)),
        };
        let snapshot = slot.snapshot.replace('\'', "''");
        self.begin(connection, self.lock_timeout()).await?;
        let adopt = format!("SET TRANSACTION SNAPSHOT '{snapshot}'");
        self.within(raw_sql(AssertSqlSafe(adopt)).execute(connection)).await?;
        let start = slot.start;
        slot.release(self.timeout).await;
        Ok(Ok((subscription, start)))
    }
}
