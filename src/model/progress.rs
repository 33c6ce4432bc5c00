//! How far an import has come. Its workers write this, and other threads read it.

use std::io;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

/// The share of an import that its fetching gets, if it has any.
const FETCHING_SHARE: f64 = 0.4;
/// How soon work that waits notices that it is cancelled.
const CANCEL_POLL: Duration = Duration::from_millis(50);

/// The steps of an import, in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    Waiting,
    /// Only a source that is remote, or a folder, has this stage.
    Fetching,
    Reading,
    Thinning,
    Writing,
}

impl Stage {
    const ALL: [Self; 5] =
        [Self::Waiting, Self::Fetching, Self::Reading, Self::Thinning, Self::Writing];

    /// The name that users see.
    pub fn name(self) -> &'static str {
        match self {
            Self::Waiting => "waiting",
            Self::Fetching => "fetching",
            Self::Reading => "reading",
            Self::Thinning => "thinning",
            Self::Writing => "writing",
        }
    }

    /// Where the stage starts and ends, as rough shares of what follows any fetching.
    fn share(self) -> Range<f64> {
        match self {
            Self::Waiting | Self::Fetching => 0.0..0.0,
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
    has_fetched: AtomicBool,
    /// The bits of the share of the fetching that was done when it last began. A fetch that starts
    /// over fills what is left, so that the fraction never goes back.
    fetched_before: AtomicU64,
}

impl Progress {
    /// Starts a stage of `total` units of work.
    pub fn begin(&self, stage: Stage, total: usize) {
        if stage == Stage::Fetching {
            if self.stage() == Stage::Fetching {
                self.fetched_before.store(self.fetched().to_bits(), Relaxed);
            }
            self.has_fetched.store(true, Relaxed);
        }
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

    /// Resolves soon after the import is cancelled, for work that waits and does not advance.
    pub async fn cancellation(&self) {
        while !self.is_cancelled() {
            tokio::time::sleep(CANCEL_POLL).await;
        }
    }

    pub fn stage(&self) -> Stage {
        Stage::ALL[usize::from(self.stage.load(Relaxed))]
    }

    /// The share of the whole import that is done, from 0 to 1.
    pub fn fraction(&self) -> f64 {
        let stage = self.stage();
        let fetching_share = if self.has_fetched.load(Relaxed) { FETCHING_SHARE } else { 0.0 };
        if stage == Stage::Fetching {
            return fetching_share * self.fetched();
        }
        let Range { start, end } = stage.share();
        fetching_share + (1.0 - fetching_share) * (start + (end - start) * self.within_stage())
    }

    /// The share of the fetching that is done, while that is the stage.
    fn fetched(&self) -> f64 {
        let before = f64::from_bits(self.fetched_before.load(Relaxed));
        before + (1.0 - before) * self.within_stage()
    }

    fn within_stage(&self) -> f64 {
        (self.done.load(Relaxed) as f64 / self.total.load(Relaxed).max(1) as f64).min(1.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fraction_never_goes_back_though_a_fetch_starts_over() {
        let progress = Progress::default();
        let mut fractions = Vec::new();
        for stage in [Stage::Fetching].iter().chain(&Stage::ALL[1..]) {
            progress.begin(*stage, 4);
            fractions.push(progress.fraction());
            progress.advance(3).unwrap();
            fractions.push(progress.fraction());
        }
        assert!(fractions.is_sorted() && fractions[1] > 0.0 && fractions[9] < 1.0, "{fractions:?}");

        let upload = Progress::default();
        upload.begin(Stage::Thinning, 4);
        assert_eq!(upload.fraction(), 0.55);
    }
}
