//! How far an import has come. Its workers write this, and other threads read it.

use std::io;
use std::ops::Range;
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

    /// The name that users see.
    pub fn name(self) -> &'static str {
        match self {
            Self::Waiting => "waiting",
            Self::Reading => "reading",
            Self::Thinning => "thinning",
            Self::Writing => "writing",
        }
    }

    /// Where the stage starts and ends, as rough shares of a whole import.
    fn share(self) -> Range<f64> {
        match self {
            Self::Waiting => 0.0..0.0,
            Self::Reading => 0.0..0.55,
            Self::Thinning => 0.55..0.75,
            Self::Writing => 0.75..1.0,
        }
    }
}

/// A progress meter that can also stop the work it measures.
///
/// Its fields are updated one by one, so a reading taken just as a stage begins can be off.
#[derive(Debug, Default)]
pub struct Progress {
    /// An index into [`Stage::ALL`].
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
        if self.is_cancelled() {
            return Err(io::Error::other("the import was cancelled"));
        }
        Ok(())
    }

    /// Asks the work to stop, which it does at its next call of [`Self::advance`].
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
        let Range { start, end } = self.stage().share();
        let within = self.done.load(Relaxed) as f64 / self.total.load(Relaxed).max(1) as f64;
        start + (end - start) * within.min(1.0)
    }
}
