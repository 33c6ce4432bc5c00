//! Counts the bytes of a fetch, for its limit and its progress.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::model::Progress;
use crate::sources::files::error::FetchError;

/// The counts of one fetch, which all its requests share.
pub struct Meter<'a> {
    pub progress: &'a Arc<Progress>,
    max_bytes: u64,
    /// What the limit is held against. Bytes that have to come again count only once.
    reserved: AtomicU64,
    received: AtomicU64,
}

impl<'a> Meter<'a> {
    pub fn new(max_bytes: u64, progress: &'a Arc<Progress>) -> Self {
        Self { progress, max_bytes, reserved: AtomicU64::new(0), received: AtomicU64::new(0) }
    }

    /// Takes `bytes` from what the limit allows. Where sizes are known, that precedes the request.
    pub fn reserve(&self, bytes: u64) -> Result<(), FetchError> {
        let add = |reserved: u64| reserved.checked_add(bytes).filter(|&sum| sum <= self.max_bytes);
        let outcome = self.reserved.fetch_update(Relaxed, Relaxed, add);
        outcome.map(drop).map_err(|_| FetchError::TooLarge { max_bytes: self.max_bytes })
    }

    /// Gives back all that is reserved.
    pub fn start_over(&self) {
        self.reserved.store(0, Relaxed);
    }

    pub fn receive(&self, bytes: u64) {
        self.received.fetch_add(bytes, Relaxed);
    }

    pub fn received(&self) -> u64 {
        self.received.load(Relaxed)
    }

    pub fn advance(&self, bytes: u64) -> Result<(), FetchError> {
        self.progress.advance(bytes as usize).map_err(|_| FetchError::Cancelled)
    }
}
