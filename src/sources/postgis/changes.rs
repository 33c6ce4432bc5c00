//! Makes features of a table's transactions.
//!
//! A change mostly brings its whole row. It lacks generated columns, large values that an update
//! left alone, and whatever the database must convert. Such a row is read from the table by its
//! key. It may then be newer than its transaction, until the later ones have been applied too.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use pgwire_replication::Lsn;
use sqlx::{AssertSqlSafe, Row, ValueRef};
use tokio::task::block_in_place;
use tokio::time::{Instant, sleep, sleep_until};

use super::TableError;
use super::feed::{Change, Subscription, Transaction};
use super::pgoutput::Cell;
use super::snapshot::OpenTable;
use crate::formats::postgis::{RowBatch, RowLayout, read_changed_rows};
use crate::formats::{Context, OwnedFeature};
use crate::model::{InputLimits, Progress, ReadSettings, Value};

/// The least pause between two looks at the table's definition.
const CHECK_PAUSE: Duration = Duration::from_secs(2);
/// The pause is at least this many times as long as a look takes, to spare a slow database.
const CHECK_PAUSE_FACTOR: u32 = 50;
/// Once this many transactions wait, they are applied together, up to [`JOINED_ROWS`] rows.
const BACKLOG: usize = 100;
const JOINED_ROWS: usize = 10_000;
/// The pause between questions whether a transaction has become visible.
const VISIBILITY_PAUSE: Duration = Duration::from_millis(5);

/// Why the changes cannot go on, so that the table must be copied again. It completes the
/// sentence "The table is read again, as …".
pub struct Interruption(pub String);

impl From<&str> for Interruption {
    fn from(why: &str) -> Self {
        Self(why.into())
    }
}

impl From<TableError> for Interruption {
    fn from(error: TableError) -> Self {
        Self(format!("a question about it failed. {error}"))
    }
}

/// What whole transactions have left of the rows that they touched, by id. An id with no feature
/// is not in the dataset any more, or never was.
pub type ChangedFeatures = BTreeMap<String, Option<OwnedFeature>>;

/// The last thing that happened to a row.
enum Outcome {
    Deleted,
    Written(Vec<Option<Bytes>>),
    /// It was written, but must be read by this key.
    Incomplete(Vec<Value<'static>>),
}

/// The changes to a table since its snapshot.
pub struct TableChanges {
    table: Arc<OpenTable>,
    subscription: Subscription,
    /// What committed before this position is in the snapshot.
    start: Lsn,
    next_check: Instant,
}

impl TableChanges {
    pub(super) fn new(table: &Arc<OpenTable>, subscription: Subscription, start: Lsn) -> Self {
        let next_check = Instant::now() + CHECK_PAUSE;
        Self { table: Arc::clone(table), subscription, start, next_check }
    }

    /// Waits for the next transaction. It must not be used again after it is cancelled.
    pub async fn next(
        &mut self,
        reading: &ReadSettings,
        limits: &InputLimits,
    ) -> Result<ChangedFeatures, Interruption> {
        let mut transaction = self.next_transaction().await?;
        let is_behind = self.subscription.transactions.len() >= BACKLOG;
        let mut outcomes = BTreeMap::new();
        let mut transaction_ids = Vec::new();
        loop {
            if let Some(gap) = transaction.gap {
                return Err(gap.into());
            }
            transaction_ids.push(transaction.id.to_string());
            for change in &transaction.changes {
                self.record(change, &mut outcomes).ok_or("its columns have changed")?;
            }
            if !is_behind || outcomes.len() >= JOINED_ROWS {
                break;
            }
            let Ok(next) = self.subscription.transactions.try_recv() else { break };
            transaction = next;
        }

        let mut batch = RowBatch::default();
        let mut incomplete = Vec::new();
        for outcome in outcomes.values() {
            match outcome {
                Outcome::Deleted => {}
                Outcome::Written(cells) => batch.push_cells(cells.iter().map(Option::as_deref)),
                Outcome::Incomplete(key) => incomplete.push(key.as_slice()),
            }
        }
        if incomplete.iter().copied().flatten().any(|part| matches!(part, Value::Float(_))) {
            return Err("a row must be read by a key that may have been rounded".into());
        }
        if !incomplete.is_empty() {
            self.wait_until_visible(&transaction_ids.join(",")).await?;
            self.read_by_keys(&incomplete, &mut batch).await?;
        }
        let context = Context { work_dir: Path::new(""), limits, progress: &Progress::default() };
        let layout = &self.table.selection.layout;
        let features = block_in_place(|| read_changed_rows(layout, batch, reading, context));
        let features = features.map_err(|error| Interruption(format!("a row is bad. {error}")))?;
        let mut changed: ChangedFeatures = outcomes.into_keys().map(|id| (id, None)).collect();
        for feature in features {
            let id = feature.id.as_ref().ok_or("a row has no id")?.to_text().into_owned();
            changed.insert(id, Some(feature));
        }
        Ok(changed)
    }

