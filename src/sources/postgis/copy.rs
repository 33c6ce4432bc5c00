//! Streams a table's rows out of its snapshot.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::FutureExt;
use futures_util::stream::{BoxStream, TryStreamExt};
use tokio::sync::mpsc;
use tokio::task::{JoinSet, unconstrained};
use xxhash_rust::xxh3::xxh3_64;

use super::database::KnownStamp;
use super::{Database, TableError, TableSnapshot};
use crate::formats::Source;
use crate::formats::postgis::{RowBatch, RowStream};
use crate::model::Progress;

/// A batch is handed to the reader at this many rows or bytes.
const BATCH_ROWS: usize = 1 << 16;
const BATCH_BYTES: usize = 8 << 20;
/// How many batches the database may be ahead of the reader.
const WAITING_BATCHES: usize = 4;
/// How long packets are left to gather, once all that had come is read.
const GATHER_TIME: Duration = Duration::from_millis(2);
/// What comes before the first row: a signature, flags, and the length of no extension.
const HEADER: &[u8] = b"PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0";
/// What comes in place of the row after the last.
const TRAILER: &[u8] = &[0xff, 0xff];

/// A copy that is under way. Dropping it stops it.
pub struct Copying(JoinSet<Result<String, TableError>>);

impl Copying {
    /// Gives the table's stamp. Call it once the source has been read or dropped. If the copy
    /// failed, this error says more than the reader's.
    pub async fn finish(mut self) -> Result<String, TableError> {
        match self.0.join_next().await {
            Some(Ok(outcome)) => outcome,
            _ => Err(TableError::Lost("the copy was stopped".into())),
        }
    }
}

impl TableSnapshot {
    /// A text that changes whenever the rows do, in whatever order they come. It reads them all,
    /// unless nothing in the database has been written since they were last read.
    pub async fn stamp(&mut self) -> Result<String, TableError> {
        let stamps = self.table.database.stamps.lock().await;
        let known = stamps.get(&self.table.selection.copy_sql());
        if let Some(known) = known.filter(|known| Some(&known.moment) == self.moment.as_ref()) {
            return Ok(known.stamp.clone());
        }
        drop(stamps);
        self.copy(None).await
    }

    /// Starts the copy. The source must be read on a thread that may block.
    pub fn into_source(mut self, progress: &Arc<Progress>) -> (Source, Copying) {
        let (sender, mut receiver) = mpsc::channel::<Option<RowBatch>>(WAITING_BATCHES);
        // The end has a message of its own, so that a broken copy cannot pass for a short table.
        let batches = std::iter::from_fn(move || match receiver.blocking_recv() {
            Some(batch) => batch.map(Ok),
            None => Some(Err(io::Error::other("the copy of the table broke off"))),
        });
        let layout = self.table.selection.layout.clone();
        let (give_back, spares) = std::sync::mpsc::channel();
        let stream =
            RowStream::new(layout, self.expected_rows, Box::new(batches.fuse()), give_back);
        let progress = Arc::clone(progress);
        let mut task = JoinSet::new();
        let runtime = self.copier.runtime.clone();
        let copy = async move {
            let stamp = tokio::select! {
                stamp = self.copy(Some(Outlet { batches: &sender, spares })) => stamp?,
                // The reader fails, or has failed, with an error of its own.
                () = sender.closed() => return Ok(String::new()),
                () = progress.cancellation() => return Ok(String::new()),
            };
            let _ = sender.send(None).await;
            Ok(stamp)
        };
        task.spawn_on(unconstrained(copy), &runtime);
        (Source::Table(stream), Copying(task))
    }

