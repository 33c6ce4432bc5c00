//! Requests' bodies: none may stall, none is left half read on a connection that stays open, and
//! those that are held in memory share a budget.

use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, BodyDataStream, Bytes, HttpBody};
use axum::http::{Request, StatusCode, header};
use axum::middleware::Next;
use axum::response::Response;
use bytesize::ByteSize;
use futures_util::{StreamExt, TryStreamExt};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};
use tokio::time::{Instant, timeout};

use super::{App, Problem, Site};
use crate::dataset::DatasetError;

/// A body must bring this much within each `idle_timeout` of waiting for it.
const MIN_PROGRESS_BYTES: usize = 8 << 10;
/// How many bodies of the largest size fit in the budget.
const LARGEST_BODIES: usize = 4;
const MIN_BUDGET_BYTES: usize = 16 << 20;
/// How long the unread rest of a body is waited for, before its connection is given up.
const DRAIN_TIME: Duration = Duration::from_secs(2);

#[derive(Debug, thiserror::Error)]
#[error("it brought under {MIN_PROGRESS_BYTES} bytes in {0:?}, the server's idle_timeout")]
pub struct TooSlow(Duration);

/// A body that is being timed. Whatever its handler leaves unread goes to the [`Leftover`].
struct Pace {
    /// There is none once the body has ended or failed.
    stream: Option<BodyDataStream>,
    /// Whether the client sends nothing until the body is first read, as `Expect` asks.
    is_withheld: bool,
    idle_timeout: Duration,
    /// How much longer the server will wait for the rest of [`MIN_PROGRESS_BYTES`].
    time_left: Duration,
    /// How many of those have come.
    bytes: usize,
    has_ended: bool,
    leftover: Option<oneshot::Sender<Unread>>,
}

/// What a handler has left of a body.
enum Unread {
    Nothing,
    Rest(BodyDataStream),
    /// The rest has stalled or failed, or the client is still waiting to send it.
    OutOfReach,
}

impl Pace {
    async fn next(&mut self) -> Option<Result<Bytes, axum::Error>> {
        let mut stream = self.stream.take()?;
        self.is_withheld = false;
        let started = Instant::now();
        let Ok(chunk) = timeout(self.time_left, stream.next()).await else {
            return Some(Err(axum::Error::new(TooSlow(self.idle_timeout))));
        };
        self.has_ended = chunk.is_none();
        if let Some(Ok(chunk)) = &chunk {
            self.stream = Some(stream);
            self.bytes += chunk.len();
            self.time_left = self.time_left.saturating_sub(started.elapsed());
            if self.bytes >= MIN_PROGRESS_BYTES {
                self.bytes = 0;
                self.time_left = self.idle_timeout;
            }
        }
        chunk
    }
}

impl Drop for Pace {
    fn drop(&mut self) {
        let unread = match self.stream.take() {
            Some(stream) if !self.is_withheld => Unread::Rest(stream),
            _ if self.has_ended => Unread::Nothing,
            _ => Unread::OutOfReach,
        };
        if let Some(leftover) = self.leftover.take() {
            let _ = leftover.send(unread);
        }
    }
}

/// Receives what a handler leaves of a request's body.
pub struct Leftover(oneshot::Receiver<Unread>);

impl Leftover {
    /// Discards the rest of the body, and says whether the connection can take another request.
    /// A client that is still sending would otherwise see only a reset connection.
    pub async fn discard(mut self) -> bool {
        match self.0.try_recv() {
            Ok(Unread::Nothing) => true,
            Ok(Unread::Rest(rest)) => {
                let read = rest.try_for_each(async |_| Ok(()));
                matches!(timeout(DRAIN_TIME, read).await, Ok(Ok(())))
            }
            Ok(Unread::OutOfReach) | Err(_) => false,
        }
    }
}

/// Makes a request's body fail once it is too slow. Only the time spent waiting for the client
/// counts. Gives nothing if the request has no body.
pub fn pace(request: &mut Request<Body>, site: &Site) -> Option<Leftover> {
    if request.body().is_end_stream() {
        return None;
    }
    let (sender, receiver) = oneshot::channel();
    let pace = Pace {
        is_withheld: request.headers().contains_key(header::EXPECT),
        stream: Some(std::mem::take(request.body_mut()).into_data_stream()),
        idle_timeout: site.idle_timeout,
        time_left: site.idle_timeout,
        bytes: 0,
        has_ended: false,
        leftover: Some(sender),
    };
    let next = |mut pace: Pace| async move { Some((pace.next().await?, pace)) };
    *request.body_mut() = Body::from_stream(futures_util::stream::unfold(pace, next).fuse());
    Some(Leftover(receiver))
}

/// The middleware that refuses a `PUT` of part of a body, which would otherwise be stored as the
/// whole (RFC 9110, section 14.5).
pub async fn refuse_partial(request: Request<Body>, next: Next) -> Result<Response, Problem> {
    if request.headers().contains_key(header::CONTENT_RANGE) {
        return Err(Problem::bad_request(
            "A PUT cannot be resumed or sent in parts. Send the whole body, with no Content-Range.",
        ));
    }
    Ok(next.run(request).await)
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
        buffer.append(app, &chunk)?;
    }
    Ok(Bytes::from_owner(buffer))
}
