//! Requests' bodies: none may dawdle, and those that are held in memory share a budget.

use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, Bytes, HttpBody};
use axum::http::StatusCode;
use bytesize::ByteSize;
use futures_util::StreamExt;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, timeout};

use super::{App, Problem, Site};
use crate::dataset::DatasetError;

/// A body must bring this much within each `idle_timeout` of waiting for it.
const LEAST_BYTES: usize = 8 << 10;
/// How many bodies of the largest size fit in the budget.
const LARGEST_BODIES: usize = 4;
const LEAST_BUDGET: usize = 16 << 20;
/// How long the body of a refused request is read, so that its sender gets to see the answer.
const DRAIN_TIME: Duration = Duration::from_secs(2);

#[derive(Debug, thiserror::Error)]
#[error("it brought under {LEAST_BYTES} bytes in {0:?}, the server's idle_timeout")]
pub struct TooSlow(Duration);

pub fn paced(body: Body, site: &Site) -> Body {
    if body.is_end_stream() {
        return body;
    }
    let patience = site.idle_timeout;
    let start = Some((body.into_data_stream(), patience, 0));
    Body::from_stream(
        futures_util::stream::unfold(start, move |state| async move {
            let ((mut stream, left, bytes), started) = (state?, Instant::now());
            let Ok(chunk) = timeout(left, stream.next()).await else {
                return Some((Err(axum::Error::new(TooSlow(patience))), None));
            };
            let chunk = chunk?;
            let state = match bytes + chunk.as_ref().map_or(0, Bytes::len) {
                LEAST_BYTES.. => (stream, patience, 0),
                bytes => (stream, left.saturating_sub(started.elapsed()), bytes),
            };
            Some((chunk, Some(state)))
        })
        .fuse(),
    )
}

pub fn buffers(site: &Site) -> Arc<Semaphore> {
    let bytes = site.max_edit_bytes.saturating_mul(LARGEST_BODIES).max(LEAST_BUDGET);
    Arc::new(Semaphore::new(bytes >> 10))
}

pub fn too_large(limit: u64, option: &str) -> Problem {
    let limit = ByteSize(limit).display().si();
    let detail = format!("The body is over the limit of {limit}. Split it, or raise {option}.");
    Problem::new(StatusCode::PAYLOAD_TOO_LARGE, detail)
}

/// Bytes that keep their part of the budget for as long as anything keeps them.
struct Held(
    Vec<u8>,
    #[expect(dead_code, reason = "only its drop matters")] Vec<OwnedSemaphorePermit>,
);

impl AsRef<[u8]> for Held {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

/// A whole body of at most `max_edit_size`.
pub async fn read(app: &App, body: Body) -> Result<Bytes, Problem> {
    let (mut stream, mut bytes, mut places) = (body.into_data_stream(), Vec::new(), Vec::new());
    while let Some(chunk) = stream.next().await.transpose()? {
        let kilobytes = ((bytes.len() + chunk.len()) >> 10) - (bytes.len() >> 10);
        let place = Arc::clone(&app.buffers).try_acquire_many_owned(kilobytes as u32);
        let problem = match place {
            _ if bytes.len() + chunk.len() > app.site.max_edit_bytes => {
                too_large(app.site.max_edit_bytes as u64, "max_edit_size")
            }
            Err(_) => {
                let (what, option) = ("large batches of edits", "max_edit_size");
                DatasetError::Busy { size: LARGEST_BODIES, what, option }.into()
            }
            Ok(place) => {
                places.extend((kilobytes > 0).then_some(place));
                bytes.extend_from_slice(&chunk);
                continue;
            }
        };
        drop((bytes, places));
        return Err(after(drain(Body::from_stream(stream)), problem).await);
    }
    Ok(Bytes::from_owner(Held(bytes, places)))
}

pub async fn after(draining: impl Future<Output = ()>, problem: Problem) -> Problem {
    let _ = timeout(DRAIN_TIME, draining).await;
    problem
}

pub async fn drain(body: Body) {
    let mut stream = body.into_data_stream();
    while let Some(Ok(_)) = stream.next().await {}
}