    async fn copy(&mut self, mut outlet: Option<Outlet<'_>>) -> Result<String, TableError> {
        let database = &self.table.database;
        let selection = &self.table.selection;
        let backend = self.backend;
        let sql = selection.copy_sql();
        let start = self.copier.connection()?.copy_out_raw(&sql);
        let messages = while_working(database, backend, start).await??;
        let mut rows = RowReceiver {
            messages,
            batch: RowBatch::default(),
            hash_sum: 0,
            may_block: outlet.is_some(),
        };
        let mut total_bytes = 0;
        loop {
            // A deadline for each row would cost more than the row does.
            let rows_before = rows.batch.rows;
            let has_more = match tokio::time::timeout(database.timeout, rows.fill_batch()).await {
                Ok(has_more) => has_more?,
                Err(_) if rows.batch.rows > rows_before => continue,
                Err(_) => {
                    check_working(database, backend).await?;
                    continue;
                }
            };
            let first_row = rows.batch.first_row + rows.batch.rows;
            total_bytes += rows.batch.bytes.len() as u64;
            if total_bytes > database.max_bytes {
                return Err(TableError::TooLarge(database.max_bytes));
            }
            let batch = std::mem::take(&mut rows.batch);
            let mut bytes = match outlet.as_mut() {
                Some(outlet) => outlet.exchange(batch).await,
                None => batch.bytes,
            };
            bytes.clear();
            rows.batch = RowBatch { bytes, first_row, rows: 0 };
            if !has_more {
                let columns = xxh3_64(format!("{:?}", selection.layout).as_bytes());
                let stamp = format!("{first_row} rows {:016x} {columns:016x}", rows.hash_sum);
                if let Some(moment) = self.moment.clone() {
                    let known = KnownStamp { moment, stamp: stamp.clone() };
                    database.stamps.lock().await.insert(sql, known);
                }
                return Ok(stamp);
            }
        }
    }
}

/// Where the batches of a copy go, and where their buffers come back from.
struct Outlet<'a> {
    batches: &'a mpsc::Sender<Option<RowBatch>>,
    spares: std::sync::mpsc::Receiver<Vec<u8>>,
}

impl Outlet<'_> {
    /// Hands a batch to the reader, and gives a buffer for the next.
    async fn exchange(&mut self, batch: RowBatch) -> Vec<u8> {
        let size = batch.bytes.len();
        let _ = self.batches.send(Some(batch)).await;
        self.spares.try_recv().unwrap_or_else(|_| Vec::with_capacity(size))
    }
}

/// Gathers the messages of a copy, each of which is one row.
struct RowReceiver<'a> {
    messages: BoxStream<'a, sqlx::Result<Bytes>>,
    batch: RowBatch,
    hash_sum: u64,
    /// Whether this is the [`Copier`](super::copier::Copier)'s own thread.
    may_block: bool,
}

impl RowReceiver<'_> {
    /// Returns whether more rows may come. No row is lost if it is cancelled.
    async fn fill_batch(&mut self) -> Result<bool, TableError> {
        let batch = &mut self.batch;
        while batch.rows < BATCH_ROWS && batch.bytes.len() < BATCH_BYTES {
            let next = match self.messages.try_next().now_or_never() {
                Some(next) => next,
                None => {
                    if self.may_block {
                        std::thread::sleep(GATHER_TIME);
                    }
                    self.messages.try_next().await
                }
            };
            let Some(message) = next? else { return Ok(false) };
            let mut row = &message[..];
            if batch.first_row + batch.rows == 0 {
                row = row.strip_prefix(HEADER).unwrap_or(row);
            }
            if row != TRAILER && !row.is_empty() {
                self.hash_sum = self.hash_sum.wrapping_add(xxh3_64(row));
                batch.bytes.extend_from_slice(row);
                batch.rows += 1;
            }
        }
        Ok(true)
    }
}

/// Waits for an answer for as long as the database is working on it.
async fn while_working<T>(
    database: &Database,
    backend: i32,
    request: impl Future<Output = T>,
) -> Result<T, TableError> {
    let mut request = std::pin::pin!(request);
    loop {
        match tokio::time::timeout(database.timeout, &mut request).await {
            Ok(answer) => return Ok(answer),
            Err(_) => check_working(database, backend).await?,
        }
    }
}

/// Tells a slow view from a connection that has gone silent, by asking on another.
async fn check_working(database: &Database, backend: i32) -> Result<(), TableError> {
    const WORKING: &str = "
        SELECT FROM pg_stat_activity WHERE pid = $1::int AND state = 'active'
            AND wait_event_type IS DISTINCT FROM 'Client'";
    if database.finds(WORKING, &backend.to_string()).await? {
        Ok(())
    } else {
        Err(TableError::Silent(database.timeout))
    }
}
