//! Deadlines and retries for the requests to a shared store.
//!
//! object_store's own retries end at a fixed time after a request's start, so they never cover a
//! fault late in a long transfer. These count from the first failure.

use std::time::Duration;

use object_store::{Error, Result};
use tokio::time::{Instant, sleep, timeout};

/// A request is given up once it has failed this often, and has been failing for [`RETRY_TIME`].
const MIN_ATTEMPTS: u32 = 3;
/// It is short, so that the client of a write soon hears of an outage.
const RETRY_TIME: Duration = Duration::from_secs(5);
const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

#[derive(Debug, thiserror::Error)]
#[error("it did not answer in {0:.0?}. Try again, or raise store_timeout.")]
struct Silence(Duration);

/// Whether a request failed by missing its deadline.
pub fn is_silence(error: &Error) -> bool {
    matches!(error, Error::Generic { source, .. } if source.is::<Silence>())
}

/// Fails a request that takes longer than `limit`. Dropping it closes its connection.
pub async fn within<T>(limit: Duration, request: impl Future<Output = Result<T>>) -> Result<T> {
    let silence = |_| Error::Generic { store: "shared", source: Silence(limit).into() };
    timeout(limit, request).await.map_err(silence)?
}

/// The failures in a row of one request.
#[derive(Default)]
pub struct Retries {
    failures: u32,
    failing_since: Option<Instant>,
}

impl Retries {
    /// Counts a failure. Tells how long to wait before the next try, unless it is time to give up.
    pub fn next_pause(&mut self) -> Option<Duration> {
        self.failures += 1;
        let failing_for = self.failing_since.get_or_insert_with(Instant::now).elapsed();
        let is_spent = self.failures >= MIN_ATTEMPTS && failing_for >= RETRY_TIME;
        let pause = FIRST_PAUSE * 2u32.saturating_pow(self.failures - 1);
        (!is_spent).then_some(pause.min(LONGEST_PAUSE))
    }

    /// Waits until it is time to try again, or else gives the error back.
    pub async fn after(&mut self, error: Error) -> Result<()> {
        // The other kinds, such as a missing file or a lack of rights, are the store's last word.
        let (Error::Generic { .. }, Some(pause)) = (&error, self.next_pause()) else {
            return Err(error);
        };
        tracing::info!(%error, "trying the store again");
        sleep(pause).await;
        Ok(())
    }
}

/// Makes a request until it succeeds or is given up. It must be safe to repeat.
pub async fn retry<T, F: Future<Output = Result<T>>>(request: impl Fn() -> F) -> Result<T> {
    let mut retries = Retries::default();
    loop {
        match request().await {
            Ok(answer) => return Ok(answer),
            Err(error) => retries.after(error).await?,
        }
    }
}
