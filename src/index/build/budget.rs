//! Counts the memory that builds hold.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The bytes of memory that imports may hold between them. Clones share one account.
///
/// Nothing waits for the budget. What does not fit in it goes to disk.
#[derive(Clone, Debug)]
pub struct Budget {
    total: usize,
    used: Arc<AtomicUsize>,
}

/// A part of a [`Budget`], given back when dropped.
pub(super) struct Claim {
    bytes: usize,
    used: Arc<AtomicUsize>,
}

impl Budget {
    pub fn new(total: usize) -> Self {
        Self { total, used: Arc::default() }
    }

    pub(super) fn total(&self) -> usize {
        self.total
    }

    /// Claims `bytes` if no more than `ceiling` would then be in use.
    pub(super) fn claim(&self, bytes: usize, ceiling: usize) -> Option<Claim> {
        let within = |used: usize| used.checked_add(bytes).filter(|&used| used <= ceiling);
        self.used.fetch_update(Relaxed, Relaxed, within).ok()?;
        Some(Claim { bytes, used: Arc::clone(&self.used) })
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.used.fetch_sub(self.bytes, Relaxed);
    }
}
