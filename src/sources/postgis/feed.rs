//! Reads the changes of one publication through one slot, and hands them to each table's reader.
//!
//! It never waits for a reader, and tells the database at once that it may forget what was sent.
//! So the database keeps no log for this server. A reader that falls far behind is dropped, and
//! copies its table again.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard};

use bytes::Bytes;
use pgwire_replication::{Lsn, ReplicationEvent};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::task::AbortHandle;

use super::pgoutput::{self, Message, Relation, RowChange};
use super::slot::Slot;
use crate::model::lock;

/// The most memory for one table's changes that have not been applied yet.
const MAX_WAITING_BYTES: usize = 256 << 20;
/// About what a decoded cell takes, beside its bytes.
const CELL_BYTES: usize = 40;
/// A transaction that changes more rows than this is quicker to get by copying the table.
const MAX_TRANSACTION_ROWS: usize = 100_000;

/// A changed row, with the columns that it was sent with.
pub(super) struct Change {
    pub relation: Arc<Relation>,
    pub row: Arc<RowChange>,
    /// The change's share of [`MAX_WAITING_BYTES`].
    _memory: OwnedSemaphorePermit,
}

/// What one committed transaction did to one table.
#[derive(Default)]
pub(super) struct Transaction {
    pub id: u32,
    /// Where in the log its commit is.
    pub position: Lsn,
    pub changes: Vec<Change>,
    /// Is set if `changes` do not tell all, and says why.
    pub gap: Option<&'static str>,
}

/// The feed's end of a subscription.
struct Subscriber {
    /// The table and its partitions.
    oids: Vec<u32>,
    open: Transaction,
    memory: Arc<Semaphore>,
    sender: mpsc::UnboundedSender<Transaction>,
}

impl Subscriber {
    fn push(&mut self, relation: &Arc<Relation>, row: &Arc<RowChange>, bytes: usize) {
        let bytes = u32::try_from(bytes).unwrap_or(u32::MAX);
        match Arc::clone(&self.memory).try_acquire_many_owned(bytes) {
            _ if self.open.gap.is_some() => {}
            Ok(_memory) if self.open.changes.len() < MAX_TRANSACTION_ROWS => {
                let change =
                    Change { relation: Arc::clone(relation), row: Arc::clone(row), _memory };
                self.open.changes.push(change);
            }
            _ => self.give_up("it has more changes than are worth applying one by one"),
        }
    }

    fn give_up(&mut self, why: &'static str) {
        self.open = Transaction { gap: Some(why), ..Transaction::default() };
    }

    /// Sends the open transaction, if it touched the table. Returns whether the reader is there.
    fn commit(&mut self, id: u32, position: Lsn) -> bool {
        let transaction = Transaction { id, position, ..std::mem::take(&mut self.open) };
        if transaction.gap.is_some() || !transaction.changes.is_empty() {
            let _ = self.sender.send(transaction);
        }
        !self.sender.is_closed()
    }
}

/// The subscribers, or nothing once the stream has ended.
struct Subscribers(Mutex<Option<Vec<Subscriber>>>);

impl Subscribers {
    fn lock(&self) -> MutexGuard<'_, Option<Vec<Subscriber>>> {
        lock(&self.0)
    }

    fn for_table(&self, oid: u32, act: impl FnMut(&mut Subscriber)) {
        let mut subscribers = self.lock();
        subscribers.iter_mut().flatten().filter(|each| each.oids.contains(&oid)).for_each(act);
    }
}

/// A running stream of changes. It ends with its last subscription.
pub(super) struct Feed {
    pub slot_name: String,
    subscribers: Arc<Subscribers>,
    task: AbortHandle,
}

/// A table's transactions, in the order of their commits. They end when the stream does.
pub(super) struct Subscription {
    pub transactions: mpsc::UnboundedReceiver<Transaction>,
    pub feed: Arc<Feed>,
}

impl Feed {
    /// Starts reading from a new slot.
    pub fn start(mut slot: Slot) -> Arc<Self> {
        let subscribers = Arc::new(Subscribers(Mutex::new(Some(Vec::new()))));
        let slot_name = slot.name.clone();
        let mut reader = Reader {
            subscribers: Arc::clone(&subscribers),
            relations: HashMap::new(),
            transaction_id: None,
        };
        let task = tokio::spawn(async move {
            if let Err(reason) = reader.run(&mut slot).await {
                tracing::info!(slot = slot.name, reason, "the stream of changes has ended");
            }
            reader.subscribers.lock().take();
        });
        Arc::new(Self { slot_name, subscribers, task: task.abort_handle() })
    }

    /// Subscribes to the tables `oids`, unless the stream has ended. The first transaction may
    /// lack its start, if it committed before this call.
    pub fn subscribe(self: &Arc<Self>, oids: Vec<u32>) -> Option<Subscription> {
        let (sender, transactions) = mpsc::unbounded_channel();
        let memory = Arc::new(Semaphore::new(MAX_WAITING_BYTES));
        let subscriber = Subscriber { oids, open: Transaction::default(), memory, sender };
        self.subscribers.lock().as_mut()?.push(subscriber);
        Some(Subscription { transactions, feed: Arc::clone(self) })
    }

    /// Ends the stream and all its subscriptions.
    pub fn stop(&self) {
        self.task.abort();
        self.subscribers.lock().take();
    }
}

impl Drop for Feed {
    fn drop(&mut self) {
        self.stop();
    }
}

/// The state of the task that reads the stream.
struct Reader {
    subscribers: Arc<Subscribers>,
    relations: HashMap<u32, Arc<Relation>>,
    /// The transaction that is being received, if any.
    transaction_id: Option<u32>,
}

impl Reader {
    async fn run(&mut self, slot: &mut Slot) -> Result<(), String> {
        let client = &mut slot.client;
        client.start().await.map_err(|error| error.to_string())?;
        while let Some(event) = client.recv().await.map_err(|error| error.to_string())? {
            match event {
                ReplicationEvent::Begin { xid, .. } => self.transaction_id = Some(xid),
                ReplicationEvent::XLogData { data, .. } => {
                    self.take(data).ok_or("a message is malformed")?;
                }
                ReplicationEvent::Commit { lsn, end_lsn, .. } => {
                    let id = self.transaction_id.take().unwrap_or_default();
                    if let Some(subscribers) = &mut *self.subscribers.lock() {
                        subscribers.retain_mut(|subscriber| subscriber.commit(id, lsn));
                    }
                    client.update_applied_lsn(end_lsn);
                }
                // The log also grows by writes to other tables, and must not be kept for those.
                ReplicationEvent::KeepAlive { wal_end, .. } if self.transaction_id.is_none() => {
                    client.update_applied_lsn(wal_end);
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn take(&mut self, message: Bytes) -> Option<()> {
        let length = message.len();
        match pgoutput::decode(message)? {
            Message::Relation(relation) => {
                self.relations.insert(relation.oid, Arc::new(relation));
            }
            Message::Row(row) => {
                let relation = self.relations.get(&row.oid)?;
                let bytes = length + CELL_BYTES * (relation.columns.len() + 4);
                let row = Arc::new(row);
                self.subscribers.for_table(row.oid, |each| each.push(relation, &row, bytes));
            }
            Message::Truncate(oids) => {
                for oid in oids {
                    self.subscribers.for_table(oid, |each| each.give_up("it was truncated"));
                }
            }
            Message::Other => {}
        }
        Some(())
    }
}