    /// The next transaction that is not in the snapshot. Checks the table now and then meanwhile.
    async fn next_transaction(&mut self) -> Result<Transaction, Interruption> {
        loop {
            tokio::select! {
                biased;
                () = sleep_until(self.next_check) => self.check().await?,
                transaction = self.subscription.transactions.recv() => {
                    let transaction = transaction.ok_or("the stream of its changes has ended")?;
                    if transaction.position >= self.start {
                        return Ok(transaction);
                    }
                }
            }
        }
    }

    /// Looks for what replication does not tell of.
    async fn check(&mut self) -> Result<(), Interruption> {
        const SLOT: &str = "SELECT FROM pg_replication_slots WHERE slot_name = $1::name";
        let OpenTable { database, name, definition, .. } = &*self.table;
        let started = Instant::now();
        if database.describe(name).await?.definition != *definition {
            return Err("its definition has changed".into());
        }
        // A connection can go silent without closing. The database then drops its slot.
        let feed = &self.subscription.feed;
        if !database.finds(SLOT, &feed.slot_name).await? {
            feed.stop();
        }
        let pause = (started.elapsed() * CHECK_PAUSE_FACTOR).min(database.timeout).max(CHECK_PAUSE);
        self.next_check = Instant::now() + pause;
        Ok(())
    }

    /// Notes what a change leaves of its row. Fails if it does not fit the table's definition.
    fn record(&self, change: &Change, outcomes: &mut BTreeMap<String, Outcome>) -> Option<()> {
        let selection = &self.table.selection;
        let layout = &selection.layout;
        // For each selected column, its place in the change. Partitions may each have their order.
        let mut places = Vec::new();
        for column in &selection.columns {
            let sent_columns = &change.relation.columns;
            let place = sent_columns.iter().position(|sent| sent.name == column.name);
            if place.is_some_and(|place| sent_columns[place].type_oid != column.type_oid) {
                return None;
            }
            places.push(place);
        }
        // The outer `None` is a value that was not sent, and the inner one a null.
        let value = |cells: &[Cell], index: usize| match cells.get(places[index]?)? {
            Cell::Null => Some(None),
            Cell::Binary(bytes) => Some(Some(bytes.clone())),
            Cell::Unknown => None,
        };
        let key_in = |cells: &[Cell]| {
            let values = layout.key.iter().map(|&index| value(cells, index));
            layout.read_key(values.collect::<Option<Vec<_>>>()?.iter().map(Option::as_deref)).ok()
        };
        if let Some(old) = &change.row.old {
            outcomes.insert(RowLayout::id_of_key(&key_in(old)?), Outcome::Deleted);
        }
        if let Some(new) = &change.row.new {
            let key = key_in(new)?;
            let id = RowLayout::id_of_key(&key);
            let cells: Option<Vec<_>> = (0..places.len()).map(|index| value(new, index)).collect();
            let cells = cells.filter(|cells| selection.is_plain(cells[layout.geometry].as_deref()));
            outcomes.insert(id, cells.map_or(Outcome::Incomplete(key), Outcome::Written));
        }
        Some(())
    }

    /// A commit is in the log a moment before other sessions see it. Its lock goes only then.
    async fn wait_until_visible(&self, transaction_ids: &str) -> Result<(), TableError> {
        const RUNNING: &str = "
            SELECT FROM pg_locks WHERE locktype = 'transactionid' AND mode = 'ExclusiveLock'
                AND transactionid::text = ANY (string_to_array($1, ','))";
        while self.table.database.finds(RUNNING, transaction_ids).await? {
            sleep(VISIBILITY_PAUSE).await;
        }
        Ok(())
    }

    /// Adds to `batch` the rows that have these keys now.
    async fn read_by_keys(
        &self,
        keys: &[&[Value<'static>]],
        batch: &mut RowBatch,
    ) -> Result<(), TableError> {
        let OpenTable { database, selection, .. } = &*self.table;
        let select = || {
            let mut query = sqlx::query(AssertSqlSafe(selection.by_keys_sql())).persistent(false);
            for part in 0..selection.layout.key.len() {
                let texts = keys.iter().map(|key| key[part].to_text().into_owned());
                query = query.bind(texts.collect::<Vec<String>>());
            }
            query
        };
        let rows = database.fetch(select).await?;
        // The bytes would be misread if a column has been given another type meanwhile.
        if database.describe(&self.table.name).await?.definition != self.table.definition {
            return Err(TableError::Altered);
        }
        for row in rows {
            let values = (0..row.len()).map(|index| row.try_get_raw(index));
            let values = values.collect::<Result<Vec<_>, _>>()?;
            let cells =
                values.iter().map(|value| value.as_bytes().ok().filter(|_| !value.is_null()));
            batch.push_cells(cells);
        }
        Ok(())
    }
}
