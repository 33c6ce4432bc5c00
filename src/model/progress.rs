//! How far an import has come, shared between its workers and whoever watches.

use std::io;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64, Ordering::Relaxed};

/// The steps of an import, in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    Waiting,
    Reading,
    Thinning,
    Writing,
}

impl Stage {
    const ALL: [Self; 4] = [Self::Waiting, Self::Reading, Self::Thinning, Self::Writing];

    pub fn name(self) -> &'static str {
        match self {
            Self::Waiting => "waiting",
            Self::Reading => "reading",
            Self::Thinning => "thinning",
            Self::Writing => "writing",
        }
    }

    /// Where the stage starts and ends, as rough shares of a whole import.
    fn shares(self) -> (f64, f64) {
        match self {
            Self::Waiting => (0.0, 0.0),
            Self::Reading => (0.0, 0.55),
            Self::Thinning => (0.55, 0.75),
            Self::Writing => (0.75, 1.0),
        }
    }
}

/// A progress meter that can also stop the work it measures.
#[derive(Debug, Default)]
pub struct Progress {
    stage: AtomicU8,
    done: AtomicU64,
    total: AtomicU64,
    cancelled: AtomicBool,
}

impl Progress {
    /// Starts a stage of `total` units of work.
    pub fn begin(&self, stage: Stage, total: usize) {
        self.done.store(0, Relaxed);
        self.total.store(total as u64, Relaxed);
        self.stage.store(stage as u8, Relaxed);
    }

    /// Counts finished work. Fails once the import is cancelled.
    pub fn advance(&self, units: usize) -> io::Result<()> {
        self.done.fetch_add(units as u64, Relaxed);
        match self.is_cancelled() {
            true => Err(io::Error::other("the import was cancelled")),
            false => Ok(()),
        }
    }

    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    pub fn is_cancelled(&self) -> bool {
        self.cancelled.load(Relaxed)
    }

    pub fn stage(&self) -> Stage {
        Stage::ALL[usize::from(self.stage.load(Relaxed))]
    }

    /// The share of the whole import that is done, from 0 to 1.
    pub fn fraction(&self) -> f64 {
        let (from, to) = self.stage().shares();
        let within = self.done.load(Relaxed) as f64 / self.total.load(Relaxed).max(1) as f64;
        from + (to - from) * within.min(1.0)
    }
}
