//! Requests' bodies: none may stall, and those that are held in memory share a budget.

use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, BodyDataStream, Bytes, HttpBody};
use axum::http::StatusCode;
use bytesize::ByteSize;
use futures_util::StreamExt;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, timeout};

use super::{App, Problem, Site};
use crate::dataset::DatasetError;

/// A body must bring this much within each `idle_timeout` of waiting for it.
const MIN_PROGRESS_BYTES: usize = 8 << 10;
/// How many bodies of the largest size fit in the budget.
const LARGEST_BODIES: usize = 4;
const MIN_BUDGET_BYTES: usize = 16 << 20;
/// How long the body of a refused request is read, so that its sender gets to see the answer.
const DRAIN_TIME: Duration = Duration::from_secs(2);

#[derive(Debug, thiserror::Error)]
#[error("it brought under {MIN_PROGRESS_BYTES} bytes in {0:?}, the server's idle_timeout")]
pub struct TooSlow(Duration);

/// A body that is being timed.
struct Pace {
    stream: BodyDataStream,
    /// How much longer the server will wait for the rest of [`MIN_PROGRESS_BYTES`].
    time_left: Duration,
    /// How many of those have come.
    bytes: usize,
}

/// A body that fails once it is too slow. Only the time spent waiting for the client counts.
pub fn paced(body: Body, site: &Site) -> Body {
    if body.is_end_stream() {
        return body;
    }
    let idle_timeout = site.idle_timeout;
    let start = Pace { stream: body.into_data_stream(), time_left: idle_timeout, bytes: 0 };
    let next = move |pace: Option<Pace>| async move {
        let mut pace = pace?;
        let started = Instant::now();
        let Ok(chunk) = timeout(pace.time_left, pace.stream.next()).await else {
            return Some((Err(axum::Error::new(TooSlow(idle_timeout))), None));
        };
        let chunk = chunk?;
        pace.bytes += chunk.as_ref().map_or(0, Bytes::len);
        pace.time_left = pace.time_left.saturating_sub(started.elapsed());
        if pace.bytes >= MIN_PROGRESS_BYTES {
            pace.bytes = 0;
            pace.time_left = idle_timeout;
        }
        Some((chunk, Some(pace)))
    };
    Body::from_stream(futures_util::stream::unfold(Some(start), next).fuse())
}

/// The budget for bodies in memory, with a permit for each kilobyte.
pub fn budget(site: &Site) -> Arc<Semaphore> {
    let bytes = site.max_edit_bytes.saturating_mul(LARGEST_BODIES).max(MIN_BUDGET_BYTES);
    Arc::new(Semaphore::new(bytes >> 10))
}

pub fn too_large(limit: u64, option: &str) -> Problem {
    let limit = ByteSize(limit).display().si();
    let detail = format!("The body is over the limit of {limit}. Split it, or raise {option}.");
    Problem::new(StatusCode::PAYLOAD_TOO_LARGE, detail)
}

/// Bytes that keep their part of the budget for as long as anything keeps them.
#[derive(Default)]
struct Budgeted {
    bytes: Vec<u8>,
    permits: Vec<OwnedSemaphorePermit>,
}

impl Budgeted {
    fn append(&mut self, app: &App, chunk: &[u8]) -> Result<(), Problem> {
        let length = self.bytes.len() + chunk.len();
        if length > app.site.max_edit_bytes {
            return Err(too_large(app.site.max_edit_bytes as u64, "max_edit_size"));
        }
        let kilobytes = (length >> 10) - (self.bytes.len() >> 10);
        if kilobytes > 0 {
            let permit = Arc::clone(&app.body_budget).try_acquire_many_owned(kilobytes as u32);
            self.permits.push(permit.map_err(|_| DatasetError::Busy {
                size: LARGEST_BODIES,
                what: "large batches of edits",
                option: "max_edit_size",
            })?);
        }
        self.bytes.extend_from_slice(chunk);
        Ok(())
    }
}

impl AsRef<[u8]> for Budgeted {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// A whole body of at most `max_edit_size`.
pub async fn read(app: &App, body: Body) -> Result<Bytes, Problem> {
    let mut stream = body.into_data_stream();
    let mut buffer = Budgeted::default();
    while let Some(chunk) = stream.next().await.transpose()? {
        if let Err(problem) = buffer.append(app, &chunk) {
            drop(buffer);
            return Err(refuse(Body::from_stream(stream), problem).await);
        }
    }
    Ok(Bytes::from_owner(buffer))
}

/// Returns `problem` after discarding the rest of the body. A client that is still sending would
/// otherwise see only a reset connection.
pub async fn refuse(body: Body, problem: Problem) -> Problem {
    let mut stream = body.into_data_stream();
    refuse_after(async { while let Some(Ok(_)) = stream.next().await {} }, problem).await
}

/// Like [`refuse`], for a body that only `drain` can read.
pub async fn refuse_after(drain: impl Future<Output = ()>, problem: Problem) -> Problem {
    let _ = timeout(DRAIN_TIME, drain).await;
    problem
}
