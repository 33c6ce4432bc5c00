//! How far this replica is behind a shared catalog.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard};
use std::time::{Duration, Instant};

use crate::model::lock;

/// A dataset that is not served as the catalog has it.
struct Behind {
    since: Instant,
    is_logged: bool,
}

/// What the looks at the catalog have found.
struct Findings {
    latest_look: Instant,
    behind: HashMap<String, Behind>,
}

/// Measures the lag by this replica's own clock, and logs it once it is long.
pub struct Lag(Mutex<Findings>);

impl Lag {
    pub fn new() -> Self {
        Self(Mutex::new(Findings { latest_look: Instant::now(), behind: HashMap::new() }))
    }

    fn findings(&self) -> MutexGuard<'_, Findings> {
        lock(&self.0)
    }

    /// The longest that a change can have waited to be served here. While the catalog does not
    /// answer, that is the time since it last did.
    pub fn current(&self) -> Duration {
        let findings = self.findings();
        let times = findings.behind.values().map(|behind| behind.since);
        times.fold(findings.latest_look, Instant::min).elapsed()
    }

    pub fn datasets_behind(&self) -> usize {
        self.findings().behind.len()
    }

    /// Records which datasets a look at the catalog found out of step, and warns of those that
    /// have been so for longer than `patience`.
    pub fn record_look(&self, out_of_step: &[String], patience: Duration) {
        let mut findings = self.findings();
        let now = Instant::now();
        let mut earlier = std::mem::take(&mut findings.behind);
        for name in out_of_step {
            let mut behind =
                earlier.remove(name).unwrap_or(Behind { since: now, is_logged: false });
            let lag = now - behind.since;
            if lag > patience && !behind.is_logged {
                behind.is_logged = true;
                tracing::warn!(dataset = name, lag_seconds = lag.as_secs(), "slow to catch up");
            }
            findings.behind.insert(name.clone(), behind);
        }
        findings.latest_look = now;
        earlier.iter().for_each(|(name, behind)| behind.log_end(name));
    }

    /// Records that a dataset has what the catalog held at `as_of`. Under a stream of edits no
    /// look finds it in step, so without this its lag would only grow.
    pub fn record_catch_up(&self, name: &str, as_of: Instant) {
        let mut findings = self.findings();
        if let Some(behind) = findings.behind.get(name).filter(|behind| behind.since <= as_of) {
            behind.log_end(name);
            findings.behind.remove(name);
        }
    }
}

impl Behind {
    fn log_end(&self, name: &str) {
        if self.is_logged {
            tracing::info!(
                dataset = name,
                lag_seconds = self.since.elapsed().as_secs(),
                "caught up"
            );
        }
    }
}
