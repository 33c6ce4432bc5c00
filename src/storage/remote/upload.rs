//! Sends a file to a bucket, in parts that each have a deadline and are each tried again.
//!
//! A sender cannot see how far its request has come, as the buffers on the way hold megabytes. So
//! the parts are as small as S3 allows, and each gets the time that a slow link needs for it.

use std::fs::File;
use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use object_store::multipart::{MultipartStore, PartId};
use object_store::path::Path as ObjectPath;
use object_store::{MultipartId, ObjectStoreExt, PutPayload};
use tokio::task::{JoinSet, spawn_blocking};
use tokio::time::Instant;

use super::Bucket;
use super::retry::{is_silence, retry, within};
use crate::storage::StorageError;

/// S3 takes no smaller part, but for the last.
const MIN_PART_BYTES: u64 = 5 << 20;
/// S3 takes no more parts to a file.
const MAX_PARTS: u64 = 10_000;
const MAX_PARTS_AT_ONCE: usize = 12;
/// The bytes a second that a request is expected to reach.
const SLOW_RATE: u32 = 64_000;
/// The same, once one of the file's requests has missed its deadline.
const SLOWEST_RATE: u32 = 16_000;
/// How long the bucket may take over each part when it joins them.
const JOIN_TIME: Duration = Duration::from_millis(100);

/// One file on its way to the bucket.
pub struct Upload {
    bucket: Arc<Bucket>,
    path: ObjectPath,
    timeout: Duration,
    has_missed_deadline: AtomicBool,
}

impl Upload {
    pub fn new(bucket: &Arc<Bucket>, key: &str, timeout: Duration) -> Arc<Self> {
        Arc::new(Self {
            bucket: Arc::clone(bucket),
            path: key.into(),
            timeout,
            has_missed_deadline: AtomicBool::new(false),
        })
    }

    /// Stores the content of `file`, in parts if it is large.
    pub async fn run(self: Arc<Self>, file: File) -> Result<(), StorageError> {
        let size = file.metadata()?.len();
        let Self { bucket, path, timeout, .. } = &*self;
        if size <= MIN_PART_BYTES {
            let payload = read_next(&file, size).await?;
            self.send(payload, |payload| bucket.put(path, payload)).await?;
            return Ok(());
        }
        let id = retry(|| within(*timeout, bucket.create_multipart(path))).await?;
        let outcome = match self.send_parts(&id, &file, size).await {
            Ok(parts) => self.join(&id, parts, size).await,
            Err(error) => Err(error),
        };
        if outcome.is_err()
            && let Err(error) = within(*timeout, bucket.abort_multipart(path, &id)).await
        {
            tracing::warn!(%path, %error, "cannot drop an unfinished upload from the store");
        }
        outcome
    }

    /// Makes a request that carries `payload`, until it succeeds or is given up.
    async fn send<T, F: Future<Output = object_store::Result<T>>>(
        &self,
        payload: PutPayload,
        request: impl Fn(PutPayload) -> F,
    ) -> object_store::Result<T> {
        retry(|| async {
            let rate =
                if self.has_missed_deadline.load(Relaxed) { SLOWEST_RATE } else { SLOW_RATE };
            let limit = self.timeout + Duration::from_secs(payload.content_length() as u64) / rate;
            let outcome = within(limit, request(payload.clone())).await;
            self.has_missed_deadline.fetch_or(outcome.as_ref().is_err_and(is_silence), Relaxed);
            outcome
        })
        .await
    }

    /// Parts that share a slow link would all be late. So one goes at a time, and more only while
    /// they are quick.
    async fn send_parts(
        self: &Arc<Self>,
        id: &MultipartId,
        file: &File,
        size: u64,
    ) -> Result<Vec<PartId>, StorageError> {
        let part_bytes = size.div_ceil(MAX_PARTS).max(MIN_PART_BYTES);
        let count = size.div_ceil(part_bytes) as usize;
        let mut parts = Vec::with_capacity(count);
        let mut sending = JoinSet::new();
        let mut at_once = 1;
        while parts.len() < count {
            let index = parts.len() + sending.len();
            if index < count && sending.len() < at_once {
                let payload = read_next(file, part_bytes).await?;
                sending.spawn(Arc::clone(self).send_part(id.clone(), index, payload));
            } else if let Some(sent) = sending.join_next().await {
                let part = sent.map_err(io::Error::other)??;
                let was_quick = part.time < self.timeout / 2;
                at_once = if was_quick { MAX_PARTS_AT_ONCE.min(at_once + 1) } else { 1 };
                parts.push(part);
            }
        }
        parts.sort_by_key(|part| part.index);
        Ok(parts.into_iter().map(|part| part.id).collect())
    }

    async fn send_part(
        self: Arc<Self>,
        id: MultipartId,
        index: usize,
        payload: PutPayload,
    ) -> object_store::Result<SentPart> {
        let started = Instant::now();
        let request = |payload| self.bucket.put_part(&self.path, &id, index, payload);
        Ok(SentPart { index, id: self.send(payload, request).await?, time: started.elapsed() })
    }

    /// Has the bucket make the file of its parts.
    async fn join(
        &self,
        id: &MultipartId,
        parts: Vec<PartId>,
        size: u64,
    ) -> Result<(), StorageError> {
        let Self { bucket, path, timeout, .. } = self;
        let limit = *timeout + JOIN_TIME * parts.len() as u32;
        let joined = retry(|| within(limit, bucket.complete_multipart(path, id, parts.clone())));
        let Err(error) = joined.await else { return Ok(()) };
        // If only an answer was lost, the file is there, and the bucket no longer knows the upload.
        match within(*timeout, bucket.head(path)).await {
            Ok(stored) if stored.size == size => Ok(()),
            _ => Err(error.into()),
        }
    }
}

/// A part that the bucket has taken.
struct SentPart {
    index: usize,
    id: PartId,
    time: Duration,
}

/// The next `bytes` of a file, or as many as are left.
async fn read_next(file: &File, bytes: u64) -> io::Result<PutPayload> {
    let mut part = file.try_clone()?.take(bytes);
    let read = move || {
        let mut content = Vec::with_capacity(bytes as usize);
        part.read_to_end(&mut content).map(|_| content.into())
    };
    spawn_blocking(read).await?
}
